//! Writes an expression so that it parses back to the same one.

use std::fmt;

use super::{Expr, Function, Operator, Precedence};

impl Expr {
    fn precedence(&self) -> Precedence {
        match self {
            Expr::Number(number) if number.is_sign_negative() => Precedence::Prefix,
            Expr::Apply(Function::Negate | Function::Not, _) => Precedence::Prefix,
            Expr::InUnit(..) => Precedence::Unit,
            Expr::Binary(operator, ..) => operator.precedence(),
            Expr::Choice(_) => Precedence::Choice,
            Expr::Number(_)
            | Expr::Variable(_)
            | Expr::Apply(..)
            | Expr::Draw(..)
            | Expr::Table(_)
            | Expr::Local(_) => Precedence::Atom,
        }
    }
}

/// An expression in a place that needs at least this precedence.
struct Operand<'a>(&'a Expr, Precedence);

impl fmt::Display for Operand<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.0.precedence() < self.1 { write!(f, "({})", self.0) } else { self.0.fmt(f) }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Expr::Number(number) if *number == 0.0 || (1e-6..1e15).contains(&number.abs()) => write!(f, "{number}"),
            Expr::Number(number) => write!(f, "{number:e}"),
            Expr::Variable(name) => write!(f, "${name}"),
            Expr::InUnit(inner, unit) => write!(f, "{} {unit}", Operand(inner, Precedence::Atom)),
            Expr::Apply(Function::Negate, inner) => write!(f, "-{}", Operand(inner, Precedence::Unit)),
            Expr::Apply(Function::Not, inner) => write!(f, "not {}", Operand(inner, Precedence::Unit)),
            Expr::Apply(function, inner) => write!(f, "{}({inner})", function.symbol()),
            Expr::Local(name) => write!(f, "job.{name}"),
            Expr::Table(table) => table.fmt(f),
            Expr::Binary(operator, left, right) if Operator::NAMED.contains(operator) => {
                write!(f, "{}({left}, {right})", operator.symbol())
            }
            Expr::Binary(operator, left, right) => {
                let level = operator.precedence();
                write!(f, "{} {} {}", Operand(left, level), operator.symbol(), Operand(right, level.tighter()))
            }
            Expr::Choice(parts) => {
                let [condition, yes, no] = parts.each_ref().map(|part| Operand(part, Precedence::Or));
                write!(f, "{condition} ? {yes} : {no}")
            }
            Expr::Draw(family, arguments) => {
                let arguments: Vec<String> = arguments.iter().map(Expr::to_string).collect();
                write!(f, "{}({})", family.name(), arguments.join(", "))
            }
        }
    }
}
