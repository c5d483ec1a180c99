//! Stochastic expressions to the network's expressions, whose values are all plain numbers.

use std::ops::Range;

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::eqn::Action;
use perfcast_metamodels::expr::{
    Bindings, Expr, Family, Function, Invalid, Operator, SyntaxError, Table, TableKind, Variate,
};
use perfcast_metamodels::pcm::Specification;
use perfcast_metamodels::pcm::stoex::{self, Literal, Stoex};
use perfcast_metamodels::suggest;
use perfcast_metamodels::trace::Rule;

use super::draft::Kind;
use super::variables::{Flow, Key};
use super::{Assembler, Stop, defect};

/// A larger part is worked out by itself, which keeps every value of a saved network within the limits for reading it.
const LARGEST_PART: usize = 40;
/// How the error begins that stops a run at such a division.
pub const BY_ZERO: &str = "an integer is divided by zero";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Integer,
    Double,
    /// One of the two, depending on the way that a job has come.
    Number,
    Truth,
    Text,
    /// That of a recursive call's result, or of a variable with several.
    Unknown,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    pub expr: Expr,
    pub kind: Type,
}

/// A text stands for its position here.
#[derive(Default)]
pub struct Texts {
    pub all: IndexSet<String>,
    are_ordered: bool,
}

impl Texts {
    pub fn needs_order(&self) -> bool {
        self.are_ordered && !self.all.iter().is_sorted()
    }

    pub fn sorted(mut self) -> Texts {
        self.all.sort();
        self
    }
}

impl Type {
    pub fn or(self, other: Type) -> Type {
        let is_number = |kind| matches!(kind, Type::Integer | Type::Double | Type::Number);
        if self == other {
            self
        } else if is_number(self) && is_number(other) {
            Type::Number
        } else {
            Type::Unknown
        }
    }

    fn of_arithmetic(self, other: Type) -> Type {
        match (self, other) {
            (Type::Integer, Type::Integer) => Type::Integer,
            (Type::Double, _) | (_, Type::Double) => Type::Double,
            _ => Type::Number,
        }
    }

    fn is_number(self) -> bool {
        !matches!(self, Type::Truth | Type::Text)
    }

    fn is_truth(self) -> bool {
        matches!(self, Type::Truth | Type::Unknown)
    }
}

pub fn binary(operator: Operator, left: Expr, right: Expr) -> Expr {
    use {Expr::Number, Operator::*};
    match (operator, left, right) {
        (_, Number(a), Number(b)) => Number(operator.apply(a, b)),
        (Add | Subtract, only, Number(0.0))
        | (Add, Number(0.0), only)
        | (Multiply | Divide, only, Number(1.0))
        | (Multiply, Number(1.0), only) => only,
        (Divide | Remainder, left, right) if !matches!(right, Number(_)) => {
            Expr::binary(operator, left, unchecked(right, |least, most| least <= 0.0 && most >= 0.0))
        }
        (_, left, right) => Expr::binary(operator, left, right),
    }
}

pub fn apply(function: Function, inner: Expr) -> Expr {
    match inner {
        Expr::Number(number) => Expr::Number(function.apply(number)),
        inner => Expr::Apply(function, Box::new(inner)),
    }
}

fn variate(expr: &Expr) -> Option<Variate> {
    expr.evaluate(&Bindings::new()).ok().map(|value| value.variate)
}

pub fn range(expr: &Expr) -> (f64, f64) {
    variate(expr).map_or((f64::NEG_INFINITY, f64::INFINITY), |variate| variate.range())
}

/// A network is refused if it might divide by zero, where Palladio waits to see. A power is checked only in the run.
fn unchecked(expr: Expr, is_risky: impl Fn(f64, f64) -> bool) -> Expr {
    let is_refused = variate(&expr)
        .is_some_and(|own| own.as_constant().is_none() && !own.is_computed() && is_risky(own.range().0, own.range().1));
    if is_refused { Expr::binary(Operator::Power, expr, Expr::Number(1.0)) } else { expr }
}

pub fn not_negative(expr: Expr) -> Expr {
    if range(&expr).0 < 0.0 { binary(Operator::Max, Expr::Number(0.0), expr) } else { expr }
}

