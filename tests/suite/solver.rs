//! `solve`, against textbook values and against the simulator.

use perfcast::results::ElementKind::{Station, Workload};
use perfcast::results::Measure::{ResponseTime, SuccessRate, Throughput, Utilization};
use perfcast::results::{Method, Metric, Status};
use proptest::prelude::*;

use crate::support::{Outcome, Scratch, answer, network, run_stages, seeded, try_stages};

fn solve(body: &str, options: &str) -> Outcome {
    run_stages(
        &[("model", &format!("perfcast: eqn/1\n{body}"))],
        &format!("read: {{file: model}}, solve: {{{options}}}"),
    )
}

fn one_station(station: &str, workload: &str, demand: &str) -> String {
    format!(
        "stations: {{s: {{{station}}}}}\nworkloads: {{w: {{{workload}, start: x}}}}\nnodes: {{x: {{serve: s, demand: \"{demand}\"}}}}"
    )
}

/// Every mean that the solver gives must be within the simulation's interval, made three times as wide.
#[track_caller]
fn agrees(body: &str) -> Outcome {
    let (solved, simulated) = (solve(body, "method: exact"), network(body, "precision: 0.03"));
    for exact in solved.point.metrics.iter().filter(|row| row.mean.is_some()) {
        let Metric { mean, low, high, .. } = simulated.point.metric(exact.kind, &exact.element, exact.metric).unwrap();
        let (mean, width) = (mean.unwrap_or(0.0), high.unwrap_or(0.0) - low.unwrap_or(0.0));
        assert!(
            (exact.mean.unwrap() - mean).abs() <= 1.5 * width + 1e-3 * mean + 1e-5,
            "{exact:?}, not {mean} in {width}\n{body}"
        );
    }
    assert_eq!(solved.point.status, Status::Exact);
    solved
}

#[test]
fn the_formulas_of_single_queues() {
    let poisson = "interarrival: exp(1)";
    solve(&one_station("", poisson, "exp(0.8)"), "").responds("w", 4.0);
    solve(&one_station("servers: 2", poisson, "exp(1)"), "").responds("w", 4.0 / 3.0);
    solve(&one_station("discipline: ps, speed: 2", poisson, "1"), "").responds("w", 1.0);
    solve(&one_station("", poisson, "0.5"), "").responds("w", 0.75);
    // Erlang's loss formula for 2 erlangs on 3 lines.
    solve(&one_station("servers: 3, capacity: 3", poisson, "exp(2)"), "").expect(
        Workload,
        "w",
        SuccessRate,
        15.0 / 19.0,
    );
    agrees(&one_station("servers: 2, capacity: 6", poisson, "exp(2.5)"));
    for demand in [
        "normal(0.2, 0.4)",
        "triangular(0, 1, 0.2)",
        "0.1 + gamma(2, 0.4)",
        "pdf(0.2, 0.5; 1, 0.5)",
        "bernoulli(0.1) ? 2 : 0.2 * poisson(2)",
    ] {
        agrees(&one_station("", poisson, demand));
    }
}

