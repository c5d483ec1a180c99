//! Replicas, curves and rules.

use perfcast::results::{ElementKind, Measure, Status};
use proptest::prelude::*;

use crate::support::{Outcome, network, run_stages, seeded, try_predict};

fn queue(station: &str, interarrival: f64, more: &str) -> String {
    format!(
        "stations: {{cpu: {{{station}}}}}\nworkloads: {{w: {{interarrival: exp({interarrival}), start: work}}}}\nnodes: {{work: {{serve: cpu, demand: exp(1)}}}}\n{more}"
    )
}

fn changes(outcome: &Outcome) -> Vec<(f64, f64)> {
    outcome.point.adaptations.iter().map(|change| (change.time, change.to)).collect()
}

#[test]
fn after_a_rule_has_mended_an_overload_the_steady_state_is_that_of_the_mended_system() {
    let rule = |change: &str| format!("rules: {{mend: {{when: cpu.utilization > 90%, window: 50, {change}}}}}");
    // The load is 1.2 at first. Two servers respond in 1 / (1 - 0.6²).
    for (station, change, exact) in [
        ("", "change: cpu.servers, to: 2", 1.5625),
        ("discipline: ps", "change: cpu.servers, by: 1, max: 2", 1.5625),
        ("discipline: preemptive", "change: cpu.servers, to: 2, delay: 500", 1.5625),
        ("", "change: cpu.speed, times: 2, max: 2", 1.25),
        ("", "change: work.demand, to: 500 ms", 1.25),
        ("", "change: work.demand_factor, by: -0.5, min: 0.5", 1.25),
        ("", "change: cpu.replicas, by: 1, max: 2", 2.5),
        ("", "change: w.rate, to: 0.5", 2.0),
    ] {
        let outcome = network(&queue(station, 1.0 / 1.2, &rule(change)), "precision: 0.03");
        assert_eq!(outcome.responds("w", exact).point.status, Status::Converged, "{change}");
    }
    assert_eq!(network(&queue("", 0.4, &rule("change: cpu.servers, to: 2")), "").point.status, Status::Saturated);
}

#[test]
fn a_rule_shifts_the_load_step_by_step_and_another_resizes_a_pool() {
    let model = "
stations: {one: {discipline: ps}, two: {discipline: ps}}
workloads: {w: {interarrival: exp(0.8), start: balance}}
nodes:
  balance: {next: {first: 1, second: 0}}
  first: {serve: one, demand: 1}
  second: {serve: two, demand: 1}
rules: {shift: {when: w.response_time_p95 > 3, window: 20, change: second.probability, by: 0.1, max: 0.5}}";
    let outcome = network(model, "precision: 0.02");
    assert_eq!(
        changes(outcome.responds("w", 1.0 / (1.0 - 0.625))).iter().map(|(_, to)| *to).collect::<Vec<_>>(),
        [0.1, 0.2, 0.3, 0.4, 0.5]
    );

    let model = "
pools: {threads: {tokens: 1}}
workloads: {w: {population: 6, start: get}}
nodes: {get: {allocate: threads, next: work}, work: {delay: 1, next: put}, put: {release: threads}}
rules: {grow: {when: threads.queue_length > 3, window: 10, change: threads.tokens, by: 1}}";
    let outcome = network(model, "");
    assert_eq!(changes(outcome.responds("w", 2.0)), [(10.0, 2.0), (20.0, 3.0)]);
}

#[test]
fn a_rule_keeps_to_its_cooldown_its_bound_and_its_delay_and_the_server_seconds_follow() {
    let model = "
stations: {cpu: {}}
workloads: {w: {population: 9, start: work}}
nodes: {work: {serve: cpu, demand: 4}}
rules:
  out: {when: [cpu.utilization > 0.9, time < 70], window: 10, every: 5, change: cpu.servers, by: 1, max: 4, cooldown: 15, delay: 22}
  in: {at: 81, change: cpu.servers, to: 1}";
    let outcome = network(model, "horizon: 100");
    assert_eq!(changes(&outcome), [(32.0, 2.0), (47.0, 3.0), (62.0, 4.0), (81.0, 1.0)]);
    // Three servers finish their jobs after they are taken away, at 82, 83 and 84.
    let provided = 100.0 + (84.0 - 32.0) + (83.0 - 47.0) + (82.0 - 62.0);
    outcome.expect(ElementKind::Station, "cpu", Measure::ServerSeconds, provided).expect(
        ElementKind::Station,
        "cpu",
        Measure::Utilization,
        1.0,
    );
    outcome.expect(ElementKind::Rule, "out", Measure::Adaptations, 3.0);
}

