//! Probability distributions, with MARTE's parameters.

use statrs::distribution::{Continuous, ContinuousCDF, Normal};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Exp,
    Uniform,
    Normal,
    Gauss,
    Gamma,
    Triangular,
    Lognormal,
    Pareto,
    Poisson,
    Bernoulli,
    Binomial,
    Geometric,
    Logarithmic,
}

/// A distribution whose parameters are valid and in base units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Distribution {
    Exp {
        mean: f64,
    },
    Uniform {
        min: f64,
        max: f64,
    },
    /// Negative draws are redrawn.
    Normal {
        mean: f64,
        sd: f64,
    },
    /// A normal distribution that keeps its negative draws.
    Gauss {
        mean: f64,
        sd: f64,
    },
    Gamma {
        k: f64,
        mean: f64,
    },
    Triangular {
        min: f64,
        max: f64,
        mode: f64,
    },
    Lognormal {
        mean: f64,
        sd: f64,
    },
    Pareto {
        k: f64,
        mean: f64,
    },
    Poisson {
        mean: f64,
    },
    Binomial {
        prob: f64,
        trials: u32,
    },
    /// The number of failures before the first success.
    Geometric {
        p: f64,
    },
    Logarithmic {
        theta: f64,
    },
}

impl Family {
    pub(super) const ALL: [Family; 13] = {
        use Family::*;
        [
            Exp,
            Uniform,
            Normal,
            Gauss,
            Gamma,
            Triangular,
            Lognormal,
            Pareto,
            Poisson,
            Bernoulli,
            Binomial,
            Geometric,
            Logarithmic,
        ]
    };

    pub(crate) fn named(name: &str) -> Option<Family> {
        let name = if name == "exponential" { "exp" } else { name };
        Family::ALL.into_iter().find(|family| family.name() == name)
    }

    /// The name, the parameters, and what they must satisfy.
    fn signature(self) -> (&'static str, &'static [&'static str], &'static str) {
        match self {
            Family::Exp => ("exp", &["mean"], "mean >= 0"),
            Family::Uniform => ("uniform", &["min", "max"], "min <= max"),
            Family::Normal => ("normal", &["mean", "sd"], "mean >= 0 and sd >= 0"),
            Family::Gauss => ("gauss", &["mean", "sd"], "sd >= 0"),
            Family::Gamma => ("gamma", &["k", "mean"], "k > 0 and mean >= 0"),
            Family::Triangular => ("triangular", &["min", "max", "mode"], "min <= mode <= max"),
            Family::Lognormal => ("lognormal", &["mean", "sd"], "mean > 0 and sd >= 0"),
            Family::Pareto => ("pareto", &["k", "mean"], "k > 1 and mean >= 0"),
            Family::Poisson => ("poisson", &["mean"], "0 <= mean <= 1e15"),
            Family::Bernoulli => ("bernoulli", &["prob"], "0 <= prob <= 1"),
            Family::Binomial => ("binomial", &["prob", "trials"], "0 <= prob <= 1 and a whole number of trials"),
            Family::Geometric => ("geometric", &["p"], "0 < p <= 1"),
            Family::Logarithmic => ("logarithmic", &["theta"], "0 < theta < 1"),
        }
    }

    pub fn name(self) -> &'static str {
        self.signature().0
    }

