//! The answer in plain words, the worst news first.

use perfcast_metamodels::collections::{IndexMap, IndexSet};
use perfcast_metamodels::enumerate;
use perfcast_metamodels::results::{self, ElementKind, Measure, Metric, MetricUnit, Point, Status};
use serde::Serialize;

use super::page::{Cell, Tone, amount};
use super::study::{Study, bottleneck_load, is_steady, is_tight, verdict, workloads};
use super::{answers, method};
use crate::numbers::count;
use crate::results::of_run;

const MOST_OF_A_KIND: usize = 3;
const TIGHT: &str = "The system keeps up with its load, but has little or nothing to spare";

#[derive(Default, Serialize)]
pub struct Verdict {
    tone: Tone,
    /// The first is the headline.
    lines: Vec<String>,
}

pub fn of(study: &Study) -> Verdict {
    let (results, mut own) = (study.results, Verdict::default());
    if !results.missing.is_empty() {
        let all = count(results.points.len() + results.missing.len(), "point");
        own.say(Tone::Doubtful, format!("The run was interrupted, and lacks {} of {all}.", results.missing.len()));
    }
    match &results.points[..] {
        [] => own.say(Tone::Doubtful, "There are no results."),
        [point] => own.of_point(point),
        points => own.of_sweep(study, points),
    }
    match results.partitions.first().map(|best| best.federates.len()) {
        Some(1) => own.say(Tone::Plain, "Use one host: no partition that was compared is faster."),
        Some(hosts) => own.say(Tone::Plain, format!("The fastest of the partitions compared uses {hosts} hosts.")),
        None => {}
    }
    results
        .advice
        .iter()
        .take(MOST_OF_A_KIND)
        .for_each(|advice| own.say(Tone::Plain, answers::sentence(study, advice)));
    own.certainty(&results.points);
    own
}

impl Verdict {
    fn say(&mut self, tone: Tone, line: impl Into<String>) {
        self.tone = self.tone.max(tone);
        self.lines.push(line.into());
    }

    /// How far the figures can be trusted, where that is not as their intervals say.
    fn certainty(&mut self, points: &[Point]) {
        for status in [Status::NotConverged, Status::Exact, Status::Approximate, Status::Bounded] {
            let own: Vec<&Point> = points.iter().filter(|point| point.status == status).collect();
            if own.is_empty() {
                continue;
            }
            let at =
                if own.len() < points.len() { format!(" {}", share(own.len(), points.len())) } else { String::new() };
            let method = method::names(own);
            let (tone, line) = match status {
                Status::Exact => (Tone::Plain, format!("The figures are exact{at}, by {method}.")),
                Status::Approximate => (Tone::Plain, format!("The figures are an approximation{at}, by {method}.")),
                Status::Bounded => {
                    (Tone::Doubtful, format!("Only bounds are known{at}. For estimates, simulate the model."))
                }
                _ => (Tone::Doubtful, format!("The run ended before it reached the precision that was asked{at}.")),
            };
            // As the headline, a bound would pass for a prediction.
            let is_headline = status == Status::Bounded && self.tone == Tone::Plain;
            self.say(tone, line);
            if is_headline {
                self.lines.rotate_right(1);
            }
        }
    }

