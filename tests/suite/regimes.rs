//! Telling saturation and deadlock from a system that is only slow, and from one that is idle.

use perfcast::results::ElementKind::{Pool, Station, Workload};
use perfcast::results::Measure::{Backlog, ResponseTime, ResponseTimeP95, Throughput, Utilization};
use perfcast::results::{Element, Status};

use crate::support::{Outcome, network, try_predict};

/// A pool's load cannot be read off the traffic equations, so only the run can tell.
fn pool_at(load: f64, options: &str) -> Outcome {
    let nodes = "take: {allocate: p, next: hold}, hold: {delay: exp(1), next: give}, give: {release: p}";
    network(
        &format!(
            "pools: {{p: {{tokens: 1}}}}\nworkloads: {{w: {{interarrival: exp(1 / {load}), start: take}}}}\nnodes: {{{nodes}}}"
        ),
        options,
    )
}

#[test]
fn two_percent_of_overload_is_saturation_and_two_percent_of_headroom_is_not() {
    for seed in 1..=3 {
        let over = pool_at(1.02, &format!("seed: {seed}"));
        assert_eq!((over.point.status, &over.point.bottleneck), (Status::Saturated, &Some(Element::new(Pool, "p"))));
        assert_eq!((over.mean(Workload, "w", ResponseTime), over.mean(Workload, "w", ResponseTimeP95)), (None, None));
        over.expect(Workload, "w", Throughput, 1.0);
        assert_ne!(pool_at(0.98, &format!("seed: {seed}, budget: 4e7")).point.status, Status::Saturated);
    }
}

#[test]
fn a_run_that_cannot_settle_within_its_budget_says_so() {
    let outcome = pool_at(0.9999, "budget: 1e7");
    assert_eq!(outcome.warns("neither ended nor reached a steady state").point.status, Status::NotConverged);
}

#[test]
fn a_given_horizon_does_not_hide_saturation() {
    assert_eq!(pool_at(1.2, "horizon: 2e4, warmup: 0, replications: 3").point.status, Status::Saturated);
    let stable = pool_at(0.5, "horizon: 2e4, warmup: 0, replications: 1");
    assert_eq!((stable.point.status, stable.point.metrics[0].low), (Status::Fixed, None));
}

#[test]
fn exactly_full_load_is_saturated_unless_nothing_varies() {
    let status = |time: &str| {
        let model = format!(
            "stations: {{q: {{}}}}\nworkloads: {{w: {{interarrival: {time}, start: a}}}}\nnodes: {{a: {{serve: q, demand: {time}}}}}"
        );
        network(&model, "budget: 1e8").point.status
    };
    assert_eq!((status("exp(1)"), status("1")), (Status::Saturated, Status::Converged));
}

#[test]
fn the_bottleneck_behind_a_full_pool_is_the_station_that_its_holders_wait_for() {
    let model = "
stations: {cpu: {}}
pools: {threads: {tokens: 20}}
workloads: {w: {interarrival: exp(0.8), start: take}}
nodes: {take: {allocate: threads, next: work}, work: {serve: cpu, demand: exp(1), next: give}, give: {release: threads}}";
    let point = network(model, "").point;
    assert_eq!(
        (point.growing, point.bottleneck),
        (vec![Element::new(Pool, "threads")], Some(Element::new(Station, "cpu")))
    );
}

#[test]
fn queues_that_fill_for_a_long_time_but_not_for_ever_are_steady() {
    let queue = |station: &str, workloads: &str| {
        let nodes = "a: {serve: q, demand: exp(1)}, hog: {serve: q, demand: 5000}";
        network(&format!("stations: {{q: {{{station}}}}}\nworkloads: {{{workloads}}}\nnodes: {{{nodes}}}"), "")
    };
    queue("", "w: {population: 5000, think: exp(1000), start: a}").responds("w", 4000.0);
    queue("capacity: 3000", "w: {interarrival: exp(0.5), start: a}").responds("w", 2999.0);
    let after_backup = queue("", "w: {interarrival: exp(2), start: a}, backup: {jobs: 1, start: hog}");
    after_backup.responds("w", 2.0).responds("backup", 5000.0).warns("steady state after `backup` ended");
}

