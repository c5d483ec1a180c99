//! What happened over time, and what else a run has counted: failures, counters and adaptations.

use std::fmt::{self, Write};

use perfcast_metamodels::results::{ElementKind, Measure, MetricUnit, Point, Series};

use crate::numbers::{count, estimate, mean, quantity};
use crate::results::rows;
use crate::table::Align::{Left, Right};
use crate::table::Table;

const MOST_ROWS: usize = 20;
const MOST_WORKLOADS: usize = 2;
const MOST_KNOBS: usize = 3;

pub fn write(out: &mut String, point: &Point) -> fmt::Result {
    let mut table = Table::new([("Failures", Left), ("Of all requests", Right)]);
    for row in rows(point, &[ElementKind::Failure]).iter().take(MOST_ROWS) {
        let rare = row.value(Measure::FailureRate).filter(|share| *share < 0.001);
        let share =
            rare.map(|share| if share > 0.0 { format!("1 in {:.0}", 1.0 / share) } else { "none seen".to_owned() });
        table.add([row.name.to_owned(), share.unwrap_or_else(|| estimate(row.get(Measure::FailureRate)))]);
    }
    write!(out, "{table}")?;
    let mut table = Table::new([("Counters", Left), ("Rate", Right), ("Per request", Right)]);
    for row in rows(point, &[ElementKind::Counter]).iter().take(MOST_ROWS) {
        table.add([row.name.to_owned(), estimate(row.get(Measure::Rate)), estimate(row.get(Measure::PerRequest))]);
    }
    write!(out, "{table}")?;
    over_time(out, point)?;
    adaptations(out, point)
}

/// A few columns, and a few of their slices.
fn over_time(out: &mut String, point: &Point) -> fmt::Result {
    let of = |kind: ElementKind, measure: Measure| {
        point.series.iter().filter(move |own| own.kind == kind && own.metric == measure)
    };
    let busiest = |own: &&Series| {
        point.bottleneck.as_ref().is_some_and(|busiest| (busiest.kind, &busiest.element) == (own.kind, &own.element))
    };
    let knobs = of(ElementKind::Knob, Measure::Value).take(MOST_KNOBS).map(|own| (own.element.clone(), own));
    let times = of(ElementKind::Workload, Measure::ResponseTime)
        .take(MOST_WORKLOADS)
        .map(|own| (format!("{} responds in", own.element), own));
    let busy = point
        .series
        .iter()
        .filter(|own| own.metric == Measure::Utilization)
        .filter(busiest)
        .map(|own| (format!("{} busy", own.element), own));
    let columns: Vec<(String, &Series)> = knobs.chain(times).chain(busy).collect();
    let Some((_, first)) = columns.first() else { return Ok(()) };
    let mut table =
        Table::new([("At", Right)].into_iter().chain(columns.iter().map(|(title, _)| (title.as_str(), Right))));
    let stride = first.slices.len().div_ceil(MOST_ROWS);
    for (number, slice) in first.slices.iter().enumerate().skip(stride - 1).step_by(stride) {
        let cells = columns.iter().map(|(_, own)| Some(quantity(own.slices.get(number)?.mean?, None, own.unit)));
        table.add(
            [quantity(slice.time, None, MetricUnit::Seconds)].into_iter().chain(cells.map(Option::unwrap_or_default)),
        );
    }
    write!(out, "{table}")
}

fn adaptations(out: &mut String, point: &Point) -> fmt::Result {
    let mut table = Table::new([("Rules", Left), ("Changes in a run", Right), ("First in replication 1", Left)]);
    for row in rows(point, &[ElementKind::Rule]).iter().take(MOST_ROWS) {
        let first = point.adaptations.iter().find(|own| own.rule == row.name);
        let first = first.map(|own| {
            format!(
                "at {}, {} from {} to {}",
                quantity(own.time, None, MetricUnit::Seconds),
                own.knob,
                own.from,
                own.to
            )
        });
        table.add([row.name.to_owned(), mean(row.get(Measure::Adaptations)), first.unwrap_or_default()]);
    }
    write!(out, "{table}")?;
    let used: Vec<f64> =
        rows(point, &[ElementKind::Station]).iter().filter_map(|row| row.value(Measure::ServerSeconds)).collect();
    if !used.is_empty() {
        writeln!(
            out,
            "{:.0} server-seconds were provided, at {}.",
            used.iter().sum::<f64>(),
            count(used.len(), "station")
        )?;
    }
    Ok(())
}