    fn of_point(&mut self, point: &Point) {
        let checks = |verdict| point.requirements.iter().filter(move |check| check.verdict == verdict);
        let found = |check: &results::Check| match Cell::estimate(Some(&check.found)) {
            cell if cell.is_empty() => "there is no value to judge".to_owned(),
            cell => format!("the prediction is {}", cell.inline()),
        };
        let (failed, all) = (checks(results::Verdict::Failed).count(), point.requirements.len());
        match (failed, all) {
            (0, _) => {}
            (1, 1) => self.say(Tone::Bad, "The requirement is not met."),
            (1, _) => self.say(Tone::Bad, format!("1 of {all} requirements is not met.")),
            _ => self.say(Tone::Bad, format!("{failed} of {all} requirements are not met.")),
        }
        for check in checks(results::Verdict::Failed).take(MOST_OF_A_KIND) {
            self.say(Tone::Bad, format!("`{}` fails: {}.", check.requirement, found(check)));
        }
        if point.status == Status::Deadlock {
            self.say(Tone::Bad, "The system deadlocks.");
            point.waiting.iter().take(MOST_OF_A_KIND).for_each(|wait| self.say(Tone::Bad, format!("{wait}.")));
        } else if point.status == Status::Saturated {
            self.say(Tone::Bad, "The system is saturated: it cannot keep up with its load.");
            self.growing(point);
        }
        for check in checks(results::Verdict::Undecided).take(MOST_OF_A_KIND) {
            self.say(Tone::Doubtful, format!("`{}` is undecided: {}.", check.requirement, found(check)));
        }
        match (verdict(point), all) {
            (Some(results::Verdict::Passed), 1) => self.say(
                Tone::Good,
                format!("`{}` is met: {}.", point.requirements[0].requirement, found(&point.requirements[0])),
            ),
            (Some(results::Verdict::Passed), _) => self.say(Tone::Good, format!("All {all} requirements are met.")),
            _ if self.lines.is_empty() && keeps_up(point) && is_tight(point) => {
                self.say(Tone::Doubtful, format!("{TIGHT}."))
            }
            _ if self.lines.is_empty() && keeps_up(point) => self.say(Tone::Good, "The system keeps up with its load."),
            _ => {}
        }
        self.of_run(point);
        for row in workloads(point).filter(|row| row.size(Measure::ResponseTime).is_some()).take(MOST_OF_A_KIND) {
            let [mean, tail] =
                [Measure::ResponseTime, Measure::ResponseTimeP95].map(|own| Cell::estimate(row.get(own)).text);
            let tail = if tail.is_empty() { tail } else { format!(", and 95% take at most {tail}") };
            let failed = row.get(Measure::SuccessRate).and_then(|own| own.mean).filter(|rate| *rate < 1.0);
            let failed =
                failed.map(|rate| format!(" Of all its requests, {} fail.", amount(1.0 - rate, MetricUnit::Fraction)));
            self.say(
                Tone::Plain,
                format!("Requests of `{}` take {mean} on average{tail}.{}", row.name, failed.unwrap_or_default()),
            );
        }
        self.worst_time(point);
        self.limits(point, "");
        let changes = point.metrics.iter().filter(|own| own.metric == Measure::Adaptations).filter_map(|own| own.mean);
        match changes.reduce(|sum, own| sum + own) {
            Some(0.0) => self.say(Tone::Plain, "No rule changes anything."),
            Some(sum) => self.say(
                Tone::Plain,
                format!("Rules make {} changes in a run, on average.", amount(sum, MetricUnit::Count)),
            ),
            None => {}
        }
        if self.lines.is_empty() {
            self.say(Tone::Plain, "No request ends, and no resource is busy.");
        }
    }

    fn growing(&mut self, point: &Point) {
        if let Some(queue) = point.growing.first() {
            self.say(Tone::Bad, format!("The queue at {queue} grows without bound."));
        }
    }

    fn of_run(&mut self, point: &Point) {
        match (of_run(point, Measure::Speedup), Cell::estimate(of_run(point, Measure::ExecutionTime))) {
            (Some(speedup), _) => {
                let tone = match speedup {
                    Metric { low: Some(low), .. } if *low > 1.005 => Tone::Good,
                    Metric { high: Some(high), .. } if *high < 0.995 => Tone::Doubtful,
                    _ => Tone::Plain,
                };
                let mut text = String::new();
                crate::federation::verdict(&mut text, point).expect("a string takes any text");
                text.lines().for_each(|line| self.say(tone, line));
            }
            (None, time) if !time.is_empty() => {
                self.say(Tone::Plain, format!("The model runs to its end in {}.", time.inline()))
            }
            _ => {}
        }
    }

