//! What UML means, on models with constant times whose schedules are worked out on paper.

use perfcast::results::ElementKind::{Pool, Run, Scenario, Station, Step};
use perfcast::results::Measure::{ExecutionTime, ResponseTime, Throughput, Utilization, WaitingTime};

use crate::support::{Outcome, predict, try_predict};

/// Two hosts on a network that takes 1 s and 1 s for each KB, and lanes: `P` and `Q` have a pool of one token each,
/// `Inner` lies in `P`, and `A` and `B` run on the hosts.
const PLATFORM: &str = "perfcast: uml/1
classifiers:
  HostA: {kind: node, marte: {stereotypes: [GaExecHost]}}
  HostB: {kind: node, marte: {stereotypes: [GaExecHost], speedFactor: 2, resMult: 2}}
  Net: {kind: node, marte: {stereotypes: [GaCommHost], capacity: [1 KB/s], blockT: ['(1, s, determ)']}}
  ToA: {kind: path, ends: [HostA, Net]}
  ToB: {kind: path, ends: [HostB, Net]}
  a.jar: {kind: artifact, deployed_on: [HostA]}
  A: {kind: component, artifacts: [a.jar]}
  B: {kind: artifact, owner: HostB}
  P: {kind: artifact, marte: {poolSize: 1}}
  Q: {kind: artifact, marte: {poolSize: 1}}
  Lock: {kind: class, marte: {resMult: 3}}
behavior:
";
const LANES: &str =
    "{P: {represents: P}, Q: {represents: Q}, Inner: {within: P}, A: {represents: A}, B: {represents: B}}";

/// An activity in short. A node is `name kind lane tags`, where a number for the kind is an action of that many
/// seconds and `-` is no lane. Edges are chains such as `a > b > c`, with the tags of the last edge after a colon.
fn activity(name: &str, nodes: &[&str], edges: &[&str]) -> String {
    let node = |text: &&str| {
        let mut words = text.splitn(4, ' ');
        let [name, kind, lane, tags] = [(); 4].map(|()| words.next().unwrap_or("").trim_start_matches('-'));
        let demand =
            kind.parse::<f64>().map(|time| format!("hostDemand: ['({time}, s, determ)'], ")).unwrap_or_default();
        let kind = if demand.is_empty() { kind.replace(':', ": ") } else { "action".to_owned() };
        format!("{name}: {{kind: {kind}, lanes: [{lane}], marte: {{{demand}{tags}}}}}")
    };
    let chain = |text: &&str| {
        let (names, tags) = text.split_once(": ").unwrap_or((text, ""));
        let names: Vec<&str> = names.split(" > ").collect();
        let edge = |(index, pair): (usize, &[&str])| {
            format!(
                "{{from: {}, to: {}, marte: {{{}}}}}",
                pair[0],
                pair[1],
                if index + 2 == names.len() { tags } else { "" }
            )
        };
        names.windows(2).enumerate().map(edge).collect::<Vec<_>>()
    };
    let (nodes, edges): (Vec<_>, Vec<_>) = (nodes.iter().map(node).collect(), edges.iter().flat_map(chain).collect());
    format!(
        "    {name}: {{lanes: {LANES}, flow: {{nodes: {{{}}}, edges: [{}]}}}}\n",
        nodes.join(", "),
        edges.join(", ")
    )
}

fn model(pattern: &str, activities: &[String]) -> String {
    let workloads = if pattern.is_empty() {
        String::new()
    } else {
        format!("w: {{pattern: '{pattern}', scenarios: [{{activity: Main}}]}}")
    };
    format!("{PLATFORM}  workloads: {{{workloads}}}\n  activities:\n{}", activities.concat())
}

fn once(nodes: &[&str], edges: &[&str]) -> Outcome {
    predict(&model("", &[activity("Main", nodes, edges)]), "precision: 0.02")
}

/// A request comes every 100 s, so that a pool's utilization is the time for which each holds it, over 100.
fn holds(activities: &[String], response: f64, seconds: f64) {
    let outcome = predict(&model("periodic(100 s)", activities), "horizon: 9999.999999, warmup: 0, replications: 2");
    outcome.responds("w", response).expect(Pool, "P", Utilization, seconds / 100.0);
}

const KB: &str = "msgSize: ['(2, KB, determ)']";

#[test]
fn a_step_contends_only_on_a_host_and_runs_at_its_speed() {
    let nodes = ["f fork", "a1 4 A", "a2 4 A", "b1 4 B", "b2 4 B", "free1 4", "free2 4", "told 4 A host: HostB"];
    let outcome = once(&nodes, &["f > a1", "f > a2", "f > b1", "f > b2", "f > free1", "f > free2", "f > told"]);
    for (step, time) in [("a1", 4.0), ("a2", 8.0), ("b1", 2.0), ("b2", 2.0), ("free2", 4.0), ("told", 4.0)] {
        outcome.expect(Step, step, ResponseTime, time);
    }
    outcome.warns("without queueing for a processor: `free1` and `free2`");
}