    pub(crate) fn parameters(self) -> &'static [&'static str] {
        self.signature().1
    }

    pub(super) fn requirement(self) -> &'static str {
        self.signature().2
    }

    /// Whether the parameter at this position has the unit of the draws. The others are plain numbers.
    pub(super) fn is_scale(self, position: usize) -> bool {
        match self {
            Family::Exp | Family::Uniform | Family::Normal | Family::Gauss | Family::Triangular | Family::Lognormal => {
                true
            }
            Family::Gamma | Family::Pareto => position == 1,
            Family::Poisson | Family::Bernoulli | Family::Binomial | Family::Geometric | Family::Logarithmic => false,
        }
    }

    /// Gives nothing if the arguments break the requirement.
    pub fn with(self, arguments: &[f64]) -> Option<Distribution> {
        let chance = |p: f64| (0.0..=1.0).contains(&p);
        Some(match (self, arguments) {
            (Family::Exp, &[mean]) if mean >= 0.0 => Distribution::Exp { mean },
            (Family::Uniform, &[min, max]) if min <= max => Distribution::Uniform { min, max },
            (Family::Normal, &[mean, sd]) if mean >= 0.0 && sd >= 0.0 => Distribution::Normal { mean, sd },
            (Family::Gauss, &[mean, sd]) if sd >= 0.0 => Distribution::Gauss { mean, sd },
            (Family::Gamma, &[k, mean]) if k > 0.0 && mean >= 0.0 => Distribution::Gamma { k, mean },
            (Family::Triangular, &[min, max, mode]) if min <= mode && mode <= max => {
                Distribution::Triangular { min, max, mode }
            }
            (Family::Lognormal, &[mean, sd]) if mean > 0.0 && sd >= 0.0 => Distribution::Lognormal { mean, sd },
            (Family::Pareto, &[k, mean]) if k > 1.0 && mean >= 0.0 => Distribution::Pareto { k, mean },
            (Family::Poisson, &[mean]) if (0.0..=1e15).contains(&mean) => Distribution::Poisson { mean },
            (Family::Bernoulli, &[prob]) if chance(prob) => Distribution::Binomial { prob, trials: 1 },
            (Family::Binomial, &[prob, trials]) if chance(prob) && f64::from(trials as u32) == trials => {
                Distribution::Binomial { prob, trials: trials as u32 }
            }
            (Family::Geometric, &[p]) if p > 0.0 && chance(p) => Distribution::Geometric { p },
            (Family::Logarithmic, &[theta]) if theta > 0.0 && theta < 1.0 => Distribution::Logarithmic { theta },
            _ => return None,
        })
    }
}

impl Distribution {
    /// The μ and σ of a lognormal with this mean and this coefficient of variation.
    pub fn lognormal_parameters(mean: f64, variation: f64) -> (f64, f64) {
        let variance = variation.powi(2).ln_1p();
        (mean.ln() - variance / 2.0, variance.sqrt())
    }

    /// The mean of the draws. For a normal distribution that is the mean after redrawing.
    pub fn mean(self) -> f64 {
        match self {
            Distribution::Normal { mean, sd } if sd > 0.0 => {
                let standard = Normal::standard();
                mean + sd * standard.pdf(mean / sd) / standard.cdf(mean / sd)
            }
            Distribution::Exp { mean }
            | Distribution::Normal { mean, .. }
            | Distribution::Gauss { mean, .. }
            | Distribution::Gamma { mean, .. }
            | Distribution::Lognormal { mean, .. }
            | Distribution::Pareto { mean, .. }
            | Distribution::Poisson { mean } => mean,
            Distribution::Uniform { min, max } => (min + max) / 2.0,
            Distribution::Triangular { min, max, mode } => (min + max + mode) / 3.0,
            Distribution::Binomial { prob, trials } => prob * f64::from(trials),
            Distribution::Geometric { p } => (1.0 - p) / p,
            Distribution::Logarithmic { theta } => -theta / ((1.0 - theta) * (-theta).ln_1p()),
        }
    }

    /// The least and the greatest possible draw.
    pub(super) fn range(self) -> (f64, f64) {
        match self {
            Distribution::Uniform { min, max } | Distribution::Triangular { min, max, .. } => (min, max),
            Distribution::Normal { mean, sd: 0.0 } | Distribution::Lognormal { mean, sd: 0.0 } => (mean, mean),
            Distribution::Gauss { mean, sd: 0.0 } => (mean, mean),
            Distribution::Gauss { .. } => (f64::NEG_INFINITY, f64::INFINITY),
            _ if self.mean() == 0.0 => (0.0, 0.0),
            Distribution::Pareto { k, mean } => (mean * (k - 1.0) / k, f64::INFINITY),
            Distribution::Binomial { trials, .. } => (0.0, f64::from(trials)),
            Distribution::Logarithmic { .. } => (1.0, f64::INFINITY),
            _ => (0.0, f64::INFINITY),
        }
    }
}
