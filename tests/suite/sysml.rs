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
fn a_block_that_contains_itself_is_named() {
    let scratch = Scratch::new();
    let model = scratch.write("model", "part def Cell { part press; part inner : Cell; }");
    assert!(answer(&["inspect", &model]).stderr.contains("`inner` contains itself"));
}