#[test]
fn a_rule_on_the_last_request_acts_before_the_next() {
    let model = "stations: {cpu: {}}\nworkloads: {w: {population: 1, at: 0, think: 1, start: work}}\nnodes: {work: {serve: cpu, demand: 1}}
rules: {slower: {when: w.response_time > 0, last: 1, change: work.demand, by: 1}}";
    let outcome = network(model, "horizon: 30, log: 5");
    assert_eq!(
        outcome.point.requests.iter().map(|request| request.response_time).collect::<Vec<_>>(),
        [1.0, 2.0, 3.0, 4.0, 5.0]
    );
}

#[test]
fn one_flow_serves_all_replicas_and_a_call_stays_on_the_one_that_it_got() {
    let model = "
stations: {cpu: {}, disk: {}}
pools: {lock: {tokens: 1}}
hosts: {box: {replicas: 3, stations: [cpu, disk], pools: [lock]}}
workloads: {w: {interarrival: exp(1), start: send}}
nodes:
  send: {call: get, on: box}
  get: {allocate: lock, next: compute}
  compute: {serve: cpu, demand: exp(1), next: store}
  store: {serve: disk, demand: 0.5, next: put}
  put: {release: lock}";
    // Each replica is an M/G/1 queue at its lock, and nothing waits behind that.
    let outcome = network(model, "precision: 0.02");
    outcome.responds("w", 1.5 + (1.0 + 1.5 * 1.5) / 3.0).expect(
        ElementKind::Station,
        "cpu",
        Measure::Utilization,
        1.0 / 3.0,
    );
    assert_eq!(outcome.mean(ElementKind::Station, "disk", Measure::WaitingTime), Some(0.0));
    let error = try_predict(&format!("perfcast: eqn/1\n{}", model.replace(", on: box", "")), "").unwrap_err();
    assert!(error.to_string().contains("outside a call on its host"), "{error}");

    // In turn, each of two gets Erlang-2 arrivals. An E2/M/1 queue at half load has the root (3 - √5) / 2.
    network(&queue("", 1.0, "hosts: {box: {replicas: 2, balancer: round_robin, stations: [cpu]}}"), "precision: 0.02")
        .responds("w", 2.0 / (5f64.sqrt() - 1.0));
}

#[test]
fn the_time_series_of_a_delay_follow_the_transient_formula() {
    let more = "curves: {w.rate: {shape: steps, points: [[0, 100], [2, 0], [4, 0]]}}";
    let outcome =
        network(&queue("discipline: delay", 7.0, more), "interval: 0.5, replications: 200, confidence: 0.9999");
    // The jobs present are 100 (1 - e^-t), and decay from time 2.
    let integral =
        |t: f64| 100.0 * (t.min(2.0) + (-t.min(2.0)).exp_m1() + (-2f64).exp_m1() * (2.0 - t.max(2.0)).exp_m1());
    let series = outcome.point.series.iter().find(|series| series.metric == Measure::Population).unwrap();
    assert_eq!(series.slices.len(), 8);
    for slice in &series.slices {
        let (exact, low, high) =
            ((integral(slice.time) - integral(slice.time - 0.5)) / 0.5, slice.low.unwrap(), slice.high.unwrap());
        assert!((low..high).contains(&exact) && high - low < 0.2 * exact, "{exact} {slice:?}");
    }
    outcome.warns("of the requests had not ended at the horizon");
}

#[test]
fn arrivals_add_up_to_the_integral_of_a_rate_that_ramps_and_repeats() {
    let model = "workloads: {w: {interarrival: 3, start: a}}\nnodes: {a: {}}\ncurves: {w.rate: {repeat: true, points: [[0, 0], [10 s, 2/s], [20 s, 0]]}}";
    network(model, "horizon: 205").expect(ElementKind::Workload, "w", Measure::Throughput, 202.0 / 205.0);
}

#[test]
fn a_series_runs_through_the_warm_up_and_the_rules_do_not_notice_it() {
    let model = queue(
        "",
        1.0,
        "rules: {out: {when: cpu.utilization > 0.8, window: 7, every: 3, change: cpu.servers, by: 1, cooldown: 9}, in: {when: cpu.population < 1, window: 11, change: cpu.servers, by: -1}}",
    );
    let [whole, later] =
        ["0", "333"].map(|warmup| network(&model, &format!("horizon: 1000, warmup: {warmup}, replications: 3")));
    assert!(changes(&whole).len() > 20 && changes(&whole) == changes(&later));
    for measure in [Measure::Utilization, Measure::Population] {
        let [a, b] = [&whole, &later].map(|outcome| outcome.series(ElementKind::Station, "cpu", measure));
        assert!(a.len() == 100 && a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-6));
    }
}

