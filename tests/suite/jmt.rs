//! JMT's files: what is read, what is refused, and that an export reads back the same.

use perfcast::Run;
use perfcast::results::ElementKind::{self, Station, Step, Workload};
use perfcast::results::Measure::{Population, ResponseTime, SuccessRate, Throughput, Utilization};
use proptest::prelude::*;

use crate::support::{Outcome, Scratch, encodings, exported, network, run_stages, seeded, try_stages};

const STRATEGY: &str = "jmt.engine.NetStrategies";

fn object(class: &str, name: &str, inside: &str) -> String {
    format!("<subParameter classPath='{class}' name='{name}'>{inside}</subParameter>")
}

fn value(name: &str, value: impl std::fmt::Display) -> String {
    object("java.lang.Object", name, &format!("<value>{value}</value>"))
}

/// An entry for each of the classes `a` and `b`.
fn each(name: &str, [a, b]: [&str; 2]) -> String {
    object("", name, &format!("<refClass>a</refClass>{a}<refClass>b</refClass>{b}"))
}

fn time(law: &str, parameters: &[f64]) -> String {
    let parameters: String = parameters.iter().map(|number| value("p", number)).collect();
    object("ServiceTimeStrategy", "", &(object(law, "", "") + &object("Par", "distrPar", &parameters)))
}

fn node(name: &str, sections: [(&str, String); 3]) -> String {
    let sections: String =
        sections.iter().map(|(class, inside)| format!("<section className='{class}'>{inside}</section>")).collect();
    format!("<node name='{name}'>{sections}</node>\n")
}

fn queue(size: i32, put: &str) -> (&'static str, String) {
    let get = object(&format!("{STRATEGY}.QueueGetStrategies.FCFSstrategy"), "FCFSstrategy", "");
    (
        "Queue",
        value("size", size)
            + &each("dropStrategies", [&*value("", "drop"); 2])
            + &get
            + &each("QueuePutStrategy", [&*object(put, "", ""); 2]),
    )
}

fn router() -> (&'static str, String) {
    ("Router", each("RoutingStrategy", [&*object("RandomStrategy", "", ""); 2]))
}

fn station(name: &str, kind: &str, size: i32, time: &str) -> String {
    node(
        name,
        [queue(size, "TailStrategy"), (kind, value("maxJobs", 1) + &each("ServiceStrategy", [time; 2])), router()],
    )
}

/// Poisson arrivals at these rates come from `in`, and leave at `out`. `ways` lists the connections, as `in>s s>out`.
fn open_model(rates: [f64; 2], ways: &str, rest: &str) -> String {
    let times = rates.map(|rate| {
        if rate > 0.0 { time("Exponential", &[rate]) } else { object("ServiceTimeStrategy", "", "<value>null</value>") }
    });
    let source = node(
        "in",
        [
            ("RandomSource", each("ServiceStrategy", times.each_ref().map(String::as_str))),
            ("ServiceTunnel", String::new()),
            router(),
        ],
    );
    let ways: String = ways
        .split(' ')
        .filter_map(|way| way.split_once('>'))
        .map(|(from, to)| format!("<connection source='{from}' target='{to}'/>"))
        .collect();
    format!(
        "<?xml version='1.0' encoding='UTF-8'?>\n<archive><sim><userClass name='a' type='open' priority='0'/><userClass name='b' type='open' priority='0'/>
{source}<node name='out'><section className='JobSink'/></node>{rest}{ways}</sim></archive>"
    )
}

fn run(model: &str) -> Outcome {
    run_stages(&[("m.jsimw", model)], "read: {file: m.jsimw}, simulate: {precision: 0.02}")
}

fn region(stations: &[&str], inside: &str) -> String {
    let stations: String = stations.iter().map(|name| format!("<regionNode nodeName='{name}'/>")).collect();
    format!("<blockingRegion name='r'>{stations}{inside}</blockingRegion>")
}

