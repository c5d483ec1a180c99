//! The time series of a point, with its adaptations marked.

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::results::{Adaptation, ElementKind, Measure, MetricUnit, Point, Series};

use super::chart::{Chart, Curve, Ink, MOST_CURVES, Mark, Sample, Stroke};
use super::page::Holds::{Number, Words};
use super::page::{Block, MOST_ROWS, Section, amount, table};

const MOST_KNOBS: usize = 4;
const MOST_MARKS: usize = 60;

pub fn section(point: &Point) -> Option<Section> {
    use ElementKind::*;
    let of = |kinds: &[ElementKind], measure| {
        let mut all: Vec<&Series> =
            point.series.iter().filter(|own| kinds.contains(&own.kind) && own.metric == measure).collect();
        if all.len() > MOST_CURVES {
            let mut peaks: Vec<_> = all.iter().map(|own| (means(own).fold(0.0, f64::max), *own)).collect();
            peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
            all = peaks.into_iter().map(|(_, own)| own).collect();
        }
        all
    };
    let mut succeeding = of(&[Workload], Measure::SuccessRate);
    succeeding.retain(|own| means(own).any(|rate| rate < 1.0));
    let knobs = of(&[Knob], Measure::Value);
    let groups = knobs.iter().take(MOST_KNOBS).map(|own| (own.element.as_str(), vec![*own])).chain([
        ("Mean response time", of(&[Workload], Measure::ResponseTime)),
        ("Utilization", of(&[Station, Pool], Measure::Utilization)),
        ("Throughput", of(&[Workload], Measure::Throughput)),
        ("Jobs at each station", of(&[Station], Measure::Population)),
        ("Requests that succeed", succeeding),
        ("Counters", of(&[Counter], Measure::Rate)),
    ]);
    let marks = marks(point);
    let figures: Vec<_> = groups.filter_map(|(title, series)| chart(title, &series, &marks).figure()).collect();

    let mut blocks = Vec::new();
    if !figures.is_empty() {
        let mut note = "A curve is the mean of the replications, drawn at the middle of each slice of time. Its band is the confidence interval.".to_owned();
        if !marks.is_empty() {
            note += " The upright lines are the changes that rules made in the first replication.";
        }
        if point.adaptations.len() > MOST_MARKS {
            note += &format!(" Only the first {MOST_MARKS} are marked.");
        }
        if knobs.len() > MOST_KNOBS {
            note += &format!(" Only {MOST_KNOBS} of {} knobs are drawn.", knobs.len());
        }
        blocks.extend([Block::Figures(figures), Block::Note(note)]);
    }
    if !point.adaptations.is_empty() {
        let lines = point.adaptations.iter().map(|own| {
            let [decided, time] = [own.decided, own.time].map(|time| amount(time, MetricUnit::Seconds).into());
            let [from, to] = [own.from, own.to]
                .map(|value| if value.fract() == 0.0 { value.to_string() } else { amount(value, MetricUnit::Count) });
            vec![own.rule.as_str().into(), own.knob.as_str().into(), format!("{from} → {to}").into(), decided, time]
        });
        let columns =
            [("Rule", Words), ("Knob", Words), ("Change", Number), ("Decided at", Number), ("In effect at", Number)];
        blocks.push(Block::Heading("Adaptations in the first replication".to_owned()));
        blocks.extend(table(columns, lines, MOST_ROWS));
    }
    Section::of("Over time", blocks)
}

fn means(series: &Series) -> impl Iterator<Item = f64> {
    series.slices.iter().filter_map(|slice| slice.mean)
}

/// Rules take the colours from the end that curves seldom reach. Too many for that share one.
fn marks(point: &Point) -> Vec<Mark> {
    let shown = point.adaptations.iter().take(MOST_MARKS);
    let rules: IndexSet<&String> = shown.clone().map(|own| &own.rule).collect();
    let inks = [Ink::Nth(2), Ink::Nth(3), Ink::Nth(5), Ink::Nth(4)];
    let mark = |own: &Adaptation| match rules.get_index_of(&own.rule).filter(|_| rules.len() <= inks.len()) {
        Some(rule) => Mark { name: own.rule.clone(), ink: inks[rule], x: own.time },
        None => Mark { name: "adaptation".to_owned(), ink: Ink::Neutral, x: own.time },
    };
    shown.map(mark).collect()
}

fn chart(title: &str, series: &[&Series], marks: &[Mark]) -> Chart {
    let curve = |(number, own): (usize, &&Series)| {
        let starts = [0.0].into_iter().chain(own.slices.iter().map(|slice| slice.time));
        let samples = starts
            .zip(&own.slices)
            .map(|(start, own)| Sample::new((start + own.time) / 2.0, own.mean, own.low, own.high));
        let name = if own.kind == ElementKind::Knob { String::new() } else { own.element.clone() };
        Curve { name, ink: Ink::Nth(number), stroke: Stroke::Line, samples: samples.collect() }
    };
    let cut = (series.len() > MOST_CURVES).then(|| format!(", the {MOST_CURVES} highest of {}", series.len()));
    Chart {
        title: format!("{title}{}", cut.unwrap_or_default()),
        x_title: "simulated time".to_owned(),
        x_unit: Some(MetricUnit::Seconds),
        y_unit: series.first().map(|own| own.unit),
        curves: series.iter().take(MOST_CURVES).enumerate().map(curve).collect(),
        marks: marks.to_vec(),
    }
}
