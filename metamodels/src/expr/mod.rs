//! The one expression language: numbers with units, variables, arithmetic and distributions.
//!
//! An [`Expr`] is what the user wrote. Evaluating it with values for its variables gives a
//! [`Variate`] in base units, which is what the engine samples.

mod distribution;
mod evaluate;
pub(crate) mod parse;
mod print;
mod table;
#[cfg(test)]
mod tests;
pub mod tuple;
mod variate;

use std::fmt;
use std::sync::Arc;

pub use distribution::{Distribution, Family};
pub use evaluate::{Bindings, Invalid, Value};
pub use parse::is_local_name;
pub use table::{Bin, Table, TableKind};
pub use variate::Variate;

use crate::quantity::Unit;

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Number(f64),
    /// The name, without its `$`.
    Variable(String),
    /// Gives a unit to the bare numbers inside. What already has a unit keeps it.
    InUnit(Box<Expr>, Unit),
    Apply(Function, Box<Expr>),
    Binary(Operator, Box<Expr>, Box<Expr>),
    /// `condition ? a : b`
    Choice(Box<[Expr; 3]>),
    Draw(Family, Vec<Expr>),
    Table(Arc<Table>),
    /// A variable of the job, which has a value only during a run. The name is without its `job.`.
    Local(String),
}

crate::serde_as_text!(Expr);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Negate,
    Not,
    Sqrt,
    Floor,
    Ceil,
    Round,
    Trunc,
    Ln,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    Xor,
    And,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    /// It has the sign of the dividend.
    Remainder,
    Power,
    Min,
    Max,
}

/// Why a text is not a value. It displays as the message, then the hint on a line of its own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyntaxError {
    pub message: String,
    pub hint: String,
}

impl SyntaxError {
    pub fn new(message: impl Into<String>, hint: impl Into<String>) -> SyntaxError {
        SyntaxError { message: message.into(), hint: hint.into() }
    }
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}\n{}", self.message, self.hint)
    }
}

impl Expr {
    pub fn binary(operator: Operator, left: Expr, right: Expr) -> Expr {
        Expr::Binary(operator, Box::new(left), Box::new(right))
    }

    pub fn variable(name: &str) -> Expr {
        Expr::Variable(name.to_owned())
    }

    /// Adds in pairs, which keeps a long sum shallow.
    pub fn sum(terms: &[Expr]) -> Expr {
        match terms {
            [] => Expr::Number(0.0),
            [term] => term.clone(),
            _ => Expr::sum(&terms[..terms.len().div_ceil(2)]) + Expr::sum(&terms[terms.len().div_ceil(2)..]),
        }
    }

    /// An equal share, among `sharers`, of the probability that the `stated` ones leave.
    pub fn share_of_rest(stated: impl Iterator<Item = Expr>, sharers: usize) -> Expr {
        let (mut taken, mut others) = (0.0, Vec::new());
        stated.for_each(|prob| if let Expr::Number(prob) = prob { taken += prob } else { others.push(prob) });
        // Rounding gives 0.3 for 1 - 0.7.
        let left = Expr::Number(((1.0 - taken) * 1e14).round() / 1e14);
        let left = if others.is_empty() { left } else { left - Expr::sum(&others) };
        if sharers > 1 { left / Expr::Number(sharers as f64) } else { left }
    }

    pub fn in_unit(self, unit: Unit) -> Expr {
        if unit.is_label() { self } else { Expr::InUnit(Box::new(self), unit) }
    }

    /// Gives it a unit, unless it is plain to see that it has one of that kind.
    pub fn or_in(self, unit: Unit) -> Expr {
        if self.dimension() == Some(unit.dimension()) { self } else { self.in_unit(unit) }
    }

    /// Calls `visit` on this expression and on each of its parts.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        match self {
            Expr::Number(_) | Expr::Variable(_) | Expr::Table(_) | Expr::Local(_) => {}
            Expr::InUnit(inner, _) | Expr::Apply(_, inner) => inner.walk(visit),
            Expr::Binary(_, left, right) => {
                left.walk(visit);
                right.walk(visit);
            }
            Expr::Choice(parts) => parts.iter().for_each(|part| part.walk(visit)),
            Expr::Draw(_, arguments) => arguments.iter().for_each(|argument| argument.walk(visit)),
        }
    }

    /// Replaces each variable that `value_of` knows, also inside the values that it gives.
    pub fn substitute(&mut self, value_of: &mut impl FnMut(&str) -> Option<Expr>) {
        self.edit(&mut |part| {
            while let Some(value) = if let Expr::Variable(name) = part { value_of(name) } else { None } {
                *part = value;
            }
        });
    }

    /// Lets `change` alter this expression, and then each of the parts that it has by then.
    pub fn edit(&mut self, change: &mut impl FnMut(&mut Expr)) {
        change(self);
        match self {
            Expr::Number(_) | Expr::Variable(_) | Expr::Table(_) | Expr::Local(_) => {}
            Expr::InUnit(inner, _) | Expr::Apply(_, inner) => inner.edit(change),
            Expr::Binary(_, left, right) => [left, right].into_iter().for_each(|side| side.edit(change)),
            Expr::Choice(parts) => parts.iter_mut().for_each(|part| part.edit(change)),
            Expr::Draw(_, parts) => parts.iter_mut().for_each(|part| part.edit(change)),
        }
    }

    pub fn contains(&self, wanted: impl Fn(&Expr) -> bool) -> bool {
        let mut found = false;
        self.walk(&mut |part| found |= wanted(part));
        found
    }

    pub fn variables(&self) -> Vec<&str> {
        let mut names = Vec::new();
        self.walk(&mut |part| {
            if let Expr::Variable(name) = part {
                names.push(name.as_str());
            }
        });
        names
    }

    pub fn has_draw(&self) -> bool {
        self.contains(|part| matches!(part, Expr::Draw(..) | Expr::Table(_)))
    }

    /// The job's variables that it reads.
    pub fn locals(&self) -> Vec<&str> {
        let mut names = Vec::new();
        self.walk(&mut |part| {
            if let Expr::Local(name) = part {
                names.push(name.as_str());
            }
        });
        names
    }

    pub fn has_unit(&self) -> bool {
        self.contains(|part| matches!(part, Expr::InUnit(..)))
    }
}