#[test]
fn each_distribution_has_the_mean_of_its_parameters() {
    for (law, parameters, mean) in [
        ("DeterministicDistr", &[1.5][..], 1.5),
        ("Erlang", &[4.0, 3.0], 0.75),
        ("GammaDistr", &[3.0, 0.5], 1.5),
        ("HyperExp", &[0.25, 0.5, 2.0], 0.875),
        ("CoxianDistr", &[2.0, 1.0, 0.25], 1.25),
        ("Normal", &[5.0, 1.0], 5.0),
        ("Uniform", &[1.0, 2.0], 1.5),
        ("Pareto", &[5.0, 2.0], 2.5),
        ("Lognormal", &[-0.125, 0.5], 1.0),
        ("Weibull", &[2.0, 2.0], std::f64::consts::PI.sqrt()),
    ] {
        run(&open_model([1.0, 0.0], "in>s s>out", &station("s", "Delay", -1, &time(law, parameters))))
            .responds("a", mean);
    }
}

#[test]
fn the_larger_priority_goes_first_and_a_switch_changes_the_class() {
    let served = ("Server", value("maxJobs", 1) + &each("ServiceStrategy", [&*time("Exponential", &[1.0]); 2]));
    let row = each("row", [&value("cell", 0.5), &value("cell", 0.5)]);
    let rest = node("s", [queue(-1, "TailStrategyPriority"), served, router()])
        + &node("c", [queue(-1, "TailStrategy"), ("ClassSwitch", each("matrix", [&*row; 2])), router()]);
    // Cobham: the residual work of 0.5 over 0.75, and for the lower class over 0.5 as well.
    let outcome = run(&open_model([0.5, 0.0], "in>c c>s s>out", &rest).replacen("priority='0'", "priority='-1'", 1));
    outcome
        .expect(Step, "s/b", ResponseTime, 1.0 + 2.0 / 3.0)
        .expect(Step, "s/a", ResponseTime, 1.0 + 4.0 / 3.0)
        .responds("a", 2.0);
}

#[test]
fn a_region_is_a_loss_system_or_a_queue_and_keeps_its_tokens_when_jobs_are_dropped_inside() {
    let (delay, drops) = (
        station("s", "Delay", -1, &time("Exponential", &[1.0])),
        "<dropRules jobClass='a' dropThisClass='true'/><dropRules jobClass='b' dropThisClass='true'/>",
    );
    let two = "<globalConstraint maxJobs='2'/>";
    run(&open_model([1.0, 0.0], "in>s s>out", &(delay.clone() + &region(&["s"], two)))).responds("a", 4.0 / 3.0);
    // With at most one `a` among the two, the states weigh 1, 1, 1, 1 and 1/2. Those with room for an `a` weigh 2.
    let both = format!("{two}<classConstraint jobClass='a' maxJobsPerClass='1'/>{drops}");
    let outcome = run(&open_model([1.0, 1.0], "in>s s>out", &(delay + &region(&["s"], &both))));
    outcome.expect(Workload, "a", SuccessRate, 2.0 / 4.5).expect(Workload, "b", SuccessRate, 3.0 / 4.5);
    let narrow = station("s", "Server", 1, &time("Exponential", &[1.0])) + &region(&["s"], two);
    let outcome = run(&open_model([1.0, 0.0], "in>s s>out", &narrow));
    assert_eq!(outcome.expect(Workload, "a", SuccessRate, 0.5).warnings, "");
}

fn fork_and_join(fork: &str, join: &str) -> String {
    node("f", [queue(-1, "TailStrategy"), ("ServiceTunnel", String::new()), ("Fork", fork.to_owned())])
        + &node("j", [("Join", each("JoinStrategy", [join; 2])), ("ServiceTunnel", String::new()), router()])
        + &station("s", "Delay", -1, &time("Exponential", &[1.0]))
}

#[test]
fn a_join_waits_for_all_the_tasks_of_its_job() {
    let run = |fork: String| {
        run(&open_model([0.2, 0.0], "in>f f>s s>j j>out", &fork_and_join(&fork, &object("NormalJoin", "", ""))))
    };
    run(value("jobsPerLink", 3)).responds("a", 1.0 + 1.0 / 2.0 + 1.0 / 3.0).expect(Station, "s", Population, 0.6);
    // One job at a time makes it M/G/1, and the later of two tasks has the second moment 3.5.
    run(value("jobsPerLink", 2) + &value("block", 1)).responds("a", 1.5 + 0.2 * 3.5 / 2.0 / 0.7);
    let entry = |outcome: &str, chance: f64| object("", "", &(value("", outcome) + &value("", chance)));
    let path = object("", "", &(entry("s", 1.0) + &object("", "", &(entry("1", 0.5) + &entry("2", 0.5)))));
    let strategy = object("ProbabilitiesFork", "", &object("", "", &path));
    run(value("isSimplifiedFork", false) + &each("ForkStrategy", [&*strategy; 2])).responds("a", 1.25);
}

