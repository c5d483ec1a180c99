//! The engine against queueing theory, and against schedules worked out on paper.

use perfcast::results::ElementKind::{Pool, Run, Scenario, Station, Step, Workload};
use perfcast::results::Measure::*;

use crate::support::{Outcome, network};

fn queue(station: &str, rate: f64, demand: &str) -> Outcome {
    let model = format!(
        "stations: {{q: {{{station}}}}}\nworkloads: {{w: {{interarrival: exp(1 / {rate}), start: a}}}}\nnodes: {{a: {{serve: q, demand: '{demand}'}}}}"
    );
    network(&model, "precision: 0.02")
}

/// The mean response time of M/M/c with unit service time, by Erlang's C formula.
fn erlang_c(servers: i32, rate: f64) -> f64 {
    let blocking = (1..=servers).fold(1.0, |blocking, c| rate * blocking / (f64::from(c) + rate * blocking));
    let spare = f64::from(servers) - rate;
    1.0 + blocking * f64::from(servers) / (spare + rate * blocking) / spare
}

#[test]
fn one_exponential_server() {
    queue("", 0.6, "exp(1)")
        .responds("w", 2.5)
        .expect(Workload, "w", ResponseTimeP50, 2.5 * 2f64.ln())
        .expect(Workload, "w", ResponseTimeP99, 2.5 * 100f64.ln())
        .expect(Station, "q", WaitingTime, 1.5)
        .expect(Station, "q", Population, 1.5)
        .expect(Station, "q", Throughput, 0.6)
        .expect(Station, "q", Utilization, 0.6);
}

#[test]
fn several_servers_respond_alike_in_every_discipline_when_service_is_exponential() {
    for discipline in ["fcfs", "lcfs", "ps", "priority", "preemptive"] {
        let outcome = queue(&format!("discipline: {discipline}, servers: 3, speed: 2"), 2.1, "exp(2)");
        outcome.responds("w", erlang_c(3, 2.1)).expect(Station, "q", Utilization, 0.7);
    }
}

#[test]
fn pollaczek_khinchine_and_the_insensitivity_of_sharing() {
    for (demand, second_moment) in
        [("1", 1.0), ("uniform(0, 2)", 4.0 / 3.0), ("gamma(0.5, 1)", 3.0), ("pareto(6, 1)", 25.0 / 24.0)]
    {
        queue("", 0.5, demand).responds("w", 1.0 + 0.5 * second_moment / (2.0 * 0.5));
        queue("discipline: ps", 0.5, demand).responds("w", 2.0);
    }
}

#[test]
fn a_delay_station_has_no_waiting_and_no_utilization() {
    let outcome = queue("discipline: delay", 40.0, "lognormal(3, 2)");
    outcome.responds("w", 3.0).expect(Station, "q", Population, 120.0).expect(Station, "q", WaitingTime, 0.0);
    assert_eq!(outcome.mean(Station, "q", Utilization), None);
}

#[test]
fn erlang_loss() {
    let blocking = (1..=4).fold(1.0, |blocking, c| 3.0 * blocking / (f64::from(c) + 3.0 * blocking));
    queue("servers: 4, capacity: 4", 3.0, "uniform(0.5, 1.5)")
        .responds("w", 1.0)
        .expect(Workload, "w", SuccessRate, 1.0 - blocking)
        .expect(Workload, "w", Throughput, 3.0 * (1.0 - blocking));
}

#[test]
fn cobham_with_and_without_preemption() {
    let (high, low, residual) = (0.3, 0.4, 0.7 * 2.0 / 2.0);
    let model = |discipline: &str| {
        let workloads = "urgent: {interarrival: exp(1 / 0.3), priority: 5, start: a}, batch: {interarrival: exp(1 / 0.4), start: a}";
        format!(
            "stations: {{q: {{discipline: {discipline}}}}}\nworkloads: {{{workloads}}}\nnodes: {{a: {{serve: q, demand: exp(1)}}}}"
        )
    };
    let low_wait = residual / ((1.0 - high) * (1.0 - high - low));
    network(&model("priority"), "precision: 0.02")
        .responds("urgent", 1.0 + residual / (1.0 - high))
        .responds("batch", 1.0 + low_wait);
    network(&model("preemptive"), "precision: 0.02")
        .responds("urgent", 1.0 / (1.0 - high))
        .responds("batch", 1.0 / (1.0 - high) + low_wait);
}

#[test]
fn three_jobs_finish_as_each_discipline_orders_them() {
    for (station, [a, b, c]) in [
        ("discipline: fcfs", [4.0, 7.0, 10.0]),
        ("discipline: lcfs", [4.0, 11.0, 6.0]),
        ("discipline: priority", [4.0, 11.0, 6.0]),
        ("discipline: preemptive", [8.0, 11.0, 4.0]),
        ("discipline: preemptive, servers: 2", [4.0, 6.0, 4.0]),
        ("discipline: ps", [9.5, 10.5, 10.0]),
        ("discipline: ps, servers: 2", [5.0, 5.0, 5.0]),
    ] {
        let workloads =
            "a: {jobs: 1, start: w}, b: {jobs: 1, at: 1, start: w}, c: {jobs: 1, at: 2, priority: 1, start: w}";
        let model = format!(
            "stations: {{q: {{{station}}}}}\nworkloads: {{{workloads}}}\nnodes: {{w: {{serve: q, demand: 4}}}}"
        );
        network(&model, "").responds("a", a).responds("b", b).responds("c", c);
    }
}