#[test]
fn a_token_is_held_through_nested_lanes_and_control_nodes_outside_all_lanes() {
    let nodes = ["before 1", "a 2 P", "between merge", "b 3 Inner", "away 4 Q", "c 5 P", "done activity_final"];
    holds(&[activity("Main", &nodes, &["before > a > between > b > away > c > done"])], 15.0, 10.0);
}

#[test]
fn forked_branches_hold_one_token_between_them() {
    let check =
        |nodes: &[&str], edges: &[&str], response, seconds| holds(&[activity("Main", nodes, edges)], response, seconds);
    let diamond = ["f > a > j > z", "f > b > j"];
    check(&["f fork P", "a 2 P", "b 3 P", "j join P", "z 1"], &diamond, 4.0, 3.0);
    check(&["f fork", "a 2 P", "b 3 P", "j join", "z 1"], &diamond, 4.0, 3.0);
    check(&["f fork P", "a 2 P", "b 3 Q", "j join P", "z 1 P"], &diamond, 4.0, 4.0);
    check(&["f fork A", "a 2 P", "b 3 Q", "j join A", "z 1"], &diamond, 4.0, 2.0);
    check(&["f fork P", "a 2 P", "b 5 P"], &["f > a", "f > b"], 5.0, 5.0);
    // One branch is inside from 0 to 2, and the other from 5 to 8.
    check(&["f fork A", "a 2 P", "wait 5", "b 3 P", "j join A"], &["f > a > j", "f > wait > b > j"], 8.0, 5.0);
}

#[test]
fn a_caller_keeps_its_token_and_its_callee_needs_no_second() {
    let main = activity("Main", &["a 1 P", "c {call:{activity:Sub}} P"], &["a > c"]);
    holds(&[main, activity("Sub", &["x 2 Q", "y 3 P"], &["x > y"])], 6.0, 6.0);
    let parallel =
        activity("Main", &["f fork", "c {call:{activity:Sub}}", "d {call:{activity:Sub}}"], &["f > c", "f > d"]);
    holds(&[parallel, activity("Sub", &["y 3 P"], &[])], 3.0, 3.0);
}

#[test]
fn a_called_activity_runs_where_each_caller_does() {
    let main = activity("Main", &["c {call:{activity:Sub}} A", "d {call:{activity:Sub}} B rep: 2"], &["c > d"]);
    let outcome = predict(&model("", &[main, activity("Sub", &["x 6"], &[])]), "");
    outcome.responds("Main", 12.0).expect(Scenario, "Sub", ResponseTime, 4.0).expect(Step, "d", ResponseTime, 6.0);
}

#[test]
fn explicit_steps_acquire_and_release() {
    let nodes = [
        "f fork",
        "a 5 - acqRes: Lock, resUnits: 2, relRes: Lock",
        "b 1 - acqRes: Lock, resUnits: 2",
        "c action - relRes: Lock, resUnits: 2",
    ];
    once(&nodes, &["f > a", "f > b > c"]).responds("Main", 6.0).expect(Pool, "Lock", WaitingTime, 2.5);
}

#[test]
fn branches_without_a_probability_share_the_rest() {
    let nodes = ["d decision", "a 10", "b 2", "c 4", "e 20 - prob: 0.1"];
    once(&nodes, &["d > a: prob: 0.5", "d > b", "d > c", "d > e"])
        .responds("Main", 5.0 + 0.4 + 0.8 + 2.0)
        .warns("share what is left");
}

#[test]
fn loops_repetitions_and_optional_steps_have_their_means() {
    once(&["s initial", "m merge", "a 1", "d decision", "z flow_final"], &["s > m > a > d > z", "d > m: prob: 0.75"])
        .responds("Main", 4.0);
    once(&["a 2 - rep: 2.5", "b 10 - prob: 0.2, blockT: ['(5, s, determ)']"], &["a > b"]).responds("Main", 8.0).expect(
        Step,
        "b",
        ResponseTime,
        15.0,
    );
}

#[test]
fn several_edges_at_an_action_are_a_fork_and_a_join_or_else_a_merge() {
    once(&["a 1", "b 2", "c 5", "d 1"], &["a > b > d", "a > c > d"]).responds("Main", 7.0).warns("all run in parallel");
    once(&["s initial", "a 1", "d decision", "z 1"], &["s > a > d > z", "d > a: prob: 0.5"])
        .responds("Main", 3.0)
        .warns("taken as alternatives");
}

