//! The metrics of a network, estimated over replications.

use perfcast_metamodels::Name;
use perfcast_metamodels::eqn::RUN;
use perfcast_metamodels::eqn::bound::Network;
use perfcast_metamodels::results::{ElementKind, Measure, Metric, MetricUnit};

use super::histogram::Percentiles;
use super::ratio::Ratio;
use super::{student_t, tidy};
use crate::kernel::{RequestTally, Spent, Tally};
use crate::protocol::Program;

/// What kind of run the estimates are of. It decides which metrics exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Regime {
    Steady,
    /// Every replication ended by itself.
    Terminating,
    Saturated,
    /// Curves change it, so the estimates are of one stretch of time.
    Varying,
}

pub struct Estimates<'n> {
    program: &'n Program<'n>,
    network: &'n Network,
    /// In the order of [`observe`].
    rows: Vec<(Key<'n>, Ratio)>,
    /// For the workloads, then the scenarios.
    percentiles: Vec<Percentiles>,
    any_ended: Vec<bool>,
    execution_time: Ratio,
    replications: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Key<'n> {
    pub kind: ElementKind,
    /// Among the elements of that kind.
    index: usize,
    pub name: &'n Name,
    pub measure: Measure,
}

const PERCENTILES: [(Measure, f64); 3] =
    [(Measure::ResponseTimeP50, 0.5), (Measure::ResponseTimeP95, 0.95), (Measure::ResponseTimeP99, 0.99)];

