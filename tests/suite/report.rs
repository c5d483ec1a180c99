//! `report.html`. What it looks like in a browser is for `tests/browser/check.py`.

use std::fs;

use perfcast::results::Results;
use perfcast_report::html::{Recipe, Report};
use serde_json::{Value, json};

use crate::support::{Scratch, answer, perfcast};

/// What a reader sees, with one space for each run of tags and spaces.
fn words(html: &str) -> String {
    let body = html.split_once("<body>").map_or(html, |(_, body)| body).replace("<q>", "").replace("</q>", "");
    let text: Vec<&str> = body.split('<').map(|part| part.split_once('>').map_or(part, |(_, text)| text)).collect();
    let text = text.join(" ").split_whitespace().collect::<Vec<_>>().join(" ");
    let entities = [("&#x2f;", "/"), ("&#x27;", "'"), ("&quot;", "\""), ("&lt;", "<"), ("&gt;", ">"), ("&amp;", "&")];
    entities.iter().fold(text, |text, (entity, character)| text.replace(entity, character))
}

#[track_caller]
fn says(html: &str, passages: &[&str]) {
    let text = words(html);
    passages.iter().for_each(|passage| assert!(text.contains(passage), "no `{passage}` in\n{text}"));
}

fn run(arguments: &[&str]) -> String {
    let scratch = Scratch::new();
    let output = perfcast(&[&["run", "--out", &scratch.path("out")], arguments].concat());
    assert!(output.status < 2, "{}", output.stderr);
    scratch.read("out/report.html")
}

fn results(points: Value) -> Results {
    serde_json::from_value(json!({ "seed": 1, "confidence": 0.9, "points": points })).unwrap()
}

fn render(results: &Results, exact: Option<&Results>) -> String {
    Report { title: "t", results, exact, stages: &[], source: None, warnings: &[], recipe: &Recipe::default() }
        .to_html()
}

/// A point with one workload, and the mean and the interval of its response time.
fn point(mut parameters: Value, status: &str, [mean, low, high]: [Option<f64>; 3]) -> Value {
    // The value of a variable is read from text.
    parameters.as_object_mut().unwrap().values_mut().for_each(|value| *value = value.to_string().into());
    let metric = json!({
        "kind": "workload", "element": "w", "metric": "response_time", "unit": "s", "mean": mean, "low": low, "high": high
    });
    json!({ "parameters": parameters, "status": status, "replications": 10, "metrics": [metric] })
}

fn pipeline(scratch: &Scratch, stages: &str) -> String {
    // It takes 0.5 s of every 2 s, and never waits.
    let model = "perfcast: eqn/1
parameters: {time: 0.5}
stations: {cpu: {}}
workloads: {w: {interarrival: 2, start: a}}
nodes: {a: {serve: cpu, demand: $time, next: b}, b: {delay: 1.5}}";
    scratch.write("model.yaml", model);
    scratch.write("pipeline.yaml", format!("perfcast: pipeline/1\nstages: [read: {{file: model.yaml}}, {stages}]"))
}

#[test]
fn the_figures_are_those_worked_out_on_paper() {
    let scratch = Scratch::new();
    let html = run(&[&pipeline(
        &scratch,
        "simulate: {horizon: 20000, warmup: 100, replications: 2}, require: [w.response_time < 1 s]",
    )]);
    says(
        &html,
        &[
            "The requirement is not met. w.response_time < 1 s fails: the prediction is 2.00 s.",
            "The bottleneck is the station cpu, busy 25.0% of the time.",
            "The design sustains no more than 2.00/s of w, 4.00 times this load.",
            "w workload 2.00 s 2.00 s 2.00 s 2.00 s 0.500/s",
            "Delays no contention 1.50 s 0 s 75.0% cpu station 500 ms 0 s 25.0%",
        ],
    );
}

#[test]
fn a_network_node_names_its_uml_element_and_its_rules() {
    let html = run(&["fixtures/shop.uml"]);
    let last = html.rsplit_once("<article").unwrap().1;
    says(
        last,
        &[
            "Made from validate cart shop.uml:89 Rule lane-entry-to-allocate",
            "Made from validate cart shop.uml:89 Rule step-to-service",
            "Value exp(25 ms) shop.uml:178 Rule mean-to-exponential",
        ],
    );
    says(&html, &["A time given by its mean is taken to be exponential. 8 values, of parse order"]);
}

#[test]
fn a_sweep_says_where_it_saturates() {
    let html = run(&["fixtures/single-queue.yaml", "--set", "load=1.5,0.2,0.6"]);
    says(&html, &["saturated at 1 of 3 points", "saturates between load = 0.6 and 1.5.", "first saturated point"]);
    assert!(html.contains("<option selected>load = 0.6<"));
}

