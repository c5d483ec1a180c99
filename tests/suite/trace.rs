//! `run --trace`.

use std::collections::HashMap;

use serde_json::Value;

use crate::support::{Scratch, answer};

fn slices(model: &str, flags: &[&str]) -> (Vec<Value>, Value) {
    let scratch = Scratch::new();
    let results = answer(&[&["run", model, "--trace", "--json", "--out", &scratch.path("out")], flags].concat()).stdout;
    let trace: Value = serde_json::from_str(&scratch.read("out/trace.json")).unwrap();
    let slices = trace["traceEvents"].as_array().unwrap().iter().filter(|event| event["ph"] == "X").cloned().collect();
    (slices, serde_json::from_str(&results).unwrap())
}

#[test]
fn a_trace_shows_the_schedule_on_paper() {
    let scratch = Scratch::new();
    let model = "perfcast: eqn/1
stations: {cpu: {}}
workloads: {w: {jobs: 1, at: 1 ms, start: outer}}
nodes: {outer: {call: split}, split: {fork: [a, b]}, a: {serve: cpu, demand: 2 ms}, b: {serve: cpu, demand: 3 ms}}";
    let (slices, _) = slices(&scratch.write("m", model), &[]);
    let brief = |slice: &Value| {
        format!("{} {} {}+{} {}", slice["name"], slice["tid"], slice["ts"], slice["dur"], slice["args"]["waiting_s"])
    };
    assert_eq!(
        slices.iter().map(brief).collect::<Vec<_>>(),
        [
            r#""w" 1 1000.0+5000.0 null"#,
            r#""outer" 1 1000.0+5000.0 null"#,
            r#""b" 1 1000.0+5000.0 0.002"#,
            r#""a" 2 1000.0+2000.0 0.0"#
        ]
    );
}

#[test]
fn it_is_of_the_first_replication_and_its_slices_nest() {
    let flags = [
        "--horizon",
        "20",
        "--warmup",
        "0",
        "--replications",
        "1",
        "--log",
        "1e5",
        "--set",
        "threads=8",
        "--set",
        "orders=20",
    ];
    let (slices, results) = slices("pipelines/shop.yaml", &flags);
    let requests = slices.iter().filter(|slice| slice["cat"] == "request");
    let logged = results["points"][0]["requests"].as_array().unwrap();
    let total: f64 = logged.iter().map(|request| request["response_time"].as_f64().unwrap()).sum();
    assert!(logged.len() > 100 && requests.clone().count() == logged.len());
    assert!((requests.map(|slice| slice["dur"].as_f64().unwrap() / 1e6).sum::<f64>() - total).abs() < 1e-5);

    let mut open: HashMap<String, Vec<f64>> = HashMap::new();
    for slice in &slices {
        let [start, length] = ["ts", "dur"].map(|key| (slice[key].as_f64().unwrap() * 1e3).round());
        let ends = open.entry(format!("{} {}", slice["pid"], slice["tid"])).or_default();
        ends.retain(|end| *end > start);
        assert!(ends.iter().all(|end| *end >= start + length), "{slice}");
        ends.push(start + length);
    }
}
