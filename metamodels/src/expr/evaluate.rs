//! Replaces variables by their values, converts units and checks dimensions.

use indexmap::IndexMap;

use super::{Expr, Family, Function, Operator, Precedence, Variate};
use crate::quantity::{Dimension, Unit};

/// The value of each variable. A value may use other variables.
pub type Bindings = IndexMap<String, Expr>;

/// Variables that use each other can make an expression far larger than any one text.
const MOST_PARTS: u32 = 1000;
const DEEPEST_VARIABLE: usize = 8;

#[derive(Clone, Debug, PartialEq)]
pub struct Value {
    pub variate: Variate,
    pub dimension: Dimension,
}

/// Why an expression has no value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Invalid {
    /// The variable of this name has no value.
    Unbound(String),
    /// `problem` completes a sentence whose subject is the expression.
    Wrong { problem: String, hint: String },
}

fn wrong<T>(problem: impl Into<String>, hint: impl Into<String>) -> Result<T, Invalid> {
    Err(Invalid::Wrong { problem: problem.into(), hint: hint.into() })
}

impl Expr {
    /// The dimension, where it can be told without the values of variables.
    pub fn dimension(&self) -> Option<Dimension> {
        match self {
            Expr::InUnit(_, unit) => Some(unit.dimension()),
            Expr::Draw(Family::Exp, mean) => mean.first()?.dimension(),
            _ => self.evaluate(&Bindings::new()).ok().map(|value| value.dimension),
        }
    }

    pub fn evaluate(&self, bindings: &Bindings) -> Result<Value, Invalid> {
        Evaluator { bindings, open: Vec::new(), parts: 0, unit: None, foreign: None }.value(self)
    }

    /// Evaluates to a quantity of the given dimension. A bare number is taken in base units.
    pub fn evaluate_as(&self, dimension: Dimension, bindings: &Bindings) -> Result<Variate, Invalid> {
        self.evaluate(bindings)?.expect(dimension)
    }
}

impl Value {
    fn number(variate: Variate) -> Value {
        Value { variate, dimension: Dimension::NUMBER }
    }

    fn expect(self, dimension: Dimension) -> Result<Variate, Invalid> {
        if self.dimension != dimension && self.dimension != Dimension::NUMBER {
            let hint = format!("write {dimension} like `{}`", dimension.example());
            return wrong(format!("has {} where {dimension} is needed", self.dimension), hint);
        }
        Ok(self.variate)
    }

    /// Gives a unit to a bare value.
    fn in_unit(self, unit: Unit) -> Value {
        let variate = match self.variate {
            _ if self.dimension != Dimension::NUMBER => return self,
            Variate::Constant(amount) => Variate::Constant(unit.to_base(amount)),
            random => Variate::binary(Operator::Multiply, random, Variate::Constant(unit.to_base(1.0))),
        };
        Value { variate, dimension: unit.dimension() }
    }
}

struct Evaluator<'a> {
    bindings: &'a Bindings,
    /// The variables being evaluated, to catch one that is defined by itself.
    open: Vec<&'a str>,
    parts: u32,
    /// The unit of the innermost [`Expr::InUnit`] around the current part.
    unit: Option<Unit>,
    /// A variable in it that has a unit of another kind.
    foreign: Option<&'a str>,
}

impl<'a> Evaluator<'a> {
    fn value(&mut self, expr: &'a Expr) -> Result<Value, Invalid> {
        self.parts += 1;
        if self.parts > MOST_PARTS {
            return wrong(format!("is past the limit of {MOST_PARTS} parts"), "simplify the variables that it uses");
        }
        let value = match expr {
            Expr::Number(number) => Value::number(Variate::Constant(*number)),
            Expr::Variable(name) => self.variable(name)?,
            Expr::InUnit(inner, unit) => self.quantity(inner, *unit)?,
            Expr::Apply(function, inner) => self.apply(*function, inner)?,
            Expr::Binary(operator, left, right) => self.binary(*operator, left, right)?,
            Expr::Choice(parts) => self.choice(parts)?,
            Expr::Draw(family, arguments) => self.draw(*family, arguments)?,
            Expr::Table(table) => Value::number(Variate::Table(table.clone())),
            Expr::Local(name) => Value::number(Variate::Local(name.as_str().into())),
        };
        match value.variate {
            Variate::Constant(number) if !number.is_finite() => wrong("is too large", "check its numbers and units"),
            _ => Ok(value),
        }
    }

    fn variable(&mut self, name: &'a str) -> Result<Value, Invalid> {
        if self.open.contains(&name) {
            return wrong(format!("uses `${name}`, which is defined by itself"), "give the variable a number");
        }
        if self.open.len() >= DEEPEST_VARIABLE {
            let problem = format!("is past the limit of {DEEPEST_VARIABLE} variables defined by one another");
            return wrong(problem, "give one of them a number");
        }
        let definition = self.bindings.get(name).ok_or_else(|| Invalid::Unbound(name.to_owned()))?;
        self.open.push(name);
        let value = self.value(definition);
        self.open.pop();
        if value.as_ref().is_ok_and(|value| {
            value.dimension != Dimension::NUMBER && self.unit.is_some_and(|unit| unit.dimension() != value.dimension)
        }) {
            self.foreign = Some(name);
        }
        value
    }

