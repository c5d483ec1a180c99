//! Percentiles of response times, in constant memory.
//!
//! A time's bucket is the top of its floating-point bits, so recording takes no logarithm. Each bucket also keeps its
//! extremes, which makes the percentiles of constant times exact.

use super::ratio::Ratio;

/// 64 buckets to each doubling: a bucket is at most 1.6% wide.
const SHIFT: u32 = 52 - 6;
/// Times below a picosecond, zero included, share one bucket.
const LOWEST: usize = (1e-12f64.to_bits() >> SHIFT) as usize;

#[derive(Clone, Debug, Default)]
pub struct Histogram {
    /// The number of the first bucket.
    first: usize,
    buckets: Vec<Bucket>,
}

#[derive(Clone, Copy, Debug)]
struct Bucket {
    count: u64,
    least: f64,
    most: f64,
}

const EMPTY: Bucket = Bucket { count: 0, least: f64::INFINITY, most: 0.0 };

impl Bucket {
    #[inline(always)]
    fn absorb(&mut self, other: Bucket) {
        self.count += other.count;
        self.least = if other.least < self.least { other.least } else { self.least };
        self.most = if other.most > self.most { other.most } else { self.most };
    }
}

impl Histogram {
    #[inline(always)]
    pub fn record(&mut self, time: f64) {
        let number = ((time.to_bits() >> SHIFT) as usize).max(LOWEST);
        let one = Bucket { count: 1, least: time, most: time };
        match self.buckets.get_mut(number.wrapping_sub(self.first)) {
            Some(bucket) => bucket.absorb(one),
            None => self.widen(number).absorb(one),
        }
    }

    #[cold]
    fn widen(&mut self, number: usize) -> &mut Bucket {
        if self.buckets.is_empty() {
            self.first = number;
        }
        self.buckets.splice(0..0, std::iter::repeat_n(EMPTY, self.first.saturating_sub(number)));
        self.first = self.first.min(number);
        self.buckets.resize(self.buckets.len().max(number - self.first + 1), EMPTY);
        &mut self.buckets[number - self.first]
    }

    pub fn merge(&mut self, other: &Histogram) {
        for (number, bucket) in (other.first..).zip(&other.buckets).filter(|(_, bucket)| bucket.count > 0) {
            self.widen(number).absorb(*bucket);
        }
    }

    fn count(&self) -> f64 {
        self.buckets.iter().map(|bucket| bucket.count).sum::<u64>() as f64
    }

    /// The least time that this share of the times does not exceed.
    pub fn quantile(&self, share: f64) -> Option<f64> {
        let mut rank = share.clamp(0.0, 1.0) * self.count();
        for bucket in self.buckets.iter().filter(|bucket| bucket.count > 0) {
            let count = bucket.count as f64;
            if rank <= count {
                return Some(bucket.least + (bucket.most - bucket.least) * rank / count);
            }
            rank -= count;
        }
        None
    }

    fn count_up_to(&self, time: f64) -> f64 {
        let counts = self.buckets.iter().filter(|bucket| bucket.least <= time).map(|bucket| {
            let share = if bucket.most <= time { 1.0 } else { (time - bucket.least) / (bucket.most - bucket.least) };
            share * bucket.count as f64
        });
        counts.sum()
    }
}

/// The histograms of all replications, merged into a few independent groups.
#[derive(Clone, Default)]
pub struct Percentiles {
    groups: Vec<Histogram>,
    added: usize,
}

impl Percentiles {
    const GROUPS: usize = 20;

    pub fn add(&mut self, histogram: &Histogram) {
        self.groups.resize(self.groups.len().max((self.added + 1).min(Self::GROUPS)), Histogram::default());
        self.groups[self.added % Self::GROUPS].merge(histogram);
        self.added += 1;
    }

    pub fn groups(&self) -> u32 {
        self.groups.len() as u32
    }

    /// The quantile of all times together, and its interval by Woodruff's method: an interval for the share of times
    /// below the quantile, from the spread between the groups, is mapped back to times.
    pub fn estimate(&self, share: f64, student_t: Option<f64>) -> Option<(f64, Option<(f64, f64)>)> {
        let mut all = Histogram::default();
        self.groups.iter().for_each(|group| all.merge(group));
        let quantile = all.quantile(share)?;
        let mut below = Ratio::default();
        self.groups.iter().for_each(|group| below.add(group.count_up_to(quantile), group.count()));
        let interval = below.standard_error().zip(student_t).and_then(|(error, t)| {
            // With few times beyond the quantile the groups can agree by chance; independent times bound the error.
            let error = error.max((share * (1.0 - share) / all.count()).sqrt());
            all.quantile(share - t * error).zip(all.quantile(share + t * error))
        });
        Some((quantile, interval))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_quantile_is_within_a_bucket_of_the_sorted_value(
            mut times in proptest::collection::vec(prop_oneof![Just(0.0), 1e-6..1e-3, 0.5..2e3f64], 1..300),
            share in 0.01..1.0f64,
        ) {
            let (mut left, mut right) = (Histogram::default(), Histogram::default());
            for (index, time) in times.iter().enumerate() {
                if index % 2 == 0 { left.record(*time) } else { right.record(*time) }
            }
            left.merge(&right);
            times.sort_by(f64::total_cmp);
            let exact = times[(share * times.len() as f64).ceil() as usize - 1];
            prop_assert!((left.quantile(share).unwrap() - exact).abs() <= exact / 64.0);
        }
    }
}