#[test]
fn what_is_not_modelled_is_refused_by_name() {
    let plain = open_model([0.5, 0.0], "in>s s>out", &station("s", "Server", 5, &time("DeterministicDistr", &[1.0])));
    let quorum = fork_and_join(&value("jobsPerLink", 3), &object("PartialJoin", "", &value("numRequired", 2)));
    for (model, words) in [
        (plain.replace(">drop<", ">BAS blocking<"), "`s` has the rule `BAS blocking`"),
        (plain.replace("'TailStrategy'", "'SJFStrategy'"), "`s` has the queue strategy `SJFStrategy`"),
        (plain.replace("DeterministicDistr", "MMPP2Distr"), "`s` has the distribution `MMPP2Distr`"),
        (plain.replace("RandomStrategy", "PowerOfKRoutingStrategy"), "routing strategy `PowerOfKRoutingStrategy`"),
        (plain.replace("className='Queue'", "className='Storage'"), "`s` is a place of a Petri net"),
        (
            plain.replace("className='Queue'>", &format!("className='Queue'>{}", value("Impatience", 3))),
            "`s` has the setting `Impatience`",
        ),
        (
            plain.replace("</sim>", &(region(&["s"], "<globalMemoryConstraint maxMemory='9'/>") + "</sim>")),
            "`r` has a `globalMemoryConstraint`",
        ),
        (plain.replace("target='out'", "target='gone'"), "there is no station `gone`"),
        (open_model([0.2, 0.0], "in>f f>s s>j j>out", &quorum), "`j` joins before all tasks have come"),
    ] {
        let error = try_stages(&[("m.jsimg", &model)], "read: {file: m.jsimg}, simulate").unwrap_err().to_string();
        assert!(error.contains(words) && error.contains("m.jsimg:"), "{error}");
    }
}

#[test]
fn every_encoding_gives_the_same_result() {
    let (scratch, model) = (
        Scratch::new(),
        open_model([0.5, 0.0], "in>é é>out", &station("é", "PSServer", -1, &time("Uniform", &[0.0, 2.0]))),
    );
    for bytes in encodings(&model) {
        let outcome = run_stages(&[], &format!("read: {{file: {:?}}}, solve", scratch.write("m.jsimg", bytes)));
        outcome.responds("a", 2.0).expect(Station, "é", Utilization, 0.5);
    }
}

fn read_back(body: &str, stage: &str) -> Outcome {
    let [text] = exported(body, "again.jsimg", ["again.jsimg"]).unwrap();
    run_stages(&[("m", &text)], &format!("read: {{file: m}}, {stage}"))
}

#[test]
fn an_export_with_calls_and_loops_has_the_same_exact_solution() {
    let body = "stations: {'</node> & cpu': {discipline: ps, servers: 2, speed: 2}, disk: {}}
workloads: {users: {population: 5, think: exp(2), start: a}, feed: {interarrival: exp(3), start: work}}
nodes:
  a: {repeat: work, times: 2.5, next: {b: 0.3, end: 0.7}}
  b: {delay: 0.4, next: c}
  c: {call: work, next: {a: 0.2, end: 0.8}}
  work: {serve: '</node> & cpu', demand: 'gamma(2, 0.5)', next: {io: 0.5, more: 0.5}}
  more: {serve: '</node> & cpu', demand: 0.1}
  io: {serve: disk, demand: exp(0.2)}";
    let (own, again) = (
        run_stages(&[("m", &format!("perfcast: eqn/1\n{body}"))], "read: {file: m}, solve"),
        read_back(body, "solve: {method: exact}"),
    );
    for row in own.point.metrics.iter().filter(|row| row.mean.is_some()) {
        again.expect(row.kind, &row.element, row.metric, row.mean.unwrap());
    }
    assert_eq!(again.warnings, "");
}

