//! The command line: its files, its flags and its exit status.

use std::fs;

use serde_json::Value;

use crate::support::{Scratch, answer, command, file_name, files_in, perfcast};

#[test]
fn the_readme_shows_what_its_first_command_prints() {
    let scratch = Scratch::new();
    let readme = fs::read_to_string("README.md").unwrap();
    assert!(readme.contains("cargo run --release -- run fixtures/shop.uml"));
    let printed = answer(&["run", "fixtures/shop.uml", "--out", &scratch.path("shop")]).stdout;
    assert!(readme.contains(&printed.replace(&scratch.path("shop"), "out/shop")), "{printed}");
}

#[test]
fn a_model_gets_the_default_pipeline_and_a_folder_of_its_name() {
    let scratch = Scratch::new();
    scratch.write("my model.uml", fs::read("fixtures/request-reply.uml").unwrap());
    assert!(command(&["run", "my model.uml"]).current_dir(scratch.path("")).output().unwrap().status.success());
    let files = files_in(scratch.path("out/my model"));
    let names: Vec<&str> = files.iter().map(|file| file_name(file)).collect();
    let stages = ["01-read.yaml", "02-platform.yaml", "03-topology.yaml", "04-parameterize.yaml", "05-simulate.yaml"];
    assert_eq!(names, [&stages[..], &["pipeline.yaml", "report.html", "results.csv", "results.json"]].concat());
}

#[test]
fn flags_override_the_pipeline_and_swept_variables_make_a_grid() {
    let scratch = Scratch::new();
    scratch.write("model.yaml", "perfcast: eqn/1\nparameters: {a: 9, b: 9, c: 9}\nworkloads: {w: {jobs: 1, start: x}}\nnodes: {x: {delay: $a + $b + $c}}");
    let pipeline = "perfcast: pipeline/1\nparameters: {c: 7}\nsweep: {$a: [1, 2]}\nstages: [read: {file: model.yaml}, simulate: {seed: 3}]";
    let arguments = [
        "run",
        &scratch.write("p.yaml", pipeline),
        "--json",
        "--out",
        &scratch.path("out"),
        "--seed",
        "4",
        "--set",
        "b=1 min,500ms",
    ];
    let printed = answer(&arguments).stdout;
    assert_eq!(printed, scratch.read("out/results.json"));
    let results: Value = serde_json::from_str(&printed).unwrap();
    let means: Vec<f64> = results["points"]
        .as_array()
        .unwrap()
        .iter()
        .map(|point| point["metrics"][0]["mean"].as_f64().unwrap())
        .collect();
    assert_eq!(
        (means, &results["seed"], &results["points"][1]["parameters"]["b"]),
        (vec![68.0, 8.5, 69.0, 9.5], &4.into(), &0.5.into())
    );
}

#[test]
fn the_points_of_a_sweep_share_their_random_numbers() {
    let scratch = Scratch::new();
    let model =
        "perfcast: eqn/1\nparameters: {t: [1, 2]}\nworkloads: {w: {jobs: 5, start: x}}\nnodes: {x: {delay: exp($t)}}";
    let results = perfcast::Run::new(scratch.write("model.yaml", model)).execute().unwrap().results;
    let [short, long] = [0, 1].map(|point| results.points[point].metrics[0].mean.unwrap());
    assert!((long / short - 2.0).abs() < 1e-8);
}

#[test]
fn check_finds_errors_and_writes_nothing() {
    let scratch = Scratch::new();
    let shop = fs::canonicalize("pipelines/shop.yaml").unwrap();
    let output = command(&["check", shop.to_str().unwrap()]).current_dir(scratch.path("")).output().unwrap();
    assert!(output.status.success() && fs::read_dir(scratch.path("")).unwrap().next().is_none());
    assert_eq!(perfcast(&["check", "pipelines/shop.yaml", "--set", "threads=4,-1"]).status, 2);
    assert!(answer(&["check", "fixtures/single-queue.yaml", "--set", "load=0.9"]).stdout.contains("90.0%"));
}

#[test]
fn a_chain_that_does_not_type_check_writes_nothing() {
    let scratch = Scratch::new();
    assert_eq!(perfcast(&["run", "fixtures/bad/ill-typed-chain.yaml", "--out", &scratch.path("out")]).status, 2);
    assert!(fs::metadata(scratch.path("out")).is_err());
}

