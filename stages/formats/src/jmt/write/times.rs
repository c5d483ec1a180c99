//! Times as JMT's distributions.

use perfcast_metamodels::Name;
use perfcast_metamodels::expr::{Distribution, Operator, Variate};

use crate::refusal::{Outcome, Refusal};

pub enum Law {
    Zero,
    /// Its Java class, the name that JMT's editors know it by, and its named parameters.
    Named(&'static str, &'static str, Vec<(&'static str, f64)>),
}

impl Law {
    /// The law of `time` multiplied by `scale`.
    pub fn of(time: &Variate, scale: f64, owner: &Name) -> Outcome<Law> {
        let hint =
            "JMT has constants, `exp`, `uniform`, `normal`, `gamma`, `lognormal`, `pareto`, and two exponential phases";
        law(time, scale).ok_or_else(|| Refusal::to_export(owner, "has a time of another distribution than JMT's", hint))
    }
}

fn law(time: &Variate, scale: f64) -> Option<Law> {
    use Distribution::*;
    let rate = |part: &Variate| if let Variate::Draw(Exp { mean }) = part { Some(1.0 / (mean * scale)) } else { None };
    let (class, title, parameters) = match time {
        _ if time.is_zero() => return Some(Law::Zero),
        Variate::Constant(value) => ("DeterministicDistr", "Deterministic", vec![("t", value * scale)]),
        Variate::Draw(distribution) => match *distribution {
            Exp { .. } => ("Exponential", "Exponential", vec![("lambda", rate(time)?)]),
            Uniform { min, max } => ("Uniform", "Uniform", vec![("min", min * scale), ("max", max * scale)]),
            Normal { mean, sd } => {
                ("Normal", "Normal", vec![("mean", mean * scale), ("standardDeviation", sd * scale)])
            }
            Gamma { k, mean } => ("GammaDistr", "Gamma", vec![("alpha", k), ("beta", mean * scale / k)]),
            Pareto { k, mean } => ("Pareto", "Pareto", vec![("alpha", k), ("k", mean * scale * (k - 1.0) / k)]),
            Lognormal { mean, sd } => {
                let (mu, sigma) = Distribution::lognormal_parameters(mean * scale, sd / mean);
                ("Lognormal", "Lognormal", vec![("mu", mu), ("sigma", sigma)])
            }
            Poisson { mean } if scale == 1.0 => ("Poisson", "Poisson", vec![("mean", mean)]),
            _ => return None,
        },
        Variate::Choice(_) => {
            let (chance, first, second) = time.as_mixture()?;
            ("HyperExp", "Hyperexponential", vec![("p", chance), ("lambda1", rate(first)?), ("lambda2", rate(second)?)])
        }
        Variate::Binary(operator, left, right) => match (operator, left.as_constant(), right.as_constant()) {
            (Operator::Multiply, Some(by), _) if by > 0.0 => return law(right, scale * by),
            (Operator::Multiply, _, Some(by)) if by > 0.0 => return law(left, scale * by),
            (Operator::Divide, _, Some(by)) if by > 0.0 => return law(left, scale / by),
            (Operator::Power, _, Some(power)) if power > 0.0 => {
                let Variate::Draw(Exp { mean }) = **left else { return None };
                ("Weibull", "Weibull", vec![("alpha", scale * mean.powf(power)), ("r", 1.0 / power)])
            }
            (Operator::Add, ..) => {
                let skipping = right.as_mixture().filter(|(_, nothing, _)| nothing.is_zero());
                let (exit, second) = skipping.map_or((0.0, &**right), |(exit, _, second)| (exit, second));
                ("CoxianDistr", "Coxian", vec![("lambda0", rate(left)?), ("lambda1", rate(second)?), ("phi0", exit)])
            }
            _ => return None,
        },
        _ => return None,
    };
    Some(Law::Named(class, title, parameters))
}
