//! Variates in NED's expression language.

use perfcast_metamodels::Name;
use perfcast_metamodels::expr::{Distribution, Operator, Variate};

use crate::refusal::{Outcome, Refusal};

/// `time` multiplied by `scale`.
pub fn seconds(time: &Variate, scale: f64, owner: &Name) -> Outcome<String> {
    let hint = "NED has distributions, arithmetic, `min`, `max` and `pow`, and no variables of a job";
    let number = number(time).ok_or_else(|| Refusal::to_export(owner, "has a time that NED has no form for", hint))?;
    Ok(format!("{number} * {scale:?}s"))
}

/// Draws one of these expressions. Halving keeps a long list shallow.
pub fn pick(outcomes: impl Iterator<Item = (String, f64)>) -> String {
    fn halved(outcomes: &[(String, f64)]) -> String {
        let weight = |some: &[(String, f64)]| some.iter().map(|(_, chance)| chance).sum::<f64>();
        match outcomes.split_at(outcomes.len() / 2) {
            ([], rest) => rest.first().map(|(only, _)| only.clone()).unwrap_or_default(),
            (low, high) => {
                format!("(uniform(0, 1) < {:?} ? {} : {})", weight(low) / weight(outcomes), halved(low), halved(high))
            }
        }
    }
    halved(&outcomes.collect::<Vec<_>>())
}

/// Every part is a `double`, because NED divides integers as integers.
fn number(variate: &Variate) -> Option<String> {
    use Distribution::*;
    Some(match variate {
        Variate::Constant(value) => format!("{value:?}"),
        Variate::Draw(distribution) => match *distribution {
            Exp { mean } => format!("exponential({mean:?})"),
            Uniform { min, max } => format!("uniform({min:?}, {max:?})"),
            Normal { mean, sd } => format!("truncnormal({mean:?}, {sd:?})"),
            Gauss { mean, sd } => format!("normal({mean:?}, {sd:?})"),
            Gamma { k, mean } => format!("gamma_d({k:?}, {:?})", mean / k),
            Triangular { min, max, mode } => format!("triang({min:?}, {mode:?}, {max:?})"),
            Lognormal { mean, sd } => {
                let (mu, sigma) = Distribution::lognormal_parameters(mean, sd / mean);
                format!("lognormal({mu:?}, {sigma:?})")
            }
            Pareto { k, mean } => format!("({:?} * pow(1.0 - uniform(0, 1), {:?}))", mean * (k - 1.0) / k, -1.0 / k),
            Poisson { mean } => format!("(1.0 * poisson({mean:?}))"),
            Binomial { prob, trials } => format!("(1.0 * binomial({trials}, {prob:?}))"),
            Geometric { p } => format!("(1.0 * geometric({p:?}))"),
            Logarithmic { .. } => return None,
        },
        Variate::Binary(operator, left, right) => {
            let (left, right) = (number(left)?, number(right)?);
            match operator {
                Operator::Add => format!("({left} + {right})"),
                Operator::Subtract => format!("({left} - {right})"),
                Operator::Multiply => format!("({left} * {right})"),
                Operator::Divide => format!("({left} / {right})"),
                Operator::Power => format!("pow({left}, {right})"),
                Operator::Min => format!("min({left}, {right})"),
                Operator::Max => format!("max({left}, {right})"),
                _ => return None,
            }
        }
        Variate::Choice(_) => {
            let (chance, yes, no) = variate.as_mixture()?;
            pick([(number(yes)?, chance), (number(no)?, 1.0 - chance)].into_iter())
        }
        Variate::Table(table) => pick(table.bins().map(|bin| match bin.from == bin.to {
            true => (format!("{:?}", bin.to), bin.probability),
            false => (format!("uniform({:?}, {:?})", bin.from, bin.to), bin.probability),
        })),
        Variate::Apply(..) | Variate::Compound(..) | Variate::Local(_) => return None,
    })
}
