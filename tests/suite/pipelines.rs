//! Every pipeline in `pipelines/`. Adding a file there adds its cases.

use std::fs;
use std::path::{Path, PathBuf};

use perfcast_metamodels::{Location, Model};
use perfcast_pipeline::Workspace;

use crate::support::{Scratch, answer, file_name, files_in, predict};

fn each_pipeline(test: impl Fn(&str, &str, &Scratch)) {
    for pipeline in files_in("pipelines") {
        test(file_name(&pipeline).trim_end_matches(".yaml"), pipeline.to_str().unwrap(), &Scratch::new());
    }
}

fn stage_files(folder: &str) -> Vec<PathBuf> {
    files_in(folder)
        .into_iter()
        .filter(|file| file_name(file).starts_with(|first: char| first.is_ascii_digit()))
        .collect()
}

/// Hashes the first events of a saved network, at each point of its sweep.
fn event_history(file: &Path) -> Option<String> {
    let mut workspace = Workspace::default();
    let document = workspace.open(file, &Location::default()).unwrap();
    let diagnostics = &mut workspace.diagnostics;
    let Model::Eqn(network) = document.model(None, diagnostics).unwrap() else { return None };
    let points = network.points(diagnostics).unwrap();
    let hash = |point| perfcast_engine::fingerprint(&network.bind(point, diagnostics).unwrap(), 1, 200_000);
    Some(points.iter().map(hash).map(|hash| format!("{} {hash:016x}\n", file_name(file))).collect())
}

#[test]
fn every_stage_and_the_event_history_match_their_snapshots() {
    each_pipeline(|name, pipeline, scratch| {
        let out = scratch.path("out");
        let output = answer(&["run", pipeline, "--out", &out]);
        insta::with_settings!({ snapshot_path => format!("../snapshots/{name}"), prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!("terminal", output.stderr + &output.stdout.replace(&out, "out"));
            for file in stage_files(&out) {
                insta::assert_snapshot!(file_name(&file).trim_end_matches(".yaml"), fs::read_to_string(&file).unwrap());
            }
            insta::assert_snapshot!("event-history", stage_files(&out).iter().filter_map(|file| event_history(file)).collect::<String>());
        });
    });
}

#[test]
fn results_are_the_same_bytes_on_any_number_of_threads() {
    each_pipeline(|_, pipeline, scratch| {
        let [one, two, five] = ["1", "2", "5"].map(|threads| {
            answer(&["run", pipeline, "--threads", threads, "--out", &scratch.path(threads)]);
            ["results.json", "results.csv", "report.html"].map(|file| scratch.read(&format!("{threads}/{file}")))
        });
        assert!(one == two && one == five, "{pipeline}");
    });
}

#[test]
fn every_saved_model_reads_back_unchanged_in_both_formats() {
    each_pipeline(|_, pipeline, scratch| {
        answer(&["run", pipeline, "--out", &scratch.path("out")]);
        for file in stage_files(&scratch.path("out")) {
            let json =
                scratch.write("again.json", answer(&["inspect", file.to_str().unwrap(), "--format", "json"]).stdout);
            assert_eq!(answer(&["inspect", &json, "--format", "yaml"]).stdout, fs::read_to_string(&file).unwrap());
            assert!(answer(&["inspect", &json]).stdout.lines().count() > 2);
        }
    });
}

#[test]
fn resuming_from_any_saved_model_gives_the_same_results() {
    let scratch = Scratch::new();
    let run = |input: &str, extra: &[&str], out: &str| {
        answer(&[&["run", input, "--json", "--out", &scratch.path(out)], extra].concat()).stdout
    };
    let first = run("fixtures/shop.uml", &["--set", "threads=9,14", "--set", "$cacheHits=90%"], "out");
    for file in stage_files(&scratch.path("out")).into_iter().chain([scratch.path("out/pipeline.yaml").into()]) {
        // A saved model stands by itself, wherever it is taken.
        let is_model = file_name(&file) != "pipeline.yaml";
        let input = if is_model {
            scratch.write("copy.yaml", fs::read(&file).unwrap())
        } else {
            file.to_str().unwrap().to_owned()
        };
        assert_eq!(run(&input, &[], "resumed"), first, "{file:?}");
    }
}

#[test]
fn an_edit_to_a_saved_model_is_what_the_rest_of_the_pipeline_sees() {
    let scratch = Scratch::new();
    answer(&["run", "fixtures/request-reply.uml", "--until", "platform", "--out", &scratch.path("out")]);
    assert_eq!(stage_files(&scratch.path("out")).len(), 2);
    let faster = scratch.read("out/02-platform.yaml").replace("speed: 2", "speed: 6");
    predict(&faster, "").responds("Client", 0.08);
}
