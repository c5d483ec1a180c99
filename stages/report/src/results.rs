//! The short table of results: all of one point, or a line for each point of a sweep.

use std::collections::HashMap;
use std::fmt::{self, Write};

use perfcast_metamodels::results::{ElementKind, Measure, Method, Metric, MetricUnit, Point, Results, Status, Swept};

use crate::numbers::{count, estimate, mean, quantity};
use crate::table::Align::{Left, Right};
use crate::table::Table;
use crate::{answers, course, federation};

/// The rest are in the files.
const MOST_ROWS: usize = 20;
const MOST_RESOURCES: usize = 8;

pub fn write(out: &mut String, results: &Results) -> fmt::Result {
    let swept = Swept::of(results);
    match &results.points[..] {
        [] => {}
        [point] if results.missing.is_empty() => one_point(out, point)?,
        points => sweep(out, points, &swept.0)?,
    }
    federation::ranking(out, &results.partitions)?;
    if results
        .points
        .iter()
        .filter(|point| point.method.is_none())
        .flat_map(|point| &point.metrics)
        .any(|row| row.low < row.high)
    {
        writeln!(out, "Each ± is a {}% confidence interval.", (results.confidence * 1e8).round() / 1e6)?;
    }
    answers::requirements(out, results)?;
    answers::advice(out, results)?;
    if !results.missing.is_empty() {
        let shown: Vec<String> = results.missing.iter().take(5).map(|point| swept.label(point)).collect();
        let more = if results.missing.len() > shown.len() { "; ..." } else { "" };
        let which = if swept.0.is_empty() { String::new() } else { format!(" ({}{more})", shown.join("; ")) };
        writeln!(
            out,
            "The run was interrupted. Missing: {} of {}{which}.",
            results.missing.len(),
            count(results.points.len() + results.missing.len(), "point")
        )?;
    }
    Ok(())
}

/// The metrics of one element.
pub struct Row<'p> {
    kind: ElementKind,
    pub name: &'p str,
    metrics: &'p [Metric],
}

impl Row<'_> {
    pub fn get(&self, measure: Measure) -> Option<&Metric> {
        self.metrics.iter().find(|metric| metric.metric == measure)
    }

    pub fn value(&self, measure: Measure) -> Option<f64> {
        self.get(measure)?.mean
    }

    /// The cells under [`REQUEST_COLUMNS`].
    fn request_cells(&self, point: &Point) -> [String; 4] {
        let response = if point.status == Status::Saturated {
            "saturated".to_owned()
        } else {
            answers::value(self.get(Measure::ResponseTime))
        };
        let failed = self
            .value(Measure::SuccessRate)
            .filter(|rate| *rate < 1.0)
            .map(|rate| quantity(1.0 - rate, None, MetricUnit::Fraction));
        [
            response,
            mean(self.get(Measure::ResponseTimeP95)),
            answers::value(self.get(Measure::Throughput)),
            failed.unwrap_or_default(),
        ]
    }
}

const REQUEST_COLUMNS: [&str; 4] = ["Response time", "95% within", "Throughput", "Failed"];

pub fn rows<'p>(point: &'p Point, kinds: &[ElementKind]) -> Vec<Row<'p>> {
    let elements = point.metrics.chunk_by(|a, b| a.kind == b.kind && a.element == b.element);
    elements
        .map(|metrics| Row { kind: metrics[0].kind, name: &metrics[0].element, metrics })
        .filter(|row| kinds.contains(&row.kind))
        .collect()
}

/// The workloads whose requests end, and the scenarios that are not just such a workload again.
fn requests(point: &Point) -> Vec<Row<'_>> {
    let mut seen = HashMap::new();
    let mut rows = rows(point, &[ElementKind::Workload, ElementKind::Scenario]);
    rows.retain(|row| {
        let figures = [Measure::ResponseTime, Measure::Throughput].map(|measure| row.value(measure).map(f64::to_bits));
        let repeats = *seen.entry(figures).or_insert(row.kind) != row.kind;
        !repeats
            && (row.value(Measure::SuccessRate).is_some()
                || point.method.is_some()
                || (point.status == Status::Saturated
                    && row.value(Measure::Throughput).is_some()
                    && row.kind == ElementKind::Workload))
    });
    rows
}

/// A metric of the whole run.
pub fn of_run(point: &Point, measure: Measure) -> Option<&Metric> {
    point.metrics.iter().find(|row| row.kind == ElementKind::Run && row.metric == measure)
}

