//! From a system to the execution time of its federation, by both methods.

use std::fs;

use perfcast::results::ElementKind::{Federate, Run, Station};
use perfcast::results::Measure::{
    Blocked, Computing, ExecutionTime, HoldingBack, Lookahead, SequentialTime, Speedup, Utilization,
};
use serde_json::Value;

use crate::support::{Outcome, Scratch, answer, files_in, run_stages};

/// One job that goes to and fro.
const PAIR: &str = "perfcast: sysml/1
parts: {a: {service: 1, jobs: 1}, b: {service: 1}}
flows: [{from: a, to: b}, {from: b, to: a}]";
/// Until time 100.5, `a` has 201 events and `b` 101: a first arrival, then an end and an arrival for each service.
const APART: &str = "perfcast: sysml/1
parts: {a: {service: 1, jobs: 1}, b: {service: 2, jobs: 1}}
flows: [{from: a, to: a}, {from: b, to: b}]";
const SPLIT: &str = "read: {file: system}, partition: {federates: {A: [a], B: [b]}}";
const CONSTANT: &str = "platform, topology, parameterize: {demands: constant, network: constant}, simulate";
/// `A` runs at speed 4 and `B` at speed 1, with 30 ms between them. `Spare` has two cores.
const DEPLOYMENT: &str = "perfcast: uml/1
classifiers:
  Fast: {kind: node, marte: {stereotypes: [GaExecHost], speedFactor: 4}}
  Slow: {kind: node, marte: {stereotypes: [GaExecHost]}}
  Spare: {kind: node, marte: {stereotypes: [GaExecHost], resMult: 2}}
  Link: {kind: path, ends: [Fast, Slow], marte: {stereotypes: [GaCommHost], blockT: [30 ms]}}
  A: {kind: artifact, deployed_on: [Fast]}
  B: {kind: artifact, deployed_on: [Slow]}
";

fn run(system: &str, deployment: &str, stages: &str) -> Outcome {
    run_stages(&[("system", system), ("deployment", deployment)], stages)
}

/// Each federate makes this many local steps, and sends no events.
fn counted(iterations: u32) -> String {
    let counts = format!("{{n1: 0, n2: {iterations}, n3: 0}}");
    format!("{SPLIT}, profile: {{counts: {{A: {counts}, B: {counts}}}}}")
}

fn saved(file: &str) -> Value {
    serde_json::from_str(&answer(&["inspect", file, "--format", "json"]).stdout).unwrap()
}

fn measured(system: &str) -> String {
    fs::read_to_string(format!("fixtures/federations/{system}.yaml")).unwrap()
}

#[test]
fn the_manufacturing_example_gives_table_3() {
    let scratch = Scratch::new();
    answer(&["run", "pipelines/manufacturing.yaml", "--until", "parameterize", "--out", &scratch.path("out")]);
    let network = saved(&scratch.path("out/08-parameterize.yaml"));
    for (name, expected, within) in [
        ("p_SYNC_Federate1", 0.82, 0.005),
        ("p_SYNC_Federate2", 0.74, 0.005),
        ("p_QUIT_Federate1", 1.0 / 949.0, 1e-12),
        ("p_QUIT_Federate2", 1.0 / 743.0, 1e-12),
        ("T_CPU_Federate1", 0.01, 1e-12),
        ("T_Net", 0.0209, 0.00005),
    ] {
        let derived = &network["derived"][name];
        assert!((derived["value"].as_f64().unwrap() - expected).abs() < within, "{name}: {derived}");
        assert!(derived["formula"].is_string() && derived["inputs"].is_object(), "{name}: {derived}");
    }
    let hosts = network["stations"].as_object().unwrap().keys().filter(|station| !station.starts_with("Network"));
    assert_eq!(hosts.collect::<Vec<_>>(), ["Host1", "Host2"]);
    let nodes = network["nodes"].as_object().unwrap().values();
    let classes: Vec<&str> = nodes.filter_map(|node| node["class"].as_str()).collect();
    assert!(
        ["Federate1.main", "Federate1.listener", "Federate2.HLA"].iter().all(|class| classes.contains(class)),
        "{classes:?}"
    );
}