    fn quantity(&mut self, inner: &'a Expr, unit: Unit) -> Result<Value, Invalid> {
        let outer = (self.unit.replace(unit), self.foreign.take());
        let (value, foreign, dimension) = (self.value(inner), self.foreign, unit.dimension());
        (self.unit, self.foreign) = outer;
        let variate = value?.in_unit(unit).expect(dimension)?;
        // In `(1000 / $rate) ms` the 1000 converts the unit already, and a rate in Hz would have it converted twice.
        if let Some(name) = foreign.filter(|_| unit.to_base(1.0) != 1.0) {
            return wrong(
                format!("is a formula in {unit} over `${name}`, which has a unit of another kind"),
                "give the variable a bare number",
            );
        }
        Ok(Value { variate, dimension })
    }

    fn apply(&mut self, function: Function, inner: &'a Expr) -> Result<Value, Invalid> {
        let inner = self.value(inner)?;
        if function == Function::Negate {
            return Ok(Value { variate: Variate::apply(function, inner.variate), ..inner });
        }
        let inner = inner.expect(Dimension::NUMBER)?;
        if function == Function::Sqrt && inner.range().0 < 0.0 && !inner.is_computed() {
            return wrong("takes the root of a negative number", "bound it: `sqrt(max(0, x))`");
        }
        Ok(Value::number(Variate::apply(function, inner)))
    }

    fn binary(&mut self, operator: Operator, left: &'a Expr, right: &'a Expr) -> Result<Value, Invalid> {
        let mut operands = [self.value(left)?, self.value(right)?];
        let dimension = match operator {
            Operator::Multiply => operands[0].dimension.times(operands[1].dimension),
            Operator::Divide => operands[0].dimension.over(operands[1].dimension),
            Operator::Power if operands.iter().any(|operand| operand.dimension != Dimension::NUMBER) => {
                return wrong(
                    "takes a power of something that has a unit",
                    "write the unit after the power: `(2 ** $n) ms`",
                );
            }
            _ if operator.precedence() <= Precedence::Comparison => {
                self.unify(&mut operands).and(Ok(Dimension::NUMBER))?
            }
            _ => self.unify(&mut operands)?,
        };
        let [left, right] = operands.map(|operand| operand.variate);
        let (least, most) = right.range();
        if matches!(operator, Operator::Divide | Operator::Modulo | Operator::Remainder)
            && least <= 0.0
            && most >= 0.0
            && !right.is_computed()
        {
            return wrong("divides by something that can be zero", "keep the divisor above zero");
        }
        Ok(Value { variate: Variate::binary(operator, left, right), dimension })
    }

    fn choice(&mut self, [condition, yes, no]: &'a [Expr; 3]) -> Result<Value, Invalid> {
        let condition = self.value(condition)?.expect(Dimension::NUMBER)?;
        if let Some(truth) = condition.as_constant() {
            return self.value(if truth != 0.0 { yes } else { no });
        }
        let mut arms = [self.value(yes)?, self.value(no)?];
        let dimension = self.unify(&mut arms)?;
        let [yes, no] = arms.map(|arm| arm.variate);
        Ok(Value { variate: Variate::Choice(Box::new([condition, yes, no])), dimension })
    }

    fn draw(&mut self, family: Family, arguments: &'a [Expr]) -> Result<Value, Invalid> {
        let mut values = arguments.iter().map(|argument| self.value(argument)).collect::<Result<Vec<_>, _>>()?;
        let shapes = (0..values.len()).take_while(|position| !family.is_scale(*position)).count();
        for shape in &values[..shapes] {
            shape.clone().expect(Dimension::NUMBER)?;
        }
        let dimension = self.unify(&mut values[shapes..])?;
        let name = family.name();
        let Some(numbers) = values.iter().map(|value| value.variate.as_constant()).collect::<Option<Vec<_>>>() else {
            return Ok(Value {
                variate: Variate::Compound(family, values.into_iter().map(|value| value.variate).collect()),
                dimension,
            });
        };
        let Some(distribution) = family.with(&numbers) else {
            let given: Vec<String> = numbers.iter().map(f64::to_string).collect();
            let hint = format!("`{name}({})` needs {}", family.parameters().join(", "), family.requirement());
            return wrong(format!("comes to `{name}({})`, which is no distribution", given.join(", ")), hint);
        };
        Ok(Value { variate: Variate::draw(distribution), dimension })
    }

    /// Brings values to one dimension. A bare one among them takes the surrounding unit, or else the base unit.
    fn unify(&self, values: &mut [Value]) -> Result<Dimension, Invalid> {
        let mut dimensions = values.iter().map(|value| value.dimension).filter(|found| *found != Dimension::NUMBER);
        let Some(dimension) = dimensions.next() else { return Ok(Dimension::NUMBER) };
        if let Some(other) = dimensions.find(|other| *other != dimension) {
            return wrong(format!("mixes {dimension} with {other}"), "check the units");
        }
        if let Some(unit) = self.unit.filter(|unit| unit.dimension() == dimension) {
            values.iter_mut().for_each(|value| *value = value.clone().in_unit(unit));
        }
        Ok(dimension)
    }
}