#[test]
fn federations_adaptations_and_deadlocks_have_their_sections() {
    says(
        &run(&["pipelines/parcels.yaml"]),
        &["times faster than on one host", "1 All parts on one host", "Holds others back"],
    );
    says(&run(&["pipelines/autoscaling.yaml"]), &["Over time", "scale out web.replicas 1 → 2 340 s 370 s"]);
    let stuck =
        "perfcast: eqn/1\npools: {p: {tokens: 1}}\nworkloads: {w: {jobs: 2, start: a}}\nnodes: {a: {allocate: p}}";
    says(
        &run(&[&Scratch::new().write("stuck", stuck)]),
        &["The system deadlocks. 1 job of w waits at a for the pool p."],
    );
}

#[test]
fn an_exact_value_stands_beside_the_point_with_the_same_parameters() {
    let estimate = |a: f64| point(json!({ "a": a, "b": 7 }), "converged", [Some(a), Some(a - 0.1), Some(a + 0.2)]);
    let solved = |a: f64, status| point(json!({ "b": 7, "a": a }), status, [Some(a + 0.05); 3]);
    let simulated = results(json!([estimate(1.0), estimate(2.0), estimate(3.0)]));
    let exact = results(json!([solved(4.0, "exact"), solved(3.0, "approximate"), solved(2.0, "exact")]));
    let html = render(&simulated, Some(&exact));
    says(&html, &["1 converged 1.00 s 0.90 – 1.20 s 2 converged 2.00 s 1.90 – 2.20 s exact 2.05 s 3 converged"]);
    assert!(html.contains("class=\"rings\"") && !html.contains("3.05") && !html.contains("4.05"));
    assert!(!words(&render(&simulated, None)).contains("exact"));
}

#[test]
fn solved_points_are_not_passed_off_as_simulated() {
    for (status, method, values, passages) in [
        ("exact", "formulas", [Some(2.0); 3], ["take 2.00 s on average", "are exact"]),
        ("exact", "convolution", [Some(2.0); 3], ["are exact, by convolution.", "Method convolution"]),
        ("saturated", "formulas", [None, Some(2.0), None], ["is saturated", "Method queueing formulas"]),
        ("approximate", "approximate-mean-value-analysis", [Some(2.0), None, None], ["take 2.00 s", "approximation"]),
        ("bounded", "bounds", [None, Some(0.01239), Some(5.001)], ["take 12.3 ms to 5.01 s", "Only bounds"]),
        ("bounded", "bounds", [None, Some(2.0), None], ["take at least 2.00 s", "Only bounds"]),
    ] {
        let mut own = point(json!({}), status, values);
        own["method"] = json!(method);
        let html = render(&results(json!([own])), None);
        says(&html, &passages);
        assert!(!words(&html).contains("confidence") && !words(&html).contains("Seed"));
    }
    for loads in ["load=0.5,1.2", "load=1.2,1.5"] {
        let text = words(&run(&["fixtures/single-queue.yaml", "--solve", "--set", loads]));
        assert!(!text.contains("confidence") && !text.contains("Seed"), "{text}");
    }
}

#[test]
fn the_headline_claims_no_more_than_is_known() {
    let headline = |arguments: &[&str], text: &str| {
        let html = run(&[arguments, &["--solve"]].concat());
        says(html.split("<h2>").nth(1).unwrap().split("</h2>").next().unwrap(), &[text]);
    };
    headline(&["fixtures/shop.uml"], "Only bounds are known.");
    headline(&["fixtures/central-server.yaml"], "has little or nothing to spare.");
    headline(&["fixtures/central-server.yaml", "--set", "users=2"], "keeps up with its load.");
    headline(&["fixtures/central-server.yaml", "--set", "users=2,50"], "nothing to spare at 1 of 2 points.");
}

#[test]
fn advice_and_missing_points_are_in_the_verdict() {
    let mut all = results(json!([point(json!({ "a": 1 }), "not-converged", [Some(1.0), None, None])]));
    let trials = json!([{ "value": 2, "verdict": "failed" }, { "value": 3, "verdict": "passed" }]);
    let advice = json!([{ "parameters": { "a": "1" }, "goal": "smallest", "knob": "cpu.servers", "current": 8, "value": 3, "trials": trials }]);
    all.advice = serde_json::from_value(advice).unwrap();
    all.missing = serde_json::from_value(json!([{ "a": "2" }])).unwrap();
    says(
        &render(&all, None),
        &[
            "The run was interrupted, and lacks 1 of 2 points.",
            "The smallest cpu.servers that was found to pass at a = 1 is 3. The model has 8.",
            "before it reached the precision",
            "Passed with Failed with a = 1 cpu.servers smallest 8 3 3 2",
        ],
    );
    says(&render(&results(json!([])), None), &["There are no results."]);
}