    /// The bottleneck and the highest load. `at` names the point, if it is one of several.
    fn limits(&mut self, point: &Point, at: &str) {
        if let Some(busiest) = point.bottleneck.as_ref().filter(|busiest| busiest.kind != ElementKind::Federate) {
            let busy = Cell::estimate(bottleneck_load(point)).text;
            let busy = if busy.is_empty() { busy } else { format!(", busy {busy} of the time") };
            let busy =
                if point.series.iter().any(|own| own.kind == ElementKind::Knob) { busy + " on average" } else { busy };
            let start = if at.is_empty() { "The".to_owned() } else { format!("At {at}, the") };
            self.say(Tone::Plain, format!("{start} bottleneck is {busiest}{busy}."));
        }
        if let Some(ceiling) = &point.ceiling {
            let rates = ceiling.throughput.iter().take(MOST_OF_A_KIND);
            let rates = rates.map(|(name, rate)| format!("{} of `{name}`", amount(*rate, MetricUnit::PerSecond)));
            let more = if ceiling.throughput.len() > MOST_OF_A_KIND { ", and so on" } else { "" };
            let rates = rates.collect::<Vec<_>>().join(" with ");
            let factor = amount(ceiling.factor, MetricUnit::Ratio);
            let (start, which) = if at.is_empty() { ("The", "this") } else { ("There, the", "that") };
            // A saturated system serves less than its load, so the factor is not of that.
            let times = if is_steady(point) { format!(", {factor} times {which} load") } else { String::new() };
            self.say(Tone::Plain, format!("{start} design sustains no more than {rates}{more}{times}."));
        }
    }

    /// A mean over a run that changes hides its worst time.
    fn worst_time(&mut self, point: &Point) {
        let times =
            point.series.iter().filter(|own| (own.kind, own.metric) == (ElementKind::Workload, Measure::ResponseTime));
        let slices =
            times.flat_map(|own| own.slices.iter().filter_map(move |slice| Some((slice.mean?, slice.time, own))));
        if let Some((mean, time, series)) = slices.max_by(|a, b| a.0.total_cmp(&b.0)) {
            let [mean, time] = [mean, time].map(|seconds| amount(seconds, MetricUnit::Seconds));
            let name = &series.element;
            self.say(
                Tone::Plain,
                format!(
                    "In the worst slice of time, which ends at {time}, requests of `{name}` take {mean} on average."
                ),
            );
        }
    }