#[test]
fn a_message_queues_in_its_direction_and_then_meets_the_latency() {
    let (there, too, back) = (format!("f > b1: {KB}"), format!("f > b2: {KB}"), format!("b1 > a: {KB}"));
    // The second message leaves at 4 and is served at 5 to 6. The reply goes at 4, beside it, and is served at 7 to 8.
    let outcome = once(&["f fork A", "b1 2 B", "b2 2 B", "a 1 A"], &[&there, &too, &back]);
    outcome.responds("Main", 8.0).expect(Station, "Net from HostA to HostB", WaitingTime, 1.0);
    once(&["a 1 A", &format!("send action A {KB}"), "b 2 B"], &["a > send > b"]).responds("Main", 5.0).expect(
        Step,
        "send",
        ResponseTime,
        3.0,
    );
    once(&["a 1 A", "b 2 B"], &["a > b"]).responds("Main", 2.0).warns("moves to another host without a message");
}

#[test]
fn a_sender_goes_on_and_each_receiver_gets_its_own_signal() {
    let main = activity("Main", &[&format!("s {{send:{{signal:Go}}}} A {KB}"), "a 1"], &["s > a"]);
    let receiver = |name, lane| {
        activity(name, &[&format!("r {{accept:{{signals:[Go]}}}} {lane}"), &format!("x 4 {lane}")], &["r > x"])
    };
    let outcome = predict(&model("", &[main, receiver("Near", "A"), receiver("Far", "B")]), "");
    outcome.responds("Main", 1.0).expect(Run, "run", ExecutionTime, 5.0).warns("every receiver");
    outcome.expect(Pool, "Go to A", Throughput, 0.2).expect(Pool, "Go to B", WaitingTime, 3.0).expect(
        Scenario,
        "Far",
        ResponseTime,
        2.0,
    );
}

#[test]
fn an_accept_action_without_an_edge_serves_signals_concurrently_up_to_its_pool() {
    let main = activity("Main", &["s {send:{signal:Go}} - rep: 3"], &[]);
    let finish = |lane| {
        let server =
            activity("Server", &[&format!("r {{accept:{{signals:[Go]}}}} {lane}"), &format!("x 4 {lane}")], &["r > x"]);
        predict(&model("", &[main.clone(), server]), "").mean(Run, "run", ExecutionTime)
    };
    assert_eq!((finish("-"), finish("P")), (Some(4.0), Some(12.0)));
}

#[test]
fn a_mean_is_exponential_unless_the_model_says_otherwise() {
    // Pollaczek-Khinchine at half load tells the second moment.
    for (demand, second_moment) in
        [("1000 ms", 2.0), ("(1, s, determ)", 1.0), ("(0, s, min)', '(2, s, max)", 4.0 / 3.0), ("gamma(2, 1 s)", 1.5)]
    {
        let main = activity("Main", &[&format!("a action A execTime: ['{demand}']")], &[]);
        predict(&model("open(arrivalRate=30/min)", &[main]), "precision: 0.02")
            .responds("w", 1.0 + second_moment / 2.0);
    }
}

#[test]
fn what_is_not_modelled_is_named() {
    once(&["s initial", "a 1 - servCount: [3], other: {nTasks: 4}", "m merge", "lost 1"], &["s > a", "m > lost"])
        .warns("`servCount` on `a` is not modelled")
        .warns("`nTasks` on `a` is not modelled")
        .warns("no job ever comes to `lost`");
    let refusal = |pattern, nodes: &[&str], edges: &[&str]| {
        try_predict(&model(pattern, &[activity("Main", nodes, edges)]), "").unwrap_err().to_string()
    };
    assert!(refusal("burst(burstSize=3)", &["a 1"], &[]).contains("the pattern of `w` does not say when"));
    assert!(refusal("", &["a 1", "r {accept:{signals:[Go]}}"], &["a > r"]).contains("which nothing sends"));
}

#[test]
fn a_branch_that_waits_at_a_join_outside_all_lanes_has_left_its_own() {
    let nodes = ["f fork", "a 1 P", "b 9", "j join", "z activity_final"];
    holds(&[activity("Main", &nodes, &["f > a > j > z", "f > b > j"])], 9.0, 1.0);
}

#[test]
fn alternatives_within_one_branch_reach_an_implicit_join_once() {
    let nodes = ["f fork", "a 1", "d decision", "b 5", "c 3", "e 1"];
    once(&nodes, &["f > a > e", "f > d > b > e", "d > c > e"]).responds("Main", 5.0);
}

#[test]
fn a_message_on_a_call_or_into_a_last_join_crosses_the_network() {
    let (there, back) = (format!("f > b: {KB}"), format!("b > j: {KB}"));
    let nodes = ["f fork A", "b 2 B", "c 1 A", "j join A", "z activity_final A"];
    once(&nodes, &[&there, &back, "f > c > j > z"]).responds("Main", 7.0);
    let main = activity("Main", &["a 1 A", &format!("k {{call:{{activity:Far}}}} A {KB}")], &["a > k"]);
    predict(&model("", &[main, activity("Far", &["b 2 B"], &[])]), "").responds("Main", 5.0);
}
