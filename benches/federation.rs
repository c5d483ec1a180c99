//! Times the search for a partition and the replay on large systems: `cargo bench --bench federation`.

mod support;

use std::error::Error;
use std::fs;
use std::time::Instant;

use perfcast::Run;
use perfcast::results::{ElementKind, Measure};
use support::peak_megabytes;

/// A ring of cells. Jobs go round within a cell, and now and then take its slow last part to the next cell.
fn ring(cells: usize, size: usize) -> String {
    let (mut parts, mut flows) = (String::new(), String::new());
    for cell in 0..cells {
        let gate = size - 1;
        for part in 0..gate {
            parts += &format!("  c{cell}p{part}: {{service: 0.1 + exp(0.9), jobs: 2}}\n");
            flows += &format!("  - {{from: c{cell}p{part}, to: c{cell}p{}}}\n", (part + 1) % gate);
        }
        parts += &format!("  c{cell}p{gate}: {{service: 10 + exp(2)}}\n");
        flows += &format!("  - {{from: c{cell}p0, to: c{cell}p{gate}, prob: 0.05}}\n");
        flows += &format!("  - {{from: c{cell}p{gate}, to: c{}p0}}\n", (cell + 1) % cells);
    }
    format!("perfcast: sysml/1\nparts:\n{parts}flows:\n{flows}")
}

fn federate_per_cell(cells: usize, size: usize) -> String {
    let parts = |cell| (0..size).map(|part| format!("c{cell}p{part}")).collect::<Vec<_>>().join(", ");
    let federates: Vec<String> = (0..cells).map(|cell| format!("F{cell}: [{}]", parts(cell))).collect();
    format!("federates: {{{}}}", federates.join(", "))
}

fn main() -> Result<(), Box<dyn Error>> {
    let scratch = tempfile::tempdir()?;
    let pipeline = scratch.path().join("pipeline.yaml");
    // Peak memory only rises, so the cases go from the smallest up.
    for (name, system, partition, horizon) in [
        ("replay, 4 federates, horizon 1,000", ring(4, 4), federate_per_cell(4, 4), 1_000),
        ("replay, 4 federates, horizon 100,000", ring(4, 4), federate_per_cell(4, 4), 100_000),
        ("replay, 64 federates, horizon 1,000", ring(64, 4), federate_per_cell(64, 4), 1_000),
        ("auto, 100 parts, 8 hosts", ring(10, 10), "auto: 8".to_owned(), 1_000),
    ] {
        fs::write(scratch.path().join("system.yaml"), system)?;
        let stages = format!(
            "read: {{file: system.yaml}}, partition: {{{partition}}}, profile: {{horizon: {horizon}}}, \
             federate: {{event_cost: 10 ms, latency: 5 ms}}, replay"
        );
        fs::write(&pipeline, format!("perfcast: pipeline/1\nstages: [{stages}]"))?;
        let start = Instant::now();
        let results = Run::new(&pipeline).execute()?.results;
        let seconds = start.elapsed().as_secs_f64();
        let speedup =
            results.points[0].metric(ElementKind::Run, "run", Measure::Speedup).and_then(|metric| metric.mean);
        let memory = peak_megabytes().map(|peak| format!(", {peak} MB")).unwrap_or_default();
        println!("{name}: {seconds:.1} s{memory}, speed-up {:.2}", speedup.ok_or("no speed-up")?);
    }
    Ok(())
}