    fn of_sweep(&mut self, study: &Study, points: &[Point]) {
        let with = |own| points.iter().filter(|point| verdict(point) == Some(own)).count();
        let failed = with(results::Verdict::Failed);
        if failed > 0 {
            self.say(Tone::Bad, format!("A requirement fails {}.", share(failed, points.len())));
            let mut failures: IndexMap<&str, Vec<&Point>> = IndexMap::default();
            for point in points {
                let checks = point.requirements.iter().filter(|check| check.verdict == results::Verdict::Failed);
                checks.for_each(|check| failures.entry(&check.requirement).or_default().push(point));
            }
            for (requirement, at) in failures.iter().take(MOST_OF_A_KIND) {
                self.say(Tone::Bad, format!("`{requirement}` fails at {}.", labels(study, at)));
            }
        }
        let troubles =
            [(Status::Deadlock, "deadlocks", ""), (Status::Saturated, "is saturated", ": there it cannot keep up")];
        for (status, words, meaning) in troubles {
            let at: Vec<&Point> = points.iter().filter(|point| point.status == status).collect();
            if let Some(first) = at.first() {
                self.say(Tone::Bad, format!("The system {words} {}{meaning}.", share(at.len(), points.len())));
                let cause = first.growing.first().map(|queue| format!("the queue at {queue} grows without bound"));
                if let Some(cause) = cause.or(first.waiting.first().map(ToString::to_string)) {
                    self.say(Tone::Bad, format!("At {}, {cause}.", study.label(&first.parameters)));
                }
            }
        }
        match (with(results::Verdict::Undecided), with(results::Verdict::Passed)) {
            (0, 0) if self.lines.is_empty() && points.iter().all(keeps_up) => {
                match points.iter().filter(|point| is_tight(point)).count() {
                    0 => self
                        .say(Tone::Good, format!("The system keeps up with its load at all {} points.", points.len())),
                    tight => self.say(Tone::Doubtful, format!("{TIGHT} {}.", share(tight, points.len()))),
                }
            }
            (0, 0) => {}
            (0, passed) => self.say(Tone::Good, format!("The requirements are met {}.", share(passed, points.len()))),
            (open, _) => self.say(Tone::Doubtful, format!("A requirement is undecided {}.", share(open, points.len()))),
        }
        if !self.range(study, "The speed-up", |point| of_run(point, Measure::Speedup)) {
            self.range(study, "The execution time", |point| of_run(point, Measure::ExecutionTime));
        }
        let focus = &points[study.focus()];
        self.limits(focus, &study.label(&focus.parameters));
        let busiest = points.iter().filter(|point| is_steady(point)).filter_map(|point| point.bottleneck.as_ref());
        let others: IndexSet<&str> =
            busiest.filter(|own| Some(*own) != focus.bottleneck.as_ref()).map(|own| own.element.as_str()).collect();
        if !others.is_empty() {
            self.say(Tone::Plain, format!("At other points, the bottleneck moves to {}.", enumerate(others)));
        }
        for row in workloads(focus).take(MOST_OF_A_KIND) {
            let what = format!("The mean response time of `{}`", row.name);
            self.range(study, &what, |point| point.metric(row.kind, row.name, Measure::ResponseTime));
        }
        if self.lines.is_empty() {
            self.say(Tone::Plain, format!("The sweep has {} points.", points.len()));
        }
    }

    /// Says where a metric is least and greatest, if it has a value anywhere.
    fn range(&mut self, study: &Study, what: &str, metric: impl Fn(&Point) -> Option<&Metric>) -> bool {
        let values = study
            .results
            .points
            .iter()
            .filter_map(|point| metric(point).and_then(|own| Some((own.mean?, own.unit, point))));
        let values: Vec<_> = values.collect();
        let ends =
            values.iter().min_by(|a, b| a.0.total_cmp(&b.0)).zip(values.iter().max_by(|a, b| a.0.total_cmp(&b.0)));
        let Some((least, most)) = ends else { return false };
        let [from, to] = [least, most]
            .map(|(mean, unit, point)| format!("{} ({})", amount(*mean, *unit), study.label(&point.parameters)));
        let line =
            if values.len() == 1 { format!("{what} is {from}.") } else { format!("{what} goes from {from} to {to}.") };
        self.say(Tone::Plain, line);
        true
    }
}

/// Whether it is known to be in a steady state that loses no request.
fn keeps_up(point: &Point) -> bool {
    matches!(point.status, Status::Converged | Status::Exact)
        && point.series.is_empty()
        && of_run(point, Measure::ExecutionTime).is_none()
        && workloads(point).next().is_some()
        && workloads(point).all(|row| row.size(Measure::SuccessRate).is_none_or(|rate| rate >= 1.0))
}

fn share(some: usize, all: usize) -> String {
    if some == all { format!("at all {all} points") } else { format!("at {some} of {all} points") }
}

fn labels(study: &Study, points: &[&Point]) -> String {
    let shown = points.iter().take(MOST_OF_A_KIND).map(|point| study.label(&point.parameters));
    let more = (points.len() > MOST_OF_A_KIND).then(|| format!("and {} more", points.len() - MOST_OF_A_KIND));
    shown.chain(more).collect::<Vec<_>>().join("; ")
}
