//! What `diff` prints.

use std::fmt::{self, Write};

use perfcast_metamodels::comparison::{Change, Comparison, Edit, Pair, Significance};
use perfcast_metamodels::results::{Element, Measure, Point};

use crate::numbers::{count, estimate};
use crate::table::Align::{Left, Right};
use crate::table::Table;

const MOST_ROWS: usize = 20;

pub fn comparison(comparison: &Comparison, edits: &[Edit]) -> String {
    let mut text = String::new();
    _ = write(&mut text, comparison, edits);
    crate::printable(&text)
}

fn write(out: &mut String, Comparison { confidence, pairs, unmatched }: &Comparison, edits: &[Edit]) -> fmt::Result {
    let mut table = Table::new([("Changed in the network", Left), ("A", Left), ("B", Left)]);
    for Edit { path, values } in edits.iter().take(MOST_ROWS) {
        table.add(
            [path.clone()]
                .into_iter()
                .chain(values.iter().map(|value| value.as_deref().map_or("none".to_owned(), shortened))),
        );
    }
    write!(out, "{table}")?;
    if edits.len() > MOST_ROWS {
        writeln!(out, "The networks differ in {}.\n", count(edits.len() - MOST_ROWS, "more place"))?;
    }
    for own in pairs {
        if pairs.len() + unmatched[0].len() + unmatched[1].len() > 1 {
            writeln!(out, "At {}:\n", label(own.points[0]))?;
        }
        pair(out, own)?;
    }
    for (run, points) in ["A", "B"].into_iter().zip(unmatched).filter(|(_, points)| !points.is_empty()) {
        let labels: Vec<String> = points.iter().take(5).map(|point| label(point)).collect();
        let more = if points.len() > labels.len() { "; ..." } else { "" };
        writeln!(out, "Only {run} has {}: {}{more}.", count(points.len(), "point"), labels.join("; "))?;
    }
    let all = || pairs.iter().flat_map(|pair| pair.requests.iter().chain(&pair.others));
    let [real, unknown] = [Significance::Real, Significance::Unknown]
        .map(|kind| all().filter(|change| change.significance == kind).count());
    match all().count() {
        0 => writeln!(out, "The runs have no metric to compare."),
        _ if all().all(|change| change.significance == Significance::Same) => {
            writeln!(out, "The figures are the same.")
        }
        total => {
            let unknown = if unknown > 0 { format!(" {unknown} have no interval to tell by.") } else { String::new() };
            let level = (confidence * 1e8).round() / 1e6;
            writeln!(
                out,
                "{real} of {} changed by more than noise, at {level}% confidence.{unknown}",
                count(total, "metric")
            )
        }
    }
}

fn shortened(text: &str) -> String {
    text.char_indices().nth(48).map_or(text.to_owned(), |(end, _)| format!("{}...", &text[..end]))
}

fn label(point: &Point) -> String {
    point.parameters.iter().map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
}

fn pair(out: &mut String, Pair { points: [a, b], requests, others }: &Pair) -> fmt::Result {
    let mut facts = Table::new([("", Left), ("A", Left), ("B", Left)]);
    let mut fact = |name: &str, values: [Option<String>; 2]| {
        if values[0] != values[1] {
            facts.add([name.to_owned()].into_iter().chain(values.map(|value| value.unwrap_or("none".to_owned()))));
        }
    };
    for name in a.parameters.keys().chain(b.parameters.keys().filter(|name| !a.parameters.contains_key(*name))) {
        fact(&format!("${name}"), [a, b].map(|point| point.parameters.get(name).map(ToString::to_string)));
    }
    fact("Status", [a, b].map(|point| Some(point.status.to_string())));
    fact(
        "Bottleneck",
        [a, b]
            .map(|point| point.bottleneck.as_ref().map(|Element { kind, element, .. }| format!("{element} ({kind})"))),
    );
    for check in &a.requirements {
        let later = b
            .requirements
            .iter()
            .find(|own| own.requirement == check.requirement && own.found.kind == check.found.kind);
        later
            .into_iter()
            .for_each(|later| fact(&check.requirement, [check, later].map(|own| Some(own.verdict.to_string()))));
    }
    write!(out, "{facts}")?;

    let is_headline = |change: &&Change| {
        let headline = [
            Measure::ResponseTime,
            Measure::ResponseTimeP95,
            Measure::Throughput,
            Measure::ExecutionTime,
            Measure::Speedup,
        ];
        change.significance == Significance::Real
            || change.metrics.iter().flatten().any(|row| headline.contains(&row.metric))
                && change.significance != Significance::Same
    };
    changes(out, "Requests", requests.iter().filter(is_headline).collect())?;
    let mut others: Vec<&Change> = others.iter().filter(|change| change.significance == Significance::Real).collect();
    others.sort_by(|a, b| b.relative().unwrap_or(0.0).abs().total_cmp(&a.relative().unwrap_or(0.0).abs()));
    changes(out, "Resources and steps", others)
}

fn changes(out: &mut String, title: &str, mut changes: Vec<&Change>) -> fmt::Result {
    if changes.len() > MOST_ROWS {
        changes.sort_by_key(|change| change.significance);
    }
    let mut table = Table::new([
        (title, Left),
        ("", Left),
        ("Metric", Left),
        ("A", Right),
        ("B", Right),
        ("Change", Right),
        ("More than noise", Left),
    ]);
    for change in changes.iter().take(MOST_ROWS) {
        let Some(row) = change.metrics[0].or(change.metrics[1]) else { continue };
        let [before, after] =
            change.metrics.map(|metric| metric.map_or("none".to_owned(), |metric| estimate(Some(metric))));
        let margin = change
            .margin
            .zip(row.mean)
            .map(|(margin, mean)| (1000.0 * margin / mean.abs()).ceil() / 10.0)
            .filter(|margin| *margin > 0.0);
        let size = change.relative().map(|share| match margin {
            Some(margin) => format!("{:+.1} ± {margin:.1}%", 100.0 * share),
            None => format!("{:+.1}%", 100.0 * share),
        });
        let answer = match change.significance {
            Significance::Real => "yes",
            Significance::Unknown => "unknown",
            Significance::Noise | Significance::Same => "no",
        };
        table.add([
            row.element.clone(),
            row.kind.to_string(),
            row.metric.to_string(),
            before,
            after,
            size.unwrap_or_default(),
            answer.to_owned(),
        ]);
    }
    write!(out, "{table}")?;
    if changes.len() > MOST_ROWS {
        writeln!(out, "Not shown: {}.\n", count(changes.len() - MOST_ROWS, "more row"))?;
    }
    Ok(())
}
