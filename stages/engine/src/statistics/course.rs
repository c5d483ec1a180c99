//! Metrics over time. Each slice is estimated across the replications, as a metric of the whole run is.

use perfcast_metamodels::results::{ElementKind, Measure, Series, Slice};

use super::estimates::{Key, metric, observe};
use super::{Ratio, tidy};
use crate::kernel::Tally;
use crate::protocol::Program;

/// The numerator and the denominator of each charted metric.
type Sums = Vec<(f64, f64)>;

/// The slices of one replication.
#[derive(Default)]
pub struct Course {
    /// The sums at the end of the last slice, on the scale of the present tallies.
    last: Sums,
    slices: Vec<Sums>,
}

fn charted<'p>(program: &'p Program, tally: &Tally) -> Vec<(Key<'p>, (f64, f64))> {
    let mut rows = Vec::new();
    let can_fail =
        program.failures.len() > 1 || program.network.stations.iter().any(|station| station.capacity.is_some());
    observe(program, tally, |key, numerator, denominator| {
        let is_charted = match (key.kind, key.measure) {
            (ElementKind::Workload | ElementKind::Scenario, measure) => measure != Measure::SuccessRate || can_fail,
            (ElementKind::Station, Measure::Population)
            | (_, Measure::Utilization | Measure::Value | Measure::Rate) => true,
            (kind, measure) => (kind, measure) == (ElementKind::Pool, Measure::WaitingTime),
        };
        rows.extend(is_charted.then_some((key, (numerator, denominator))));
    });
    rows
}

fn sums(program: &Program, tally: &Tally) -> Sums {
    charted(program, tally).into_iter().map(|(_, sums)| sums).collect()
}

fn less(sums: &Sums, others: &Sums) -> Sums {
    let others = others.iter().chain(std::iter::repeat(&(0.0, 0.0)));
    sums.iter().zip(others).map(|(own, other)| (own.0 - other.0, own.1 - other.1)).collect()
}

impl Course {
    pub fn len(&self) -> usize {
        self.slices.len()
    }

    pub fn end_slice(&mut self, program: &Program, tally: &Tally) {
        let present = sums(program, tally);
        self.slices.push(less(&present, &self.last));
        self.last = present;
    }

    /// Takes the tallies from just before and just after they were started anew.
    pub fn rebase(&mut self, program: &Program, before: &Tally, after: &Tally) {
        self.last = less(&sums(program, after), &less(&sums(program, before), &self.last));
    }
}

/// The courses of all replications.
#[derive(Default)]
pub struct Courses<'p> {
    /// For each metric, each slice.
    rows: Vec<(Key<'p>, Vec<Ratio>)>,
}

impl<'p> Courses<'p> {
    pub fn add(&mut self, program: &'p Program, tally: &Tally, course: &Course) {
        if self.rows.is_empty() && course.len() > 0 {
            self.rows = charted(program, tally).into_iter().map(|(key, _)| (key, Vec::new())).collect();
        }
        for (row, (_, ratios)) in self.rows.iter_mut().enumerate() {
            ratios.resize(ratios.len().max(course.len()), Ratio::default());
            ratios.iter_mut().zip(&course.slices).for_each(|(ratio, slice)| ratio.add(slice[row].0, slice[row].1));
        }
    }

    /// `end` gives the time at which the slice of some number ends.
    pub fn series(&self, student_t: Option<f64>, end: impl Fn(usize) -> f64) -> Vec<Series> {
        let series = self.rows.iter().map(|(key, ratios)| {
            let estimate = |ratio: &Ratio| metric(key.kind, key.name, key.measure, ratio.estimate(student_t));
            let mut series = Series::of(&estimate(&Ratio::default()));
            series.slices.extend(ratios.iter().map(estimate).enumerate().map(|(number, row)| {
                let mut slice = Slice::default();
                (slice.time, slice.mean, slice.low, slice.high) = (tidy(end(number)), row.mean, row.low, row.high);
                slice
            }));
            series
        });
        series.filter(|series| series.slices.iter().any(|slice| slice.mean.is_some())).collect()
    }
}
