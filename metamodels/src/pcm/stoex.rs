//! Palladio's stochastic expressions.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::expr::{Operator, SyntaxError};
use crate::suggest;

/// These two bound every recursion over an expression.
const DEEPEST: usize = 100;
const MOST_PARTS: usize = 2000;

const CHARACTERISATIONS: [&str; 5] = ["VALUE", "BYTESIZE", "NUMBER_OF_ELEMENTS", "TYPE", "STRUCTURE"];
const HINT: &str = "an expression looks like `2 * file.BYTESIZE + Exp(0.5)` or `IntPMF[(1;0.3)(2;0.7)]`";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct Text(pub String);

#[derive(Clone, Debug, PartialEq)]
pub enum Stoex {
    Literal(Literal),
    /// With its characterisation.
    Variable(String),
    Negate(Box<Stoex>),
    Not(Box<Stoex>),
    Binary(Operator, Box<Stoex>, Box<Stoex>),
    Choice(Box<[Stoex; 3]>),
    Call(Function, Vec<Stoex>),
    /// Its values are of one type.
    Mass(Vec<(Literal, f64)>),
    Density(Vec<(f64, f64)>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Integer(f64),
    Double(f64),
    Truth(bool),
    Text(String),
}

macro_rules! functions {
    ($($name:ident $arity:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Function { $($name,)* }

        const FUNCTIONS: &[(&str, Function, usize)] = &[$((stringify!($name), Function::$name, $arity),)*];
    };
}

functions! {
    Exp 1, Norm 2, Lognorm 2, LognormMoments 2, Gamma 2, GammaMoments 2, Pois 1, UniInt 2, UniDouble 2, Binom 2,
    Trunc 1, Round 1, Ceil 1, Sqrt 1, Log 2, Min 2, Max 2, MinDeviation 3, MaxDeviation 3,
}

/// The infix operators, weakest first, and whether they can be chained. A longer symbol comes before its prefix.
const LEVELS: [(&[(&str, Operator)], bool); 6] = {
    use Operator::*;
    [
        (&[("AND", And)], true),
        (&[("OR", Or), ("XOR", Xor)], true),
        (&[("<=", AtMost), (">=", AtLeast), ("<>", Unequal), ("==", Equal), ("<", Less), (">", Greater)], false),
        (&[("+", Add), ("-", Subtract)], true),
        (&[("*", Multiply), ("/", Divide), ("%", Remainder)], true),
        (&[("^", Power)], false),
    ]
};

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Text {
    pub fn parse(&self) -> Result<Stoex, SyntaxError> {
        let mut parser = Parser { rest: &self.0, depth: 0, parts: 0 };
        parser.skip(0);
        let expression = parser.choice()?;
        if parser.rest.is_empty() { Ok(expression) } else { Err(parser.unexpected()) }
    }
}

/// The text still to read, which never starts with white space or a comment.
struct Parser<'a> {
    rest: &'a str,
    depth: usize,
    parts: usize,
}

type Parsed<T> = Result<T, SyntaxError>;

impl<'a> Parser<'a> {
    fn choice(&mut self) -> Parsed<Stoex> {
        let condition = self.infix(0)?;
        if !self.eat("?") {
            return Ok(condition);
        }
        let yes = self.infix(0)?;
        self.expect(":")?;
        Ok(Stoex::Choice(Box::new([condition, yes, self.infix(0)?])))
    }

    fn infix(&mut self, level: usize) -> Parsed<Stoex> {
        let Some((operators, chains)) = LEVELS.get(level) else { return self.prefix() };
        let mut left = self.infix(level + 1)?;
        while let Some((_, operator)) = operators.iter().find(|(symbol, _)| self.eat(symbol)) {
            left = Stoex::Binary(*operator, Box::new(left), Box::new(self.infix(level + 1)?));
            if !chains {
                break;
            }
        }
        Ok(left)
    }

    fn prefix(&mut self) -> Parsed<Stoex> {
        (self.depth, self.parts) = (self.depth + 1, self.parts + 1);
        if self.depth > DEEPEST || self.parts > MOST_PARTS {
            let message = format!("it is past the limit of {MOST_PARTS} parts, or of {DEEPEST} inside one another");
            return Err(SyntaxError::new(message, "move parts of it into component parameters"));
        }
        let expression = if self.eat("-") {
            Stoex::Negate(Box::new(self.prefix()?))
        } else if self.eat("NOT") {
            Stoex::Not(Box::new(self.prefix()?))
        } else {
            self.atom()?
        };
        self.depth -= 1;
        Ok(expression)
    }

    fn atom(&mut self) -> Parsed<Stoex> {
        if self.eat("(") {
            let inner = self.choice()?;
            return self.expect(")").and(Ok(inner));
        }
        let word = self.word();
        if word.is_empty() || word.starts_with(|first: char| first.is_ascii_digit()) || matches!(word, "true" | "false")
        {
            return self.literal().map(Stoex::Literal);
        }
        self.skip(word.len());
        match word {
            _ if self.rest.starts_with('.') => self.variable(word),
            "IntPMF" | "DoublePMF" | "EnumPMF" | "BoolPMF" | "DoublePDF" => self.table(word),
            _ if self.eat("(") => self.call(word),
            _ => Err(SyntaxError::new(format!("`{word}` has no characterisation"), format!("write `{word}.VALUE`"))),
        }
    }

