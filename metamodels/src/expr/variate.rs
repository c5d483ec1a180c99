//! Random quantities in base units, with no variables left.

use std::sync::Arc;

use super::{Bin, Distribution, Family, Function, Operator, Table};

/// Each distribution in it is drawn anew, independently, at every use.
#[derive(Clone, Debug, PartialEq)]
pub enum Variate {
    Constant(f64),
    Draw(Distribution),
    Apply(Function, Box<Variate>),
    Binary(Operator, Box<Variate>, Box<Variate>),
    Choice(Box<[Variate; 3]>),
    Table(Arc<Table>),
    /// A distribution whose parameters are known only during the run.
    Compound(Family, Box<[Variate]>),
    Local(Arc<str>),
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

    pub fn binary(operator: Operator, left: Variate, right: Variate) -> Variate {
        use Variate::{Constant, Draw};
        match (operator, &left, &right) {
            (_, &Constant(a), &Constant(b)) => Constant(operator.apply(a, b)),
            (Operator::Multiply, _, &Constant(0.0)) | (Operator::Multiply, &Constant(0.0), _) => Constant(0.0),
            (Operator::Multiply | Operator::Divide, _, &Constant(1.0)) => left,
            (Operator::Multiply | Operator::Divide, &Draw(Distribution::Exp { mean }), &Constant(by)) if by > 0.0 => {
                Draw(Distribution::Exp { mean: operator.apply(mean, by) })
            }
            (Operator::Multiply | Operator::Divide, Variate::Table(table), &Constant(by))
            | (Operator::Multiply, &Constant(by), Variate::Table(table))
                if by > 0.0 =>
            {
                Variate::Table(Arc::new(table.map(|value| operator.apply(value, by))))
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

    /// For a draw between two variates: the chance of the first, and both.
    pub fn as_mixture(&self) -> Option<(f64, &Variate, &Variate)> {
        let Variate::Choice(parts) = self else { return None };
        let [Variate::Draw(Distribution::Binomial { prob, trials: 1 }), yes, no] = &**parts else { return None };
        Some((*prob, yes, no))
    }

    pub fn is_zero(&self) -> bool {
        self.range() == (0.0, 0.0)
    }

    /// Whether it is plain that a draw is above zero with probability 1.
    pub fn is_positive(&self) -> bool {
        use Distribution::*;
        match self {
            Variate::Draw(Exp { .. } | Gamma { .. } | Normal { .. } | Lognormal { .. }) => true,
            Variate::Draw(Uniform { min, .. } | Triangular { min, .. }) => *min >= 0.0,
            Variate::Table(table) => table.bins().all(|bin| bin.from >= 0.0 && bin.to > 0.0),
            Variate::Binary(Operator::Multiply | Operator::Divide | Operator::Add, a, b)
                if a.is_positive() && b.is_positive() =>
            {
                true
            }
            _ => self.range().0 > 0.0,
        }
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
            Variate::Choice(_) => {
                let (chance, yes, no) = self.as_mixture()?;
                Some(chance * yes.mean()? + (1.0 - chance) * no.mean()?)
            }
            Variate::Table(table) => Some(table.bins().map(Bin::weight).sum()),
            Variate::Apply(..) | Variate::Binary(..) | Variate::Compound(..) | Variate::Local(_) => None,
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
            Variate::Choice(_) => self.as_mixture().map_or(Vec::new(), |(chance, yes, no)| {
                scaled(yes, chance, chance).chain(scaled(no, 1.0 - chance, 1.0 - chance)).collect()
            }),
            // Many small bins that lie side by side are no rarity.
            Variate::Table(table) => {
                let mut rarer = 0.0;
                let from_the_top = table.bins().collect::<Vec<_>>().into_iter().rev();
                from_the_top
                    .map(|bin| {
                        rarer += bin.probability;
                        (rarer, bin.weight())
                    })
                    .collect()
            }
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
            Variate::Table(table) => table.range(),
            Variate::Compound(..) | Variate::Local(_) | Variate::Apply(Function::Ln, _) => {
                (f64::NEG_INFINITY, f64::INFINITY)
            }
            Variate::Apply(Function::Not, _) => (0.0, 1.0),
            Variate::Apply(function, inner) => {
                let (least, most) = inner.range();
                span(&[function.apply(least), function.apply(most)])
            }
            Variate::Binary(operator, left, right) => {
                let ((a, b), (c, d)) = (left.range(), right.range());
                use Operator::*;
                match operator {
                    Divide if c <= 0.0 && d >= 0.0 => (f64::NEG_INFINITY, f64::INFINITY),
                    Add | Subtract | Multiply | Divide | Min | Max => {
                        span(&[(a, c), (a, d), (b, c), (b, d)].map(|(x, y)| operator.apply(x, y)))
                    }
                    Power => (f64::NEG_INFINITY, f64::INFINITY),
                    Modulo => (0.0, c.abs().max(d.abs())),
                    Remainder => (a.min(0.0), b.max(0.0)),
                    Or | Xor | And | Equal | Unequal | Less | AtMost | Greater | AtLeast => (0.0, 1.0),
                }
            }
            Variate::Choice(parts) => {
                let ((a, b), (c, d)) = (parts[1].range(), parts[2].range());
                span(&[a, b, c, d])
            }
        }
    }

    /// What `pick` gives for this variate and for each of its parts.
    fn gather<'a, T>(&'a self, pick: &impl Fn(&'a Variate) -> Option<T>) -> Vec<T> {
        let mut found = Vec::from_iter(pick(self));
        match self {
            Variate::Constant(_) | Variate::Draw(_) | Variate::Table(_) | Variate::Local(_) => {}
            Variate::Apply(_, inner) => found.extend(inner.gather(pick)),
            Variate::Binary(_, left, right) => {
                found.extend([left, right].into_iter().flat_map(|side| side.gather(pick)))
            }
            Variate::Choice(parts) => found.extend(parts.iter().flat_map(|part| part.gather(pick))),
            Variate::Compound(_, parts) => found.extend(parts.iter().flat_map(|part| part.gather(pick))),
        }
        found
    }

    pub fn distributions(&self) -> Vec<Distribution> {
        self.gather(&|part| if let Variate::Draw(distribution) = part { Some(*distribution) } else { None })
    }

    /// The job's variables that it reads.
    pub fn locals(&self) -> Vec<&str> {
        self.gather(&|part| if let Variate::Local(name) = part { Some(&**name) } else { None })
    }

    /// Whether only the run can tell that its values are fit for their use.
    pub fn is_computed(&self) -> bool {
        use Variate::*;
        let is_open = |part: &Variate| {
            matches!(part, Local(_) | Compound(..) | Apply(Function::Ln, _) | Binary(Operator::Power, ..))
        };
        !self.gather(&|part| is_open(part).then_some(())).is_empty()
    }
}
