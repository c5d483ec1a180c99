//! Requirements, and what else follows from the estimates.

use perfcast::results::{Point, Verdict};

use crate::support::{Scratch, answer, network, perfcast, run_stages, try_stages};

/// M/M/1 with a response time of 1 s, whose 95th percentile is ln 20 = 2.996 s.
const QUEUE: &str = "perfcast: eqn/1
parameters: {rate: 1}
stations: {cpu: {}}
workloads: {web: {interarrival: exp(1 / $rate), start: work}}
nodes: {work: {serve: cpu, demand: exp(0.5)}}";

fn judge(options: &str, conditions: &str) -> Point {
    run_stages(&[("m", QUEUE)], &format!("read: {{file: m}}, simulate: {{{options}}}, require: {conditions}")).point
}

fn verdicts(point: &Point) -> Vec<Verdict> {
    point.requirements.iter().map(|check| check.verdict).collect()
}

#[test]
fn any_metric_passes_or_fails_by_its_interval() {
    let point = judge("", "[web.response_time_p95 < 3500 ms, cpu.utilization <= 40%, station cpu.throughput > 50/min]");
    assert_eq!(verdicts(&point), [Verdict::Passed, Verdict::Failed, Verdict::Passed]);
    assert_eq!(point.requirements[0].limit, 3.5);
}

#[test]
fn an_undecided_requirement_gets_more_replications_within_the_budget() {
    let easy = judge("", "[web.response_time < 2]");
    let close = judge("", "[web.response_time < 1.004]");
    assert_eq!(verdicts(&close), [Verdict::Passed]);
    assert!(close.replications >= 4 * easy.replications, "{} {}", close.replications, easy.replications);

    let short = judge("budget: 4e6", "[web.response_time < 1.0001]");
    assert_eq!(verdicts(&short), [Verdict::Undecided]);
    assert_eq!(
        verdicts(&judge("budget: 4e6", "{conditions: [web.response_time < 1.0001], strict: true}")),
        [Verdict::Failed]
    );
}

