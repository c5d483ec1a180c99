//! The grammar of expressions, by precedence climbing.

use std::str::FromStr;

use super::table::{Table, TableKind, without_tables};
use super::tuple::{self, Field, is_word_character};
use super::{Expr, Family, Function, Operator, Precedence, SyntaxError};
use crate::quantity::Unit;
use crate::suggest;

/// These two bound every later recursion over an expression.
const LONGEST: usize = 4000;
const MOST_OPERATORS: usize = 200;

const EXAMPLE: &str = "a value looks like `5 ms`, `exp($mean)` or `2 ms + uniform(1 ms, 3 ms)`";

/// Longer symbols come before their prefixes.
const INFIX: [Operator; 14] = {
    use Operator::*;
    [Or, Xor, And, Equal, Unequal, AtMost, AtLeast, Less, Greater, Add, Subtract, Multiply, Divide, Modulo]
};

impl FromStr for Expr {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Expr, SyntaxError> {
        check_size(&if text.len() > MOST_OPERATORS {
            without_tables(text).into()
        } else {
            std::borrow::Cow::from(text)
        })?;
        parse(text)
    }
}

/// Refuses a value that is too long to recurse over safely.
pub(crate) fn check_size(text: &str) -> Result<(), SyntaxError> {
    let operators = text.matches(['+', '-', '*', '/', '(', '{', '[', '?', '<', '>']).count()
        + ["not", "or", "and", "mod", "==", "!="].iter().map(|word| text.matches(word).count()).sum::<usize>();
    if text.len() > LONGEST || operators > MOST_OPERATORS {
        let message = format!("the value is past the limit of {LONGEST} bytes or {MOST_OPERATORS} operators");
        return Err(SyntaxError::new(message, "move parts of it into variables"));
    }
    Ok(())
}

fn parse(text: &str) -> Result<Expr, SyntaxError> {
    let mut parser = Parser { rest: text.trim() };
    let expr = parser.choice()?;
    match parser.rest.strip_prefix(',') {
        Some(after) => Err(tuple::stray(Field { key: None, text: after.trim() }, EXAMPLE)),
        None if parser.rest.is_empty() => Ok(expr),
        None => Err(parser.unexpected()),
    }
}