#[test]
fn the_adapt_stage_sets_any_knob_of_a_network() {
    let model = "perfcast: eqn/1\nstations: {cpu: {}}\nworkloads: {w: {interarrival: uniform(1 s, 3 s), start: pick}}
nodes: {pick: {next: {a: 0.2, b: 0.2, end: 0.6}}, a: {serve: cpu, demand: gamma(2, 4 ms)}, b: {serve: cpu, demand: 1}}";
    let set = "w.rate: 2/s, a.probability: 0.6, a.demand: 0.5 s, b.demand_factor: 2, cpu.speed: 2, cpu.servers: 2, cpu.replicas: 2";
    let outcome = run_stages(
        &[("model", model)],
        &format!("read: {{file: model}}, adapt: {{set: {{{set}}}}}, simulate: {{precision: 0.02}}"),
    );
    outcome.expect(ElementKind::Station, "cpu", Measure::Utilization, 2.0 * (0.6 * 0.5 + 0.1 * 2.0) / 8.0);
}

fn times(outcome: &Outcome) -> Vec<f64> {
    outcome.point.requests.iter().map(|request| request.time).collect()
}

fn adapted(model: &str, stages: &str) -> Outcome {
    run_stages(&[("model", &format!("perfcast: eqn/1\n{model}"))], &format!("read: {{file: model}}, {stages}"))
}

fn refusal(model: &str) -> String {
    try_predict(&format!("perfcast: eqn/1\n{model}"), "horizon: 100").unwrap_err().to_string()
}

#[test]
fn the_other_branches_get_their_proportions_back_after_one_has_had_everything() {
    let model = "workloads: {w: {interarrival: 0.1, start: c}}\nnodes: {c: {next: {a: 0.5, b: 0.4, z: 0.1}}, a: {}, b: {}, z: {delay: 0.01}}";
    let curve = |points| format!("curves: {{a.probability: {{shape: steps, points: [{points}, [1000, 0.5]]}}}}");
    for stage in [curve("[0, 1], [0.01, 0.5]"), format!("set: {{a.probability: 1}}, {}", curve("[0.01, 0.5]"))] {
        adapted(model, &format!("adapt: {{{stage}}}, simulate")).responds("w", 0.001);
    }
}

#[test]
fn users_who_have_not_left_yet_count_when_the_population_rises_again() {
    let model = "workloads: {w: {population: 10, at: 0, start: a}}\nnodes: {a: {delay: 100}}
curves: {w.population: {shape: steps, repeat: true, points: [[0, 10], [5, 5], [10, 10]]}}";
    network(model, "horizon: 1001").expect(ElementKind::Workload, "w", Measure::Throughput, 100.0 / 1001.0);
}

#[test]
fn a_demand_factor_that_is_set_is_the_start_of_its_curve_or_rule() {
    let model = "workloads: {w: {interarrival: 10, start: a}}\nnodes: {a: {delay: 1}}";
    let rule = "rules: {r: {at: 15, change: a.demand_factor, by: 1}}";
    for change in [
        "curves: {a.demand_factor: {shape: steps, points: [[15, 3], [25, 3]]}}}",
        &format!("{rule}}}"),
        &format!("{rule}}}, adapt: {{{rule}}}"),
    ] {
        let stages = format!("adapt: {{set: {{a.demand_factor: 2}}, {change}, simulate: {{horizon: 25, log: 9}}");
        assert_eq!(times(&adapted(model, &stages)), [12.0, 23.0], "{change}");
    }
}

#[test]
fn a_rate_does_not_move_the_first_arrival_of_a_workload_that_states_it() {
    let model = "workloads: {w: {interarrival: 10, at: 100, start: a}}\nnodes: {a: {}}\ncurves: {w.rate: {shape: steps, points: [[0, 5], [50, 1], [200, 1]]}}";
    assert_eq!(times(&network(model, "log: 3")), [100.0, 101.0, 102.0]);
}

#[test]
fn a_host_keeps_its_balancer_when_it_gets_more_replicas() {
    let model = "stations: {s: {}}\nhosts: {h: {stations: [s], balancer: round_robin}}\nworkloads: {w: {interarrival: 1, start: a}}\nnodes: {a: {serve: s, demand: 3}}";
    adapted(model, "adapt: {hosts: {h: {replicas: 4}}}, simulate").responds("w", 3.0);
}

#[test]
fn a_value_is_set_whatever_else_is_on_its_way_and_a_step_reaches_its_minimum() {
    let rules =
        "rules: {slow: {at: 10, change: cpu.servers, to: 10, delay: 50}, fast: {at: 20, change: cpu.servers, to: 4},
  up: {at: 70, change: cpu.servers, by: 1, min: 20}, down: {at: 80, change: cpu.servers, by: -1, min: 30}}";
    assert_eq!(changes(&network(&queue("", 2.0, rules), "horizon: 100")), [(20.0, 4.0), (60.0, 10.0), (70.0, 20.0)]);
}