fn one_point(out: &mut String, point: &Point) -> fmt::Result {
    if point.status == Status::Deadlock {
        writeln!(out, "Deadlock:")?;
        return point.waiting.iter().take(MOST_ROWS).try_for_each(|wait| writeln!(out, "  {wait}"));
    }
    federation::federates(out, point)?;
    let requests = requests(point);
    let mut table =
        Table::new([("Requests", Left), ("", Left)].into_iter().chain(REQUEST_COLUMNS.map(|title| (title, Right))));
    for row in requests.iter().take(MOST_ROWS) {
        table.add([row.name.to_owned(), row.kind.to_string()].into_iter().chain(row.request_cells(point)));
    }
    write!(out, "{table}")?;

    let mut resources = rows(point, &[ElementKind::Station, ElementKind::Pool]);
    let busy = |row: &Row| row.get(Measure::Utilization).and_then(|busy| busy.mean.or(busy.high));
    resources.retain(|row| busy(row).is_some());
    resources.sort_by(|a, b| busy(b).unwrap_or(0.0).total_cmp(&busy(a).unwrap_or(0.0)));
    let mut table =
        Table::new([("Resources", Left), ("", Left), ("Busy", Right), ("Wait per visit", Right), ("Visits", Right)]);
    for row in resources.iter().take(MOST_RESOURCES) {
        let figures =
            [Measure::Utilization, Measure::WaitingTime, Measure::Throughput].map(|measure| match row.value(measure) {
                Some(_) => mean(row.get(measure)),
                None => answers::value(row.get(measure)),
            });
        table.add([row.name.to_owned(), row.kind.to_string()].into_iter().chain(figures));
    }
    write!(out, "{table}")?;
    course::write(out, point)?;
    verdict(out, point)?;
    let hidden = [(requests.len(), MOST_ROWS, "more request"), (resources.len(), MOST_RESOURCES, "less busy resource")];
    let mut hidden = hidden.into_iter().filter(|(all, shown, _)| all > shown);
    hidden.try_for_each(|(all, shown, what)| writeln!(out, "The results files list {}.", count(all - shown, what)))
}

fn verdict(out: &mut String, point: &Point) -> fmt::Result {
    match (of_run(point, Measure::Speedup), of_run(point, Measure::ExecutionTime)) {
        (Some(_), _) => federation::verdict(out, point)?,
        (None, Some(time)) => writeln!(out, "The model runs to its end in {}.", estimate(Some(time)))?,
        (None, None) => {}
    }
    if let Some(queue) = point.growing.first() {
        writeln!(out, "The system is saturated: the queue at {queue} grows without bound.")?;
    }
    if let Some(bottleneck) = point.bottleneck.as_ref().filter(|busiest| busiest.kind != ElementKind::Federate) {
        match utilization(point).as_str() {
            "" => writeln!(out, "The bottleneck is {bottleneck}.")?,
            busy => writeln!(out, "The bottleneck is {bottleneck}, busy {busy} of the time.")?,
        }
    }
    answers::ceiling(out, point)?;
    if let Some(method) = point.method {
        return writeln!(
            out,
            "{}",
            match method {
                Method::Formulas => "Exact, from the formulas of queueing theory.",
                Method::MeanValueAnalysis => "Exact, by mean value analysis.",
                Method::Convolution => "Exact, by the convolution algorithm.",
                Method::ApproximateMeanValueAnalysis => "Not exact: from approximate mean value analysis.",
                _ => "Bounds only: no formula fits this network.",
            }
        );
    }
    let replications = count(point.replications as usize, "replication");
    let length = point.horizon.map(|horizon| {
        let [horizon, warmup] = [horizon, point.warmup].map(|time| quantity(time, None, MetricUnit::Seconds));
        if point.warmup > 0.0 {
            format!(" of {horizon}, the first {warmup} as warm-up")
        } else {
            format!(" of {horizon}, measured from the start")
        }
    });
    let start = if point.status == Status::NotConverged { "Not converged after" } else { "From" };
    writeln!(out, "{start} {replications}{}.", length.unwrap_or_default())
}

fn utilization(point: &Point) -> String {
    mean(
        point
            .bottleneck
            .as_ref()
            .and_then(|busiest| point.metric(busiest.kind, &busiest.element, Measure::Utilization)),
    )
}

fn sweep(out: &mut String, points: &[Point], swept: &[&String]) -> fmt::Result {
    let figures = REQUEST_COLUMNS.into_iter().chain(["Runs for", "Speed-up"]).map(|title| (title, Right));
    let columns = swept.iter().map(|name| (name.as_str(), Right)).chain([("Workload", Left)]).chain(figures);
    let mut table = Table::new(columns.chain([("Bottleneck", Left), ("Busy", Right), ("Status", Left)]));
    for point in points {
        let workloads = requests(point).into_iter().filter(|row| row.kind == ElementKind::Workload).take(MOST_ROWS);
        let mut lines: Vec<Vec<String>> =
            workloads.map(|row| [row.name.to_owned()].into_iter().chain(row.request_cells(point)).collect()).collect();
        lines.resize(lines.len().max(1), vec![String::new(); 1 + REQUEST_COLUMNS.len()]);
        let bottleneck = point.bottleneck.as_ref().map(|busiest| format!("{} ({})", busiest.element, busiest.kind));
        let mut values: Vec<String> =
            swept.iter().map(|name| point.parameters.get(*name).map(ToString::to_string).unwrap_or_default()).collect();
        let mut verdict = vec![
            estimate(of_run(point, Measure::ExecutionTime)),
            estimate(of_run(point, Measure::Speedup)),
            bottleneck.unwrap_or_default(),
            utilization(point),
            point.status.to_string(),
        ];
        for line in lines {
            let values = std::mem::replace(&mut values, vec![String::new(); swept.len()]);
            table.add(values.into_iter().chain(line).chain(std::mem::take(&mut verdict)));
        }
    }
    write!(out, "{table}")
}