#[test]
fn a_failure_is_exit_status_1_and_a_failed_junit_test() {
    let scratch = Scratch::new();
    scratch.write("m", QUEUE.replace("web:", "\"<w&b>\":"));
    let stages = "stages: [read: {file: m}, simulate, require: ['<w&b>.response_time < $most']]";
    let pipeline = scratch.write("p", format!("perfcast: pipeline/1\nparameters: {{most: 1500 ms}}\n{stages}"));
    let out = scratch.path("out");
    assert!(!answer(&["run", &pipeline, "--out", &out]).stderr.contains("warning"));

    let output = perfcast(&["run", &pipeline, "--out", &out, "--set", "rate=1,1.6,3"]);
    assert_eq!(output.status, 1);
    assert!(output.stdout.contains("Of 3 checks: 2 failed, 1 passed."), "{}", output.stdout);
    let xml = scratch.read("out/junit.xml");
    let mut reader = quick_xml::Reader::from_str(&xml);
    let events = std::iter::from_fn(|| {
        Some(reader.read_event().unwrap()).filter(|event| *event != quick_xml::events::Event::Eof)
    });
    assert_eq!(events.filter(|event| matches!(event, quick_xml::events::Event::Empty(_))).count(), 2);
    assert!(xml.contains(r#"tests="3" failures="2""#) && xml.contains(r#"<testsuite name="rate = 3""#), "{xml}");
    assert!(xml.contains("&lt;w&amp;b&gt;.response_time") && xml.contains("status saturated"), "{xml}");
}

#[test]
fn a_mistaken_requirement_is_refused_before_simulating() {
    for (condition, words) in [
        ("wab.response_time < 1", "did you mean `web`"),
        ("web.utilization < 1", "has no metric `utilization`"),
        ("web.response_time < 5 MB", "the limit in"),
        ("cpu.utilization < 80", "is no share"),
        ("web.latency < 1", "there is no metric `latency`"),
    ] {
        let stages = format!("read: {{file: m}}, simulate: {{horizon: 1e12, replications: 9}}, require: [{condition}]");
        let error = try_stages(&[("m", QUEUE)], &stages).unwrap_err().to_string();
        assert!(error.contains(words), "{condition}: {error}");
    }
}

#[test]
fn what_a_marte_model_requires_is_checked_by_require_alone() {
    let model = "perfcast: uml/1
classifiers:
  Host: {kind: node, marte: {stereotypes: [GaExecHost], utilization: ['(0.4, source=req)']}}
behavior:
  workloads: {Buyer: {pattern: 'periodic(period=2 s)', scenarios: [{activity: Buy}]}}
  activities:
    Buy:
      context: Host
      marte: {respT: ['(1100, ms, max, req)', '(9, s, source=calc)'], throughput: ['(value=0.4, unit=Hz, source=req)']}
      flow:
        nodes: {pay: {kind: action, marte: {hostDemand: ['(1, s, determ)'], respT: ['(0.9, s, source=req)']}}}";
    let stages = "read: {file: m}, platform, topology, parameterize, simulate";
    assert!(
        run_stages(&[("m", model)], stages)
            .warns("nothing checks what the model requires")
            .point
            .requirements
            .is_empty()
    );
    let outcome = run_stages(&[("m", model)], &format!("{stages}, require"));
    let checks = outcome
        .warns("99th percentile")
        .point
        .requirements
        .iter()
        .map(|check| format!("{} {}", check.requirement, check.verdict));
    assert_eq!(
        checks.collect::<Vec<_>>(),
        [
            "station Host.utilization <= 0.4 failed",
            "scenario Buy.response_time_p99 <= 1100 ms passed",
            "scenario Buy.throughput >= 0.4 Hz passed",
            "step pay.response_time <= 0.9 s failed"
        ]
    );
}

#[test]
fn each_workloads_time_is_split_as_cobhams_formula_has_it() {
    let model = "
stations: {cpu: {discipline: priority}}
pools: {gate: {tokens: 1}}
workloads: {high: {interarrival: exp(4), priority: 1, start: work}, low: {interarrival: exp(4), start: pause}, other: {interarrival: exp(2), start: take}}
nodes:
  pause: {delay: 3, next: work}
  work: {serve: cpu, demand: exp(1)}
  take: {allocate: gate, next: hold}
  hold: {delay: exp(1), next: give}
  give: {release: gate}";
    let point = network(model, "precision: 0.01").point;
    let exact = [
        ("high", Some("cpu"), 1.0, 0.5 / 0.75),
        ("low", Some("cpu"), 1.0, 0.5 / 0.75 / 0.5),
        ("low", None, 3.0, 0.0),
        ("other", Some("gate"), 0.0, 1.0),
        ("other", None, 1.0, 0.0),
    ];
    assert_eq!(point.breakdown.len(), exact.len());
    for (row, (workload, at, service, waiting)) in point.breakdown.iter().zip(exact) {
        assert_eq!((row.workload.as_str(), row.at.as_ref().map(|at| at.element.as_str())), (workload, at));
        assert!((row.service - service).abs() < 0.02 && (row.waiting - waiting).abs() < 0.03, "{row:?}");
    }
}

#[test]
fn the_ceiling_is_the_load_that_fills_the_bottleneck_even_if_that_is_a_pool() {
    let model = "
stations: {cpu: {}}
pools: {threads: {tokens: 2}}
workloads: {w: {interarrival: exp(1), start: take}}
nodes: {take: {allocate: threads, next: hold}, hold: {delay: exp(0.5), next: give}, give: {release: threads, next: work}, work: {serve: cpu, demand: 0.1}}";
    let point = network(model, "precision: 0.01").point;
    let ceiling = point.ceiling.unwrap();
    assert_eq!(point.bottleneck.unwrap().element, "threads");
    assert!((ceiling.throughput["w"] - 4.0).abs() < 0.05 && (ceiling.factor - 4.0).abs() < 0.05, "{ceiling:?}");
}
