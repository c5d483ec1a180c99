//! The export for OMNeT++, run on a small interpreter of its queueing library's modules.

use std::collections::{BTreeMap, HashMap, VecDeque};

use perfcast::results::ElementKind::Workload;
use perfcast::results::Measure::ResponseTime;

use crate::support::{exported, network};

#[derive(Clone, Copy)]
struct Job {
    born: f64,
    kind: usize,
    /// Its entry among the forked jobs.
    parent: Option<usize>,
}

#[derive(Default)]
struct Module {
    kind: String,
    parameters: HashMap<String, String>,
    outs: Vec<usize>,
    queue: VecDeque<Job>,
    /// Of a pool: its free tokens, and the allocators that wait, each with its priority.
    amount: i64,
    waiting: VecDeque<(i64, usize)>,
    free_at: f64,
    lifetimes: Vec<f64>,
}

#[derive(Default)]
struct Circuit {
    names: HashMap<String, usize>,
    modules: Vec<Module>,
    /// A job's arrival at a module, in order of time and then of sending.
    events: BTreeMap<(u64, u64), (usize, Job)>,
    /// Each with the count of its children that have not come to the join.
    forked: Vec<(Job, usize)>,
    now: f64,
    sent: u64,
    random: u64,
}

impl Circuit {
    fn run(ned: &str, ini: &str, horizon: f64) -> Circuit {
        let mut circuit = Circuit::default();
        for line in ned.lines().filter_map(|line| line.trim().strip_suffix(';')) {
            if let Some((name, kind)) = line.split_once(": ") {
                assert!(ned.contains(&format!("import org.omnetpp.queueing.{kind};")));
                assert!(circuit.names.insert(name.to_owned(), circuit.modules.len()).is_none());
                circuit.modules.push(Module { kind: kind.to_owned(), ..Module::default() });
            } else if let Some((from, to)) = line.split_once(" --> ") {
                let [from, to] = [from, to].map(|end| circuit.names[end.split('.').next().unwrap()]);
                assert!(line.contains("out++") || circuit.modules[from].outs.is_empty(), "{line}");
                circuit.modules[from].outs.push(to);
            }
        }
        for (path, value) in ini.lines().filter_map(|line| line.strip_prefix("*.")?.split_once(" = ")) {
            let (name, key) = path.split_once('.').unwrap();
            circuit.modules[circuit.names[name]].parameters.insert(key.to_owned(), value.to_owned());
        }
        (0..circuit.modules.len()).for_each(|module| circuit.start(module));
        while let Some(((time, _), (module, job))) = circuit.events.pop_first().filter(|_| circuit.now < horizon) {
            circuit.now = f64::from_bits(time);
            circuit.handle(module, job);
        }
        circuit
    }

    fn uniform(&mut self) -> f64 {
        self.random = self.random.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.random >> 11) as f64 / 2f64.powi(53)
    }

    /// It knows constants, `exponential`, a factor in seconds, and a choice between two numbers.
    fn get(&mut self, module: usize, key: &str, default: f64) -> f64 {
        let Some(text) = self.modules[module].parameters.get(key).cloned() else { return default };
        let numbers: Vec<f64> = text.split([' ', '(', ')', ',', 's']).filter_map(|word| word.parse().ok()).collect();
        match numbers[..] {
            [0.0, 1.0, chance, yes, no] => {
                if self.uniform() < chance {
                    yes
                } else {
                    no
                }
            }
            [mean, scale] if text.starts_with("exponential(") => -mean * scale * (1.0 - self.uniform()).ln(),
            _ => numbers.iter().product(),
        }
    }

    fn post(&mut self, delay: f64, module: usize, job: Job) {
        self.sent += 1;
        self.events.insert(((self.now + delay).to_bits(), self.sent), (module, job));
    }

    fn send(&mut self, from: usize, gate: usize, delay: f64, job: Job) {
        self.post(delay, self.modules[from].outs[gate], job);
    }

    fn start(&mut self, module: usize) {
        let job = Job { born: 0.0, kind: self.get(module, "jobType", 0.0) as usize, parent: None };
        match self.modules[module].kind.as_str() {
            "Source" => self.post(0.0, module, job),
            "SourceOnce" => (0..self.get(module, "numJobs", 1.0) as u32).for_each(|_| self.send(module, 0, 0.0, job)),
            _ => self.modules[module].amount = self.get(module, "amount", 0.0) as i64,
        }
    }

    fn pool(&self, user: usize) -> usize {
        self.names[self.modules[user].parameters["resourceModuleName"].trim_matches(['"', '.'])]
    }

    /// Only the job at the head of an allocator's queue is known to the pool.
    fn allocate(&mut self, module: usize) {
        let (pool, priority) = (self.pool(module), self.get(module, "resourcePriority", 0.0) as i64);
        while let Some(job) = self.modules[module].queue.front().copied() {
            if self.modules[pool].amount == 0 {
                let place = self.modules[pool].waiting.partition_point(|(own, _)| *own <= priority);
                return self.modules[pool].waiting.insert(place, (priority, module));
            }
            self.modules[pool].amount -= 1;
            self.modules[module].queue.pop_front();
            self.send(module, 0, 0.0, job);
        }
    }

    fn handle(&mut self, module: usize, job: Job) {
        let gates = self.modules[module].outs.len();
        let (gate, delay, job) = match self.modules[module].kind.clone().as_str() {
            "Source" => {
                let gap = self.get(module, "interArrivalTime", f64::NAN);
                self.post(gap, module, job);
                (0, 0.0, Job { born: self.now, ..job })
            }
            "Sink" => return self.modules[module].lifetimes.push(self.now - job.born),
            "Merge" => (0, 0.0, job),
            "Delay" => (0, self.get(module, "delay", f64::NAN), job),
            "Router" => (self.get(module, "randomGateIndex", 0.0) as usize, 0.0, job),
            "Classifier" => (job.kind, 0.0, job),
            "Queue" => {
                self.modules[module].free_at =
                    self.now.max(self.modules[module].free_at) + self.get(module, "serviceTime", f64::NAN);
                (0, self.modules[module].free_at - self.now, job)
            }
            "Clone" => return (0..gates).for_each(|gate| self.send(module, gate, 0.0, job)),
            "Fork" => {
                self.forked.push((job, gates));
                return (0..gates)
                    .for_each(|gate| self.send(module, gate, 0.0, Job { parent: Some(self.forked.len() - 1), ..job }));
            }
            "Join" => {
                let (parent, left) = &mut self.forked[job.parent.unwrap()];
                *left -= 1;
                if *left > 0 { return } else { (0, 0.0, *parent) }
            }
            "Allocate" => {
                self.modules[module].queue.push_back(job);
                return if self.modules[module].queue.len() == 1 {
                    self.allocate(module)
                };
            }
            "Deallocate" => {
                let pool = self.pool(module);
                self.modules[pool].amount += 1;
                self.modules[pool].waiting.pop_front().into_iter().for_each(|(_, allocator)| self.allocate(allocator));
                (0, 0.0, job)
            }
            other => panic!("{other} takes no jobs"),
        };
        self.send(module, gate, delay, job);
    }
}