#[test]
fn an_export_with_forks_pools_priorities_and_policies_simulates_the_same() {
    let body =
        "stations: {a: {discipline: preemptive}, b: {capacity: 3}, c: {discipline: lcfs}, d: {}, e: {servers: 2}}
pools: {p: {tokens: 2}}
workloads: {w: {interarrival: 'uniform(1, 3)', start: f}, v: {interarrival: exp(1), priority: 2, start: pick}}
nodes:
  f: {fork: [x, y, z]}
  x: {serve: a, demand: exp(0.3) + exp(0.2), next: j}
  y: {serve: a, demand: 0.2, priority: 1, next: j}
  z: {delay: 'pareto(5, 0.5)', next: j}
  j: {join: [x, y, z], next: take}
  take: {allocate: p, next: one}
  one: {serve: e, demand: 'lognormal(1, 0.5)', next: two}
  two: {serve: e, demand: 'bernoulli(0.2) ? exp(2) : exp(0.5)', next: give}
  give: {release: p}
  pick: {serve: b, demand: exp(0.7), balance: shortest_queue, next: {left: 0.5, right: 0.5}}
  left: {serve: c, demand: exp(1)}
  right: {serve: d, demand: 'normal(1, 0.2)'}";
    let (own, again) = (network(body, "precision: 0.01"), read_back(body, "simulate: {precision: 0.02}"));
    for row in own.point.metrics.iter().filter(|row| [ResponseTime, Throughput, SuccessRate].contains(&row.metric)) {
        let (found, kind) = (again.mean(row.kind, &row.element, row.metric).unwrap(), row.kind);
        assert!(
            (found / row.mean.unwrap() - 1.0).abs() < if kind == ElementKind::Pool { 0.04 } else { 0.025 },
            "{found} for {row:?}"
        );
    }
}

#[test]
fn an_export_refuses_by_name_what_jmt_lacks() {
    for (workload, nodes, words) in [
        ("jobs: 1", "x: {delay: 1}", "`w`, which is finite"),
        ("interarrival: 2", "x: {delay: 'triangular(0, 2, 1)'}", "`x`, which has a time of another distribution"),
        ("interarrival: 2", "x: {spawn: y}, y: {delay: 1}", "`x`, which starts a job"),
        ("interarrival: 2", "x: {delay: 1, next: {y: 0.1, end: 0.9}}, y: {call: x}", "in a recursion"),
        ("interarrival: 2", "x: {repeat: y, times: 1e6}, y: {delay: 1 ns}", "past the limit"),
        ("interarrival: 2", "x: {fail: {lost: 0.1}}", "`x`, which can fail"),
        (
            "interarrival: 2",
            "x: {serve: s, demand: poisson(0.3), skip_empty: true}",
            "`x`, which may pass its station by",
        ),
        (
            "interarrival: 2",
            "x: {repeat: y, times: 2}, y: {balance: round_robin, next: {z: 0.5, end: 0.5}}, z: {delay: 1}",
            "`y`, which has one policy",
        ),
        (
            "population: 2",
            "x: {allocate: p, next: y}, y: {serve: s, demand: 1, next: z}, z: {release: p, next: q}, q: {call: r}, r: {allocate: p, count: 2, next: t}, t: {release: p, count: 2}",
            "`r`, which takes a second token",
        ),
    ] {
        let body = format!(
            "stations: {{s: {{}}}}\npools: {{p: {{tokens: 2}}}}\nworkloads: {{w: {{{workload}, start: x}}}}\nnodes: {{{nodes}}}"
        );
        let error = exported(&body, "x.jsimw", ["x.jsimw"]).unwrap_err();
        assert!(error.contains("JMT cannot express") && error.contains(words), "{error}");
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_damaged_file_gets_an_answer_or_an_error(place in 0.0..1.0f64, new in "-1|0|1e308|NaN|null|f|s|j|in|out|a|b|") {
        let rest = fork_and_join(&(value("jobsPerLink", 2) + &value("block", 3)), &object("NormalJoin", "", "")) + &region(&["s"], "<globalConstraint maxJobs='2'/>");
        let model = open_model([0.2, 0.1], "in>f f>s s>j j>out", &rest);
        let starts: Vec<usize> = model.match_indices("='").chain(model.match_indices("e>")).map(|(at, _)| at + 2).collect();
        let (head, tail) = model.split_at(starts[(place * starts.len() as f64) as usize]);
        let scratch = Scratch::new();
        scratch.write("m", format!("{head}{new}{}", &tail[tail.find(['\'', '<']).unwrap_or(0)..]));
        match Run::new(scratch.write("p", "perfcast: pipeline/1\nstages: [read: {file: m}, solve]")).execute() {
            Ok(prediction) => prop_assert_eq!(prediction.results.points.len(), 1),
            Err(error) => prop_assert!(error.to_string().contains("hint")),
        }
    }
}