#[test]
fn an_exported_design_reads_back_as_the_same_network() {
    let scratch = Scratch::new();
    let first = answer(&["run", "pipelines/manufacturing.yaml", "--json", "--out", &scratch.path("first")]);
    let again = answer(&["run", &scratch.path("first/federation.uml"), "--json", "--out", &scratch.path("again")]);
    let [network, read_back] = ["first/08-parameterize.yaml", "again/04-parameterize.yaml"].map(|file| {
        let mut network = saved(&scratch.path(file));
        network["trace"].take();
        network
    });
    assert_eq!((network, first.stdout), (read_back, again.stdout));
    let fewer = perfcast::Run::new(scratch.path("first/federation.uml")).set("n2_Federate1", "41").execute().unwrap();
    Outcome::from(fewer).expect(Run, "run", SequentialTime, 0.01 * (41.0 + 208.0 + 743.0));
}

#[test]
fn the_queueing_method_follows_a_schedule_on_paper() {
    // The two run in step. An iteration is: retrieve 10, request 1 + 20, callback 5, grant 1 + 20, callback 5, event 10 ms.
    let federate = "federate: {event_cost: 10 ms, latency: 20 ms, bandwidth: 1000 KB/s, message_size: 1 KB,
        demands: {initialization: 2, retrieve: 1, callback: 0.5, postprocessing: 3}}";
    let total = 0.02 + 100.0 * 0.072 + 0.03;
    run(PAIR, "", &format!("{}, {federate}, {CONSTANT}", counted(100)))
        .expect(Run, "run", ExecutionTime, total)
        .expect(Run, "run", SequentialTime, 2.0)
        .expect(Run, "run", Speedup, 2.0 / total)
        .expect(Station, "Host1", Utilization, (0.05 + 100.0 * 0.03) / total);
}

#[test]
fn the_default_deviation_keeps_the_mean_of_a_short_demand() {
    for cost in ["10 us", "0.00001"] {
        let stages =
            format!("federate: {{event_cost: {cost}, latency: 0}}, platform, topology, parameterize, simulate");
        let time = run(PAIR, "", &format!("{}, {stages}", counted(10_000))).mean(Run, "run", ExecutionTime).unwrap();
        assert!((time / 0.1 - 1.0).abs() < 0.01, "{time}");
    }
}

#[test]
fn geometric_loops_last_as_long_as_the_longer_of_two_draws() {
    let stages = "federate: {event_cost: 10 ms, latency: 20 ms}, platform, topology,
        parameterize: {demands: constant, network: constant, loops: geometric}, simulate";
    let longer = 2.0 / 0.1 - 1.0 / (1.0 - 0.9 * 0.9);
    run(PAIR, "", &format!("{}, {stages}", counted(10))).expect(Run, "run", ExecutionTime, longer * 0.05);
}

#[test]
fn the_queueing_method_takes_the_users_hosts_and_activities() {
    let stages = |options| {
        format!("{}, federate: {{event_cost: 10 ms, deployment: deployment, {options}}}, {CONSTANT}", counted(100))
    };
    run(PAIR, DEPLOYMENT, &stages("")).expect(Run, "run", ExecutionTime, 100.0 * 0.07);
    run(PAIR, DEPLOYMENT, &stages("hosts: {A: Slow}")).expect(Run, "run", ExecutionTime, 2.0);
    run(PAIR, DEPLOYMENT, &stages("hosts: {A: Spare, B: Spare}")).expect(Run, "run", ExecutionTime, 1.0);

    let own = |name| {
        let work =
            format!("{{kind: action, lanes: [L], marte: {{hostDemand: [$T_CPU_{name}], rep: 3 * $n_tot_{name}}}}}");
        format!("{name}: {{lanes: {{L: {{represents: {name}}}}}, flow: {{nodes: {{work{name}: {work}}}}}}}")
    };
    let with_activities = format!("{DEPLOYMENT}behavior: {{activities: {{{}, {}}}}}", own("A"), own("B"));
    let replayed = format!("{SPLIT}, profile: {{horizon: 9}}, federate: {{deployment: deployment}}, replay");
    run(PAIR, &with_activities, &replayed).warns("a replay leaves out the activity `A`");
    run(PAIR, &with_activities, &stages("")).expect(Run, "run", ExecutionTime, 3.0).expect(
        Station,
        "Fast",
        Utilization,
        0.25,
    );
}

