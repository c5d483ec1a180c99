//! Whether distributing a simulation pays, and how best to split it.

use perfcast_metamodels::results::{ElementKind, Measure, MetricUnit, RankedPartition};

use super::page::Holds::{Bar, Lines, Number, Words};
use super::page::{Block, Cell, MOST_ROWS, Section, Tone, amount, table};
use super::study::{Case, rows};
use crate::results::of_run;

const MOST_PARTS: usize = 12;
const MOST_FEDERATES: usize = 8;

/// The time of a model that ends by itself, and of a federation also its speed-up and its federates.
pub fn run(case: Case) -> Option<Section> {
    use Measure::*;
    let [time, sequential, speedup] = [ExecutionTime, SequentialTime, Speedup].map(|own| of_run(case.point, own));
    if speedup.is_none() {
        let line = time.map(|time| vec![time.element.as_str().into(), case.cell_of(Some(time))]);
        return Section::of("Execution time", table([("", Words), ("Time", Number)], line.into_iter(), 1));
    }
    let longest = [time, sequential].iter().filter_map(|own| (*own)?.mean).fold(0.0, f64::max);
    let lines = [("Distributed", time, speedup), ("On one host", sequential, None)].map(|(name, time, speedup)| {
        let bar = Cell::bar(time.and_then(|own| own.mean).unwrap_or(0.0) / longest, 0.0);
        vec![name.into(), bar, case.cell_of(time), case.cell_of(speedup)]
    });
    let mut blocks = table([("Run", Words), ("", Bar), ("Time", Number), ("Speed-up", Number)], lines.into_iter(), 2);

    let mut federates: Vec<_> = rows(case.point, &[ElementKind::Federate]).collect();
    federates.sort_by(|a, b| b.size(HoldingBack).unwrap_or(0.0).total_cmp(&a.size(HoldingBack).unwrap_or(0.0)));
    if !federates.is_empty() {
        let lines = federates.iter().map(|row| {
            let bar = Cell::bar(row.size(Computing).unwrap_or(0.0), row.size(Blocked).unwrap_or(0.0));
            let figures = [Computing, Blocked, Lookahead, HoldingBack].map(|measure| case.cell_of(row.get(measure)));
            [row.name.into(), bar].into_iter().chain(figures).collect()
        });
        let figures = ["Computing", "Blocked", "Lookahead", "Holds others back"].map(|title| (title, Number));
        blocks.extend([Block::Heading("Federates".to_owned()), Block::Key(["computing", "blocked"])]);
        blocks.extend(table([("Federate", Words), ("", Bar)].into_iter().chain(figures), lines, MOST_ROWS));
    }
    Section::of("Speed-up", blocks)
}

pub fn partitions(ranking: &[RankedPartition]) -> Option<Section> {
    let best = ranking.iter().map(|own| own.speedup).fold(0.0, f64::max);
    let lines = ranking.iter().map(|own| {
        let parts = if own.federates.len() == 1 {
            "All parts on one host".to_owned()
        } else {
            cut(
                own.federates.iter().map(|parts| format!("• {}", cut(parts.iter().cloned(), MOST_PARTS, ", "))),
                MOST_FEDERATES,
                "\n",
            )
        };
        vec![
            amount(own.speedup, MetricUnit::Ratio).into(),
            Cell::bar(own.speedup / best, 0.0).toned(if own.speedup < 1.0 { Tone::Doubtful } else { Tone::Plain }),
            amount(own.execution_time, MetricUnit::Seconds).into(),
            own.federates.len().to_string().into(),
            parts.into(),
        ]
    });
    let columns =
        [("Speed-up", Number), ("", Bar), ("Time", Number), ("Hosts", Number), ("Parts of each federate", Lines)];
    let note = "The fastest comes first. The times are from short replays. A speed-up below 1 is slower than one host.";
    Section::of(
        "Partitions compared",
        table(columns, lines, MOST_ROWS).into_iter().chain([Block::Note(note.to_owned())]),
    )
}

fn cut(items: impl ExactSizeIterator<Item = String>, most: usize, between: &str) -> String {
    let more = items.len().checked_sub(most).filter(|more| *more > 0).map(|more| format!("and {more} more"));
    items.take(most).chain(more).collect::<Vec<_>>().join(between)
}
