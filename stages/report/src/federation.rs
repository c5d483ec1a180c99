//! Systems, their partitions, and whether distributing them pays.

use std::fmt::{self, Write};

use perfcast_metamodels::federation::{Partition, Profile};
use perfcast_metamodels::results::{ElementKind, Measure, MetricUnit, Point, RankedPartition};
use perfcast_metamodels::sysml::System;

use crate::numbers::{count, estimate, mean, quantity};
use crate::results::{of_run, rows};
use crate::summary::join;
use crate::table::Align::{Left, Right};
use crate::table::Table;

const MOST_FEDERATES: usize = 16;
const WIDEST_PARTS: usize = 70;

pub fn system(out: &mut String, system: &System) -> fmt::Result {
    let name = join(system.name.iter().map(|name| format!(" `{name}`")));
    writeln!(out, "System{name}: {}, {}\n", count(system.parts.len(), "part"), count(system.flows.len(), "flow"))?;
    let mut table = Table::new([
        ("Part", Left),
        ("Block", Left),
        ("Service", Left),
        ("Servers", Right),
        ("Jobs", Right),
        ("Arrivals", Left),
        ("Sends to", Left),
    ]);
    for (name, part) in system.parts.iter() {
        let flows = system.flows.iter().filter(|flow| flow.from == *name);
        let targets =
            flows.map(|flow| flow.prob.as_ref().map_or(flow.to.to_string(), |prob| format!("{} ({prob})", flow.to)));
        let values = [&part.service, &part.servers, &part.jobs, &part.interarrival].map(join);
        table.add([name.to_string(), join(&part.block)].into_iter().chain(values).chain([join(targets)]));
    }
    write!(out, "{table}")
}

pub fn partition(out: &mut String, partition: &Partition) -> fmt::Result {
    let mut table = Table::new([("Federate", Left), ("Parts", Left)]);
    partition.federates.iter().for_each(|(name, parts)| table.add([name.to_string(), join(parts)]));
    write!(out, "{table}")?;
    ranking(out, &partition.ranking)
}

pub fn profile(out: &mut String, profile: &Profile) -> fmt::Result {
    let columns =
        ["Lookahead", "Sent (n1)", "Local advances (n2)", "Received (n3)", "Iterations"].map(|title| (title, Right));
    let mut table = Table::new([("Federate", Left)].into_iter().chain(columns).chain([("Parts", Left)]));
    for (name, counts) in &profile.federates {
        let lookahead = join(counts.lookahead.map(|time| quantity(time, None, MetricUnit::Seconds)));
        let numbers = [counts.n1, counts.n2, counts.n3, counts.iterations()].map(|number| number.to_string());
        table.add(
            [name.to_string(), lookahead]
                .into_iter()
                .chain(numbers)
                .chain([shortened(join(&profile.partition.federates[name]))]),
        );
    }
    write!(out, "{table}")
}

fn shortened(text: String) -> String {
    if text.chars().count() > WIDEST_PARTS {
        text.chars().take(WIDEST_PARTS - 3).collect::<String>() + "..."
    } else {
        text
    }
}

pub fn ranking(out: &mut String, ranking: &[RankedPartition]) -> fmt::Result {
    let Some(best) = ranking.first() else { return Ok(()) };
    let mut table = Table::new([("Hosts", Right), ("Time", Right), ("Speed-up", Right), ("Partition", Left)]);
    for row in ranking {
        let parts = if row.federates.len() == 1 {
            "sequential".to_owned()
        } else {
            row.federates.iter().map(join).collect::<Vec<_>>().join(" | ")
        };
        let figures = [(row.execution_time, MetricUnit::Seconds), (row.speedup, MetricUnit::Ratio)]
            .map(|(value, unit)| quantity(value, None, unit));
        table.add([row.federates.len().to_string()].into_iter().chain(figures).chain([shortened(parts)]));
    }
    write!(out, "\nThe partitions compared, by short replays:\n\n{table}")?;
    match best.federates.len() {
        1 => writeln!(out, "Use one host: no partition is faster."),
        hosts => writeln!(out, "The fastest uses {hosts} hosts."),
    }
}

/// Those that hold the others back most come first, if there are too many to show.
pub fn federates(out: &mut String, point: &Point) -> fmt::Result {
    let measures = [
        ("Computing", Measure::Computing),
        ("Blocked", Measure::Blocked),
        ("Lookahead", Measure::Lookahead),
        ("Holds others back", Measure::HoldingBack),
    ];
    let mut table = Table::new([("Federate", Left)].into_iter().chain(measures.map(|(title, _)| (title, Right))));
    let mut federates = rows(point, &[ElementKind::Federate]);
    if federates.len() > MOST_FEDERATES {
        federates.sort_by(|a, b| {
            b.value(Measure::HoldingBack).unwrap_or(0.0).total_cmp(&a.value(Measure::HoldingBack).unwrap_or(0.0))
        });
    }
    for row in federates.iter().take(MOST_FEDERATES) {
        table.add([row.name.to_owned()].into_iter().chain(measures.map(|(_, measure)| mean(row.get(measure)))));
    }
    if federates.len() > MOST_FEDERATES {
        table.add([format!("and {} more", federates.len() - MOST_FEDERATES)]);
    }
    write!(out, "{table}")
}

pub fn verdict(out: &mut String, point: &Point) -> fmt::Result {
    let (time, sequential) =
        (estimate(of_run(point, Measure::ExecutionTime)), mean(of_run(point, Measure::SequentialTime)));
    let Some((speedup, interval)) =
        of_run(point, Measure::Speedup).and_then(|row| Some((row.mean?, row.low.zip(row.high))))
    else {
        return writeln!(out, "The simulation has no events.");
    };
    let times = |factor: f64| quantity(factor, None, MetricUnit::Ratio);
    match rows(point, &[ElementKind::Federate]).len() {
        1 => writeln!(out, "On one host the simulation takes {time}.")?,
        _ if (speedup - 1.0).abs() < 0.005 || interval.is_some_and(|(low, high)| low <= 1.0 && high >= 1.0) => {
            writeln!(out, "Distributed, the simulation is about as fast as on one host: {time} against {sequential}.")?
        }
        _ if speedup > 1.0 => writeln!(
            out,
            "Distributed, the simulation is {} times faster than on one host: {time} against {sequential}.",
            times(speedup)
        )?,
        _ => writeln!(
            out,
            "Distributed, the simulation is {} times slower than on one host: {time} against {sequential}.",
            times(1.0 / speedup)
        )?,
    }
    let Some(federate) = point.bottleneck.as_ref().filter(|most| most.kind == ElementKind::Federate) else {
        return Ok(());
    };
    let [lookahead, share] = [Measure::Lookahead, Measure::HoldingBack]
        .map(|measure| mean(point.metric(federate.kind, &federate.element, measure)));
    writeln!(
        out,
        "`{}`, with a lookahead of {lookahead}, holds the others back most: {share} of all waiting is for it.",
        federate.element
    )
}
