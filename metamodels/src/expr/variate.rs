//! Random quantities in base units, with no variables left.

use super::{Distribution, Function, Operator};

/// Each distribution in it is drawn anew, independently, at every use.
#[derive(Clone, Debug, PartialEq)]
pub enum Variate {
    Constant(f64),
    Draw(Distribution),
    Apply(Function, Box<Variate>),
    Binary(Operator, Box<Variate>, Box<Variate>),
    Choice(Box<[Variate; 3]>),
}

impl Variate {
    pub(super) fn draw(distribution: Distribution) -> Variate {
        match distribution.range() {
            (least, greatest) if least == greatest => Variate::Constant(least),
            _ => Variate::Draw(distribution),
        }
    }

    pub(super) fn apply(function: Function, inner: Variate) -> Variate {
        match inner {
            Variate::Constant(x) => Variate::Constant(function.apply(x)),
            _ => Variate::Apply(function, Box::new(inner)),
        }
    }

    pub(super) fn binary(operator: Operator, left: Variate, right: Variate) -> Variate {
        use Variate::{Constant, Draw};
        match (operator, &left, &right) {
            (_, &Constant(a), &Constant(b)) => Constant(operator.apply(a, b)),
            (Operator::Multiply, _, &Constant(0.0)) | (Operator::Multiply, &Constant(0.0), _) => Constant(0.0),
            (Operator::Multiply | Operator::Divide, _, &Constant(1.0)) => left,
            (Operator::Multiply | Operator::Divide, &Draw(Distribution::Exp { mean }), &Constant(by)) if by > 0.0 => {
                Draw(Distribution::Exp { mean: operator.apply(mean, by) })
            }
            _ => Variate::Binary(operator, Box::new(left), Box::new(right)),
        }
    }

    pub fn as_constant(&self) -> Option<f64> {
        match self {
            Variate::Constant(value) => Some(*value),
            _ => None,
        }
    }

    pub fn is_zero(&self) -> bool {
        self.range() == (0.0, 0.0)
    }

    /// The exact mean, where the means of the parts determine it.
    pub fn mean(&self) -> Option<f64> {
        match self {
            Variate::Constant(value) => Some(*value),
            Variate::Draw(distribution) => Some(distribution.mean()),
            Variate::Apply(Function::Negate, inner) => Some(-inner.mean()?),
            Variate::Binary(operator @ (Operator::Add | Operator::Subtract | Operator::Multiply), left, right) => {
                Some(operator.apply(left.mean()?, right.mean()?))
            }
            Variate::Binary(Operator::Divide, left, right) => Some(left.mean()? / right.as_constant()?),
            Variate::Choice(parts) => match &**parts {
                [Variate::Draw(Distribution::Binomial { prob, trials: 1 }), yes, no] => {
                    Some(prob * yes.mean()? + (1.0 - prob) * no.mean()?)
                }
                _ => None,
            },
            Variate::Apply(..) | Variate::Binary(..) => None,
        }
    }

    /// The parts of its mean, each with the chance that one draw shows it. The rare arm of a mixture is such a part.
    pub fn outcomes(&self) -> Vec<(f64, f64)> {
        let scaled = |of: &Variate, chance: f64, by: f64| {
            of.outcomes().into_iter().map(move |(own, part)| (own * chance, part * by))
        };
        match self {
            Variate::Draw(Distribution::Binomial { .. } | Distribution::Poisson { .. }) => {
                self.mean().map(|mean| (mean.min(1.0), mean)).into_iter().collect()
            }
            Variate::Choice(parts) => match &**parts {
                [Variate::Draw(Distribution::Binomial { prob, trials: 1 }), yes, no] => {
                    scaled(yes, *prob, *prob).chain(scaled(no, 1.0 - prob, 1.0 - prob)).collect()
                }
                _ => Vec::new(),
            },
            Variate::Binary(Operator::Add, left, right) => [left.outcomes(), right.outcomes()].concat(),
            Variate::Binary(Operator::Multiply, left, right) => {
                let (chance, _) = left.outcomes().into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((1.0, 0.0));
                scaled(right, chance, left.mean().unwrap_or(0.0)).collect()
            }
            _ => self.mean().map(|mean| (1.0, mean)).into_iter().collect(),
        }
    }

    /// Bounds on the values that it can take.
    pub fn range(&self) -> (f64, f64) {
        let span = |values: &[f64]| {
            // Zero times an unbounded end is zero.
            let values = values.iter().map(|value| if value.is_nan() { 0.0 } else { *value });
            values.fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), x| (least.min(x), most.max(x)))
        };
        match self {
            Variate::Constant(value) => (*value, *value),
            Variate::Draw(distribution) => distribution.range(),
            Variate::Apply(Function::Not, _) => (0.0, 1.0),
            Variate::Apply(function, inner) => {
                let (least, most) = inner.range();
                span(&[function.apply(least), function.apply(most)])
            }
            Variate::Binary(operator, left, right) => {
                let ((a, b), (c, d)) = (left.range(), right.range());
                use Operator::*;
                match operator {
                    Add | Subtract | Multiply | Divide | Min | Max => {
                        span(&[(a, c), (a, d), (b, c), (b, d)].map(|(x, y)| operator.apply(x, y)))
                    }
                    Power => (f64::NEG_INFINITY, f64::INFINITY),
                    Modulo => (0.0, c.abs().max(d.abs())),
                    Or | Xor | And | Equal | Unequal | Less | AtMost | Greater | AtLeast => (0.0, 1.0),
                }
            }
            Variate::Choice(parts) => {
                let ((a, b), (c, d)) = (parts[1].range(), parts[2].range());
                span(&[a, b, c, d])
            }
        }
    }

    pub fn distributions(&self) -> Vec<Distribution> {
        match self {
            Variate::Constant(_) => Vec::new(),
            Variate::Draw(distribution) => vec![*distribution],
            Variate::Apply(_, inner) => inner.distributions(),
            Variate::Binary(_, left, right) => [left.distributions(), right.distributions()].concat(),
            Variate::Choice(parts) => parts.iter().flat_map(Variate::distributions).collect(),
        }
    }
}