#[test]
fn signals_that_pile_up_are_saturation() {
    let consumer = |time: f64| {
        let workloads = "producer: {interarrival: exp(1), start: send}, consumer: {jobs: 1, start: take}";
        let nodes = format!(
            "send: {{release: mail}}, take: {{allocate: mail, next: work}}, work: {{delay: exp({time}), next: take}}"
        );
        network(
            &format!("pools: {{mail: {{tokens: 0}}}}\nworkloads: {{{workloads}}}\nnodes: {{{nodes}}}"),
            "precision: 0.01",
        )
    };
    assert_eq!(consumer(1.1).point.growing, [Element::new(Pool, "mail")]);
    // The unread mail is the queue of M/M/1 without the job in service.
    let steady = consumer(0.5);
    assert_eq!(steady.expect(Pool, "mail", Backlog, 0.5).mean(Pool, "mail", Utilization), None);
}

const OPPOSITE_LOCKS: &str = "
pools: {left: {tokens: 1}, right: {tokens: 1}}
nodes:
  a1: {allocate: left, next: a2}
  a2: {delay: exp(1), next: a3}
  a3: {allocate: right, next: free}
  b1: {allocate: right, next: b2}
  b2: {delay: exp(1), next: b3}
  b3: {allocate: left, next: free}
  free: {release: left, next: free too}
  free too: {release: right}
  other: {delay: 1}
";

#[test]
fn a_deadlock_is_found_while_arrivals_and_other_workloads_go_on() {
    for load in ["interarrival: exp(200)", "population: 2, think: exp(200)"] {
        let workloads =
            format!("a: {{{load}, start: a1}}, b: {{{load}, start: b1}}, c: {{interarrival: 5, start: other}}");
        let outcome = network(&format!("{OPPOSITE_LOCKS}workloads: {{{workloads}}}"), "");
        assert_eq!(outcome.point.status, Status::Deadlock);
        outcome.warns("of `a` waits at `a3` for the pool `right`").warns("of `b` waits at `b3` for the pool `left`");
    }
}

#[test]
fn the_same_locks_taken_in_one_order_are_no_deadlock() {
    let outcome = network(&format!("{OPPOSITE_LOCKS}workloads: {{a: {{population: 30, start: a1}}}}"), "");
    outcome.responds("a", 30.0);
}

#[test]
fn waiting_for_ever_is_idleness_only_in_an_endless_loop() {
    let status = |next: &str| {
        let nodes = format!(
            "send: {{delay: 1, next: post}}, post: {{release: mail}}, take: {{allocate: mail, next: more}}, more: {{allocate: mail, next: {next}}}"
        );
        network(&format!("pools: {{mail: {{tokens: 0}}}}\nworkloads: {{a: {{jobs: 1, start: send}}, b: {{jobs: 1, start: take}}}}\nnodes: {{{nodes}}}"), "").point.status
    };
    assert_eq!((status("take"), status("end")), (Status::Converged, Status::Deadlock));
}

#[test]
fn a_branch_that_sometimes_skips_its_join_is_a_deadlock() {
    let model = "
workloads: {w: {interarrival: exp(1), start: split}}
nodes: {split: {fork: [a, b]}, a: {delay: 1, next: {meet: 0.999, end: 0.001}}, b: {delay: 1, next: meet}, meet: {join: [a, b]}}";
    assert_eq!(network(model, "").warns("waits at `meet` for a branch").point.status, Status::Deadlock);
}

#[test]
fn jobs_that_circle_for_ever_reach_a_steady_state() {
    let model = "
stations: {a: {}, b: {}}
workloads: {w: {jobs: 3, start: x}}
nodes: {x: {serve: a, demand: exp(1), next: y}, y: {serve: b, demand: exp(1), next: x}}";
    let outcome = network(model, "precision: 0.01");
    assert_eq!(outcome.expect(Station, "a", Utilization, 0.75).mean(Workload, "w", ResponseTime), None);
}

#[test]
fn a_recursion_that_explodes_is_refused() {
    let model = "perfcast: eqn/1\nworkloads: {w: {jobs: 50, start: a}}\nnodes: {a: {delay: 1, next: {b: 0.9, end: 0.1}}, b: {fork: [a, a]}}";
    assert!(try_predict(model, "").unwrap_err().to_string().contains("jobs and open calls at once"));
}

