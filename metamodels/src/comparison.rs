//! How the results of two runs differ.

use crate::results::{Metric, Point};

pub struct Comparison<'r> {
    /// The level at which all the changes that are called real in one list are so.
    pub confidence: f64,
    pub pairs: Vec<Pair<'r>>,
    /// The points of the first run, and of the second, that the other lacks.
    pub unmatched: [Vec<&'r Point>; 2],
}

/// One point in both runs.
pub struct Pair<'r> {
    pub points: [&'r Point; 2],
    /// Those of workloads, scenarios and the whole run.
    pub requests: Vec<Change<'r>>,
    pub others: Vec<Change<'r>>,
}

pub struct Change<'r> {
    /// At least one of them has a mean.
    pub metrics: [Option<&'r Metric>; 2],
    /// Half the width of the interval of the difference.
    pub margin: Option<f64>,
    pub significance: Significance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Significance {
    /// It is more than noise, or only one of the runs has a value.
    Real,
    /// One of the estimates has no interval.
    Unknown,
    Noise,
    Same,
}

/// A value of a model that differs, by its keys. It is none where the model lacks it.
pub struct Edit {
    pub path: String,
    pub values: [Option<String>; 2],
}

impl Change<'_> {
    /// The second mean less the first, as a share of the first.
    pub fn relative(&self) -> Option<f64> {
        let [before, after] = self.metrics.map(|metric| metric?.mean);
        Some((after? - before?) / before?.abs()).filter(|share| share.is_finite())
    }
}