fn lifetimes(body: &str, sink: &str, horizon: f64) -> Vec<f64> {
    let [ned, ini] = exported(body, "my model.ned", ["my model.ned", "my model.ini"]).unwrap();
    assert!(ned.contains("network my_model_network\n") && ini.contains("network = my_model_network\n"));
    let circuit = Circuit::run(&ned, &ini, horizon);
    circuit.modules[circuit.names[sink]].lifetimes.clone()
}

#[test]
fn jobs_from_several_places_keep_their_order_at_one_station() {
    let body = "stations: {s: {}}
workloads: {many: {jobs: 3, start: x}, late: {jobs: 1, start: wait}}
nodes: {x: {serve: s, demand: 1}, wait: {delay: 0.5, next: y}, y: {serve: s, demand: 10}}";
    assert_eq!(lifetimes(body, "late_sink", 99.0), [13.0]);
    let ranked = body.replace("s: {}", "s: {discipline: priority}").replace("start: wait", "priority: 1, start: wait");
    assert_eq!(lifetimes(&ranked, "many_sink", 99.0), [1.0, 12.0, 13.0]);
}

#[test]
fn it_responds_as_the_network_does() {
    let body = "stations: {cpu: {servers: 2, speed: 2}, disk: {}}
pools: {threads: {tokens: 2}}
workloads: {'1st; class': {interarrival: exp(2), start: take}, users: {population: 2, think: exp(1), start: work}}
nodes:
  take: {allocate: threads, next: f}
  f: {fork: [x, y]}
  x: {repeat: work, times: 1.5, next: j}
  y: {serve: disk, demand: exp(0.6), next: j}
  j: {join: [x, y], next: give}
  give: {release: threads, next: tell}
  tell: {spawn: work}
  work: {serve: cpu, demand: exp(0.5), next: {work: 0.25, end: 0.75}}";
    let times = lifetimes(body, "n1st__class_sink", 20_000.0);
    let own = network(body, "precision: 0.01").mean(Workload, "1st; class", ResponseTime).unwrap();
    let found = times.iter().sum::<f64>() / times.len() as f64;
    assert!((found / own - 1.0).abs() < 0.04, "{found} for {own}");
}

#[test]
fn what_the_library_lacks_is_refused_by_name() {
    for (station, node, words) in [
        ("discipline: ps", "serve: s, demand: 1", "`s`, which has the discipline `ps`"),
        ("servers: 2, capacity: 2", "serve: s, demand: 1", "`s`, which has several servers and no room"),
        ("", "delay: floor(exp(1))", "`x`, which has a time that NED has no form for"),
        ("outages: {mttf: 9, mttr: 1}", "serve: s, demand: 1", "`s`, which has outages"),
    ] {
        let body = format!(
            "stations: {{s: {{{station}}}}}\nworkloads: {{w: {{jobs: 1, start: x}}}}\nnodes: {{x: {{{node}}}}}"
        );
        assert!(exported(&body, "x.ned", []).unwrap_err().contains(words), "{words}");
    }
}