#[test]
fn a_large_sweep_is_cut_and_keeps_its_trouble() {
    let own = |a: u32| match a {
        7777 => point(json!({ "a": a }), "saturated", [None; 3]),
        _ => point(json!({ "a": a }), "converged", [Some(1.0), Some(0.9), Some(1.1)]),
    };
    let html = render(&results((0..10_000).map(own).collect()), None);
    says(
        &html,
        &["saturated at 1 of 10000 points", "of the 10000 points", "7777 saturated", "Too many values to draw"],
    );
    assert!(html.len() < 100_000, "{}", html.len());
}

#[test]
fn extreme_numbers_draw_without_failing() {
    for (a, time) in [(0.0, 0.0), (1e-300, 1e-300), (1e300, 1e300), (-5.0, -1.0), (1e15, 1e-12)] {
        let own = |a: f64| point(json!({ "a": a }), "converged", [Some(time), Some(-time), Some(time)]);
        let html = render(&results(json!([own(a), own(a + 1.0), own(a * 2.0)])), None);
        assert!(words(&html).contains("The sweep") && !html.contains("NaN"), "{a} {time}");
    }
}

#[test]
fn names_stay_text_in_the_page_and_in_the_tables() {
    let scratch = Scratch::new();
    perfcast(&["run", "tests/browser/names.yaml", "--out", &scratch.path("out")]);
    let html = scratch.read("out/report.html");
    says(&html, &["</title></script><b>", "</script><b> workload", "=1+1 station", "{{ 1 + 1 }}"]);
    assert!(["<b>", "<img", "<!--", "\x1b"].iter().all(|markup| !html.contains(markup)));
    assert_eq!(html.matches("</script>").count(), 1);
    for table in ["out/results.csv", "out/series.csv"].map(|file| scratch.read(file)) {
        assert!(table.contains(",'=1+1,") && !table.contains(",=1+1"));
    }
}

#[test]
fn the_command_that_it_gives_makes_the_same_report() {
    let flags = ["--set", "load=0.3,0.5", "--seed", "5", "--horizon", "9 min", "--precision", "20%", "--trace"];
    let html = run(&[&["fixtures/single-queue.yaml", "--threads", "1"], &flags[..]].concat());
    let command = words(html.split("<pre>").nth(1).unwrap().split("</pre>").next().unwrap());
    let parts = command.split('\'').enumerate();
    let arguments: Vec<&str> = parts
        .flat_map(|(number, part)| if number % 2 == 1 { vec![part] } else { part.split_whitespace().collect() })
        .collect();
    assert_eq!(arguments[..2], ["perfcast", "run"]);
    assert!(run(&arguments[2..]) == html, "{command}");
}

#[test]
fn the_stage_gives_a_title_and_a_file_and_hands_the_results_on() {
    let scratch = Scratch::new();
    let stages =
        "simulate: {seed: 11}, report: {title: First, file: a/first.html}, simulate: {seed: 22}, report: {title: Last}";
    let printed = answer(&["run", &pipeline(&scratch, stages), "--json", "--out", &scratch.path("out")]).stdout;
    assert_eq!(printed, scratch.read("out/results.json"));
    says(&scratch.read("out/a/first.html"), &["prediction First", "Seed 11"]);
    says(&scratch.read("out/report.html"), &["prediction Last", "Seed 22"]);
    for file in ["../up.html", "results.json"] {
        let refused = perfcast(&["check", &pipeline(&scratch, &format!("simulate, report: {{file: {file}}}"))]);
        assert!(refused.status == 2 && refused.stderr.contains("not an HTML file within the output folder"));
    }
}

#[test]
fn a_stage_that_the_results_do_not_come_from_says_so() {
    let html = run(&["pipelines/request-reply.yaml"]);
    let aside: Vec<&str> = html.split("<article").filter(|tab| tab.contains("do not come from")).collect();
    assert!(aside.len() == 1 && aside[0].contains("Stage 4: constant"));
    says(&html, &["taken to have a Pareto distribution. 4 values"]);
}

#[test]
fn no_old_report_stays_beside_new_results_when_a_later_stage_fails() {
    let scratch = Scratch::new();
    let run = |stages: &str, time| {
        perfcast(&["run", &pipeline(&scratch, stages), "--set", time, "--out", &scratch.path("out")])
    };
    assert_eq!(run("simulate, report: {file: own.html}", "time=0.5").status, 0);
    assert_eq!(run("simulate, require: [w.response_time < $unset], report: {file: own.html}", "time=1").status, 2);
    says(&scratch.read("out/report.html"), &["take 2.50 s on average"]);
    assert!(fs::metadata(scratch.path("out/own.html")).is_err());
}