#[test]
fn neither_an_input_nor_an_edited_pipeline_is_overwritten() {
    let scratch = Scratch::new();
    let run = |input: &str| perfcast(&["run", input, "--out", &scratch.path("out")]);
    run("fixtures/single-queue.yaml");
    assert!(!run("fixtures/single-queue.yaml").stderr.contains("edited"));
    let edited = scratch.read("out/pipeline.yaml").replace("- simulate", "- simulate: {seed: 9}");
    scratch.write("out/pipeline.yaml", &edited);
    assert!(run("fixtures/single-queue.yaml").stderr.contains("has been edited"));
    assert_eq!(scratch.read("out/pipeline.yaml"), edited);

    let commented = scratch.read("out/01-read.yaml") + "# mine\n";
    let refused = run(&scratch.write("out/01-read.yaml", &commented));
    assert!(refused.status == 2 && refused.stderr.contains("would overwrite its input"));
    assert_eq!(scratch.read("out/01-read.yaml"), commented);
}

#[test]
fn a_deadlock_exits_with_1_and_saturation_with_0() {
    let scratch = Scratch::new();
    let stuck =
        "perfcast: eqn/1\npools: {p: {tokens: 1}}\nworkloads: {w: {jobs: 2, start: a}}\nnodes: {a: {allocate: p}}";
    let output = perfcast(&["run", &scratch.write("stuck.yaml", stuck), "--out", &scratch.path("out")]);
    assert!(output.status == 1 && output.stdout.contains("1 job of `w` waits at `a` for the pool `p`"));
    let output = answer(&["run", "fixtures/single-queue.yaml", "--set", "load=2", "--out", &scratch.path("out")]);
    assert!(output.stdout.contains("saturated") && output.stderr.contains("`server`"));
}

#[test]
fn names_stay_text_in_csv_and_on_the_terminal() {
    let scratch = Scratch::new();
    let model = "perfcast: eqn/1\nworkloads: {\"=1+1,\\\"x\\\"\\e[2J\": {jobs: 1, start: a}}\nnodes: {a: {delay: 1}}";
    let output = answer(&["run", &scratch.write("model.yaml", model), "--out", &scratch.path("out")]);
    assert!(output.stdout.contains("=1+1") && !output.stdout.contains('\x1b'));
    assert!(
        scratch
            .read("out/results.csv")
            .contains("converged,workload,\"'=1+1,\"\"x\"\"\x1b[2J\",response_time,s,1,1,1\n")
    );
}

#[test]
fn a_cancelled_sweep_keeps_the_points_that_it_has_finished() {
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

    use perfcast_pipeline::{Mode, Monitor, Pipeline, Request, Workspace};

    struct CancelAtThirdPoint(AtomicBool);

    impl Monitor for CancelAtThirdPoint {
        fn is_cancelled(&self) -> bool {
            self.0.load(SeqCst)
        }

        fn progress(&self, point: usize, _: f64) {
            self.0.fetch_or(point == 2, SeqCst);
        }
    }

    let (scratch, mut workspace) = (Scratch::new(), Workspace::default());
    let mut request = Request { out: Some(scratch.path("cut").into()), ..Request::default() };
    request.simulate.threads = Some("1".parse::<perfcast_metamodels::expr::Expr>().unwrap().into());
    let pipeline = Pipeline::open(&["pipelines/central-server.yaml".into()], &request, &mut workspace).unwrap();
    let model = pipeline.run(Mode::Run(None), &mut workspace, &CancelAtThirdPoint(false.into()), |_| ()).unwrap();
    assert!(perfcast_report::summary(&model).contains("Missing: 1 of 3 points (users = 50)"));

    answer(&["run", "pipelines/central-server.yaml", "--out", &scratch.path("whole")]);
    let [cut, whole] = ["cut", "whole"]
        .map(|out| serde_json::from_str::<Value>(&scratch.read(&format!("{out}/results.json"))).unwrap());
    assert_eq!(cut["points"].as_array().unwrap(), &whole["points"].as_array().unwrap()[..2]);
    assert_eq!(cut["missing"][0]["users"], 50);
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_a_run_that_would_take_days() {
    let scratch = Scratch::new();
    let arguments =
        ["run", "fixtures/single-queue.yaml", "--horizon", "1e14", "--warmup", "0", "--out", &scratch.path("out")];
    let child =
        command(&arguments).stdout(std::process::Stdio::piped()).stderr(std::process::Stdio::null()).spawn().unwrap();
    // The handler is in place before the first file is written.
    for _ in (0..6000).take_while(|_| fs::metadata(scratch.path("out/01-read.yaml")).is_err()) {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    assert_eq!(child.wait_with_output().unwrap().status.code(), Some(130));
}
