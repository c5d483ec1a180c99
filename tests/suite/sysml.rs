//! What the SysML readers and `supply` make of a model.

use std::fs;
use std::io::{Cursor, Write};

use serde_json::{Value, json};
use zip::write::{SimpleFileOptions, ZipWriter};

use crate::support::{Scratch, answer, perfcast};

fn read(content: impl AsRef<[u8]>) -> Value {
    let scratch = Scratch::new();
    serde_json::from_str(&answer(&["inspect", &scratch.write("model", content), "--format", "json"]).stdout).unwrap()
}

fn archive(entry: &str, content: &[u8]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    archive.start_file(entry, SimpleFileOptions::default()).unwrap();
    archive.write_all(content).unwrap();
    archive.finish().unwrap().into_inner()
}

#[test]
fn both_versions_give_the_same_system() {
    let text = r#"package Manufacturing {
        part def 'Production machine' { attribute serviceTime = "1 day + exp(1 day)"; attribute initialJobs = 6; }
        part def 'Engine workshop' { attribute serviceTime = "3 day + exp(3 day)"; }
        part def 'Belt workshop' { attribute serviceTime = "uniform(4, 12) day"; }
        part def 'Manufacturing system' {
            part 'Station 1' : 'Production machine';
            part 'Station 2' : 'Engine workshop';
            part 'Station 3' : 'Belt workshop';
            flow reuse from 'Station 1' to 'Station 1' { attribute probability = 0.6; }
            flow engine from 'Station 1' to 'Station 2' { attribute probability = 0.25; }
            flow belt from 'Station 1' to 'Station 3' { attribute probability = 0.15; }
            flow 'Station 2' to 'Station 1';
            flow 'Station 3' to 'Station 1';
        }
    }"#;
    let (first, second) = (read(fs::read("fixtures/manufacturing.uml").unwrap()), read(text));
    assert_eq!([&first["parts"], &first["flows"]], [&second["parts"], &second["flows"]]);
    // The connector is drawn from Station 3; its ports say which way tools go.
    assert_eq!(first["flows"][2], json!({"from": "Station 1", "to": "Station 3", "prob": 0.15}));
}

#[test]
fn a_magicdraw_archive_is_its_model() {
    let (scratch, model) = (Scratch::new(), fs::read("fixtures/manufacturing.uml").unwrap());
    let whole = archive("com.nomagic.magicdraw.uml_model.model", &model);
    assert_eq!(read(&whole), read(&model));
    for bad in [archive("notes.txt", &model), whole[..whole.len() / 2].to_vec()] {
        let output = perfcast(&["inspect", &scratch.write("bad.mdzip", bad)]);
        assert!(output.status == 2 && output.stderr.contains("bad.mdzip"), "{}", output.stderr);
    }
}

#[test]
fn a_pipeline_supplies_timing_by_part_and_by_block() {
    let scratch = Scratch::new();
    scratch.write("model", "part def Press; part def Line { part a : Press; part b : Press; flow a to b; }");
    let supply =
        "supply: {parts: {a: {service: 1, jobs: 2}, Press: {service: 5}}, flows: [{from: b, to: a, prob: 0.5}]}";
    let pipeline = scratch.write("p", format!("perfcast: pipeline/1\nstages: [read: {{file: model}}, {supply}]"));
    let system: Value =
        serde_json::from_str(&answer(&["run", &pipeline, "--json", "--out", &scratch.path("out")]).stdout).unwrap();
    let parts = json!({"a": {"block": "Press", "service": 1, "jobs": 2}, "b": {"block": "Press", "service": 5}});
    assert_eq!(system["parts"], parts);
    assert_eq!(system["flows"], json!([{"from": "a", "to": "b"}, {"from": "b", "to": "a", "prob": 0.5}]));
}

