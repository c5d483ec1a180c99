//! Counts how often the default 90% intervals cover the exact answers, over many seeds.
//!
//! Usage: `cargo run --release --example coverage [SEEDS]`. It fails if a mean response time is covered in fewer than
//! 85% or more than 96% of the runs.

use std::process::ExitCode;

use perfcast::Run;
use perfcast::results::{ElementKind, Measure};

struct Case {
    name: &'static str,
    model: &'static str,
    setting: (&'static str, &'static str),
    workload: &'static str,
    /// The mean response time first.
    exact: Vec<(Measure, f64)>,
}

fn single_queue(name: &'static str, load: &'static str, rate: f64) -> Case {
    // The response time is exponential, with this mean.
    let mean = 1.0 / (1.0 - rate);
    let exact = vec![
        (Measure::ResponseTime, mean),
        (Measure::Throughput, rate),
        (Measure::ResponseTimeP95, -mean * 0.05f64.ln()),
    ];
    Case { name, model: "single-queue.yaml", setting: ("load", load), workload: "jobs", exact }
}

/// By mean value analysis, with the demands per request of the processor and the two disks.
fn central_server() -> Case {
    let (demands, think) = ([0.05, 0.018, 0.015], 1.0);
    let (mut queues, mut response, mut throughput) = ([0.0; 3], 0.0, 0.0);
    for users in 1..=50 {
        let times = [0, 1, 2].map(|station| demands[station] * (1.0 + queues[station]));
        response = times.iter().sum();
        throughput = f64::from(users) / (think + response);
        queues = times.map(|time| time * throughput);
    }
    let exact = vec![(Measure::ResponseTime, response), (Measure::Throughput, throughput)];
    Case {
        name: "central server",
        model: "central-server.yaml",
        setting: ("users", "50"),
        workload: "terminals",
        exact,
    }
}

fn main() -> Result<ExitCode, Box<dyn std::error::Error>> {
    let seeds: u32 = std::env::args().nth(1).map_or(Ok(200), |seeds| seeds.parse())?;
    let mut is_honest = true;
    for case in [single_queue("M/M/1 at 50%", "0.5", 0.5), single_queue("M/M/1 at 90%", "0.9", 0.9), central_server()] {
        let model = format!("{}/fixtures/{}", env!("CARGO_MANIFEST_DIR"), case.model);
        let mut covered = vec![0; case.exact.len()];
        for seed in 1..=seeds {
            let results = Run::new(&model).set(case.setting.0, case.setting.1).seed(seed.into()).execute()?.results;
            for (count, (measure, exact)) in covered.iter_mut().zip(&case.exact) {
                let metric = results.points[0].metric(ElementKind::Workload, case.workload, *measure);
                let interval = metric.and_then(|metric| metric.low.zip(metric.high));
                *count += u32::from(interval.is_some_and(|(low, high)| (low..=high).contains(exact)));
            }
        }
        let percent = |count: u32| 100.0 * f64::from(count) / f64::from(seeds);
        let shares =
            case.exact.iter().zip(&covered).map(|((measure, _), count)| format!("{measure} {:.1}%", percent(*count)));
        println!("{}: {}", case.name, shares.collect::<Vec<_>>().join(", "));
        is_honest &= (85.0..=96.0).contains(&percent(covered[0]));
    }
    Ok(if is_honest { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