/// The text still to read, which never starts with white space.
struct Parser<'a> {
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn choice(&mut self) -> Result<Expr, SyntaxError> {
        let condition = self.infix(Precedence::Or)?;
        if !self.eat("?") {
            return Ok(condition);
        }
        let yes = self.choice()?;
        if !self.eat(":") {
            return Err(SyntaxError::new("a `?` has no `:`", "write `condition ? a : b`"));
        }
        Ok(Expr::Choice(Box::new([condition, yes, self.choice()?])))
    }

    fn infix(&mut self, weakest: Precedence) -> Result<Expr, SyntaxError> {
        let mut left = self.prefix()?;
        while let Some(operator) = self.operator(weakest) {
            left = Expr::binary(operator, left, self.infix(operator.precedence().tighter())?);
        }
        Ok(left)
    }

    fn operator(&mut self, weakest: Precedence) -> Option<Operator> {
        let spellings = INFIX.iter().map(|operator| (operator.symbol(), *operator));
        let (symbol, operator) = spellings.chain([("!=", Operator::Unequal)]).find(|(symbol, _)| self.sees(symbol))?;
        (operator.precedence() >= weakest && self.eat(symbol)).then_some(operator)
    }

    fn prefix(&mut self) -> Result<Expr, SyntaxError> {
        if self.eat("-") {
            return Ok(match self.prefix()? {
                Expr::Number(number) => Expr::Number(0.0 - number),
                inner => Expr::Apply(Function::Negate, Box::new(inner)),
            });
        }
        if self.eat("not") {
            return Ok(Expr::Apply(Function::Not, Box::new(self.prefix()?)));
        }
        self.eat("+");
        let atom = self.atom()?;
        if self.eat("**") {
            return Ok(Expr::binary(Operator::Power, atom, self.prefix()?));
        }
        Ok(match self.unit()? {
            Some(unit) => atom.in_unit(unit),
            None => atom,
        })
    }

    /// Reads `ms`, `KB/s` or `/min` if one follows.
    fn unit(&mut self) -> Result<Option<Unit>, SyntaxError> {
        let word = if self.rest.starts_with('%') { "%" } else { leading_word(self.rest) };
        if INFIX.iter().any(|operator| operator.symbol() == word) {
            return Ok(None);
        }
        if let Some(divisor) = self.rest[word.len()..].trim_start().strip_prefix('/').map(str::trim_start) {
            let per = leading_word(divisor);
            let after = divisor[per.len()..].trim_start();
            if let (Ok(unit), false) = (format!("{word}/{per}").parse(), after.starts_with('(')) {
                self.rest = after;
                return Ok(Some(unit));
            }
        }
        if word.is_empty() {
            return Ok(None);
        }
        if !tuple::is_word(word) && word != "%" {
            return Err(self.unexpected());
        }
        self.skip(word.len());
        parse_unit(word).map(Some)
    }

    fn atom(&mut self) -> Result<Expr, SyntaxError> {
        if self.rest.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
            return self.number();
        }
        if self.rest.starts_with(['(', '{']) {
            return group(self.brackets()?);
        }
        if let Some(name) = self.rest.strip_prefix("job.").map(leading_local).filter(|name| !name.is_empty()) {
            self.skip("job.".len() + name.len());
            return Ok(Expr::Local(name.to_owned()));
        }
        let marked = self.eat("$");
        let word = leading_word(self.rest);
        if !tuple::is_word(word) {
            return Err(self.unexpected());
        }
        self.skip(word.len());
        match word {
            _ if marked => Ok(Expr::Variable(word.to_owned())),
            _ if self.rest.starts_with('(') => call(word, self.brackets()?),
            "true" => Ok(Expr::Number(1.0)),
            "false" => Ok(Expr::Number(0.0)),
            _ => Ok(Expr::Variable(word.to_owned())),
        }
    }

    fn number(&mut self) -> Result<Expr, SyntaxError> {
        let digits = |text: &str| text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
        let mut length = digits(self.rest);
        if let Some(exponent) = self.rest[length..].strip_prefix(['e', 'E']) {
            let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            if digits(unsigned) > 0 {
                length = self.rest.len() - unsigned.len() + digits(unsigned);
            }
        }
        let text = &self.rest[..length];
        self.skip(length);
        match text.parse::<f64>() {
            Ok(number) if number.is_finite() => Ok(Expr::Number(number)),
            _ => Err(SyntaxError::new(format!("`{text}` is not a finite number"), "write it like `1500.25` or `1e-3`")),
        }
    }

    fn brackets(&mut self) -> Result<&'a str, SyntaxError> {
        let (inside, rest) = tuple::bracketed(self.rest)
            .ok_or_else(|| SyntaxError::new(format!("the bracket in `{}` is not closed", self.rest), EXAMPLE))?;
        self.rest = rest.trim_start();
        Ok(inside)
    }

    fn sees(&self, symbol: &str) -> bool {
        if tuple::is_word(symbol) { leading_word(self.rest) == symbol } else { self.rest.starts_with(symbol) }
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let seen = self.sees(symbol);
        if seen {
            self.skip(symbol.len());
        }
        seen
    }

    fn skip(&mut self, bytes: usize) {
        self.rest = self.rest[bytes..].trim_start();
    }

    fn unexpected(&self) -> SyntaxError {
        match self.rest {
            "" => SyntaxError::new("the value ends too early", EXAMPLE),
            rest => SyntaxError::new(format!("`{rest}` is not expected here"), EXAMPLE),
        }
    }
}

fn leading_word(text: &str) -> &str {
    &text[..text.find(|character| !is_word_character(character)).unwrap_or(text.len())]
}

fn leading_local(text: &str) -> &str {
    &text[..text.find(|character| !is_word_character(character) && character != '.').unwrap_or(text.len())]
}