/// Whether it can be zero or less with a probability above 0.
pub fn can_be_empty(expr: &Expr) -> bool {
    let has_atoms = expr.contains(|part| match part {
        Expr::Table(table) => table.kind() == TableKind::Pmf,
        Expr::Draw(family, _) => matches!(family, Family::Poisson | Family::Binomial),
        Expr::Binary(operator, ..) => !matches!(operator, Operator::Add | Operator::Multiply | Operator::Divide),
        other => !matches!(other, Expr::Number(_)),
    });
    let (least, _) = range(expr);
    least < 0.0 || (least == 0.0 && has_atoms)
}

fn wrong<T>(message: impl Into<String>, hint: &str) -> Result<T, SyntaxError> {
    Err(SyntaxError::new(message, hint))
}

impl Assembler<'_> {
    pub(super) fn term(&mut self, flow: &mut Flow, text: &Specification) -> Result<Term, Stop> {
        if text.0.is_empty() {
            return Err(defect(&text.at, "an expression is missing here", "give it a specification"));
        }
        let mut translator = Translator { assembler: self, flow, text, hazards: Vec::new() };
        let term = text.parse().and_then(|stoex| translator.translate(&stoex));
        for hazard in translator.hazards {
            self.stop_if(flow, text, hazard);
        }
        let checked = term.and_then(|term| match term.expr.evaluate(&Bindings::new()) {
            Err(Invalid::Wrong { problem, hint }) => wrong(format!("it {problem}"), &hint),
            _ => Ok(term),
        });
        checked.map_err(|error| defect(&text.at, format!("in `{}`, {}", shortened(text), error.message), error.hint))
    }

    fn stop_if(&mut self, flow: &mut Flow, text: &Specification, hazard: Expr) {
        let name = text.at.of(shortened(text));
        let error = Action::Error(text.at.of(format!("{BY_ZERO} in `{name}`\nkeep the divisor from being 0")));
        let stop = self.add(flow.procedure, &name, Rule::DefectToError, "division by zero", Kind::Plain(error));
        let check = self.append(flow, &name, Rule::DefectToError, "check the divisor", Kind::Plain(Action::Route));
        check.when.push((stop, text.at.of(hazard)));
    }

    pub(super) fn number(&mut self, flow: &mut Flow, text: &Specification) -> Result<Term, Stop> {
        self.typed(flow, text, Type::is_number, "a number")
    }

    pub(super) fn integer(&mut self, flow: &mut Flow, text: &Specification) -> Result<Term, Stop> {
        self.typed(
            flow,
            text,
            |kind| kind.is_number() && kind != Type::Double,
            "an integer; `Trunc` and `Round` give one",
        )
    }

    pub(super) fn truth(&mut self, flow: &mut Flow, text: &Specification) -> Result<Term, Stop> {
        self.typed(flow, text, Type::is_truth, "true or false")
    }

    fn typed(
        &mut self,
        flow: &mut Flow,
        text: &Specification,
        fits: fn(Type) -> bool,
        wanted: &str,
    ) -> Result<Term, Stop> {
        let term = self.term(flow, text)?;
        if fits(term.kind) {
            Ok(term)
        } else {
            Err(defect(&text.at, format!("`{}` is of the wrong type", shortened(text)), format!("it must be {wanted}")))
        }
    }
}

fn shortened(text: &Specification) -> String {
    let line = text.0.split_whitespace().collect::<Vec<_>>().join(" ");
    if line.chars().count() > 60 { format!("{}...", line.chars().take(57).collect::<String>()) } else { line }
}

struct Translator<'t, 'm> {
    assembler: &'t mut Assembler<'m>,
    flow: &'t mut Flow,
    text: &'t Specification,
    /// The conditions under which it divides an integer by zero. `Min` or a comparison would hide the outcome.
    hazards: Vec<Expr>,
}

