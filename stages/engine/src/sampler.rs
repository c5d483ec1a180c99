//! Random streams, and variates prepared for sampling.

use perfcast_metamodels::expr::{Distribution, Family, Function, Operator, Variate};
use rand::{RngExt, SeedableRng};
use rand_distr::{Binomial, Exp1, Gamma, Geometric, OpenClosed01, Poisson, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

pub type Stream = Xoshiro256PlusPlus;

/// A hash that is the same on every platform and in every release, which the standard library does not promise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StableHash(pub u64);

impl StableHash {
    /// Mixes a word in with the finalizer of SplitMix64.
    #[must_use]
    pub fn word(self, word: u64) -> StableHash {
        let mut x = (self.0 ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        StableHash(x ^ (x >> 31))
    }

    #[must_use]
    pub fn text(self, text: &str) -> StableHash {
        text.bytes().fold(self, |hash, byte| hash.word(byte.into()))
    }

    pub fn stream(self) -> Stream {
        Stream::seed_from_u64(self.0)
    }
}

/// The two commonest cases are kept apart, so that they are sampled without a call.
#[derive(Clone, Debug)]
pub enum Sampler {
    Constant(f64),
    Exp { mean: f64 },
    General(Box<General>),
}

#[derive(Clone, Debug)]
pub enum General {
    Uniform {
        min: f64,
        width: f64,
    },
    Normal {
        mean: f64,
        sd: f64,
    },
    Gauss {
        mean: f64,
        sd: f64,
    },
    Gamma(Gamma<f64>),
    Triangular {
        min: f64,
        max: f64,
        mode: f64,
    },
    Lognormal {
        mu: f64,
        sigma: f64,
    },
    Pareto {
        least: f64,
        exponent: f64,
    },
    Poisson(Poisson<f64>),
    Binomial(Binomial),
    Geometric(Geometric),
    Logarithmic {
        theta: f64,
    },
    Apply(Function, Sampler),
    Binary(Operator, Sampler, Sampler),
    Choice([Sampler; 3]),
    /// The probability up to the end of each bin, and each bin's greatest value and its width for each unit of probability.
    Table {
        ends: Box<[f64]>,
        lines: Box<[(f64, f64)]>,
    },
    Compound(Family, Box<[Sampler]>),
    /// The variable in this slot of the job's scope.
    Local(usize),
}

impl Sampler {
    pub fn new(variate: &Variate) -> Sampler {
        Sampler::within(variate, &|_| None)
    }

    /// `slot` finds a job's variable in its scope.
    pub fn within(variate: &Variate, slot: &dyn Fn(&str) -> Option<usize>) -> Sampler {
        let part = |part: &Variate| Sampler::within(part, slot);
        let general = match variate {
            Variate::Constant(value) => return Sampler::Constant(*value),
            Variate::Draw(Distribution::Exp { mean }) => return Sampler::Exp { mean: *mean },
            Variate::Draw(distribution) => match General::of(*distribution) {
                Some(general) => general,
                // Valid parameters are refused only when they are so extreme that all draws round to the mean.
                None => return Sampler::Constant(distribution.mean()),
            },
            Variate::Apply(function, inner) => General::Apply(*function, part(inner)),
            Variate::Binary(operator, a, b) => General::Binary(*operator, part(a), part(b)),
            Variate::Choice(parts) => General::Choice(parts.each_ref().map(part)),
            Variate::Compound(family, parameters) => General::Compound(*family, parameters.iter().map(part).collect()),
            Variate::Local(name) => General::Local(slot(name).unwrap_or(usize::MAX)),
            Variate::Table(table) => {
                let mut end = 0.0;
                let (ends, lines): (Vec<_>, Vec<_>) = table
                    .bins()
                    .map(|bin| {
                        end += bin.probability;
                        (end, (bin.to, (bin.to - bin.from) / bin.probability))
                    })
                    .unzip();
                General::Table { ends: ends.into(), lines: lines.into() }
            }
        };
        Sampler::General(Box::new(general))
    }

    #[inline(always)]
    pub fn sample(&self, stream: &mut Stream) -> f64 {
        match self {
            Sampler::Exp { mean } => mean * stream.sample::<f64, _>(Exp1),
            Sampler::Constant(value) => *value,
            // The event list orders times by their bits, and adding zero turns -0 into 0.
            Sampler::General(general) => general.sample(stream, &[]).max(0.0) + 0.0,
        }
    }

    /// For a value that may be negative or read variables. It is NaN if any part of it has no value.
    #[inline(always)]
    pub fn compute(&self, stream: &mut Stream, variables: &[f64]) -> f64 {
        match self {
            Sampler::Constant(value) => *value,
            Sampler::General(general) => match **general {
                General::Local(slot) => variables.get(slot).copied().unwrap_or(f64::NAN),
                _ => general.sample(stream, variables) + 0.0,
            },
            Sampler::Exp { mean } => mean * stream.sample::<f64, _>(Exp1),
        }
    }
}

impl General {
    fn of(distribution: Distribution) -> Option<General> {
        Some(match distribution {
            Distribution::Exp { mean } => General::Gamma(Gamma::new(1.0, mean).ok()?),
            Distribution::Uniform { min, max } => General::Uniform { min, width: max - min },
            Distribution::Normal { mean, sd } => General::Normal { mean, sd },
            Distribution::Gauss { mean, sd } => General::Gauss { mean, sd },
            Distribution::Gamma { k, mean } => General::Gamma(Gamma::new(k, mean / k).ok()?),
            Distribution::Triangular { min, max, mode } => General::Triangular { min, max, mode },
            Distribution::Lognormal { mean, sd } => {
                let (mu, sigma) = Distribution::lognormal_parameters(mean, sd / mean);
                General::Lognormal { mu, sigma }
            }
            Distribution::Pareto { k, mean } => General::Pareto { least: mean * (k - 1.0) / k, exponent: -1.0 / k },
            Distribution::Poisson { mean } => General::Poisson(Poisson::new(mean).ok()?),
            Distribution::Binomial { prob, trials } => General::Binomial(Binomial::new(trials.into(), prob).ok()?),
            Distribution::Geometric { p } => General::Geometric(Geometric::new(p).ok()?),
            Distribution::Logarithmic { theta } => General::Logarithmic { theta },
        })
    }

    fn sample(&self, stream: &mut Stream, variables: &[f64]) -> f64 {
        match self {
            General::Table { ends, lines } => {
                let draw = stream.random::<f64>();
                let bin = ends.partition_point(|end| *end <= draw).min(ends.len() - 1);
                lines[bin].0 - lines[bin].1 * (ends[bin] - draw).max(0.0)
            }
            General::Local(slot) => variables.get(*slot).copied().unwrap_or(f64::NAN),
            General::Compound(family, parameters) => {
                let mut values = [0.0; 3];
                values
                    .iter_mut()
                    .zip(parameters)
                    .for_each(|(value, parameter)| *value = parameter.compute(stream, variables));
                let Some(distribution) = family.with(&values[..parameters.len()]) else { return f64::NAN };
                General::of(distribution).map_or(distribution.mean(), |general| general.sample(stream, variables))
            }
            General::Gauss { mean, sd } => mean + sd * stream.sample::<f64, _>(StandardNormal),
            General::Uniform { min, width } => min + width * stream.random::<f64>(),
            // The mean is never negative, so at least every second draw is kept.
            General::Normal { mean, sd } => loop {
                let draw = mean + sd * stream.sample::<f64, _>(StandardNormal);
                if draw >= 0.0 {
                    break draw;
                }
            },
            General::Gamma(gamma) => stream.sample(gamma),
            General::Triangular { min, max, mode } => {
                let below = stream.random::<f64>() * (max - min);
                if below < mode - min {
                    min + (below * (mode - min)).sqrt()
                } else {
                    max - ((max - min - below) * (max - mode)).sqrt()
                }
            }
            General::Lognormal { mu, sigma } => (mu + sigma * stream.sample::<f64, _>(StandardNormal)).exp(),
            General::Pareto { least, exponent } => least * stream.sample::<f64, _>(OpenClosed01).powf(*exponent),
            General::Poisson(poisson) => stream.sample(poisson),
            General::Binomial(binomial) => stream.sample(binomial) as f64,
            General::Geometric(geometric) => stream.sample(geometric) as f64,
            // A geometric distribution whose parameter is itself drawn has the logarithmic series as its law.
            General::Logarithmic { theta } => {
                let stay = -(stream.sample::<f64, _>(OpenClosed01) * (-theta).ln_1p()).exp_m1();
                (1.0 + stream.sample::<f64, _>(OpenClosed01).ln() / stay.ln()).floor()
            }
            General::Apply(function, inner) => match inner.compute(stream, variables) {
                x if x.is_nan() => x,
                x => function.apply(x),
            },
            General::Binary(operator, a, b) => match (a.compute(stream, variables), b.compute(stream, variables)) {
                (a, b) if a.is_nan() || b.is_nan() => f64::NAN,
                (a, b) => operator.apply(a, b),
            },
            General::Choice([condition, yes, no]) => match condition.compute(stream, variables) {
                0.0 => no.compute(stream, variables),
                truth if truth.is_nan() => truth,
                _ => yes.compute(stream, variables),
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use perfcast_metamodels::expr::{Bindings, Expr};

    use super::*;

    #[test]
    fn draws_have_the_textbook_mean_and_variance() {
        let ln2 = std::f64::consts::LN_2;
        for (text, mean, variance) in [
            ("exp(2)", 2.0, 4.0),
            ("uniform(1, 4)", 2.5, 0.75),
            ("normal(10, 2)", 10.0, 4.0),
            ("gamma(4, 2)", 2.0, 1.0),
            ("triangular(0, 6, 3)", 3.0, 1.5),
            ("triangular(1, 4, 1)", 2.0, 0.5),
            ("lognormal(2, 1)", 2.0, 1.0),
            ("pareto(6, 5)", 5.0, 25.0 / 24.0),
            ("poisson(3)", 3.0, 3.0),
            ("bernoulli(0.25)", 0.25, 0.1875),
            ("binomial(0.5, 8)", 4.0, 2.0),
            ("geometric(0.2)", 4.0, 20.0),
            ("logarithmic(0.5)", 1.0 / ln2, 2.0 / ln2 - 1.0 / (ln2 * ln2)),
            ("1 + 2 * uniform(0, 3)", 4.0, 3.0),
            ("bernoulli(0.5) ? 1 : 3", 2.0, 1.0),
            ("pmf(3, 0.25; 1, 0.75)", 1.5, 0.75),
            ("pdf(1, 0.25; 2, 0.5; 3, 0.25)", 1.5, 7.0 / 12.0),
            ("10 + gauss(-1, 1)", 9.0, 1.0),
        ] {
            let variate = text.parse::<Expr>().unwrap().evaluate(&Bindings::new()).unwrap().variate;
            let (sampler, mut stream) = (Sampler::new(&variate), StableHash(7).stream());
            let draws: Vec<f64> = (0..400_000).map(|_| sampler.sample(&mut stream)).collect();
            let found_mean = draws.iter().sum::<f64>() / 4e5;
            let found_variance = draws.iter().map(|draw| (draw - found_mean).powi(2)).sum::<f64>() / 4e5;
            assert!((variate.mean().unwrap() / mean - 1.0).abs() < 1e-6, "{text}");
            assert!((found_mean / mean - 1.0).abs() < 0.01, "{text} has mean {found_mean}");
            assert!((found_variance / variance - 1.0).abs() < 0.04, "{text} has variance {found_variance}");
            let (least, most) = variate.range();
            assert!(draws.iter().all(|draw| (least..=most).contains(draw)), "{text}");
        }
    }
}