impl<'n> Estimates<'n> {
    pub fn new(program: &'n Program<'n>) -> Estimates<'n> {
        let network = program.network;
        let percentiles = vec![Percentiles::default(); network.workloads.len() + network.scenarios.len()];
        let any_ended = vec![false; percentiles.len()];
        Estimates {
            program,
            network,
            rows: Vec::new(),
            percentiles,
            any_ended,
            execution_time: Ratio::default(),
            replications: 0,
        }
    }

    pub fn replications(&self) -> u32 {
        self.replications
    }

    /// Replications must be added in a fixed order, because sums of floats depend on it.
    pub fn add(&mut self, tally: &Tally, ended_at: f64) {
        let mut row = 0;
        observe(self.program, tally, |key, numerator, denominator| {
            if row == self.rows.len() {
                self.rows.push((key, Ratio::default()));
            }
            self.rows[row].1.add(numerator, denominator);
            row += 1;
        });
        for (index, requests) in tally.workloads.iter().chain(&tally.scenarios).enumerate() {
            self.percentiles[index].add(&requests.histogram);
            self.any_ended[index] |= requests.ended() > 0;
        }
        self.execution_time.add(ended_at, 1.0);
        self.replications += 1;
    }

    /// Marks the end of the replications that were planned in advance.
    pub fn end_first_stage(&mut self, confidence: f64) {
        let t = student_t(confidence, self.replications);
        self.rows
            .iter_mut()
            .map(|(_, ratio)| ratio)
            .chain([&mut self.execution_time])
            .for_each(|ratio| ratio.end_first_stage(t));
    }

    /// The widest of the intervals that the precision applies to, as a share of its mean, and what it belongs to.
    pub fn widest(&self, regime: Regime, confidence: f64) -> (f64, String) {
        let t = student_t(confidence, self.replications);
        let width = |ratio: &Ratio| ratio.relative_width(t);
        let targets = |kinds: &[ElementKind]| -> Vec<(f64, String)> {
            let rows = self.rows.iter().filter(|(key, ratio)| {
                let is_target = key.measure == Measure::ResponseTime
                    || (key.measure == Measure::Throughput && regime != Regime::Terminating);
                is_target
                    && kinds.contains(&key.kind)
                    && self.exists(key, regime)
                    && ratio.mean().is_some_and(|mean| mean > 0.0)
            });
            let what = |key: &Key| if key.measure == Measure::Throughput { "throughput" } else { "response time" };
            rows.map(|(key, ratio)| (width(ratio), format!("the {} of `{}`", what(key), key.name))).collect()
        };
        let mut widths = targets(&[ElementKind::Workload, ElementKind::Scenario]);
        if regime == Regime::Terminating {
            widths.push((width(&self.execution_time), "the execution time".to_owned()));
        } else if widths.is_empty() {
            // No request ends: jobs circle for ever, and the resources are all there is to measure.
            widths = targets(&[ElementKind::Station, ElementKind::Pool, ElementKind::Step]);
        }
        widths.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
    }

    fn exists(&self, key: &Key, regime: Regime) -> bool {
        match key.measure {
            // The requests of an endless loop have no rate, as opposed to a rate of zero.
            Measure::Throughput if self.has_no_requests(key) && regime != Regime::Saturated => false,
            Measure::Throughput
                if key.kind == ElementKind::Workload && self.network.workloads[key.index].load.is_finite() =>
            {
                regime == Regime::Terminating
            }
            Measure::Throughput
            | Measure::Utilization
            | Measure::SuccessRate
            | Measure::FailureRate
            | Measure::ServerSeconds
            | Measure::Value
            | Measure::Adaptations
            | Measure::Rate => true,
            _ => regime != Regime::Saturated,
        }
    }

    fn has_no_requests(&self, key: &Key) -> bool {
        match key.kind {
            ElementKind::Workload => !self.any_ended[key.index],
            ElementKind::Scenario => !self.any_ended[self.network.workloads.len() + key.index],
            _ => false,
        }
    }

    pub fn metrics(&self, regime: Regime, confidence: f64) -> Vec<Metric> {
        let t = student_t(confidence, self.replications);
        let group_t = self.percentiles.first().and_then(|percentiles| student_t(confidence, percentiles.groups()));
        let estimate = |ratio: &Ratio| ratio.estimate(t);
        let mut metrics = Vec::new();
        for (key, ratio) in &self.rows {
            let exists = self.exists(key, regime);
            metrics.push(metric(key.kind, key.name, key.measure, estimate(ratio).filter(|_| exists)));
            let requests = match key.kind {
                ElementKind::Workload if key.measure == Measure::ResponseTime => key.index,
                ElementKind::Scenario if key.measure == Measure::ResponseTime => {
                    self.network.workloads.len() + key.index
                }
                _ => continue,
            };
            for (measure, share) in PERCENTILES {
                let value = self.percentiles[requests].estimate(share, group_t).filter(|_| exists);
                metrics.push(metric(key.kind, key.name, measure, value));
            }
        }
        if regime == Regime::Terminating {
            let time = estimate(&self.execution_time);
            metrics.push(metric(ElementKind::Run, &RUN, Measure::ExecutionTime, time));
            if let Some(sequential) = self.network.sequential_time {
                let inverse = |(mean, interval): (f64, Option<(f64, f64)>)| {
                    (
                        sequential / mean,
                        interval.filter(|(low, _)| *low > 0.0).map(|(low, high)| (sequential / high, sequential / low)),
                    )
                };
                metrics.push(metric(
                    ElementKind::Run,
                    &RUN,
                    Measure::SequentialTime,
                    Some((sequential, Some((sequential, sequential)))),
                ));
                metrics.push(metric(
                    ElementKind::Run,
                    &RUN,
                    Measure::Speedup,
                    time.filter(|(mean, _)| *mean > 0.0).map(inverse),
                ));
            }
        }
        metrics
    }
}

/// A row of the results from a mean and its interval, which are kept within what is possible.
pub fn metric(kind: ElementKind, element: &str, measure: Measure, value: Option<(f64, Option<(f64, f64)>)>) -> Metric {
    let mut metric = Metric::new(kind, element, measure);
    let most = if metric.unit == MetricUnit::Fraction { 1.0 } else { f64::MAX };
    let least = if matches!(kind, ElementKind::Knob | ElementKind::Counter) { f64::MIN } else { 0.0 };
    let bounded = |value: f64| tidy(value.clamp(least, most)) + 0.0;
    if let Some((mean, interval)) = value {
        metric.mean = Some(bounded(mean));
        (metric.low, metric.high) = interval.map(|(low, high)| (bounded(low), bounded(high))).unzip();
    }
    metric
}