    fn variable(&mut self, first: &str) -> Parsed<Stoex> {
        let mut words = vec![first];
        while self.eat(".") {
            words.push(Some(self.word()).filter(|word| !word.is_empty()).ok_or_else(|| self.unexpected())?);
            self.skip(self.word().len());
        }
        match words[words.len() - 1] {
            last if CHARACTERISATIONS.contains(&last) => Ok(Stoex::Variable(words.join("."))),
            last => {
                Err(SyntaxError::new(format!("`{last}` is not a characterisation"), suggest(last, CHARACTERISATIONS)))
            }
        }
    }

    fn call(&mut self, name: &str) -> Parsed<Stoex> {
        let Some(&(_, function, arity)) = FUNCTIONS.iter().find(|(known, ..)| *known == name) else {
            let hint = suggest(name, FUNCTIONS.iter().map(|(known, ..)| known));
            return Err(SyntaxError::new(format!("`{name}` is not a function"), hint));
        };
        let mut arguments = vec![self.choice()?];
        while self.eat(",") {
            arguments.push(self.choice()?);
        }
        self.expect(")")?;
        if arguments.len() != arity {
            let message = format!("`{name}` has {} arguments, and takes {arity}", arguments.len());
            return Err(SyntaxError::new(message, "decimal numbers have a point, not a comma"));
        }
        Ok(Stoex::Call(function, arguments))
    }

    fn table(&mut self, name: &str) -> Parsed<Stoex> {
        if self.eat("(") {
            self.expect("ordered").and_then(|()| self.expect(")"))?;
        }
        self.expect("[")?;
        let (mut masses, mut densities) = (Vec::new(), Vec::new());
        while self.eat("(") {
            let (sign, value) = (if self.eat("-") { -1.0 } else { 1.0 }, self.literal()?);
            self.expect(";")?;
            let (Literal::Integer(probability) | Literal::Double(probability)) = self.literal()? else {
                return Err(SyntaxError::new(format!("a probability in `{name}` is not a number"), HINT));
            };
            self.expect(")")?;
            match (name, value) {
                ("DoublePDF", Literal::Integer(x) | Literal::Double(x)) => densities.push((sign * x, probability)),
                ("DoublePMF", Literal::Integer(x) | Literal::Double(x)) => {
                    masses.push((Literal::Double(sign * x), probability))
                }
                ("IntPMF", Literal::Integer(x)) => masses.push((Literal::Integer(sign * x), probability)),
                ("EnumPMF", value @ Literal::Text(_)) | ("BoolPMF", value @ Literal::Truth(_)) if sign > 0.0 => {
                    masses.push((value, probability))
                }
                _ => return Err(SyntaxError::new(format!("a value in `{name}` is of another type"), HINT)),
            }
        }
        if masses.is_empty() && densities.is_empty() {
            return Err(self.unexpected());
        }
        self.expect("]").and(Ok(if masses.is_empty() { Stoex::Density(densities) } else { Stoex::Mass(masses) }))
    }

    fn literal(&mut self) -> Parsed<Literal> {
        if let Some((_, truth)) = [("true", true), ("false", false)].into_iter().find(|(word, _)| self.eat(word)) {
            return Ok(Literal::Truth(truth));
        }
        if let Some(quote) = self.rest.chars().next().filter(|first| ['"', '\''].contains(first)) {
            let mut is_escaped = false;
            let close = self.rest[1..].find(|character| {
                let ends = character == quote && !is_escaped;
                is_escaped = character == '\\' && !is_escaped;
                ends
            });
            let text = &self.rest[1..=close.ok_or_else(|| SyntaxError::new("a quotation is not closed", HINT))?];
            self.skip(text.len() + 2);
            return Ok(Literal::Text(text.replace("\\\"", "\"").replace("\\'", "'")));
        }
        let digits = |from: usize| from + self.rest[from..].bytes().take_while(u8::is_ascii_digit).count();
        let whole = digits(0);
        let mut end = if self.rest[whole..].starts_with('.') { digits(whole + 1) } else { whole };
        if let Some(exponent) = self.rest[end..].strip_prefix(['e', 'E']) {
            end = digits(end + 1 + usize::from(exponent.starts_with(['+', '-'])));
        }
        let number = self.rest[..end].parse::<f64>().ok().filter(|number| number.is_finite());
        let number = number.ok_or_else(|| self.unexpected())?;
        self.skip(end);
        Ok(if end == whole { Literal::Integer(number) } else { Literal::Double(number) })
    }

    fn word(&self) -> &'a str {
        &self.rest[..self
            .rest
            .find(|character: char| !character.is_alphanumeric() && character != '_')
            .unwrap_or(self.rest.len())]
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let is_word = symbol.starts_with(char::is_alphabetic);
        let is_seen = if is_word { self.word() == symbol } else { self.rest.starts_with(symbol) };
        if is_seen {
            self.skip(symbol.len());
        }
        is_seen
    }

    fn expect(&mut self, symbol: &str) -> Parsed<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.unexpected()) }
    }

    fn skip(&mut self, bytes: usize) {
        self.rest = self.rest[bytes..].trim_start();
        loop {
            let line =
                self.rest.strip_prefix("//").map(|comment| comment.split_once('\n').map_or("", |(_, after)| after));
            let block = self.rest.strip_prefix("/*").and_then(|comment| Some(comment.split_once("*/")?.1));
            let Some(after) = line.or(block) else { return };
            self.rest = after.trim_start();
        }
    }

    fn unexpected(&self) -> SyntaxError {
        match self.rest.chars().take(20).collect::<String>() {
            start if start.is_empty() => SyntaxError::new("it ends too early", HINT),
            start if start.starts_with(',') => {
                SyntaxError::new(format!("`{start}` is not expected here"), "decimal numbers have a point, not a comma")
            }
            start => SyntaxError::new(format!("`{start}` is not expected here"), HINT),
        }
    }
}
