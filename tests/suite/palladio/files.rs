//! The files of a model, as people save them.

use std::fs;

use proptest::prelude::*;

use crate::support::{Scratch, answer, encodings, file_name, files_in, perfcast, seeded};

fn copy_of_the_library(change: impl Fn(&str, String) -> Vec<u8>) -> Scratch {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("model")).unwrap();
    for file in files_in("fixtures/library") {
        scratch.write(
            &format!("model/{}", file_name(&file)),
            change(file_name(&file), fs::read_to_string(&file).unwrap()),
        );
    }
    scratch
}

fn network(inputs: &[&str]) -> String {
    let scratch = Scratch::new();
    answer(&[&["run", "--failures", "--until", "assemble", "--out", &scratch.path("out")], inputs].concat());
    scratch.read("out/02-assemble.yaml").split("\ntrace:").next().unwrap().to_owned()
}

#[test]
fn encodings_and_the_namespaces_of_each_version_give_the_same_network() {
    let expected = network(&["fixtures/library"]);
    for encoding in 0..3 {
        let scratch = copy_of_the_library(|_, text| encodings(&text)[encoding].clone());
        assert_eq!(network(&[&scratch.path("model")]), expected);
    }
    let older = copy_of_the_library(|_, text| {
        text.replace("palladiosimulator.org/Palladio", "sdq.ipd.uka.de/Palladio")
            .replace("/5.2", "/5.0")
            .replace("seff:", "s:")
            .into()
    });
    assert_eq!(network(&[&older.path("model")]), expected);
    // Only a folder brings its objectives.
    assert_eq!(network(&["fixtures/library/library.usagemodel"]), expected.split("\nrequirements:").next().unwrap());
}

#[test]
fn a_folder_with_alternatives_asks_and_a_saved_model_resumes() {
    let scratch = copy_of_the_library(|_, text| text.into());
    let other = scratch
        .write("model/all at the back.allocation", scratch.read("model/library.allocation").replace("#front", "#back"));
    let asked = perfcast(&["check", &scratch.path("model")]);
    assert!(
        asked.status == 2
            && asked.stderr.contains("all at the back.allocation")
            && asked.stderr.contains("library.allocation"),
        "{}",
        asked.stderr
    );
    assert!(!network(&[&scratch.path("model"), &other]).contains("serve: LAN"));

    let run =
        |input: &str, out: &str| answer(&["run", input, "--failures", "--json", "--out", &scratch.path(out)]).stdout;
    let first = run("fixtures/library", "out");
    for saved in ["01-read.yaml", "02-assemble.yaml", "pipeline.yaml"] {
        assert_eq!(run(&scratch.path(&format!("out/{saved}")), "again"), first);
    }
}

#[test]
fn a_missing_file_and_a_program_that_is_not_run_are_named() {
    let scratch = copy_of_the_library(|_, text| text.into());
    scratch.write("model/scale out.qvto", "");
    assert!(answer(&["check", &scratch.path("model")]).stderr.contains("not run: `scale out.qvto`"));
    fs::remove_file(scratch.path("model/library.repository")).unwrap();
    let output = perfcast(&["check", &scratch.path("model")]);
    assert!(
        output.status == 2 && output.stderr.contains("is not to be found in `library.repository`"),
        "{}",
        output.stderr
    );
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn a_damaged_model_gets_an_answer_or_an_error(file in 0..8usize, cuts in proptest::collection::vec(any::<proptest::sample::Index>(), 1..4)) {
        let damaged = file_name(&files_in("fixtures/library")[file]).to_owned();
        let scratch = copy_of_the_library(|name, text| {
            // Every second piece is the value of an attribute.
            let mut pieces: Vec<&str> = text.split('"').collect();
            let values = pieces.len() / 2;
            for pair in cuts.windows(2).chain([&cuts[..1]]).filter(|_| name == damaged) {
                pieces[2 * pair[0].index(values) + 1] = pair.get(1).map_or("", |other| pieces[2 * other.index(values) + 1]);
            }
            pieces.join("\"").into()
        });
        let output = perfcast(&["run", &scratch.path("model"), "--failures", "--horizon", "5", "--warmup", "0", "--replications", "1", "--out", &scratch.path("out")]);
        prop_assert!(output.status < 2 || (output.status == 2 && output.stderr.contains("error: ")), "{}", output.stderr);
    }
}