#[test]
fn a_slow_background_loop_is_not_missed() {
    let model = "
stations: {c: {}}
workloads: {w: {interarrival: exp(1), start: a}, collector: {jobs: 1, start: sleep}}
nodes: {a: {serve: c, demand: 1 us}, sleep: {delay: 9000, next: pause}, pause: {serve: c, demand: 1000, next: sleep}}";
    // A tenth of the requests meet a pause, and wait for half of it.
    network(model, "").responds("w", 50.0);
}

#[test]
fn a_rare_long_draw_is_not_missed() {
    let model = "workloads: {w: {interarrival: exp(1), start: a}}\nnodes: {a: {delay: 'bernoulli(0.0002) ? 2501 : 1'}}";
    network(model, "").responds("w", 1.5);
}

#[test]
fn a_pool_that_loses_or_gains_tokens_is_named() {
    let model = |give: &str| {
        let nodes = format!("take: {{allocate: p, next: hold}}, hold: {{delay: exp(1), next: {give}}}");
        format!(
            "pools: {{p: {{tokens: 50}}}}\nworkloads: {{w: {{interarrival: exp(1), start: take}}}}\nnodes: {{{nodes}}}"
        )
    };
    let leak = network(&model("{give: 0.999, end: 0.001}}, give: {release: p"), "");
    assert_eq!(leak.warns("`p` than they return").point.status, Status::Deadlock);
    network(&model("give}, give: {release: p, count: 2"), "").warns("return more tokens to `p`");
}

#[test]
fn a_horizon_that_cuts_requests_off_is_named() {
    let model = "stations: {c: {}}\nworkloads: {w: {jobs: 10, start: a}}\nnodes: {a: {serve: c, demand: 1}}";
    network(model, "horizon: 5").warns("the horizon cuts off requests of `w`");
}

#[test]
fn a_knob_that_can_free_nobody_hides_no_deadlock() {
    let tokens = "
pools: {p: {tokens: 2}}
workloads: {w: {population: 4, think: exp(1), start: a}}
nodes: {a: {allocate: p, next: b}, b: {delay: exp(1), next: c}, c: {allocate: p, next: d}, d: {release: p, count: 2}}
curves: {p.tokens: {shape: steps, points: [[0, 2], [100, 3], [1000, 3]]}}";
    let replicas = "
pools: {p: {tokens: 2}}
hosts: {h: {pools: [p], replicas: 2}}
workloads: {w: {population: 5, think: exp(1), start: k}}
nodes: {k: {call: a, on: h}, a: {allocate: p, next: b}, b: {delay: exp(1), next: c}, c: {allocate: p, next: d}, d: {release: p, count: 2}}
rules: {r: {when: w.response_time > 100, window: 10, change: h.replicas, by: 1, max: 3}}";
    for model in [tokens, replicas] {
        assert_eq!(network(model, "").point.status, Status::Deadlock, "{model}");
    }
    let rule = "rules: {r: {when: w.response_time > 1e6, window: 10, change: p.tokens, by: 1}}";
    network(&format!("{}{rule}", tokens.split("curves").next().unwrap()), "horizon: 1000").warns("jobs waited for `p`");
}

#[test]
fn the_pilot_waits_for_a_rule_that_is_yet_to_act() {
    let queue = |demand: &str, rule: &str| {
        format!(
            "stations: {{s: {{}}}}\nworkloads: {{w: {{interarrival: exp(1), start: a}}}}\nnodes: {{a: {{serve: s, demand: exp({demand})}}}}\nrules: {{r: {rule}}}"
        )
    };
    network(&queue("0.5", "{when: time > 3e5, every: 100, change: s.speed, to: 2}"), "").responds("w", 1.0 / 3.0);
    network(&queue("1.1", "{when: w.response_time > 1e4, window: 1000, change: s.speed, to: 2.2}"), "")
        .responds("w", 1.0);

    let scaling =
        queue("3", "{when: s.utilization > 0.9, window: 600, delay: 1200, cooldown: 1800, change: s.servers, by: 1}");
    assert_ne!(
        network(&scaling, "horizon: 3000").warns("had not ended at the horizon").point.status,
        Status::Saturated
    );
}