#[test]
fn a_priority_in_the_context_overrides_those_below_it() {
    let model = "
stations: {q: {discipline: priority}}
workloads:
  first: {jobs: 1, start: work}
  plain: {jobs: 1, at: 1, priority: 1, start: work}
  raised: {jobs: 1, at: 2, start: raise}
  lowered: {jobs: 1, at: 3, start: raise and lower}
nodes:
  raise: {call: work, priority: 2}
  raise and lower: {call: lower, priority: 9}
  lower: {call: work, priority: -1}
  work: {serve: q, demand: 10}";
    network(model, "").responds("raised", 18.0).responds("plain", 29.0).responds("lowered", 37.0);
}

#[test]
fn a_departure_makes_room_for_an_arrival_at_the_same_instant() {
    let model =
        "stations: {q: {capacity: 1}}\nworkloads: {w: {interarrival: 1, start: a}}\nnodes: {a: {serve: q, demand: 1}}";
    network(model, "").responds("w", 1.0).expect(Workload, "w", SuccessRate, 1.0).expect(
        Workload,
        "w",
        ResponseTimeP99,
        1.0,
    );
}

#[test]
fn a_pool_round_a_delay_is_a_station() {
    let model = "
pools: {p: {tokens: 7}}
workloads: {w: {interarrival: exp(0.5), start: take}}
nodes:
  take: {allocate: p, count: 2, next: hold}
  hold: {delay: exp(1), next: give}
  give: {release: p, count: 2}";
    let response = erlang_c(3, 2.0);
    network(model, "precision: 0.02")
        .responds("w", response)
        .expect(Pool, "p", ResponseTime, response)
        .expect(Pool, "p", WaitingTime, response - 1.0)
        .expect(Pool, "p", Population, 2.0 * response)
        .expect(Pool, "p", Utilization, 4.0 / 7.0);
}

#[test]
fn a_join_matches_the_branches_of_one_request() {
    // Many requests overlap. The largest of three exponential times has mean 1 + 1/2 + 1/3.
    let model = "
workloads: {w: {interarrival: exp(0.05), start: split}}
nodes:
  split: {fork: [a, b, c]}
  a: {delay: exp(1), next: meet}
  b: {delay: exp(1), next: meet}
  c: {delay: exp(1), next: meet}
  meet: {join: [a, b, c], next: after}
  after: {delay: 1}";
    let median = 1.0 - (1.0 - 0.5f64.cbrt()).ln();
    network(model, "precision: 0.01").responds("w", 1.0 + 11.0 / 6.0).expect(Workload, "w", ResponseTimeP50, median);
}

#[test]
fn calls_wait_for_their_forks_and_requests_not_for_their_spawns() {
    let model = "
workloads: {w: {jobs: 1, start: outer}}
nodes:
  outer: {repeat: inner, times: 3, scenario: all, next: background}
  inner: {call: split, step: one}
  split: {fork: [short, long]}
  short: {delay: 1}
  long: {delay: 2}
  background: {spawn: slow}
  slow: {delay: 10}";
    network(model, "")
        .responds("w", 6.0)
        .expect(Step, "one", ResponseTime, 2.0)
        .expect(Scenario, "all", ResponseTime, 6.0)
        .expect(Run, "run", ExecutionTime, 16.0);
}

#[test]
fn recursion_and_fractional_repetition_have_their_means() {
    // Each call takes 1 s and with probability 0.2 makes 2.5 more: the total is 1 / (1 - 0.5).
    let model = "
workloads: {w: {interarrival: exp(1), start: work}}
nodes:
  work: {delay: 1, next: {again: 0.2, end: 0.8}}
  again: {repeat: work, times: 2.5}";
    network(model, "precision: 0.02").responds("w", 2.0);
}

#[test]
fn a_dropped_branch_fails_its_request_and_frees_its_shared_token() {
    let model = "
stations: {q: {capacity: 1}}
pools: {p: {tokens: 2}}
workloads: {w: {interarrival: exp(1), start: in}}
nodes:
  in: {enter: p, next: inner}
  inner: {call: split, scenario: s, next: out}
  split: {fork: [a, b]}
  a: {serve: q, demand: exp(1), next: meet}
  b: {next: meet}
  meet: {join: [a, b]}
  out: {leave: p}";
    // The station is M/M/1/1, and a dropped request holds its token for no time.
    network(model, "precision: 0.02")
        .responds("w", 1.0)
        .expect(Workload, "w", SuccessRate, 0.5)
        .expect(Scenario, "s", SuccessRate, 0.5)
        .expect(Pool, "p", Utilization, 0.25);
}

#[test]
fn percentiles_of_a_single_request_are_pooled_over_replications() {
    let outcome = network("workloads: {w: {jobs: 1, start: a}}\nnodes: {a: {delay: exp(1)}}", "precision: 0.02");
    outcome.expect(Run, "run", ExecutionTime, 1.0).expect(Workload, "w", ResponseTimeP95, 20f64.ln());
}

#[test]
fn a_rare_slow_step_is_not_missed() {
    let model = "workloads: {w: {interarrival: exp(1), start: a}}\nnodes: {a: {delay: 1, next: {slow: 2e-5, end: 0.99998}}, slow: {delay: 1e4}}";
    network(model, "").responds("w", 1.2);
}