impl Translator<'_, '_> {
    fn translate(&mut self, stoex: &Stoex) -> Result<Term, SyntaxError> {
        let mut term = match stoex {
            Stoex::Literal(literal) => {
                let (value, kind) = self.literal(literal);
                Term { expr: Expr::Number(value), kind }
            }
            Stoex::Variable(name) => self.variable(name)?,
            Stoex::Negate(inner) => {
                let inner = self.expect(inner, Type::is_number, "`-` takes a number")?;
                Term { expr: apply(Function::Negate, inner.expr), ..inner }
            }
            Stoex::Not(inner) => Term {
                expr: apply(Function::Not, self.expect(inner, Type::is_truth, "`NOT` takes true or false")?.expr),
                kind: Type::Truth,
            },
            Stoex::Binary(operator, left, right) => self.binary(*operator, left, right)?,
            Stoex::Choice(parts) => self.choice(parts)?,
            Stoex::Call(function, arguments) => self.call(*function, arguments)?,
            Stoex::Density(rows) => Term { expr: self.table(TableKind::Pdf, rows.clone())?, kind: Type::Double },
            Stoex::Mass(rows) => {
                let numbers = rows.iter().map(|(value, probability)| (self.literal(value).0, *probability)).collect();
                Term { expr: self.table(TableKind::Pmf, numbers)?, kind: self.literal(&rows[0].0).1 }
            }
        };
        if matches!(term.expr, Expr::Number(number) if !number.is_finite()) {
            return wrong(
                "a part of it has no finite value",
                "look for a division by zero, or the root or logarithm of a negative number",
            );
        }
        let mut parts = 0;
        term.expr.walk(&mut |_| parts += 1);
        if parts > LARGEST_PART && self.flow.can_store {
            term.expr = self.assembler.store(self.flow, &self.text.at.of("part".to_owned()), term.expr);
        }
        Ok(term)
    }

    fn expect(&mut self, stoex: &Stoex, fits: fn(Type) -> bool, rule: &str) -> Result<Term, SyntaxError> {
        Some(self.translate(stoex)?)
            .filter(|term| fits(term.kind))
            .map_or_else(|| wrong("a part of it is of the wrong type", rule), Ok)
    }

    fn literal(&mut self, literal: &Literal) -> (f64, Type) {
        match literal {
            Literal::Integer(value) => (*value, Type::Integer),
            Literal::Double(value) => (*value, Type::Double),
            Literal::Truth(truth) => (f64::from(*truth), Type::Truth),
            Literal::Text(text) => (self.assembler.texts.all.insert_full(text.clone()).0 as f64, Type::Text),
        }
    }

    fn variable(&self, name: &str) -> Result<Term, SyntaxError> {
        self.flow.values.get(&Key::Variable(name.to_owned())).cloned().ok_or_else(|| {
            let known: Vec<&String> = self.flow.variables().map(|(name, _)| name).collect();
            let hint = if known.is_empty() { "no variable has a value here".to_owned() } else { suggest(name, known) };
            SyntaxError::new(format!("`{name}` has no value"), format!("{hint}; a call passes on only what it names"))
        })
    }

    fn binary(&mut self, operator: Operator, left: &Stoex, right: &Stoex) -> Result<Term, SyntaxError> {
        use Operator::*;
        let (mut left, known) = (self.translate(left)?, self.hazards.len());
        let mut right = self.translate(right)?;
        if matches!(operator, And | Or) && self.hazards.len() > known {
            left.expr = self.once(&left.expr)?;
            self.limit_hazards(known..self.hazards.len(), &left.expr, operator == And);
        }
        let (a, b) = (left.kind, right.kind);
        let kind = match operator {
            And | Or | Xor if a.is_truth() && b.is_truth() => Type::Truth,
            And | Or | Xor => {
                return wrong(
                    "`AND`, `OR` or `XOR` has a side that is not true or false",
                    "they bind more weakly than comparisons",
                );
            }
            Equal | Unequal | Less | AtMost | Greater | AtLeast => {
                if a.or(b) == Type::Unknown && a != Type::Unknown && b != Type::Unknown {
                    return wrong("it compares values of different types", "a text is in quotes, and `true` is not");
                }
                self.assembler.texts.are_ordered |=
                    (a == Type::Text || b == Type::Text) && !matches!(operator, Equal | Unequal);
                Type::Truth
            }
            _ if !a.is_number() || !b.is_number() => {
                return wrong("it does arithmetic on something that is not a number", "use `c ? 1 : 0`");
            }
            Power => Type::Double,
            _ => a.of_arithmetic(b),
        };
        if operator == Divide && kind == Type::Number {
            let message = format!(
                "`{}` may divide integers or doubles, depending on the way that a job has come; it is taken to divide doubles",
                shortened(self.text)
            );
            self.assembler.diagnostics.warn(
                &self.text.at,
                message,
                "put `Trunc` round the quotient, or multiply the dividend by 1.0",
            );
        }
        if matches!(operator, Divide | Remainder) && kind == Type::Integer {
            self.watch_divisor(&mut right.expr)?;
        }
        let expr = binary(operator, left.expr, right.expr);
        Ok(Term {
            expr: if (operator, kind) == (Divide, Type::Integer) { apply(Function::Trunc, expr) } else { expr },
            kind,
        })
    }

