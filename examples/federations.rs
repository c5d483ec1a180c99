//! Compares both methods with the execution times measured on a real run-time infrastructure.
//!
//! Usage: `cargo run --release --example federations`. It fails if a replay is off by more than 7%.

use std::error::Error;
use std::fs;
use std::process::ExitCode;

use perfcast::Run;
use perfcast::results::{ElementKind, Measure};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/federations");
const REPLAY: &str = "replay: {precision: 0.01}";
const QUEUEING: &str = "platform, topology, parameterize, simulate: {precision: 0.01}";
const TOLERANCE: f64 = 7.0;

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let scratch = tempfile::tempdir()?;
    let pipeline = scratch.path().join("pipeline.yaml");
    let mut errors = [Vec::new(), Vec::new()];
    println!("{:4}{:>10}{:>10}{:>10}", "", "Measured", "Replay", "Queueing");
    for row in fs::read_to_string(format!("{FOLDER}/measured.tsv"))?.lines().skip(1) {
        let [id, system, partition, horizon, cost, latency, measured, ..] = row.split('\t').collect::<Vec<_>>()[..]
        else {
            return Err(format!("a column is missing in `{row}`").into());
        };
        let measured: f64 = measured.parse()?;
        let federates: Vec<String> =
            partition.split('|').enumerate().map(|(index, parts)| format!("F{index}: [{parts}]")).collect();
        fs::copy(format!("{FOLDER}/{system}.yaml"), scratch.path().join("system.yaml"))?;
        let design = format!(
            "read: {{file: system.yaml}}, partition: {{federates: {{{}}}}}, profile: {{horizon: {horizon}}}, \
             federate: {{event_cost: {cost} ms, latency: {latency} ms}}",
            federates.join(", ")
        );
        print!("{id:4}{measured:8.1} s");
        for (method, errors) in [REPLAY, QUEUEING].iter().zip(&mut errors) {
            fs::write(&pipeline, format!("perfcast: pipeline/1\nstages: [{design}, {method}]"))?;
            let results = Run::new(&pipeline).execute()?.results;
            let time = results.points[0].metric(ElementKind::Run, "run", Measure::ExecutionTime);
            let error = 100.0 * (time.and_then(|time| time.mean).ok_or("no execution time")? / measured - 1.0);
            print!("{error:+9.1}%");
            errors.push(error.abs());
        }
        println!();
    }
    errors.iter_mut().for_each(|errors| errors.sort_by(f64::total_cmp));
    let [replay, queueing] = &errors;
    for (name, rank) in [("Median", replay.len() / 2), ("Worst", replay.len() - 1)] {
        println!("{name:14}{:9.1}%{:9.1}%", replay[rank], queueing[rank]);
    }
    Ok(if replay.iter().all(|error| *error <= TOLERANCE) { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