#[test]
fn each_pair_of_federates_has_the_time_of_its_own_link() {
    let system = "perfcast: sysml/1
parts: {a: {service: 1, jobs: 1}, b: {service: 1}, c: {service: 1}}
flows: [{from: a, to: b, prob: 0.5}, {from: a, to: c}, {from: b, to: a}, {from: c, to: a}]";
    let deployment = format!(
        "{DEPLOYMENT}  Far: {{kind: path, ends: [Fast, Spare], marte: {{stereotypes: [GaCommHost], blockT: [50 ms]}}}}"
    );
    let time = |of_b, of_c| {
        let counts =
            format!("A: {{n1: 0, n2: 1, n3: 0}}, B: {{n1: 0, n2: {of_b}, n3: 0}}, C: {{n1: 0, n2: {of_c}, n3: 0}}");
        let stages = format!("read: {{file: system}}, partition: {{federates: {{A: [a], B: [b], C: [c]}}}}, profile: {{counts: {{{counts}}}}},
             federate: {{event_cost: 10 ms, deployment: deployment, hosts: {{C: Spare}}}}, {CONSTANT}");
        run(system, &deployment, &stages)
    };
    time(100, 1).expect(Run, "run", ExecutionTime, 100.0 * 0.07);
    time(1, 100).expect(Run, "run", ExecutionTime, 100.0 * 0.11);
}

#[test]
fn federates_that_never_meet_take_as_long_as_the_busier_host() {
    let replay = |options| {
        let federate = format!("federate: {{event_cost: 10 ms, deployment: deployment, {options}}}");
        run(APART, DEPLOYMENT, &format!("{SPLIT}, profile: {{horizon: 100.5}}, {federate}, replay"))
    };
    replay("")
        .expect(Run, "run", ExecutionTime, 1.01)
        .expect(Run, "run", SequentialTime, 3.02)
        .expect(Federate, "A", Computing, 2.01 / 4.0 / 1.01)
        .expect(Federate, "B", Blocked, 0.0);
    replay("hosts: {A: Slow}").expect(Run, "run", Speedup, 1.0);
    replay("hosts: {A: Spare, B: Spare}").expect(Run, "run", ExecutionTime, 2.01);
}

#[test]
fn a_federate_that_falls_far_behind_loses_no_event() {
    let federate = "federate: {event_cost: 10 ms, deployment: deployment}, replay: {replications: 2}";
    run(APART, DEPLOYMENT, &format!("{SPLIT}, profile: {{horizon: 400000.5}}, {federate}"))
        .expect(Run, "run", ExecutionTime, 4000.01)
        .expect(Run, "run", SequentialTime, 12000.02);
}

#[test]
fn a_profile_counts_what_crosses_the_cut() {
    let scratch = Scratch::new();
    scratch.write("system", PAIR);
    let pipeline = scratch.write("p", format!("perfcast: pipeline/1\nstages: [{SPLIT}, profile: {{horizon: 10.5}}]"));
    answer(&["run", &pipeline, "--out", &scratch.path("out")]);
    let profile = saved(&scratch.path("out/03-profile.yaml"));
    // `a` starts to serve at 0, 2, ... 10 and `b` at 1, 3, ... 9. Each start sends the job on, the last past the horizon.
    for (federate, count, expected) in
        [("A", "n1", 5), ("A", "n3", 5), ("A", "events", 11), ("B", "n1", 5), ("B", "n3", 5), ("B", "events", 10)]
    {
        assert_eq!(profile["federates"][federate][count], expected, "{count} of {federate} in {profile}");
    }
}

#[test]
fn counts_that_do_not_add_up_are_named() {
    let profile = "profile: {counts: {A: {n1: 100, n2: 100, n3: 0}, B: {n1: 0, n2: 10, n3: 7}}}";
    run(PAIR, "", &format!("{SPLIT}, {profile}, federate, {CONSTANT}")).warns("send 100 events in all, but receive 7");
}

#[test]
fn a_replay_agrees_with_a_real_run_time_infrastructure() {
    let stages = "read: {file: system}, partition: {federates: {One: [S1], Two: [S2, S3]}}, profile: {horizon: 370},
        federate: {event_cost: 10.038 ms, latency: 5.329 ms}, replay: {precision: 0.02}";
    let outcome = run(&measured("A_small"), "", stages);
    let of = |federate, measure| outcome.mean(Federate, federate, measure).unwrap();
    // Row A2 of `fixtures/federations/measured.tsv`.
    assert!((outcome.mean(Run, "run", ExecutionTime).unwrap() / 12.229 - 1.0).abs() < 0.07);
    assert_eq!([of("One", Lookahead), of("Two", Lookahead)], [0.1, 0.3]);
    assert!((of("One", HoldingBack) + of("Two", HoldingBack) - 1.0).abs() < 1e-6);
    assert!(
        ["One", "Two"].iter().all(|federate| (0.98..=1.0).contains(&(of(federate, Computing) + of(federate, Blocked))))
    );
}

#[test]
fn the_search_finds_clusters_and_advises_one_host_where_none_pays() {
    let best = |system, hosts, horizon| {
        let scratch = Scratch::new();
        scratch.write("system", measured(system));
        let stages = format!(
            "read: {{file: system}}, partition: {{auto: {hosts}}}, profile: {{horizon: {horizon}}},
             federate: {{event_cost: 10 ms, latency: 20 ms}}, replay"
        );
        let pipeline = scratch.write("p", format!("perfcast: pipeline/1\nstages: [{stages}]"));
        let mut ranked = perfcast::Run::new(pipeline).execute().unwrap().results.partitions;
        assert!(ranked.is_sorted_by(|a, b| a.execution_time <= b.execution_time));
        assert!(ranked.iter().any(|partition| partition.federates.len() == 1));
        ranked.remove(0).federates
    };
    assert_eq!(best("C3_long", 3, 230), [["a1", "a2", "a3", "aG"], ["b1", "b2", "b3", "bG"], ["c1", "c2", "c3", "cG"]]);
    assert_eq!(best("B_tiny", 4, 80), [["S1", "S2", "S3", "S4"]]);
}

#[test]
fn a_uml_models_components_can_be_split() {
    let stages = "read: {file: system}, partition: {federates: {A: [Client], B: [Server]}}, profile: {horizon: 10},
        federate: {event_cost: 1 ms, latency: 1 ms}, replay";
    let work =
        |lane, time| format!("{{kind: action, lanes: [{lane}], marte: {{hostDemand: ['({time}, s, determ)']}}}}");
    let model = format!(
        "perfcast: uml/1
classifiers: {{Client: {{kind: component}}, Server: {{kind: component}}}}
behavior:
  workloads: {{w: {{pattern: 'periodic(1 s)', scenarios: [{{activity: Main}}]}}}}
  activities:
    Main:
      lanes: {{C: {{represents: Client}}, S: {{represents: Server}}}}
      flow: {{nodes: {{ask: {}, answer: {}}}, edges: [{{from: ask, to: answer}}]}}",
        work("C", 0.25),
        work("S", 0.5)
    );
    let outcome = run(&model, "", stages);
    outcome.expect(Federate, "A", Lookahead, 0.25);
    // A request is an arrival and an end at each component.
    assert!((0.036..=0.04).contains(&outcome.mean(Run, "run", SequentialTime).unwrap()));
}

#[test]
fn resuming_from_any_saved_model_gives_the_same_results() {
    let scratch = Scratch::new();
    let run = |input: &str, out: &str| answer(&["run", input, "--json", "--out", &scratch.path(out)]).stdout;
    let first = run("fixtures/manufacturing.uml", "out");
    for file in files_in(scratch.path("out")).iter().filter(|file| file.extension().unwrap() == "yaml") {
        assert_eq!(run(file.to_str().unwrap(), "resumed"), first, "{file:?}");
    }
}
