//! Tells the changes between two runs from noise, by Welch's test with Bonferroni's correction.

use perfcast_metamodels::collections::{HashMap, IndexMap};
use perfcast_metamodels::comparison::{Change, Comparison, Pair, Significance};
use perfcast_metamodels::results::{ElementKind, Metric, Point, Results};

use super::student_t;

/// Points are paired by the values of the variables that both runs sweep, or else of those that they share.
pub fn compare(runs: [&Results; 2]) -> Comparison<'_> {
    let is_swept = |run: &Results, name: &String| {
        run.points.iter().any(|point| point.parameters.get(name) != run.points[0].parameters.get(name))
    };
    let names = runs[0].points.first().into_iter().flat_map(|point| point.parameters.keys());
    let shared: Vec<&String> = names
        .filter(|name| runs[1].points.first().is_some_and(|point| point.parameters.contains_key(*name)))
        .filter(|name| runs.iter().any(|run| is_swept(run, name)))
        .collect();
    let key = |point: &Point| {
        shared.iter().map(|name| point.parameters.get(*name).map(ToString::to_string)).collect::<Vec<_>>()
    };
    let mut seconds: IndexMap<_, Vec<&Point>> = IndexMap::default();
    runs[1].points.iter().for_each(|point| seconds.entry(key(point)).or_default().push(point));
    let (mut matched, mut unmatched) = (Vec::new(), [Vec::new(), Vec::new()]);
    for first in &runs[0].points {
        match seconds.get_mut(&key(first)).filter(|left| !left.is_empty()) {
            Some(left) => matched.push([first, left.remove(0)]),
            None => unmatched[0].push(first),
        }
    }
    unmatched[1] = seconds.into_values().flatten().collect();

    let levels = runs.map(|run| run.confidence);
    let confidence = levels.into_iter().filter(|level| *level > 0.0 && *level < 1.0).reduce(f64::max).unwrap_or(0.9);
    let pair = |points: [_; 2]| {
        let (requests, others): (Vec<_>, Vec<_>) = metrics(points).into_iter().partition(|metrics| {
            metrics
                .iter()
                .flatten()
                .all(|row| matches!(row.kind, ElementKind::Workload | ElementKind::Scenario | ElementKind::Run))
        });
        let [requests, others] = [requests, others].map(|family| {
            let level = 1.0 - (1.0 - confidence) / (family.len() * matched.len()) as f64;
            let mut test = Test { points, levels, level, quantiles: HashMap::default() };
            family.into_iter().map(|metrics| test.change(metrics)).collect()
        });
        Pair { points, requests, others }
    };
    Comparison { confidence, pairs: matched.iter().copied().map(pair).collect(), unmatched }
}

fn metrics(points: [&Point; 2]) -> Vec<[Option<&Metric>; 2]> {
    let mut rows: IndexMap<_, [Option<&Metric>; 2]> = IndexMap::default();
    for (side, point) in points.into_iter().enumerate() {
        for row in point.metrics.iter().filter(|row| row.mean.is_some()) {
            rows.entry((row.kind, row.element.as_str(), row.metric)).or_default()[side] = Some(row);
        }
    }
    rows.into_values().collect()
}

struct Test<'r> {
    points: [&'r Point; 2],
    /// Of each run's intervals, and of one comparison.
    levels: [f64; 2],
    level: f64,
    quantiles: HashMap<(u64, u32), Option<f64>>,
}

impl<'r> Test<'r> {
    fn change(&mut self, metrics: [Option<&'r Metric>; 2]) -> Change<'r> {
        let [Some(first), Some(second)] = metrics else {
            return Change { metrics, margin: None, significance: Significance::Real };
        };
        let difference = second.mean.unwrap_or(0.0) - first.mean.unwrap_or(0.0);
        let margin = self.margin([first, second]);
        let significance = match margin {
            _ if difference == 0.0 => Significance::Same,
            None => Significance::Unknown,
            Some(margin) if difference.abs() > margin => Significance::Real,
            Some(_) => Significance::Noise,
        };
        Change { metrics, margin, significance }
    }

    fn margin(&mut self, metrics: [&Metric; 2]) -> Option<f64> {
        let (mut variance, mut spread) = (0.0, 0.0);
        for (side, metric) in metrics.into_iter().enumerate() {
            // An interval may be cut off at 0 or at 1.
            let margin = (metric.high? - metric.mean?).max(metric.mean? - metric.low?);
            if margin > 0.0 {
                let samples = self.points[side].replications;
                let own = (margin / self.quantile(self.levels[side], samples)?).powi(2);
                variance += own;
                spread += own * own / f64::from(samples - 1);
            }
        }
        if variance == 0.0 {
            return Some(0.0);
        }
        let freedom = (variance * variance / spread + 1e-9).max(1.0) as u32;
        Some(self.quantile(self.level, freedom.saturating_add(1))? * variance.sqrt())
    }

    fn quantile(&mut self, level: f64, samples: u32) -> Option<f64> {
        *self
            .quantiles
            .entry((level.to_bits(), samples))
            .or_insert_with(|| student_t(Some(level).filter(|level| *level > 0.0 && *level < 1.0)?, samples))
    }
}
