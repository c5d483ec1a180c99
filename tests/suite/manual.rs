//! The docs, the built-in examples, and what perfcast says of itself.

use std::fs;
use std::path::Path;

use perfcast::Run;
use perfcast::stages::{Kind, json};

use crate::support::{Scratch, answer, file_name, files_in, perfcast};

/// The code blocks of a page, each with its language.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

#[cfg(unix)]
#[test]
fn the_tutorial_prints_what_it_shows() {
    let (scratch, page) = (Scratch::new(), fs::read_to_string("docs/tutorial.md").unwrap());
    let programs = Path::new(env!("CARGO_BIN_EXE_perfcast")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let mut printed = String::new();
    for (language, block) in blocks(&page) {
        match language {
            "sh" => {
                let mut shell = std::process::Command::new("sh");
                let output =
                    shell.args(["-ec", block]).env("PATH", &path).current_dir(scratch.path("")).output().unwrap();
                assert_eq!(output.status.code(), Some(block.contains("# exits with 1").into()), "{block}{output:?}");
                printed = String::from_utf8(output.stdout).unwrap();
            }
            "text" => assert!(printed.contains(block), "{printed}"),
            _ => {}
        }
    }
    assert!(scratch.read("out/gate/junit.xml").contains("failures=\"0\""));
}

#[test]
fn every_link_in_the_docs_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| {
        heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-").replace(['`', ',', '\'', '+'], "")
    };
    for page in files_in("docs").into_iter().chain(["README.md".into()]).filter(|page| file_name(page).ends_with(".md"))
    {
        for link in fs::read_to_string(&page).unwrap().split("](").skip(1).filter_map(|rest| rest.split(')').next()) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading = || {
                fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            assert!(target.exists() && (heading.is_empty() || has_heading()), "{page:?}: {link}");
        }
    }
}

#[test]
fn the_stage_reference_is_what_the_types_give() {
    let generated = answer(&["stages", "--markdown"]).stdout;
    assert!(
        generated == fs::read_to_string("docs/stages.md").unwrap(),
        "run `perfcast stages --markdown > docs/stages.md`"
    );
    assert!(answer(&["stages", "simulate"]).stdout.contains("precision"));
    assert!(perfcast(&["stages", "simulat"]).stderr.contains("did you mean `simulate`"));
    assert!(answer(&["completions", "bash"]).stdout.contains("--precision"));
}

#[test]
fn every_example_is_built_in_and_an_edited_one_is_kept() {
    let scratch = Scratch::new();
    answer(&["init", "--example", "--out", &scratch.path("")]);
    for pipeline in files_in("pipelines") {
        answer(&["check", &scratch.path(pipeline.to_str().unwrap())]);
    }
    scratch.write("fixtures/shop.uml", "mine");
    assert!(answer(&["init", "--example", "--out", &scratch.path("")]).stderr.contains("shop.uml` differs"));
    assert_eq!(scratch.read("fixtures/shop.uml"), "mine");
}

#[test]
fn what_a_programs_own_stage_gives_is_validated() {
    let scratch = Scratch::new();
    scratch.write("m", fs::read("fixtures/single-queue.yaml").unwrap());
    let run = Run::new(scratch.write("p", "perfcast: pipeline/1\nstages: [read: {file: m}, own, solve]"));
    let error = |run: Run| run.execute().unwrap_err().to_string();
    assert!(
        error(run.clone().stage("own", Kind::Eqn, Kind::Eqn, |_, _| Err("not today".into()))).contains("not today")
    );
    assert!(
        error(run.clone().stage("own", Kind::Uml, Kind::Eqn, |model, _| Ok(model)))
            .contains("needs a model of the kind `uml`")
    );
    let without_stations = run.stage("own", Kind::Eqn, Kind::Eqn, |mut model, _| {
        model["stations"] = json!({});
        Ok(model)
    });
    assert!(error(without_stations).contains("which does not exist"));
}