/// Gives the numerator and the denominator of every metric but the percentiles. A denominator of zero means no value.
pub(super) fn observe<'n>(program: &'n Program, tally: &Tally, mut see: impl FnMut(Key<'n>, f64, f64)) {
    use Measure::*;
    let (network, elapsed) = (program.network, tally.elapsed);
    let mut element = |kind, index, name, rows: &[(Measure, f64, f64)]| {
        rows.iter().for_each(|&(measure, numerator, denominator)| {
            see(Key { kind, index, name, measure }, numerator, denominator)
        });
    };
    let requests = |tally: &RequestTally| {
        let count = tally.succeeded.count as f64;
        [
            (ResponseTime, tally.succeeded.sum, count),
            (Throughput, count, elapsed),
            (SuccessRate, count, tally.ended() as f64),
        ]
    };
    for (index, (workload, tally)) in network.workloads.iter().zip(&tally.workloads).enumerate() {
        element(ElementKind::Workload, index, &workload.name, &requests(tally));
    }
    for (index, (name, tally)) in network.scenarios.iter().zip(&tally.scenarios).enumerate() {
        element(ElementKind::Scenario, index, name, &requests(tally));
    }
    for (index, ((kind, name), times)) in network.steps.iter().zip(&tally.steps).enumerate() {
        let count = times.count as f64;
        element(*kind, index, name, &[(ResponseTime, times.sum, count), (Throughput, count, elapsed)]);
    }
    for (index, (station, tally)) in network.stations.iter().zip(&tally.stations).enumerate() {
        let served = tally.served as f64;
        let waiting = Spent { total: tally.residence, service: tally.service }.waiting();
        let rows = [
            (Utilization, tally.busy, tally.provided),
            (Throughput, served, elapsed),
            (Population, tally.present, elapsed),
            (WaitingTime, waiting, served),
            (ResponseTime, tally.residence, served),
            (ServerSeconds, tally.provided, f64::from(tally.provided > 0.0)),
        ];
        element(
            ElementKind::Station,
            index,
            &station.name,
            &rows[..rows.len() - usize::from(network.knobs.is_empty())],
        );
    }
    for (index, (pool, tally)) in network.pools.iter().zip(&tally.pools).enumerate() {
        let grants = tally.grants as f64;
        // Tokens have no owner, so the time for which a job holds them follows from Little's law.
        let holding = if tally.tokens > 0 { tally.held * grants / tally.tokens as f64 } else { tally.held };
        let rows = [
            (Utilization, tally.held, tally.provided),
            (Throughput, grants, elapsed),
            (Population, tally.queued + holding, elapsed),
            (WaitingTime, tally.waiting, grants),
            (ResponseTime, tally.waiting + holding, grants),
            (Backlog, tally.surplus, elapsed),
        ];
        element(ElementKind::Pool, index, &pool.name, &rows[..rows.len() - usize::from(!pool.is_signal())]);
    }
    let ended = tally.workloads.iter().map(RequestTally::ended).sum::<u64>() as f64;
    let drops = network.stations.iter().any(|station| station.capacity.is_some());
    // Where jobs can only be dropped, the success rate says it all.
    let failures = program
        .failures
        .iter()
        .zip(&tally.failures)
        .enumerate()
        .skip(usize::from(!drops || program.failures.len() == 1));
    for (index, (name, count)) in failures {
        element(
            ElementKind::Failure,
            index,
            name,
            &[(FailureRate, *count as f64, ended), (Throughput, *count as f64, elapsed)],
        );
    }
    for (index, (knob, integral)) in network.knobs.iter().zip(&tally.knobs).enumerate() {
        element(ElementKind::Knob, index, &knob.name, &[(Value, *integral, elapsed)]);
    }
    for (index, (rule, changes)) in network.rules.iter().zip(&tally.changes).enumerate() {
        element(ElementKind::Rule, index, &rule.name, &[(Adaptations, *changes as f64, 1.0)]);
    }
    for (index, (name, sum)) in program.counters.iter().zip(&tally.counters).enumerate() {
        element(ElementKind::Counter, index, name, &[(Rate, *sum, elapsed), (PerRequest, *sum, ended)]);
    }
}
