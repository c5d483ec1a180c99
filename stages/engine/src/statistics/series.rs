//! Judges a series of measurements from one run: whether it has settled, from when, and whether it climbs.

use crate::kernel::QueueLevel;

/// MSER-5 works on the means of five slices.
pub const BATCH: usize = 5;

/// Slices this little correlated are well longer than the system's memory.
const MOST_CORRELATION: f64 = 0.3;

/// A series that has reached its steady state.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Settled {
    /// The slices before it did.
    pub transient: usize,
    /// The variance of the mean over n slices is this over n, relative to the squared mean.
    pub variance: f64,
}

/// Each slice has a numerator and a denominator, such as the summed response times and the number of requests.
pub fn settle(slices: &[(f64, f64)], precision: f64) -> Option<Settled> {
    let late = &slices[slices.len() / 2..];
    let (total, weight) = late.iter().fold((0.0, 0.0), |(total, weight), (x, y)| (total + x, weight + y));
    if total == 0.0 {
        let last_active = slices.iter().rposition(|(x, _)| *x != 0.0);
        return Some(Settled { transient: last_active.map_or(0, |last| last + 1), variance: 0.0 });
    }
    let typical = total / late.len() as f64;
    let deviations: Vec<f64> = slices.iter().map(|(x, y)| (x - total / weight * y) / typical).collect();
    let batches: Vec<f64> = deviations.chunks_exact(BATCH).map(mean).collect();

    let cut = mser(&batches);
    let (start, rest) = batches.split_at(cut);
    // MSER always finds some cut. One that removes nothing unusual is noise.
    let is_real = cut > 0 && (mean(start) - mean(rest)).abs() > 3.0 * (variance(rest) / cut as f64).sqrt();
    let cut = if is_real { cut } else { 0 };
    let has_forgotten = cut <= batches.len() / 4 && autocorrelation(&deviations[cut * BATCH..]) < MOST_CORRELATION;
    // A very large system has a long memory but next to no noise, and need not be watched until it forgets.
    let within = |bound: f64| batches.iter().rposition(|batch| batch.abs() > bound).map_or(0, |last| last + 1);
    let (tolerance, noise) = (precision / 4.0, variance(&batches[batches.len() / 2..]).sqrt());
    let cut = match (has_forgotten, within(tolerance) <= batches.len() / 2) {
        (true, _) => cut,
        (false, true) => within(tolerance.max(4.0 * noise)),
        (false, false) => return None,
    };
    Some(Settled { transient: cut * BATCH, variance: variance(&batches[cut..]) * BATCH as f64 })
}

/// The number of leading values, at most half, whose removal leaves the least marginal standard error.
fn mser(values: &[f64]) -> usize {
    let error = |cut: &usize| variance(&values[*cut..]) / (values.len() - cut) as f64;
    (0..=values.len() / 2).min_by(|a, b| error(a).total_cmp(&error(b))).unwrap_or(0)
}

/// How many standard errors a queue's mean growth lies above zero, or zero unless it served and rose throughout.
///
/// A stable queue stays below a random walk without drift, however close to full load it is, so a value far above
/// that of such a walk cannot come from one.
pub fn growth(levels: &[QueueLevel]) -> f64 {
    const INCREMENTS: usize = 32;
    let stride = levels.len().saturating_sub(1) / INCREMENTS;
    if stride == 0 {
        return 0.0;
    }
    let marks: Vec<&QueueLevel> = levels[levels.len() - 1 - stride * INCREMENTS..].iter().step_by(stride).collect();
    let quarters: Vec<&QueueLevel> = marks.iter().copied().step_by(INCREMENTS / 4).collect();
    if !quarters.is_sorted_by(|a, b| a.backlog < b.backlog) || quarters[4].served == quarters[3].served {
        return 0.0;
    }
    let increments: Vec<f64> = marks.windows(2).map(|pair| pair[1].backlog - pair[0].backlog).collect();
    mean(&increments) / (variance(&increments) / INCREMENTS as f64).sqrt()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn variance(values: &[f64]) -> f64 {
    let mean = mean(values);
    values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64
}

/// At lag 1. It is not a number for constant values, which the flatness test then accepts.
fn autocorrelation(values: &[f64]) -> f64 {
    let mean = mean(values);
    let products: f64 = values.windows(2).map(|pair| (pair[0] - mean) * (pair[1] - mean)).sum();
    products / (values.len() as f64 * variance(values))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::sampler::StableHash;

    fn noisy(level: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
        let mut stream = StableHash(3).stream();
        (0..160).map(|slice| (level(slice.into()) + stream.random::<f64>() - 0.5, 1.0)).collect()
    }

    #[test]
    fn a_transient_is_cut_off_and_a_trend_is_not_settled() {
        let steady = settle(&noisy(|_| 2.0), 0.05).unwrap();
        assert_eq!(steady.transient, 0);
        // Uniform noise of width 1 has variance 1/12.
        assert!((steady.variance * 4.0 * 12.0 - 1.0).abs() < 0.5);
        let late = settle(&noisy(|slice| if slice < 20.0 { 0.5 } else { 2.0 }), 0.05).unwrap();
        assert!((20..=30).contains(&late.transient));
        assert_eq!(settle(&noisy(|slice| 2.0 + slice / 50.0), 0.05), None);
    }

    #[test]
    fn only_a_queue_with_drift_grows() {
        let queue = |seed: u64, drift: f64| {
            let (mut stream, mut backlog) = (StableHash(seed).stream(), 0.0f64);
            let levels = (0..=160).map(|served| {
                backlog = (backlog + drift + stream.random::<f64>() - 0.5).max(0.0);
                QueueLevel { backlog, served }
            });
            growth(&levels.collect::<Vec<_>>())
        };
        assert!((0..500).all(|seed| queue(seed, 0.0) < 6.0 && queue(seed, 0.4) > 6.0));
    }
}
