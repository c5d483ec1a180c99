//! The results as the sections look at them: what is swept, which points matter, and what is known exactly.

use perfcast_metamodels::collections::{HashMap, IndexSet};
use perfcast_metamodels::results::{Assignment, ElementKind, Measure, Metric, Point, Results, Status, Swept, Verdict};

use super::page::{Cell, amount};

const TIGHT: f64 = 0.95;

pub struct Study<'r> {
    pub results: &'r Results,
    pub swept: Swept<'r>,
    exact: HashMap<Key<'r>, &'r Point>,
}

/// The values of a point's variables, in the order of their names.
type Key<'r> = Vec<(&'r String, String)>;

/// A point, with the exact solution of the same point if there is one.
#[derive(Clone, Copy)]
pub struct Case<'r> {
    pub point: &'r Point,
    pub exact: Option<&'r Point>,
}

fn key(parameters: &Assignment) -> Key<'_> {
    let mut key: Key = parameters.iter().map(|(name, value)| (name, value.to_string())).collect();
    key.sort();
    key
}

impl<'r> Study<'r> {
    pub fn new(results: &'r Results, exact: Option<&'r Results>) -> Study<'r> {
        let solved = exact.iter().flat_map(|exact| &exact.points).filter(|point| point.status == Status::Exact);
        Study {
            results,
            swept: Swept::of(results),
            exact: solved.map(|point| (key(&point.parameters), point)).collect(),
        }
    }

    pub fn case(&self, position: usize) -> Case<'r> {
        let point = &self.results.points[position];
        let is_wanted = !self.exact.is_empty() && point.status != Status::Exact;
        Case { point, exact: is_wanted.then(|| self.exact.get(&key(&point.parameters)).copied()).flatten() }
    }

    /// Such as `rate = 10, threads = 4`. It is empty if nothing is swept.
    pub fn label(&self, parameters: &Assignment) -> String {
        self.swept.label(parameters)
    }

    /// The point that is shown first: one that fails a requirement, or else the busiest that has response times.
    pub fn focus(&self) -> usize {
        let rank =
            |point: &Point| (is_steady(point), verdict(point) == Some(Verdict::Failed), busy(point).unwrap_or(0.0));
        let ranked = self.results.points.iter().map(rank).enumerate();
        ranked.max_by(|(_, a), (_, b)| (a.0, a.1).cmp(&(b.0, b.1)).then(a.2.total_cmp(&b.2))).map_or(0, |(own, _)| own)
    }

    /// At most so many points, in order: the focus, the first of each kind of trouble, and others spread evenly.
    pub fn notable(&self, most: usize) -> Vec<usize> {
        let points = &self.results.points;
        if points.len() <= most {
            return (0..points.len()).collect();
        }
        let troubled =
            [Status::Deadlock, Status::Saturated].map(|own| points.iter().position(|point| point.status == own));
        let mut chosen: IndexSet<usize> = troubled.into_iter().flatten().chain([self.focus()]).collect();
        chosen.extend(spread(points.len(), most - chosen.len()));
        chosen.sort();
        chosen.into_iter().collect()
    }

    /// The level of the intervals, such as `90%`.
    pub fn level(&self) -> String {
        format!("{}%", (self.results.confidence * 1e8).round() / 1e6)
    }
}

impl Case<'_> {
    /// An estimate, and beside it the exact value.
    pub fn cell(&self, kind: ElementKind, element: &str, measure: Measure) -> Cell {
        self.cell_of(self.point.metric(kind, element, measure))
    }

    pub fn cell_of(&self, metric: Option<&Metric>) -> Cell {
        let exact = metric.zip(self.exact).and_then(|(own, exact)| exact.metric(own.kind, &own.element, own.metric));
        let mut cell = Cell::estimate(metric);
        cell.exact = exact.and_then(|exact| Some(amount(exact.mean?, exact.unit))).unwrap_or_default();
        cell
    }
}

/// At most `most` positions below `all`, with the first and the last.
pub fn spread(all: usize, most: usize) -> impl Iterator<Item = usize> {
    let some = all.min(most);
    (0..some).map(move |step| step * (all - 1) / (some - 1).max(1))
}

pub fn is_steady(point: &Point) -> bool {
    !matches!(point.status, Status::Saturated | Status::Deadlock)
}

/// The worst of its requirements' verdicts.
pub fn verdict(point: &Point) -> Option<Verdict> {
    point.requirements.iter().map(|check| check.verdict).max()
}

pub fn bottleneck_load(point: &Point) -> Option<&Metric> {
    let busiest = point.bottleneck.as_ref()?;
    point.metric(busiest.kind, &busiest.element, Measure::Utilization)
}

/// Whether its bottleneck is all but fully busy. A closed workload never saturates, so no status says this.
pub fn is_tight(point: &Point) -> bool {
    bottleneck_load(point).and_then(|own| own.mean).is_some_and(|busy| busy >= TIGHT)
}

fn busy(point: &Point) -> Option<f64> {
    bottleneck_load(point).and_then(size)
}

/// What to rank a metric by, whether it is an estimate or has only bounds.
pub fn size(metric: &Metric) -> Option<f64> {
    metric.mean.or(metric.high).or(metric.low)
}

/// The metrics of one element.
#[derive(Clone, Copy)]
pub struct Row<'p> {
    pub kind: ElementKind,
    pub name: &'p str,
    metrics: &'p [Metric],
}

impl<'p> Row<'p> {
    pub fn get(&self, measure: Measure) -> Option<&'p Metric> {
        self.metrics.iter().find(|metric| metric.metric == measure)
    }

    pub fn size(&self, measure: Measure) -> Option<f64> {
        self.get(measure).and_then(size)
    }
}

pub fn rows<'p>(point: &'p Point, kinds: &'p [ElementKind]) -> impl Iterator<Item = Row<'p>> {
    let elements = point.metrics.chunk_by(|a, b| a.kind == b.kind && a.element == b.element);
    let rows = elements.map(|metrics| Row { kind: metrics[0].kind, name: &metrics[0].element, metrics });
    rows.filter(|row| kinds.contains(&row.kind))
}

/// Those that have this measure, the largest first.
pub fn ranked<'p>(point: &'p Point, kinds: &'p [ElementKind], measure: Measure) -> Vec<Row<'p>> {
    let mut rows: Vec<_> = rows(point, kinds).filter_map(|row| Some((row.size(measure)?, row))).collect();
    rows.sort_by(|a, b| b.0.total_cmp(&a.0));
    rows.into_iter().map(|(_, row)| row).collect()
}

/// The workloads and scenarios whose requests end. An endless loop has no response time.
pub fn requests(point: &Point) -> impl Iterator<Item = Row<'_>> {
    rows(point, &[ElementKind::Workload, ElementKind::Scenario]).filter(|row| {
        row.size(Measure::ResponseTime).or(row.size(Measure::SuccessRate)).is_some()
            || (point.status == Status::Saturated && row.size(Measure::Throughput).is_some())
    })
}

pub fn workloads(point: &Point) -> impl Iterator<Item = Row<'_>> {
    requests(point).filter(|row| row.kind == ElementKind::Workload)
}
