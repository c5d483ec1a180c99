//! Runs every JMT model in a folder, and compares it with JMT's own `results.tsv` there and with its export read back.
//!
//!     cargo run --release --example jmt_files -- FOLDER

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};

use perfcast::Run;
use perfcast::results::{ElementKind, Measure, Metric, Point};

/// Intervals this many times as wide as stated must overlap. Over a hundred are compared.
const WIDENING: f64 = 1.5;
/// JMT gives a constant an interval of no width.
const SLACK: f64 = 0.005;

fn run(input: &Path, out: Option<&Path>) -> Result<Point, perfcast::Error> {
    let run = Run::new(input).precision(0.02);
    Ok(out.into_iter().fold(run, Run::out).execute()?.results.points.remove(0))
}

/// A mean, and half its interval at 99%.
fn estimate(metric: &Metric) -> Option<(f64, f64)> {
    const FROM_90_TO_99: f64 = 1.6;
    Some((metric.mean?, FROM_90_TO_99 * (metric.high? - metric.low?) / 2.0))
}

fn agree((a, margin_a): (f64, f64), (b, margin_b): (f64, f64)) -> bool {
    (a - b).abs() <= WIDENING * (margin_a + margin_b) + SLACK * a.abs()
}

/// None for a figure that perfcast does not report: a class's share of a station's utilization.
fn counterpart(point: &Point, measure: &str, station: &str, class: &str) -> Option<(f64, f64)> {
    let get = |kind, name: &str, measure| point.metric(kind, name, measure).and_then(estimate);
    let workloads =
        || point.metrics.iter().filter(|row| row.kind == ElementKind::Workload && row.metric == Measure::Throughput);
    let of_workload = |row: &Metric, measure| get(ElementKind::Workload, &row.element, measure);
    let of_visits = |measure| match class {
        "" => get(ElementKind::Station, station, measure),
        _ => get(ElementKind::Step, &format!("{station}/{class}"), measure),
    };
    match (measure, class) {
        ("Utilization", "") => of_visits(Measure::Utilization),
        ("Number of Customers", "") => of_visits(Measure::Population),
        ("Number of Customers", _) => {
            let ((rate, of_rate), (time, of_time)) =
                of_visits(Measure::Throughput).zip(of_visits(Measure::ResponseTime))?;
            Some((rate * time, rate * of_time + time * of_rate))
        }
        ("Response Time", _) => of_visits(Measure::ResponseTime),
        ("Throughput", _) => of_visits(Measure::Throughput),
        ("System Response Time", "") => {
            let all: f64 = workloads().filter_map(|row| row.mean).sum();
            let shares =
                workloads().filter_map(|row| Some((row.mean? / all, of_workload(row, Measure::ResponseTime)?)));
            Some(shares.fold((0.0, 0.0), |sum, (share, own)| (sum.0 + share * own.0, sum.1 + share * own.1)))
        }
        ("System Response Time", _) => get(ElementKind::Workload, class, Measure::ResponseTime),
        ("System Drop Rate", "") => {
            let drops = |row: &Metric| Some((row.mean?, of_workload(row, Measure::SuccessRate)?));
            let drops = workloads()
                .filter_map(drops)
                .map(|(rate, (share, margin))| (rate / share - rate, rate * margin / share / share));
            Some(drops.fold((0.0, 0.0), |sum, own| (sum.0 + own.0, sum.1 + own.1)))
        }
        _ => None,
    }
}

/// Gives the counts of figures compared and of those that differ.
fn compare_with_jmt(point: &Point, name: &str, table: &str) -> Result<(u32, u32), Box<dyn Error>> {
    let (mut compared, mut differing) = (0, 0);
    for row in table.lines().map(|line| line.split('\t').collect::<Vec<_>>()).filter(|row| row[0] == name) {
        let Some(own) = counterpart(point, row[3], row[4], row[5]) else { continue };
        let [mean, low, high]: [f64; 3] = [row[6].parse()?, row[7].parse()?, row[8].parse()?];
        compared += 1;
        if !agree(own, (mean, (high - low) / 2.0)) {
            println!("  {} of {} {}: {own:.4?}, and in JMT {low:.4} to {high:.4}", row[3], row[4], row[5]);
            differing += 1;
        }
    }
    Ok((compared, differing))
}

fn read_back(file: &Path, point: &Point) -> Result<bool, Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let (file, pipeline) = (serde_json::json!(fs::canonicalize(file)?), folder.path().join("export.yaml"));
    let stages = format!("[read: {{file: {file}}}, export: {{file: again.jsimg}}, solve: {{method: bounds}}]");
    fs::write(&pipeline, format!("perfcast: pipeline/1\nstages: {stages}"))?;
    run(&pipeline, Some(folder.path()))?;
    let again = run(&folder.path().join("again.jsimg"), None)?;
    let is_kept = |row: &&Metric| {
        matches!(row.kind, ElementKind::Workload | ElementKind::Station) && row.metric != Measure::ResponseTimeP99
    };
    let other = |row: &Metric| again.metric(row.kind, &row.element, row.metric).and_then(estimate);
    Ok(point
        .metrics
        .iter()
        .filter(is_kept)
        .all(|row| estimate(row).is_none_or(|own| other(row).is_some_and(|other| agree(own, other)))))
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(std::env::args_os().nth(1).ok_or("give the folder of the models")?);
    let table = fs::read_to_string(folder.join("results.tsv"))?;
    let mut files = fs::read_dir(&folder)?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    files.retain(|file| file.extension().is_some_and(|ending| ending == "jsimg" || ending == "jsimw"));
    files.sort();
    let mut is_right = !files.is_empty();
    for file in files {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        match run(&file, None) {
            Ok(point) => {
                let ((compared, differing), is_same) =
                    (compare_with_jmt(&point, &name, &table)?, read_back(&file, &point)?);
                println!("{name}: {differing} of {compared} figures differ; its export reads back the same: {is_same}");
                is_right &= compared > 0 && differing == 0 && is_same;
            }
            Err(error) => {
                println!("{name}: {}", error.to_string().lines().next().unwrap_or_default());
                is_right &= error.to_string().contains("which perfcast does not model");
            }
        }
    }
    if is_right { Ok(()) } else { Err("a model does not agree".into()) }
}
