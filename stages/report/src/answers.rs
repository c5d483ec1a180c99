//! The lines on requirements, on the highest load and on what `advise` has found.

use std::fmt::{self, Write};

use perfcast_metamodels::results::{Advice, Goal, Metric, MetricUnit, Point, Results, Status, Swept, Verdict};

use crate::numbers::{Bound, bound, count, estimate, quantity};
use crate::table::Align::{Left, Right};
use crate::table::Table;

const MOST_ROWS: usize = 30;

/// A mean with its margin, or the bounds of a value that has no mean.
pub fn value(metric: Option<&Metric>) -> String {
    let Some(Metric { mean: None, low, high, unit, .. }) = metric else { return estimate(metric) };
    let rounded = |(end, side): (&Option<f64>, Bound)| {
        end.map(|end| bound(end, side, end, *unit)).map(|(number, symbol)| number + symbol)
    };
    match [(low, Bound::Low), (high, Bound::High)].map(rounded) {
        [Some(low), Some(high)] => format!("{low} to {high}"),
        [Some(low), None] => format!("at least {low}"),
        [None, Some(high)] => format!("at most {high}"),
        [None, None] => String::new(),
    }
}

pub fn ceiling(out: &mut String, point: &Point) -> fmt::Result {
    let Some(ceiling) = &point.ceiling else { return Ok(()) };
    let total = quantity(ceiling.throughput.values().sum(), None, MetricUnit::PerSecond);
    match point.status {
        Status::Saturated => writeln!(out, "The design sustains no more than {total}."),
        _ => writeln!(
            out,
            "The design sustains no more than {total}, {} times this load.",
            quantity(ceiling.factor, None, MetricUnit::Ratio)
        ),
    }
}

/// The worst come first.
pub fn requirements(out: &mut String, results: &Results) -> fmt::Result {
    let mut checks: Vec<_> =
        results.points.iter().flat_map(|point| point.requirements.iter().map(move |check| (point, check))).collect();
    if checks.is_empty() {
        return Ok(());
    }
    checks.sort_by_key(|(_, check)| std::cmp::Reverse(check.verdict));
    let swept = Swept::of(results);
    let mut table = Table::new([("Requirement", Left), ("At", Left), ("Found", Right), ("Verdict", Left)]);
    for (point, check) in checks.iter().take(MOST_ROWS) {
        let found = Some(value(Some(&check.found))).filter(|text| !text.is_empty());
        let found = found.unwrap_or_else(|| match point.status {
            Status::Saturated | Status::Deadlock => point.status.to_string(),
            _ => "no value".to_owned(),
        });
        table.add([check.requirement.clone(), swept.label(&point.parameters), found, check.verdict.to_string()]);
    }
    let tally = [Verdict::Failed, Verdict::Undecided, Verdict::Passed].into_iter().filter_map(|verdict| {
        let number = checks.iter().filter(|(_, check)| check.verdict == verdict).count();
        (number > 0).then(|| format!("{number} {verdict}"))
    });
    writeln!(out, "\n{table}Of {}: {}.", count(checks.len(), "check"), tally.collect::<Vec<_>>().join(", "))
}

pub fn advice(out: &mut String, results: &Results) -> fmt::Result {
    let swept = Swept::of(results);
    for advice @ Advice { goal, knob, current, value, trials, .. } in results.advice.iter().take(MOST_ROWS) {
        let label = swept.label(&advice.parameters);
        let start = if label.is_empty() { "The".to_owned() } else { format!("At {label}, the") };
        let (best, beyond) = match goal {
            Goal::Smallest => ("smallest", trials.iter().rfind(|trial| value.is_none_or(|value| trial.value < value))),
            _ => ("highest", trials.iter().find(|trial| value.is_none_or(|value| trial.value > value))),
        };
        let verdict = beyond.map(|trial| {
            let verb = if trial.verdict == Verdict::Undecided { "is undecided" } else { "fails" };
            format!("; {} {verb}", trial.value)
        });
        match value {
            Some(value) => writeln!(
                out,
                "{start} {best} `{knob}` that passes is {value} (now {current}){}.",
                verdict.unwrap_or_default()
            )?,
            None => writeln!(
                out,
                "{start} search found no `{knob}` that passes (now {current}){}.",
                verdict.unwrap_or_default()
            )?,
        }
    }
    Ok(())
}