#[test]
fn priorities_with_and_without_preemption() {
    for discipline in ["priority", "preemptive", "lcfs"] {
        agrees(&format!(
            "stations: {{s: {{discipline: {discipline}}}}}
workloads: {{high: {{interarrival: exp(2), priority: 1, start: a}}, low: {{interarrival: exp(3), start: wait}}}}
nodes: {{a: {{serve: s, demand: 0.6}}, wait: {{delay: 1, next: b}}, b: {{serve: s, demand: \"uniform(0, 2)\"}}}}"
        ));
    }
}

#[test]
fn many_servers_under_heavy_load_follow_the_machine_repairman() {
    let (users, servers) = (3000, 40);
    let (mut weight, mut weights, mut busy) = (1.0, 1.0, 0.0);
    for down in 1..=users {
        weight *= f64::from(users - down + 1) / 75.0 / f64::from(down.min(servers));
        (weights, busy) = (weights + weight, busy + weight * f64::from(down.min(servers)));
    }
    let solved = solve(&one_station("servers: 40", "population: 3000, think: 75", "exp(1)"), "");
    assert_eq!(solved.expect(Workload, "w", Throughput, busy / weights).point.method, Some(Method::Convolution));
}

fn two_chains(users: u32, servers: u32) -> String {
    format!(
        "stations: {{a: {{discipline: ps, servers: {servers}}}, b: {{discipline: ps}}}}
workloads: {{u: {{population: {users}, think: {users}, start: x}}, v: {{population: {users}, think: {users}, start: y}}}}
nodes: {{x: {{serve: a, demand: 0.5 * {servers}, next: z}}, y: {{serve: a, demand: 0.3 * {servers}, next: z}}, z: {{serve: b, demand: 0.2}}}}"
    )
}

#[test]
fn large_populations_are_approximated_and_say_so() {
    for servers in [1, 4] {
        let [exact, near] =
            ["exact", "approximate"].map(|method| solve(&two_chains(100, servers), &format!("method: {method}")));
        let [exact, near] = [exact, near].map(|outcome| outcome.mean(Workload, "u", ResponseTime).unwrap());
        assert!((near / exact - 1.0).abs() < 0.1, "{near} for {exact}");
    }
    // A million users who seldom ask are two Poisson streams.
    let crowd = solve(&two_chains(1_000_000, 1), "");
    assert_eq!((crowd.point.status, crowd.point.metrics[0].low), (Status::Approximate, None));
    assert!((crowd.mean(Workload, "u", ResponseTime).unwrap() - (0.5 / 0.2 + 0.2 / 0.6)).abs() < 1e-3);
}

#[test]
fn what_has_no_formula_gets_bounds_that_hold_and_the_reason() {
    let forking = "stations: {a: {}, b: {servers: 2}}
workloads: {w: {population: 6, think: 1, start: f}}
nodes: {f: {fork: [x, y]}, x: {serve: a, demand: 0.4, next: j}, y: {serve: b, demand: exp(0.6), next: j}, j: {join: [x, y]}}";
    let pooled = "stations: {a: {}}\npools: {p: {tokens: 1}}\nworkloads: {w: {interarrival: exp(2), start: t}}
nodes: {t: {allocate: p, next: x}, x: {serve: a, demand: exp(0.5), next: {x: 0.5, r: 0.5}}, r: {release: p}}";
    let lossy = one_station("capacity: 2", "interarrival: exp(1)", "uniform(0.5, 2)");
    for (body, reason, least) in [
        (forking, "`f` makes jobs run in parallel", 1.4),
        (pooled, "`p` is a pool", 1.0),
        (&lossy, "`s` has a capacity", 0.5),
    ] {
        let (bounded, simulated) = (solve(body, ""), network(body, ""));
        assert_eq!(bounded.warns(reason).point.status, Status::Bounded);
        assert!((bounded.point.metrics[0].low.unwrap() - least).abs() < 1e-6, "{:?}", bounded.point.metrics[0]);
        for bound in &bounded.point.metrics {
            let found = simulated.mean(bound.kind, &bound.element, bound.metric).unwrap();
            assert!(
                bound.mean.is_none()
                    && bound.low.unwrap_or(0.0) <= found
                    && found <= 1.03 * bound.high.unwrap_or(found),
                "{bound:?}"
            );
        }
        let refused =
            try_stages(&[("m", &format!("perfcast: eqn/1\n{body}"))], "read: {file: m}, solve: {method: exact}");
        assert!(refused.unwrap_err().to_string().contains(reason));
    }
}

#[test]
fn a_demand_of_zero_still_waits_its_turn() {
    let body = "stations: {s: {}}
workloads: {ping: {interarrival: exp(1), start: a}, user: {population: 1, think: exp(1), start: b}}
nodes: {a: {serve: s, demand: 0}, b: {serve: s, demand: exp(1)}}";
    assert_eq!(solve(body, "").point.status, Status::Bounded);
}

#[test]
fn a_join_that_seldom_fires_is_no_overload() {
    let body = "stations: {s: {}}
workloads: {w: {interarrival: exp(1), start: f}}
nodes: {f: {fork: [a, b]}, a: {delay: 0.1, next: j}, b: {next: {j: 0.1, end: 0.9}}, j: {join: [a, b], lapses: true, next: x}, x: {serve: s, demand: 2.5}}";
    let simulated = network(body, "precision: 0.02");
    let found = simulated.expect(Station, "s", Utilization, 0.25).mean(Workload, "w", ResponseTime);
    assert!(solve(body, "").point.metrics[0].low <= found);
}

#[test]
fn an_overloaded_station_is_saturated() {
    let point = solve(&one_station("servers: 2", "interarrival: exp(1)", "exp(4)"), "").point;
    assert_eq!((point.status, point.ceiling.unwrap().throughput["w"]), (Status::Saturated, 0.5));
}

#[test]
fn the_report_of_a_simulation_has_the_exact_value_beside_it() {
    let scratch = Scratch::new();
    let model =
        scratch.write("m.yaml", format!("perfcast: eqn/1\n{}", one_station("", "interarrival: exp(1)", "exp(0.55)")));
    assert!(
        answer(&["run", &model, "--solve", "--out", &scratch.path("solved")])
            .stdout
            .contains("Exact, from the formulas")
    );
    answer(&["run", &model, "--out", &scratch.path("out")]);
    assert!(scratch.read("out/report.html").contains("exact 1.22"));
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn random_product_form_networks_are_solved_as_they_are_simulated(
        stations in proptest::collection::vec((0..4usize, 1..4u32, 0.05..0.4f64), 1..4),
        workloads in proptest::collection::vec((0..5u32, proptest::collection::vec((0..3usize, 0.05..0.4f64, 0.0..0.4f64), 1..4)), 1..4),
    ) {
        let mut body = "stations:\n".to_owned();
        for (index, (kind, servers, _)) in stations.iter().enumerate() {
            let discipline = ["fcfs", "lcfs", "ps", "delay"][*kind];
            body += &format!("  s{index}: {{discipline: {discipline}, {}: {servers}}}\n", if *kind == 3 { "speed" } else { "servers" });
        }
        let (mut loads, mut nodes) = (String::new(), String::new());
        for (index, (users, visits)) in workloads.iter().enumerate() {
            let load = if *users == 0 { "interarrival: exp(7)".to_owned() } else { format!("population: {users}, think: 0.7") };
            loads += &format!("  w{index}: {{{load}, start: call{index}}}\n");
            nodes += &format!("  call{index}: {{repeat: n{index}_0, times: 1.25, scenario: all}}\n");
            for (position, (station, own, again)) in visits.iter().enumerate() {
                let (kind, _, shared) = stations[station % stations.len()];
                let demand = if kind < 2 { format!("exp({shared})") } else { format!("gamma(3, {own})") };
                let onward = if position + 1 < visits.len() { format!("n{index}_{}", position + 1) } else { "end".to_owned() };
                let next = format!("{{n{index}_{position}: {again}, {onward}: {}}}", 1.0 - again);
                nodes += &format!("  n{index}_{position}: {{serve: s{}, demand: \"{demand}\", step: p{position}, next: {next}}}\n", station % stations.len());
            }
        }
        let solved = agrees(&format!("{body}workloads:\n{loads}nodes:\n{nodes}"));
        prop_assert!(solved.mean(Station, "s0", Utilization).is_none_or(|busy| busy <= 1.0));
    }
}
