//! A million users of a Palladio model, and the cost of calls and expressions: `cargo bench --bench palladio`.
//!
//! The second part needs the MediaStore model: `cargo bench --bench palladio -- FOLDER`.

use std::error::Error;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use perfcast::Run;
use perfcast::results::{ElementKind, Measure};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn pipeline(folder: &Path, model: &Path, stages: &str) -> Result<String, Box<dyn Error>> {
    let file = folder.join("pipeline.yaml");
    let model = serde_json::to_string(&model.canonicalize()?)?;
    fs::write(&file, format!("perfcast: pipeline/1\nstages: [read: {{file: {model}}}, {stages}]"))?;
    Ok(file.to_string_lossy().into_owned())
}

/// Nearly all users come to wait for the store's connections, four calls deep.
fn million(folder: &Path, options: &str) -> Result<(), Box<dyn Error>> {
    let stages = format!("assemble, adapt: {{set: {{Readers.population: 1000000}}}}, simulate: {{{options}}}");
    let file = pipeline(folder, &Path::new(ROOT).join("fixtures/library"), &stages)?;
    let mut child = Command::new(env!("CARGO_BIN_EXE_perfcast"))
        .args(["run", &file, "--out", &folder.join("out").to_string_lossy()])
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()?;
    thread::sleep(Duration::from_secs(15));
    let status = fs::read_to_string(format!("/proc/{}/status", child.id()))?;
    let kilobytes: u64 = status
        .split_once("VmHWM:")
        .and_then(|(_, rest)| rest.split_whitespace().next())
        .ok_or("the run has ended")?
        .parse()?;
    let interrupted = Instant::now();
    Command::new("kill").args(["-INT", &child.id().to_string()]).status()?;
    child.wait()?;
    println!(
        "a million users, {options}: {} MB, Ctrl-C answered in {:.2} s",
        kilobytes / 1024,
        interrupted.elapsed().as_secs_f64()
    );
    Ok(())
}

/// The visits to stations and the requests that one thread simulates in a second.
fn rates(folder: &Path, model: &Path, stages: &str, horizon: f64) -> Result<(f64, f64), Box<dyn Error>> {
    let file = pipeline(
        folder,
        model,
        &format!("{stages} simulate: {{horizon: {horizon}, warmup: 0, replications: 1, threads: 1}}"),
    )?;
    let started = Instant::now();
    let point = &Run::new(file).execute()?.results.points[0];
    let pace = horizon / started.elapsed().as_secs_f64();
    let rate = |kind| {
        pace * point
            .metrics
            .iter()
            .filter(|row| row.kind == kind && row.metric == Measure::Throughput)
            .filter_map(|row| row.mean)
            .sum::<f64>()
    };
    Ok((rate(ElementKind::Station), rate(ElementKind::Workload)))
}

fn main() -> Result<(), Box<dyn Error>> {
    let scratch = tempfile::tempdir()?;
    million(scratch.path(), "horizon: 1e9, warmup: 0")?;
    let Some(media_store) = env::args().skip(1).find(|argument| !argument.starts_with("--")) else { return Ok(()) };
    for _ in 0..3 {
        let (central, _) = rates(scratch.path(), &Path::new(ROOT).join("fixtures/central-server.yaml"), "", 50_000.0)?;
        let (visits, scenarios) = rates(scratch.path(), Path::new(&media_store), "assemble,", 5e9)?;
        println!(
            "MediaStore: {:.1} million visits and {scenarios:.0} scenarios a second, {:.2} of the central server's {:.1} million visits",
            visits / 1e6,
            visits / central,
            central / 1e6
        );
    }
    Ok(())
}