#[test]
fn what_is_not_modelled_is_named() {
    let scratch = Scratch::new();
    for (member, warning) in [
        ("part inner : Cell;", "`inner` contains itself"),
        ("flow a to bb;", "`bb` is no part"),
        ("first a then b;", "the succession after `a`"),
        ("bind a.serviceTime = b.serviceTime;", "the binding of `serviceTime`"),
        ("part many[*];", "`many` has no upper bound"),
        ("attribute k = 3; part c[k] { attribute jobs = 1; }", "the 3 of `c` are one station"),
    ] {
        let model = scratch.write("model", format!("part def Cell {{ part a; part b; {member} }}"));
        let warnings = answer(&["inspect", &model]).stderr;
        assert!(warnings.contains(warning), "{member}: {warnings}");
    }
}

/// Each part's service time, and each flow with its probability.
fn outline(text: &str) -> String {
    let system = read(text);
    let plain = |value: &Value| value.as_str().map_or(value.to_string(), str::to_owned).replace("null", "-");
    let parts =
        system["parts"].as_object().unwrap().iter().map(|(name, part)| format!("{name} {}", plain(&part["service"])));
    let flows = system["flows"].as_array().into_iter().flatten();
    let flows = flows.map(|flow| format!("{}>{} {}", plain(&flow["from"]), plain(&flow["to"]), plain(&flow["prob"])));
    parts.chain(flows).collect::<Vec<_>>().join(", ")
}

#[test]
fn names_are_resolved_through_packages_imports_and_aliases() {
    let text = "package A { part def M { attribute serviceTime = 1; } part def same { attribute serviceTime = 3; } }
        package B { part def <m> M { attribute serviceTime = 2; } }
        package P {
            private import B::*;
            alias Old for A::M;
            part def S { part a : A::M; part b : M; part c : m; part <short> d : Old; part same : same; flow a to short; }
        }";
    assert_eq!(outline(text), "a 1, b 2, c 2, d 1, same 3, a>d -");
}

#[test]
fn a_redefinition_replaces_what_it_inherits_and_keeps_the_rest() {
    let library = "package P {
        attribute base = 2 [d];
        flow def Rare { attribute probability default 0.1; }
        part def M { attribute setup default 1 [min]; attribute serviceTime default setup + base; }
        part def Fast :> M { attribute quick redefines serviceTime = 5; }
        part def Cell { part a : M; part b : M { :>> serviceTime = 7; } flow f : Rare from a to b; }";
    for (change, expected) in [
        ("part :>> a { :>> setup = 9 [min]; }", "a 9 min + 2 day, b 7, a>b 0.1"),
        ("part c : Fast :>> a;", "c 5, b 7, c>b 0.1"),
        ("attribute :>> a.serviceTime = 4; part :>> b : M;", "a 4, b 7, a>b 0.1"),
        ("part :>> a : Fast; flow :>> f { :>> probability = 0.9; }", "a 5, b 7, a>b 0.9"),
        ("part :>> a : Fast; flow :>> f from b to a;", "a 5, b 7, b>a 0.1"),
    ] {
        assert_eq!(outline(&format!("{library} part plant : Cell {{ {change} }} }}")), expected, "{change}");
    }
}

#[test]
fn ports_give_a_connection_its_direction() {
    let text = "package P { port def Out { out item x; }
        part def S { part a { port p : Out; } part b { port p : ~Out; } connect b.p to a.p; } }";
    assert_eq!(outline(text), "a -, b -, a>b -");
}

#[test]
fn a_rate_is_saved_as_it_was_meant() {
    let scratch = Scratch::new();
    let model = scratch
        .write("model", "part def S { part a { attribute arrivalRate = 6 [h^-1]; attribute serviceTime = 1; } }");
    let saved = scratch.write("saved", answer(&["inspect", &model, "--format", "yaml"]).stdout);
    let results =
        answer(&["run", &saved, "--horizon", "1000 h", "--until", "profile", "--json", "--out", &scratch.path("out")]);
    let events = serde_json::from_str::<Value>(&results.stdout).unwrap()["federates"]["Federate1"]["events"].as_f64();
    assert!((events.unwrap() / 12_000.0 - 1.0).abs() < 0.01, "{events:?}");
}