#[test]
fn a_pool_has_free_tokens_and_a_backlog_beyond_its_size() {
    // The means over the windows are 2 + 4.5, 2 + 14.5 and so on.
    for (when, time) in [("free_tokens > 16", 20.0), ("backlog > 16", 30.0)] {
        let model = format!(
            "stations: {{s: {{}}}}\npools: {{p: {{tokens: 2}}}}\nworkloads: {{w: {{interarrival: 1, start: a}}}}\nnodes: {{a: {{release: p}}}}
rules: {{r: {{when: p.{when}, window: 10, change: s.servers, to: 2}}}}"
        );
        assert_eq!(changes(&network(&model, "horizon: 50")), [(time, 2.0)]);
    }
}

#[test]
fn a_probability_is_set_from_a_variable_that_is_one_and_unlike_choices_are_named() {
    let model = "parameters: {p: 1}\nworkloads: {w: {interarrival: exp(1), start: c}}
nodes: {c: {next: {a: $p, b: 1 - $p}}, a: {delay: 1}, b: {delay: 2, next: {'a #2': 0.1, end: 0.9}}, 'a #2': {delay: 4}}";
    adapted(model, "adapt: {set: {a.probability: 0.5}}, simulate: {precision: 0.02}")
        .responds("w", 2.5)
        .warns("`a.probability` is set in the different choices `c` and `b`");
}

#[test]
fn the_limits_of_periods_and_of_random_replicas_are_stated() {
    for more in [
        "rules: {r: {every: 1 ns, change: cpu.speed, to: 2}}",
        "curves: {w.rate: {repeat: true, points: [[0, 1], [1 ns, 2]]}}",
    ] {
        assert!(refusal(&queue("", 2.0, more)).contains("is below the limit of 1.0e-3 s"));
    }
    let curve = "curves: {cpu.replicas: {shape: steps, points: [[0, poisson(150)], [10, 1]]}}";
    network(&queue("", 2.0, curve), "").warns("`cpu.replicas` is held at 100 replicas");
    assert!(
        refusal(&queue(
            "",
            2.0,
            "rules: {r: {when: cpu.utilization > 0, window: 1, each: 1, change: cpu.speed, to: 2}}"
        ))
        .contains("has `each`")
    );
    assert!(
        refusal(&queue("", 2.0, "rules: {r: {at: 1, change: cpu.speed, to: 2, start: 3}}"))
            .contains("takes no `start`")
    );
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn no_job_and_no_work_is_lost_however_the_rules_scale(
        discipline in proptest::sample::select(&["fcfs", "lcfs", "ps", "priority", "preemptive"][..]),
        balancer in proptest::sample::select(&["random", "round_robin", "shortest_queue"][..]),
        changes in proptest::collection::vec((0.0..40.0f64, proptest::sample::select(&["cpu.servers", "box.replicas", "threads.tokens"][..]), 1..5u32, 0..3u32), 1..12),
    ) {
        let rules = changes.iter().enumerate().map(|(number, (time, knob, value, delay))| format!("  r{number}: {{at: {time}, change: {knob}, to: {value}, delay: {delay}, min: 1}}\n"));
        let model = format!("
stations: {{cpu: {{discipline: {discipline}, servers: 2}}}}
pools: {{threads: {{tokens: 3}}}}
hosts: {{box: {{replicas: 3, balancer: {balancer}, stations: [cpu], pools: [threads]}}}}
workloads: {{w: {{jobs: 30, start: thrice}}, urgent: {{jobs: 10, at: 3, priority: 1, start: thrice}}}}
nodes:
  thrice: {{repeat: send, times: 3}}
  send: {{call: get, on: box}}
  get: {{allocate: threads, next: work}}
  work: {{serve: cpu, demand: 1.5, next: put}}
  put: {{release: threads}}
rules:\n{}", rules.collect::<String>());
        let outcome = network(&model, "replications: 1, log: 99, threads: 1");
        let of_cpu = |measure| outcome.mean(ElementKind::Station, "cpu", measure).unwrap();
        prop_assert_eq!(outcome.point.requests.len(), 40);
        prop_assert!((of_cpu(Measure::Utilization) * of_cpu(Measure::ServerSeconds) - 180.0).abs() < 1e-5);
        prop_assert_eq!(outcome.mean(ElementKind::Run, "run", Measure::ExecutionTime), Some(outcome.point.requests[39].time));
    }
}
