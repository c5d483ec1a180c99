//! Variables, guards and failures in networks.

use perfcast::results::{ElementKind, Measure, Status};

use crate::support::{network, run_stages, try_predict};

#[test]
fn a_callee_has_its_own_variables_and_a_spawned_job_a_copy() {
    let model = "
workloads: {w: {population: 1, start: draw}}
nodes:
  draw: {set: {a: 1 ms, b: 2 ms}, next: swap}
  swap: {set: {a: job.b, b: job.a}, next: start}
  start: {spawn: later, next: go}
  go: {call: double, with: {a: 10 * job.a}, returns: {b: job.a}, next: choose}
  double: {set: {a: 2 * job.a}}
  choose: {when: {never: job.a > 1, sum: job.a < job.b}, next: never}
  sum: {delay: job.a + job.b}
  never: {error: no job comes here}
  later: {delay: 5 ms, next: copy}
  copy: {delay: job.b, step: copy}";
    network(model, "").responds("w", 0.042).expect(ElementKind::Step, "copy", Measure::ResponseTime, 0.001);
}

#[test]
fn a_value_that_is_missing_or_negative_stops_the_run() {
    for (nodes, words) in [
        ("a: {delay: job.x}", "reads `job.x`, which nothing sets"),
        ("a: {next: {b: 0.5, c: 0.5}}, b: {set: {x: 1}, next: c}, c: {delay: job.x}", "a formula in `c` has no value"),
        ("a: {set: {x: exp(1)}, next: b}, b: {delay: 1 - job.x}", "a time or a count in `b` comes to -"),
        ("a: {delay: 1, next: b}, b: {error: out of bounds}", "error: out of bounds"),
    ] {
        let error = try_predict(
            &format!("perfcast: eqn/1\nworkloads: {{w: {{population: 1, start: a}}}}\nnodes: {{{nodes}}}"),
            "",
        )
        .unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_fixed_patience_loses_the_share_that_barrers_formula_gives() {
    let model = "
pools: {line: {tokens: 1}}
workloads: {w: {interarrival: exp(1 / 1.2), start: wait}}
nodes:
  wait: {allocate: line, timeout: 2, failure: hung up, next: talk}
  talk: {delay: exp(1), next: done}
  done: {release: line}";
    let (load, decay) = (1.2, (-2.0f64 * (1.0 - 1.2)).exp());
    let lost = (1.0 - load) * load * decay / (1.0 - load * load * decay);
    let outcome = network(model, "precision: 0.01");
    outcome.expect(ElementKind::Failure, "hung up", Measure::FailureRate, lost);
    assert_eq!((outcome.point.status, outcome.warnings.as_str()), (Status::Converged, ""));
}

#[test]
fn outages_last_so_that_a_quick_retry_mostly_fails_too() {
    let model = "
stations: {cpu: {discipline: delay, outages: {mttf: 3, mttr: 1}}}
workloads: {w: {interarrival: exp(5), start: try}}
nodes:
  try: {call: work, recover: {cpu down: pause}}
  pause: {delay: 0.5, next: work}
  work: {serve: cpu, demand: 1 ms}";
    let still_down = 0.25 + 0.75 * (-0.5 * (1.0 / 3.0 + 1.0f64)).exp();
    network(model, "precision: 0.01").expect(ElementKind::Failure, "cpu down", Measure::FailureRate, 0.25 * still_down);
}

#[test]
fn a_retry_waits_for_all_branches_and_a_full_station_is_a_failure_too() {
    let model = "
stations: {door: {capacity: 1}}
workloads: {w: {population: 1, start: try}}
nodes:
  try: {call: split, retries: 1000000, retry_on: [dropped], scenario: s}
  split: {fork: [first, second]}
  first: {serve: door, demand: 1}
  second: {next: {knock: 0.75, end: 0.25}}
  knock: {serve: door, demand: 1}";
    network(model, "precision: 0.02").responds("w", 4.0).expect(ElementKind::Scenario, "s", Measure::SuccessRate, 1.0);
}

#[test]
fn a_pipeline_attaches_a_demand_a_delay_and_a_failure_to_a_uml_stereotype() {
    let model = std::fs::read_to_string("fixtures/dialects/papyrus.uml").unwrap();
    let marked = model.replace("</xmi:XMI>", "<cloud:Remote base_Action='pack' hops='3'/></xmi:XMI>");
    let stages = "read: {file: model}, platform, topology, parameterize, attach: {Remote: {delay: hops * 1 s}}, simulate: {precision: 0.02}";
    // The server is shared and 30% busy, and a quarter of the orders are packed.
    run_stages(&[("model", &marked)], stages).responds("Order", 0.15 / 0.7 + 0.25 * 3.0);

    let network = "perfcast: eqn/1\nstations: {cpu: {}}\nworkloads: {w: {population: 1, start: a}}\nnodes: {a: {serve: cpu, demand: 1, step: a, stereotypes: {Signed: {size: 2}}}}";
    let outcome = run_stages(
        &[("model", network)],
        "read: {file: model}, attach: {Signed: {demand: size * 1 s, delay: 4, failure: 0.25}}, simulate: {precision: 0.01}",
    );
    outcome.responds("w", 7.0).expect(ElementKind::Step, "a", Measure::ResponseTime, 7.0).expect(
        ElementKind::Failure,
        "Signed",
        Measure::FailureRate,
        0.25,
    );
    outcome.expect(ElementKind::Station, "cpu", Measure::Utilization, 2.75 / 6.75);
}

#[test]
fn a_retry_starts_from_the_variables_of_a_first_attempt() {
    let model = "
workloads: {w: {interarrival: 10, start: a}}
nodes:
  a: {call: b, with: {n: 1}, retries: 2, recover: {any: z}}
  b: {delay: job.n, next: c}
  c: {set: {n: job.n * 10}, next: d}
  d: {fail: {x: 1}}
  z: {}";
    network(model, "").responds("w", 3.0);
}

#[test]
fn a_signal_that_a_retry_will_send_is_no_deadlock() {
    let model = "
pools: {signal: {tokens: 0}}
workloads: {w: {jobs: 1, start: a}, v: {jobs: 1, start: u}, other: {interarrival: exp(1), start: z}}
nodes:
  a: {call: b, retries: 1}
  b: {release: signal, next: c}
  c: {delay: 1000, next: d}
  d: {fail: {x: 1}}
  u: {allocate: signal, count: 2}
  z: {delay: 1}";
    network(model, "").responds("v", 1000.0);
}

#[test]
fn a_timeout_keeps_an_overloaded_pool_from_saturating() {
    let model = "
pools: {p: {tokens: 10}}
workloads: {w: {interarrival: exp(1 ms), start: a}}
nodes: {a: {allocate: p, timeout: 20 s, next: b}, b: {delay: exp(20 ms), next: c}, c: {release: p}}";
    network(model, "").expect(ElementKind::Workload, "w", Measure::SuccessRate, 0.5);
}

#[test]
fn the_interval_of_a_success_rate_allows_for_outages_too_rare_to_meet() {
    let model = "
stations: {s: {outages: {mttf: 99e5, mttr: 1e5}}}
workloads: {w: {interarrival: exp(1), start: a}}
nodes: {a: {serve: s, demand: 0.1}}";
    let outcome = network(model, "");
    let rate = outcome.warns("outages of `s`").point.metric(ElementKind::Workload, "w", Measure::SuccessRate).unwrap();
    assert!(rate.low <= Some(0.99) && rate.high >= Some(0.99));
}

#[test]
fn a_token_that_a_failed_attempt_keeps_is_warned_of() {
    let model = "
pools: {p: {tokens: 9}}
workloads: {w: {population: 1, start: a}}
nodes: {a: {call: b, retries: 1}, b: {enter: p, next: c}, c: {delay: 1, next: d}, d: {fail: {x: 0.5}, next: e}, e: {leave: p}}";
    network(model, "").warns("fails after `b` keeps its token");
}