macro_rules! operators {
    ($($trait:ident::$method:ident is $operator:ident),*) => {$(
        impl std::ops::$trait for Expr {
            type Output = Expr;
            fn $method(self, other: Expr) -> Expr {
                Expr::binary(Operator::$operator, self, other)
            }
        }
    )*};
}

operators!(Add::add is Add, Sub::sub is Subtract, Mul::mul is Multiply, Div::div is Divide);

impl Function {
    const NAMED: [Function; 6] =
        [Function::Sqrt, Function::Floor, Function::Ceil, Function::Round, Function::Trunc, Function::Ln];

    fn symbol(self) -> &'static str {
        match self {
            Function::Negate => "-",
            Function::Not => "not",
            Function::Sqrt => "sqrt",
            Function::Floor => "floor",
            Function::Ceil => "ceil",
            Function::Round => "round",
            Function::Trunc => "trunc",
            Function::Ln => "ln",
        }
    }

    pub fn apply(self, x: f64) -> f64 {
        match self {
            Function::Negate => 0.0 - x,
            Function::Not => f64::from(x == 0.0),
            Function::Sqrt => x.sqrt(),
            Function::Floor => x.floor(),
            Function::Ceil => x.ceil(),
            Function::Round => x.round(),
            Function::Trunc => x.trunc(),
            Function::Ln => x.ln(),
        }
    }
}

impl Operator {
    const NAMED: [Operator; 4] = [Operator::Power, Operator::Min, Operator::Max, Operator::Remainder];

    pub(crate) fn symbol(self) -> &'static str {
        match self {
            Operator::Or => "or",
            Operator::Xor => "xor",
            Operator::And => "and",
            Operator::Equal => "==",
            Operator::Unequal => "<>",
            Operator::Less => "<",
            Operator::AtMost => "<=",
            Operator::Greater => ">",
            Operator::AtLeast => ">=",
            Operator::Add => "+",
            Operator::Subtract => "-",
            Operator::Multiply => "*",
            Operator::Divide => "/",
            Operator::Modulo => "mod",
            Operator::Remainder => "rem",
            Operator::Power => "pow",
            Operator::Min => "min",
            Operator::Max => "max",
        }
    }

    fn precedence(self) -> Precedence {
        use Operator::*;
        match self {
            Or | Xor => Precedence::Or,
            And => Precedence::And,
            Equal | Unequal | Less | AtMost | Greater | AtLeast => Precedence::Comparison,
            Add | Subtract => Precedence::Sum,
            Multiply | Divide | Modulo => Precedence::Product,
            Remainder | Power | Min | Max => Precedence::Atom,
        }
    }

    /// Truth is 1 and falsehood 0.
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Operator::Or => f64::from(a != 0.0 || b != 0.0),
            Operator::Xor => f64::from((a != 0.0) != (b != 0.0)),
            Operator::And => f64::from(a != 0.0 && b != 0.0),
            Operator::Equal => f64::from(a == b),
            Operator::Unequal => f64::from(a != b),
            Operator::Less => f64::from(a < b),
            Operator::AtMost => f64::from(a <= b),
            Operator::Greater => f64::from(a > b),
            Operator::AtLeast => f64::from(a >= b),
            Operator::Add => a + b,
            Operator::Subtract => a - b,
            Operator::Multiply => a * b,
            Operator::Divide => a / b,
            Operator::Modulo => a.rem_euclid(b),
            Operator::Remainder => a % b,
            Operator::Power => a.powf(b),
            Operator::Min => a.min(b),
            Operator::Max => a.max(b),
        }
    }
}

/// How tightly a form binds, weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    Choice,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Prefix,
    Unit,
    Atom,
}

impl Precedence {
    /// What the right operand of a left-associative operator must be.
    fn tighter(self) -> Precedence {
        use Precedence::*;
        match self {
            Choice => Or,
            Or => And,
            And => Comparison,
            Comparison => Sum,
            Sum => Product,
            Product => Prefix,
            Prefix => Unit,
            Unit | Atom => Atom,
        }
    }
}
