//! Seeded random models against laws that hold for all of them.

use perfcast::results::ElementKind::{Federate, Pool, Run, Station, Step, Workload};
use perfcast::results::Measure::{
    Blocked, Computing, ExecutionTime, Population, ResponseTime, SequentialTime, Throughput, Utilization,
};
use perfcast_formats::{Document, DocumentKind, Source, to_yaml};
use perfcast_metamodels::{Diagnostics, Kind, Model};
use proptest::prelude::*;

use crate::support::{Scratch, network, predict, run_stages, seeded};

/// A well-nested activity, whose time for one request alone follows from its shape.
#[derive(Clone, Debug)]
enum Block {
    Step { seconds: u32, lane: usize },
    Sequence(Vec<Block>),
    Parallel { branches: Vec<Block>, lanes: [usize; 2] },
}

const LANES: [&str; 4] = ["", "P", "Q", "Inner"];

fn blocks() -> impl Strategy<Value = Block> {
    let step = (1..9u32, 0..4usize).prop_map(|(seconds, lane)| Block::Step { seconds, lane });
    step.prop_recursive(4, 16, 3, |inner| {
        let several = || proptest::collection::vec(inner.clone(), 2..4);
        prop_oneof![
            several().prop_map(Block::Sequence),
            (several(), [0..4usize, 0..4usize]).prop_map(|(branches, lanes)| Block::Parallel { branches, lanes }),
        ]
    })
}

#[derive(Default)]
struct Drawing {
    nodes: Vec<String>,
    edges: Vec<String>,
}

impl Drawing {
    fn node(&mut self, kind: &str, lane: usize, marte: &str, after: &[usize]) -> usize {
        let id = self.nodes.len();
        self.nodes.push(format!("n{id}: {{kind: {kind}, lanes: [{}], marte: {{{marte}}}}}", LANES[lane]));
        self.edges.extend(after.iter().map(|from| format!("{{from: n{from}, to: n{id}}}")));
        id
    }

