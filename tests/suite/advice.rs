//! `advise`, against the formulas of the queues that it sizes.

use perfcast::results::{Advice, Verdict};

use crate::support::{Scratch, answer, perfcast, try_stages};

const QUEUE: &str = "perfcast: eqn/1
parameters: {rate: 4}
stations: {cpu: {}}
workloads: {w: {interarrival: exp(1 / $rate), start: x}}
nodes: {x: {serve: cpu, demand: exp(1)}}";

fn advice(model: &str, stages: &str) -> Vec<Advice> {
    try_stages(&[("m", model)], &format!("read: {{file: m}}, simulate, {stages}")).unwrap().results.advice
}

#[test]
fn the_fewest_servers_are_those_of_erlangs_formula() {
    // At 4 erlangs, 5 servers respond in 1.55 s, 6 in 1.14 s and 7 in 1.05 s. At 1 erlang, 2 do in 1.33 s and 3 in 1.05 s.
    let found = advice(
        &QUEUE.replace("rate: 4", "rate: [1, 4]"),
        "require: [w.response_time < 1.25], advise: {smallest: [cpu.servers]}",
    );
    assert_eq!(found.iter().map(|advice| advice.value).collect::<Vec<_>>(), [Some(3.0), Some(6.0)]);
    assert!(found[1].trials.iter().any(|trial| (trial.value, trial.verdict) == (5.0, Verdict::Failed)));
}

#[test]
fn the_highest_rate_is_just_below_that_of_the_formula() {
    let found = advice(QUEUE, "require: [w.response_time < 2.5], advise: {highest: [w.rate]}");
    assert!((0.58..=0.6).contains(&found[0].value.unwrap()), "{found:?}");
}

#[test]
fn a_trial_that_decides_need_not_be_precise() {
    let stages = "read: {file: m}, simulate: {precision: 0.0001, budget: 2e7}, require: [w.response_time < 3], advise: {smallest: [cpu.servers]}";
    assert_eq!(try_stages(&[("m", QUEUE)], stages).unwrap().results.advice[0].value, Some(5.0));
}

#[test]
fn without_a_requirement_a_pool_or_a_host_is_sized_to_keep_up() {
    let pooled = "perfcast: eqn/1\npools: {p: {tokens: 20}}\nworkloads: {w: {interarrival: exp(1), start: a}}
nodes: {a: {allocate: p, next: b}, b: {delay: 2.4, next: c}, c: {release: p}}";
    assert_eq!(advice(pooled, "advise: {smallest: [p.tokens]}")[0].value, Some(3.0));
    assert_eq!(
        advice(&QUEUE.replace("rate: 4", "rate: 2.4"), "advise: {smallest: [cpu.replicas]}")[0].value,
        Some(3.0)
    );
}

#[test]
fn the_flags_add_the_stages_and_the_saved_pipeline_repeats_them() {
    let scratch = Scratch::new();
    let (model, out) = (scratch.write("m.yaml", QUEUE), scratch.path("out"));
    let first =
        perfcast(&["run", &model, "--require", "w.response_time < 1.25", "--smallest", "cpu.servers", "--out", &out]);
    assert!(
        first.status == 1 && first.stdout.contains("The smallest `cpu.servers` that passes is 6 (now 1); 5 fails."),
        "{}",
        first.stdout
    );
    perfcast(&["run", &scratch.path("out/pipeline.yaml"), "--out", &scratch.path("again")]);
    assert_eq!(scratch.read("again/results.json"), scratch.read("out/results.json"));
    answer(&["run", &model, "--out", &out]);
    assert!(!std::path::Path::new(&scratch.path("out/junit.xml")).exists());
    for (flag, knob, words) in
        [("--smallest", "cpo.servers", "did you mean `cpu`"), ("--highest", "cpu.servers", "cannot be searched")]
    {
        let refused = perfcast(&["check", &model, flag, knob]);
        assert!(refused.status == 2 && refused.stderr.contains(words), "{}", refused.stderr);
    }
}
