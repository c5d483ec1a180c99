//! Runs that are split into shards, and runs that are killed.

use std::fs;
use std::process::Stdio;

use crate::support::{Scratch, answer, command, perfcast};

const RESULTS: [&str; 3] = ["results.json", "results.csv", "report.html"];
const SWEEP: [&str; 3] = ["fixtures/single-queue.yaml", "--set", "load=0.1,0.3,0.5,0.7,1.2"];

fn results(scratch: &Scratch, folder: &str) -> [String; 3] {
    RESULTS.map(|file| scratch.read(&format!("{folder}/{file}")))
}

#[track_caller]
fn refused(arguments: &[&str], words: &[&str]) {
    let output = perfcast(arguments);
    assert!(output.status == 2 && words.iter().all(|words| output.stderr.contains(words)), "{}", output.stderr);
}

#[test]
fn merged_shards_are_the_bytes_of_a_local_run() {
    for input in [
        &SWEEP[..],
        &["pipelines/request-reply.yaml"],
        &["pipelines/parcels.yaml"],
        &["fixtures/library", "--require", "--trace"],
    ] {
        let scratch = Scratch::new();
        let folder = scratch.path("it's a \"plan\"");
        let local = perfcast(&[&["run", "--out", &scratch.path("local")], input].concat());
        let planned = answer(&[&["plan", "--shards", "3", "--out", &folder], input].concat()).stdout;
        let shards: u32 = planned.split("Shards: ").nth(1).unwrap()[..1].parse().unwrap();
        for shard in (1..=shards).rev() {
            assert!(
                command(&["shard", &folder, &shard.to_string()])
                    .current_dir(scratch.path(""))
                    .output()
                    .unwrap()
                    .status
                    .success()
            );
        }
        let merged = perfcast(&["merge", &folder]);
        assert_eq!((merged.status, merged.stderr), (local.status, local.stderr));
        assert!(results(&scratch, "it's a \"plan\"") == results(&scratch, "local"), "{input:?}");
    }
}

#[test]
fn a_lost_cut_or_foreign_shard_is_named_and_rerun_alone() {
    let scratch = Scratch::new();
    let [own, other] = ["own", "other"].map(|name| scratch.path(name));
    for (folder, seed) in [(&own, "1"), (&other, "2")] {
        answer(&[&["plan", "--shards", "4", "--seed", seed, "--out", folder], &SWEEP[..]].concat());
        ["1", "2", "3", "4"].into_iter().for_each(|shard| _ = answer(&["shard", folder, shard]));
    }
    answer(&["merge", &own]);
    let (expected, first) = (results(&scratch, "own"), scratch.read("own/shards/1.points"));
    scratch.write("own/shards/1.points", &first[..first.len() - 20]);
    fs::remove_file(scratch.path("own/shards/2.points")).unwrap();
    scratch.write("own/shards/4.points", scratch.read("other/shards/4.points"));
    refused(
        &["merge", &own],
        &["shard 1 is cut short, with 1 of its 2 points", "shard 2 is missing", "shard 4 is of another model, seed"],
    );
    assert!(results(&scratch, "own") == expected);
    ["1", "2", "4"].into_iter().for_each(|shard| _ = answer(&["shard", &own, shard]));
    answer(&["merge", &own]);
    assert!(results(&scratch, "own") == expected);
    refused(&["shard", &own, "5"], &["there is no shard 5"]);
    refused(&["merge", &scratch.path("")], &["cannot read", "plan.json"]);
}

#[test]
fn a_model_that_has_changed_since_its_plan_is_refused() {
    let scratch = Scratch::new();
    let (model, out) = (scratch.write("m.yaml", fs::read(SWEEP[0]).unwrap()), scratch.path("out"));
    answer(&["plan", &model, "--out", &out]);
    answer(&["shard", &out, "1"]);
    scratch.write("m.yaml", scratch.read("m.yaml").replace("exp(", "exp(2 * "));
    refused(&["shard", &out, "1"], &["has changed since the plan"]);
    refused(&["merge", &out], &["has changed since the plan"]);
}

#[test]
fn a_killed_run_resumes_from_its_finished_points() {
    let scratch = Scratch::new();
    let arguments = |out: &str| {
        command(&[
            "run",
            SWEEP[0],
            "--set",
            "load=0.1,0.2,0.9,0.91",
            "--precision",
            "0.03",
            "--threads",
            "1",
            "--out",
            &scratch.path(out),
        ])
    };
    let mut child = arguments("killed").stdout(Stdio::null()).spawn().unwrap();
    let points = || fs::read_to_string(scratch.path("killed/unfinished.points")).unwrap_or_default().lines().count();
    while points() < 3 && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    child.kill().and(child.wait()).unwrap();
    let had_points = points() > 1;
    let said = String::from_utf8(arguments("killed").output().unwrap().stderr).unwrap();
    assert_eq!(said.contains("Resumed an earlier run"), had_points, "{said}");
    assert!(arguments("whole").output().unwrap().status.success());
    assert!(results(&scratch, "killed") == results(&scratch, "whole") && points() == 0);
}

/// A limit on the size of files makes writing fail as a full disk does.
#[cfg(unix)]
#[test]
fn a_full_disk_leaves_the_earlier_results_whole() {
    let scratch = Scratch::new();
    let (out, limited) = (scratch.path("out"), "trap '' XFSZ; ulimit -f 4; exec \"$@\"");
    answer(&[&["run", "--out", &out], &SWEEP[..]].concat());
    let earlier = results(&scratch, "out");
    let mut shell = std::process::Command::new("sh");
    let output = shell
        .args(["-c", limited, "sh", env!("CARGO_BIN_EXE_perfcast"), "run", "--seed", "2", "--out", &out])
        .args(SWEEP)
        .output()
        .unwrap();
    assert!(output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains("cannot write"));
    assert!(results(&scratch, "out") == earlier);
}