    /// Gives the block's last node and its time.
    fn draw(&mut self, block: &Block, after: usize) -> (usize, u32) {
        match block {
            Block::Step { seconds, lane } => {
                (self.node("action", *lane, &format!("hostDemand: ['({seconds}, s, determ)']"), &[after]), *seconds)
            }
            Block::Sequence(parts) => parts.iter().fold((after, 0), |(last, total), part| {
                let (last, time) = self.draw(part, last);
                (last, total + time)
            }),
            Block::Parallel { branches, lanes } => {
                let fork = self.node("fork", lanes[0], "", &[after]);
                let (ends, times): (Vec<usize>, Vec<u32>) =
                    branches.iter().map(|branch| self.draw(branch, fork)).unzip();
                (self.node("join", lanes[1], "", &ends), times.into_iter().max().unwrap())
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    /// Jackson's theorem gives each station's response time, and the operational laws tie the other metrics to it.
    #[test]
    fn an_open_network_has_product_form(stations in proptest::collection::vec((0.1..0.75f64, 0.0..0.4f64, 0..3usize), 1..5)) {
        let mut model = "workloads: {w: {interarrival: exp(1), start: n0}}\nstations:\n".to_owned();
        let mut nodes = "nodes:\n".to_owned();
        for (index, (load, again, discipline)) in stations.iter().enumerate() {
            let next = if index + 1 < stations.len() { format!("n{}", index + 1) } else { "end".to_owned() };
            model += &format!("  s{index}: {{discipline: {}}}\n", ["fcfs", "ps", "lcfs"][*discipline]);
            nodes += &format!("  n{index}: {{serve: s{index}, demand: exp({load} * (1 - {again})), step: n{index}, next: {{n{index}: {again}, {next}: 1 - {again}}}}}\n");
        }
        let outcome = network(&(model + &nodes), "precision: 0.03, confidence: 0.99");
        outcome.responds("w", stations.iter().map(|(load, ..)| load / (1.0 - load)).sum()).expect(Workload, "w", Throughput, 1.0);
        for (index, (load, again, _)) in stations.iter().enumerate() {
            let of = |measure| outcome.mean(Station, &format!("s{index}"), measure).unwrap();
            outcome.expect(Station, &format!("s{index}"), Utilization, *load).expect(Step, &format!("n{index}"), Throughput, 1.0 / (1.0 - again));
            prop_assert!((of(Throughput) * of(ResponseTime) / of(Population) - 1.0).abs() < 0.01);
        }
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    /// However forks and lanes cross, a request alone never waits for a token, and returns exactly what it took.
    #[test]
    fn a_request_holds_at_most_one_token_of_each_lane(block in blocks()) {
        let mut drawing = Drawing::default();
        let start = drawing.node("initial", 1, "", &[]);
        let (_, time) = drawing.draw(&block, start);
        let model = format!("perfcast: uml/1
classifiers: {{P: {{kind: artifact, marte: {{poolSize: 1}}}}, Q: {{kind: artifact, marte: {{poolSize: 1}}}}}}
behavior:
  workloads: {{w: {{pattern: periodic(1000 s), scenarios: [{{activity: Main}}]}}}}
  activities:
    Main:
      lanes: {{P: {{represents: P}}, Q: {{represents: Q}}, Inner: {{within: P, represents: Q}}}}
      flow: {{nodes: {{{}}}, edges: [{}]}}", drawing.nodes.join(", "), drawing.edges.join(", "));
        let outcome = predict(&model, "horizon: 4999, warmup: 0, replications: 2");
        outcome.responds("w", time.into());
        for pool in outcome.point.metrics.iter().filter(|row| row.kind == Pool && row.metric == Utilization) {
            prop_assert!(pool.mean.unwrap() * 4999.0 <= 5.0 * f64::from(time) + 1e-6);
        }
    }

    #[test]
    fn any_name_survives_being_saved(name in "(null|true|~|1e3|- |: | #|[(),{}\\[\\]'\"\\\\*&!%@`|> \n\ta-cé中]){1,6}") {
        let quoted = serde_json::to_string(&name).unwrap();
        let text = format!("perfcast: eqn/1\nworkloads: {{{quoted}: {{jobs: 1, start: f}}}}\nnodes: {{f: {{fork: [{quoted}, z]}}, {quoted}: {{delay: 1, step: {quoted}}}, z: {{next: {{{quoted}: 1}}}}}}");
        let read = |text: &str| {
            let diagnostics = &mut Diagnostics::default();
            let model = Document::open(Source::new("model", text), diagnostics).and_then(|document| document.model(None, diagnostics));
            model.unwrap_or_else(|_| panic!("{text}\n{diagnostics:?}"))
        };
        let model: Model = read(&text);
        prop_assert_eq!(read(&to_yaml(DocumentKind::Model(Kind::Eqn), &model)), model);
    }

    /// A damaged file gets an answer or an error that says where, and never a panic.
    #[test]
    fn damage_is_reported(file in 0..12usize, cuts in proptest::collection::vec((0.0..1.0f64, 0..40usize, 0.0..1.0f64, 0..40usize), 1..3)) {
        let name = ["request-reply.uml", "nightly-build.yaml", "shop.uml", "manufacturing.uml", "parcels.sysml", "checkout.uml", "e-commerce.xmi", "dialects/argouml-1.0.xmi", "dialects/magicdraw.xml", "dialects/enterprise-architect.xmi", "dialects/visual-paradigm.xmi", "dialects/modelio.xmi"][file];
        let mut text = std::fs::read_to_string(format!("fixtures/{name}")).unwrap();
        for (at, removed, from, copied) in cuts {
            let span = |share: f64, length: usize| {
                let start = (share * text.len() as f64) as usize;
                start..(start + length).min(text.len())
            };
            let (target, piece) = (span(at, removed), text[span(from, copied)].to_owned());
            text.replace_range(target, &piece);
        }
        let scratch = Scratch::new();
        let output = crate::support::perfcast(&["check", &scratch.write("damaged", text)]);
        prop_assert!(output.status == 0 || (output.status == 2 && output.stderr.contains("damaged:")), "{}", output.stderr);
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    /// However a system is cut, its federates process the events of the whole, and the protocol comes to an end.
    #[test]
    fn a_replay_conserves_the_work(
        parts in proptest::collection::vec((1..4u32, 0..3u32, 0..3usize, 0..6usize, 1..3u32), 3..7),
        latency in 0..30u32,
    ) {
        let (mut system, mut flows) = ("perfcast: sysml/1\nparts:\n".to_owned(), "flows:\n".to_owned());
        let mut members = vec![Vec::new(); 3];
        for (index, (least, spread, home, jump, servers)) in parts.iter().enumerate() {
            // Constant times make many events simultaneous.
            let service = if *spread == 0 { format!("{least}") } else { format!("{least} / 10 + exp({spread})") };
            system += &format!("  p{index}: {{service: {service}, servers: {servers}, jobs: 2}}\n");
            let (next, other) = ((index + 1) % parts.len(), jump % parts.len());
            flows += &format!("  - {{from: p{index}, to: p{next}}}\n");
            if other != next {
                flows += &format!("  - {{from: p{index}, to: p{other}}}\n");
            }
            members[if index < 3 { index } else { *home }].push(format!("p{index}"));
        }
        let system = system + &flows;
        let replay = |federates: String| {
            let stages = format!(
                "read: {{file: system}}, partition: {{federates: {{{federates}}}}}, profile: {{horizon: 60}},
                 federate: {{event_cost: 10 ms, latency: {latency} ms}}, replay: {{replications: 3}}"
            );
            run_stages(&[("system", &system)], &stages)
        };
        let lists = members.iter().enumerate().map(|(index, parts)| format!("F{index}: [{}]", parts.join(", ")));
        let split = replay(lists.collect::<Vec<_>>().join(", "));
        let whole = replay(format!("All: [{}]", members.concat().join(", "))).mean(Run, "run", ExecutionTime).unwrap();
        let [time, sequential] = [ExecutionTime, SequentialTime].map(|measure| split.mean(Run, "run", measure).unwrap());
        let shares = ["F0", "F1", "F2"].map(|name| [Computing, Blocked].map(|of| split.mean(Federate, name, of).unwrap()));
        prop_assert!((sequential / whole - 1.0).abs() < 1e-6, "{sequential} against {whole}");
        prop_assert!((shares.iter().map(|[computing, _]| computing * time).sum::<f64>() / whole - 1.0).abs() < 1e-6);
        prop_assert!(shares.iter().all(|[computing, blocked]| computing + blocked <= 1.0 + 1e-6), "{shares:?}");
        prop_assert!(latency > 0 || time <= whole * (1.0 + 1e-6));
    }
}