    fn watch_divisor(&mut self, divisor: &mut Expr) -> Result<(), SyntaxError> {
        let (least, most) = range(divisor);
        if least > 0.0 || most < 0.0 || matches!(divisor, Expr::Number(_)) {
            return Ok(());
        }
        if self.flow.can_store {
            *divisor = self.once(divisor)?;
            self.hazards.push(binary(Operator::Equal, divisor.clone(), Expr::Number(0.0)));
        } else {
            let message =
                format!("`{}` may divide an integer by zero, which is not checked here", shortened(self.text));
            self.assembler.diagnostics.warn(
                &self.text.at,
                message,
                "the quotient is then infinite; keep the divisor from being 0",
            );
        }
        Ok(())
    }

    /// These count only if the condition has this outcome.
    fn limit_hazards(&mut self, which: Range<usize>, condition: &Expr, outcome: bool) {
        for hazard in &mut self.hazards[which] {
            let (own, none) = (hazard.clone(), Expr::Number(0.0));
            let (yes, no) = if outcome { (own, none) } else { (none, own) };
            *hazard = Expr::Choice(Box::new([condition.clone(), yes, no]));
        }
    }

    fn choice(&mut self, [condition, yes, no]: &[Stoex; 3]) -> Result<Term, SyntaxError> {
        match self.expect(condition, Type::is_truth, "what stands before `?` is true or false")?.expr {
            Expr::Number(truth) => self.translate(if truth != 0.0 { yes } else { no }),
            mut condition => {
                let (first, yes) = (self.hazards.len(), self.translate(yes)?);
                let (second, no) = (self.hazards.len(), self.translate(no)?);
                if self.hazards.len() > first {
                    condition = self.once(&condition)?;
                    self.limit_hazards(first..second, &condition, true);
                    self.limit_hazards(second..self.hazards.len(), &condition, false);
                }
                Ok(Term { kind: yes.kind.or(no.kind), expr: Expr::Choice(Box::new([condition, yes.expr, no.expr])) })
            }
        }
    }

    /// Palladio adds what the probabilities miss of 1, in equal parts, to those that are not 0.
    fn table(&mut self, kind: TableKind, mut rows: Vec<(f64, f64)>) -> Result<Expr, SyntaxError> {
        let sum: f64 = rows.iter().map(|(_, probability)| probability).sum();
        let share = (1.0 - sum) / rows.iter().filter(|(_, probability)| *probability != 0.0).count() as f64;
        if (sum - 1.0).abs() > 1e-9 {
            rows.iter_mut()
                .filter(|(_, probability)| *probability != 0.0)
                .for_each(|(_, probability)| *probability = (*probability + share).max(0.0));
            // What is too small to give its part gives all that it has.
            let total: f64 = rows.iter().map(|(_, probability)| probability).sum();
            rows.iter_mut().filter(|_| total > 0.0).for_each(|(_, probability)| *probability /= total);
        }
        if (sum - 1.0).abs() > 0.01 {
            let message = format!(
                "the probabilities in `{}` add up to {}, and are adjusted in equal parts",
                shortened(self.text),
                (sum * 1e6).round() / 1e6
            );
            self.assembler.diagnostics.warn(&self.text.at, message, "make them add up to 1");
        }
        let table =
            Table::new(kind, rows).or_else(|problem| wrong(format!("a distribution {problem}"), "mend its entries"))?;
        let expr = Expr::Table(table.into());
        Ok(match range(&expr) {
            (least, most) if least == most => Expr::Number(least),
            _ => expr,
        })
    }