pub fn is_local_name(name: &str) -> bool {
    !name.is_empty() && leading_local(name) == name && !name.starts_with("job.")
}

pub(crate) fn parse_unit(text: &str) -> Result<Unit, SyntaxError> {
    text.parse().map_err(|_| {
        SyntaxError::new(
            format!("`{text}` is not a unit"),
            "times are in ns, us, ms, s, min, h or day; rates in Hz or /s; sizes in B, KB, MB (bytes) or b, Kb, Mb (bits)",
        )
    })
}

/// A bracketed expression, or a quantity written as a tuple: `(17, ms)`, `(value=17, unit=ms)`.
fn group(inside: &str) -> Result<Expr, SyntaxError> {
    let fields = tuple::fields(inside);
    let is_value = |field: &Field| field.key.is_none() || field.is("value") || field.is("expr");
    match fields[..] {
        [value] if is_value(&value) => parse(value.text),
        [value, unit] if is_value(&value) && (unit.is("unit") || unit.text.parse::<Unit>().is_ok()) => {
            Ok(parse(value.text)?.in_unit(parse_unit(unit.text)?))
        }
        _ => Err(tuple::stray(fields[fields.len() - 1], "a quantity in brackets looks like `(17, ms)`")),
    }
}

fn call(name: &str, inside: &str) -> Result<Expr, SyntaxError> {
    let lower = name.to_lowercase();
    if let Some(kind) = TableKind::ALL.into_iter().find(|kind| kind.name() == lower) {
        return Ok(Expr::Table(Table::parse(kind, inside)?.into()));
    }
    let fields = tuple::fields(inside);
    if let Some(family) = Family::named(&lower) {
        return draw(family, fields);
    }
    let function = Function::NAMED.into_iter().find(|function| function.symbol() == lower);
    let operator = Operator::NAMED.into_iter().find(|operator| operator.symbol() == lower);
    match (function, operator, &tuple::split(inside)[..]) {
        (Some(function), _, [argument]) => Ok(Expr::Apply(function, Box::new(parse(argument)?))),
        (_, Some(operator), [left, right]) => Ok(Expr::binary(operator, parse(left)?, parse(right)?)),
        (Some(_), ..) => Err(SyntaxError::new(format!("`{name}` takes one value"), format!("write `{lower}(x)`"))),
        (_, Some(_), _) => {
            Err(SyntaxError::new(format!("`{name}` takes two values"), format!("write `{lower}(a, b)`")))
        }
        _ => {
            let functions = Function::NAMED.map(Function::symbol);
            let known = Family::ALL
                .map(Family::name)
                .into_iter()
                .chain(functions)
                .chain(Operator::NAMED.map(Operator::symbol))
                .chain(TableKind::ALL.map(TableKind::name));
            Err(SyntaxError::new(format!("`{name}` is not a distribution or a function"), suggest(name, known)))
        }
    }
}

/// Arguments go by position or by name, and a unit may follow them: `exp(17, ms)`, `exp(mean=17 ms)`.
fn draw(family: Family, mut fields: Vec<Field>) -> Result<Expr, SyntaxError> {
    let parameters = family.parameters();
    let usage = format!("write `{}({})`, with a point in decimal numbers", family.name(), parameters.join(", "));
    let unit = fields.get(parameters.len()).and_then(|field| field.text.parse::<Unit>().ok());
    if unit.is_some() {
        fields.remove(parameters.len());
    }
    let wrong = || SyntaxError::new(format!("the arguments do not fit `{}`", family.name()), &usage);
    if fields.len() != parameters.len() {
        return Err(wrong());
    }
    let mut arguments = Vec::new();
    for (position, parameter) in parameters.iter().enumerate() {
        let named = fields.iter().find(|field| field.is(parameter) || (*parameter == "sd" && field.is("standDev")));
        let field = named.or(Some(&fields[position]).filter(|field| field.key.is_none())).ok_or_else(wrong)?;
        arguments.push(parse(field.text)?);
    }
    let expr = Expr::Draw(family, arguments);
    Ok(unit.into_iter().fold(expr, Expr::in_unit))
}
