//! Choices and balancers that go by a policy.

use perfcast::results::ElementKind::{Station, Workload};
use perfcast::results::Measure::{ResponseTime, SuccessRate, Throughput};

use crate::support::{Outcome, network, try_predict};

fn two_stations(policy: &str, interarrival: &str, [first, second]: [&str; 2]) -> Outcome {
    let model = format!(
        "stations: {{a: {{}}, b: {{}}}}
workloads: {{w: {{interarrival: {interarrival}, start: pick}}}}
nodes:
  pick: {{balance: {policy}, next: {{x: 0.5, y: 0.5}}}}
  x: {{serve: a, demand: {first}}}
  y: {{serve: b, demand: {second}}}"
    );
    network(&model, "precision: 0.02")
}

#[test]
fn round_robin_makes_two_erlang_streams() {
    // In E2/M/1 with phases of rate 1 and service of rate 1, an arrival waits with the root of s = 1 / (2 - s)².
    let root = (3.0 - 5f64.sqrt()) / 2.0;
    two_stations("round_robin", "exp(1)", ["exp(1)"; 2]).responds("w", 1.0 / (1.0 - root));
}

#[test]
fn the_shortest_queue_agrees_with_its_markov_chain() {
    const SIZE: usize = 25;
    let mut chances = [[0.0; SIZE]; SIZE];
    chances[0][0] = 1.0;
    // An arrival and the two departures all have the rate 1.
    for _ in 0..3000 {
        let mut next = [[0.0; SIZE]; SIZE];
        for (a, b) in (0..SIZE).flat_map(|a| (0..SIZE).map(move |b| (a, b))) {
            let arrival = if a <= b { ((a + 1).min(SIZE - 1), b) } else { (a, b + 1) };
            for (to_a, to_b) in [arrival, (a.saturating_sub(1), b), (a, b.saturating_sub(1))] {
                next[to_a][to_b] += chances[a][b] / 3.0;
            }
        }
        chances = next;
    }
    let jobs =
        (0..SIZE * SIZE).map(|state| (state / SIZE + state % SIZE) as f64 * chances[state / SIZE][state % SIZE]).sum();
    two_stations("shortest_queue", "exp(1)", ["exp(1)"; 2]).responds("w", jobs).expect(Station, "a", Throughput, 0.5);
}

#[test]
fn the_state_of_the_stations_steers_the_other_policies() {
    for policy in ["fastest_service", "shortest_response"] {
        two_stations(policy, "1", ["0.4", "0.2"]).responds("w", 0.2);
    }
    // One station is always free, so nothing waits.
    two_stations("least_utilized", "1", ["1.5"; 2]).responds("w", 1.5);
    two_stations("shortest_response", "1", ["1.8", "1.2"]).responds("w", 1.5);
}

#[test]
fn a_policy_needs_branches_that_it_can_compare() {
    for (node, words) in [
        ("{balance: round_robin, next: x}", "no branches"),
        ("{balance: round_robin, next: {x: 0.9, y: 0.1}}", "unequal probability"),
        ("{balance: shortest_queue, next: {x: 0.5, y: 0.5}}", "no single station"),
    ] {
        let model = format!(
            "perfcast: eqn/1\nstations: {{a: {{}}}}\nworkloads: {{w: {{jobs: 1, start: pick}}}}
nodes: {{pick: {node}, x: {{serve: a, demand: 1, next: y}}, y: {{delay: 1}}}}"
        );
        assert!(try_predict(&model, "").unwrap_err().to_string().contains(words), "{node}");
    }
}

#[test]
fn a_replica_whose_token_is_out_is_not_the_shortest_queue() {
    let model = "
pools: {p: {tokens: 1}}
hosts: {h: {pools: [p], replicas: 4, balancer: shortest_queue}}
workloads: {w: {population: 4, think: exp(0.1), start: k}}
nodes: {k: {call: a, on: h}, a: {allocate: p, next: b}, b: {delay: exp(1), next: c}, c: {release: p}}";
    network(model, "").responds("w", 1.0);
}

#[test]
fn a_node_needs_the_replica_that_it_uses() {
    let model = "
stations: {s: {outages: {mttf: 9, mttr: 1}}}
hosts: {h: {stations: [s], replicas: 2}}
workloads: {w: {interarrival: exp(1), start: a}, v: {interarrival: exp(1), start: b}}
nodes: {a: {serve: s, demand: 1 ms, needs: [s]}, b: {call: c, on: h, needs: [s]}, c: {serve: s, demand: 1 ms}}";
    network(model, "precision: 0.01").expect(Workload, "w", SuccessRate, 0.9).expect(Workload, "v", SuccessRate, 0.9);
}

#[test]
fn a_spawned_job_keeps_the_replicas_of_all_its_parents_calls() {
    let model = "
stations: {d: {}}
pools: {p: {tokens: 1}}
hosts: {h: {pools: [p], replicas: 2, balancer: round_robin}, g: {stations: [d], replicas: 2}}
workloads: {w: {interarrival: 1, start: a}}
nodes:
  a: {call: b, on: h}
  b: {call: c, on: g}
  c: {spawn: x, next: own}
  own: {delay: 0.1}
  x: {call: take, step: x}
  take: {allocate: p, next: y}
  y: {delay: 1.5, next: z}
  z: {release: p}";
    network(model, "").expect(perfcast::results::ElementKind::Step, "x", ResponseTime, 1.5);
}