    /// For a value that is used twice, and must be drawn once.
    fn once(&mut self, expr: &Expr) -> Result<Expr, SyntaxError> {
        match expr.has_draw() {
            false => Ok(expr.clone()),
            true if self.flow.can_store => {
                Ok(self.assembler.store(self.flow, &self.text.at.of("draw".to_owned()), expr.clone()))
            }
            true => wrong(
                "perfcast cannot give this function a random argument here",
                "draw the argument in a variable of its own",
            ),
        }
    }

    fn call(&mut self, function: stoex::Function, arguments: &[Stoex]) -> Result<Term, SyntaxError> {
        use Operator::{Add, Divide, Max, Min, Multiply, Power, Subtract};
        use stoex::Function as F;
        let terms = arguments
            .iter()
            .map(|own| self.expect(own, Type::is_number, "functions take numbers"))
            .collect::<Result<Vec<_>, _>>()?;
        let (argument, number) = (|position: usize| terms[position].expr.clone(), Expr::Number);
        let draw = |family, first, second| Expr::Draw(family, vec![first, second]);
        let (x, kind) = (argument(0), terms[0].kind);
        let (expr, kind) = match function {
            F::Exp => (Expr::Draw(Family::Exp, vec![binary(Divide, number(1.0), x)]), Type::Double),
            F::Norm => (draw(Family::Gauss, x, argument(1)), Type::Double),
            F::Lognorm => (self.lognormal(x, argument(1)), Type::Double),
            F::LognormMoments => (draw(Family::Lognormal, x, argument(1)), Type::Double),
            F::Gamma => {
                let shape = self.once(&x)?;
                (draw(Family::Gamma, shape.clone(), binary(Multiply, shape, argument(1))), Type::Double)
            }
            F::GammaMoments => (draw(Family::Gamma, binary(Power, argument(1), number(-2.0)), x), Type::Double),
            F::Pois => (Expr::Draw(Family::Poisson, vec![x]), Type::Integer),
            F::Binom => (draw(Family::Binomial, argument(1), x), Type::Integer),
            F::UniInt if terms.iter().any(|term| term.kind == Type::Double) => {
                return wrong("`UniInt` has an argument that is not an integer", "use `UniDouble`");
            }
            F::UniInt => {
                (apply(Function::Floor, draw(Family::Uniform, x, binary(Add, argument(1), number(1.0)))), Type::Integer)
            }
            F::UniDouble => (draw(Family::Uniform, x, argument(1)), Type::Double),
            F::Trunc | F::Round | F::Ceil if kind == Type::Integer => (x, kind),
            F::Trunc => (apply(Function::Floor, x), Type::Integer),
            F::Round => (apply(Function::Floor, binary(Add, x, number(0.5))), Type::Integer),
            F::Ceil => (apply(Function::Ceil, x), Type::Integer),
            F::Sqrt => (apply(Function::Sqrt, unchecked(x, |least, _| least < 0.0)), Type::Double),
            F::Log => (binary(Divide, apply(Function::Ln, argument(1)), apply(Function::Ln, x)), Type::Double),
            F::Min | F::Max => {
                (binary(if function == F::Min { Min } else { Max }, x, argument(1)), kind.of_arithmetic(terms[1].kind))
            }
            F::MinDeviation | F::MaxDeviation => {
                let value = self.once(&x)?;
                let deviation = binary(Max, argument(1), binary(Multiply, value.clone(), argument(2)));
                let (rounding, direction) =
                    if function == F::MinDeviation { (Function::Floor, Subtract) } else { (Function::Ceil, Add) };
                (apply(rounding, binary(direction, value, deviation)), kind)
            }
        };
        Ok(Term { expr, kind })
    }

    /// In the form whose mean is known, where that can be.
    fn lognormal(&self, mu: Expr, sigma: Expr) -> Expr {
        match (mu, sigma) {
            (Expr::Number(mu), Expr::Number(sigma)) if sigma >= 0.0 => {
                let mean = (mu + sigma * sigma / 2.0).exp();
                Expr::Draw(
                    Family::Lognormal,
                    vec![Expr::Number(mean), Expr::Number(mean * (sigma * sigma).exp_m1().sqrt())],
                )
            }
            (mu, sigma) => {
                binary(Operator::Power, Expr::Number(std::f64::consts::E), Expr::Draw(Family::Gauss, vec![mu, sigma]))
            }
        }
    }
}
