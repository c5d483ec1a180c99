//! The value of a non-functional property: `(expr=$a, unit=ms, statQ=mean, source=est)` and its looser forms.

use std::fmt;
use std::str::FromStr;

use super::{lower_camel, variant_named};
use crate::expr::parse::{check_size, parse_unit};
use crate::expr::tuple::{self, Field};
use crate::expr::{Expr, Family, SyntaxError};
use crate::quantity::Unit;

#[derive(Clone, Debug, PartialEq)]
pub struct Nfp {
    /// The value, with its unit.
    pub expr: Expr,
    pub statistic: Option<Statistic>,
    pub source: Option<Source>,
}

crate::serde_as_text!(Nfp);

/// MARTE's `statQ`: what the number says about the distribution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Statistic {
    Max,
    Min,
    Mean,
    Range,
    Percent,
    Distrib,
    Determ,
    Variance,
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Est,
    Meas,
    Calc,
    Req,
}

const STATISTICS: [Statistic; 9] = {
    use Statistic::*;
    [Max, Min, Mean, Range, Percent, Distrib, Determ, Variance, Other]
};
const SOURCES: [Source; 4] = [Source::Est, Source::Meas, Source::Calc, Source::Req];
const FIELDS: &str = "a value has the fields value or expr, unit, statQ and source";

impl From<Expr> for Nfp {
    fn from(expr: Expr) -> Nfp {
        Nfp { expr, statistic: None, source: None }
    }
}

impl Nfp {
    /// Whether a tool wrote this text for a tag that has no value.
    pub fn is_unset(text: &str) -> bool {
        matches!(text.trim(), "" | "null" | "-" | "()")
    }

    /// Reads a count, and the word for what is counted if one follows: `3 Read/Write`.
    pub fn parse_count(text: &str) -> Result<(Nfp, Option<String>), SyntaxError> {
        text.parse().map(|count| (count, None)).or_else(|error| match text.trim().split_once(' ') {
            Some((count, label)) if label.split('/').all(tuple::is_word) => {
                Ok((count.parse()?, Some(label.to_owned())))
            }
            _ => Err(error),
        })
    }
}

impl FromStr for Nfp {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Nfp, SyntaxError> {
        check_size(text)?;
        let mut inside = text.trim();
        while let Some(inner) = tuple::unwrap(inside).filter(|_| !inside.starts_with('[')) {
            inside = inner;
        }
        let mut parts = Parts::default();
        for field in tuple::fields(inside).into_iter().filter(|field| !Nfp::is_unset(field.text)) {
            parts.add(field)?;
        }
        let expr = match (parts.value, parts.expr, parts.best.zip(parts.worst)) {
            // Beside a value, an `expr` that is one variable only names it.
            (Some(value), None | Some(Expr::Variable(_)), _) => value,
            (_, Some(expr), _) => expr,
            (None, None, Some((best, worst))) => Expr::Draw(Family::Uniform, vec![best, worst]),
            (None, None, None) => return Err(SyntaxError::new("it has no `value` or `expr`", FIELDS)),
        };
        let expr = parts.unit.into_iter().fold(expr, Expr::in_unit);
        Ok(Nfp { expr, statistic: parts.statistic, source: parts.source })
    }
}

#[derive(Default)]
struct Parts {
    value: Option<Expr>,
    expr: Option<Expr>,
    best: Option<Expr>,
    worst: Option<Expr>,
    unit: Option<Unit>,
    statistic: Option<Statistic>,
    source: Option<Source>,
}

impl Parts {
    fn add(&mut self, field: Field) -> Result<(), SyntaxError> {
        let text = field.text.trim_matches(['"', '\'']);
        let unknown =
            |choices: &str| SyntaxError::new(format!("`{text}` is not known"), format!("write one of {choices}"));
        match field.key.map(str::to_lowercase).as_deref() {
            Some("value") => self.value = Some(value(text)?),
            Some("expr") => self.expr = Some(value(text)?),
            Some("best") => self.best = Some(value(text)?),
            Some("worst") => self.worst = Some(value(text)?),
            Some("unit") => self.unit = Some(parse_unit(text)?),
            Some("statq") => {
                self.statistic =
                    Some(variant_named(text, &STATISTICS).ok_or_else(|| unknown("mean, determ, min, max"))?);
            }
            Some("source") => {
                self.source = Some(variant_named(text, &SOURCES).ok_or_else(|| unknown("est, meas, calc, req"))?);
            }
            Some("dir" | "mode" | "clock" | "precision") => {}
            Some(_) => return Err(tuple::stray(field, FIELDS)),
            None => return self.add_positional(field),
        }
        Ok(())
    }

    /// Files do not agree on the order of unnamed fields, so each is known by its form.
    fn add_positional(&mut self, field: Field) -> Result<(), SyntaxError> {
        if self.value.is_none() && self.expr.is_none() {
            self.value = Some(value(field.text)?);
        } else if let Some(source) = variant_named(field.text, &SOURCES) {
            self.source = Some(source);
        } else if let (None, Ok(unit)) = (self.unit, field.text.parse()) {
            self.unit = Some(unit);
        } else if let Some(statistic) = variant_named(field.text, &STATISTICS) {
            self.statistic = Some(statistic);
        } else {
            return Err(tuple::stray(field, FIELDS));
        }
        Ok(())
    }
}

/// An expression, or the interval `[a..b]`, which is uniform between its ends.
fn value(text: &str) -> Result<Expr, SyntaxError> {
    match tuple::unwrap(text).filter(|_| text.starts_with('[')).and_then(|inside| inside.split_once("..")) {
        Some((min, max)) => Ok(Expr::Draw(Family::Uniform, vec![min.parse()?, max.parse()?])),
        None => text.strip_prefix("out$").or(text.strip_prefix("in$")).unwrap_or(text).parse(),
    }
}

impl fmt::Display for Nfp {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.statistic.is_none() && self.source.is_none() {
            return self.expr.fmt(f);
        }
        write!(f, "(expr={}", self.expr)?;
        if let Some(statistic) = &self.statistic {
            write!(f, ", statQ={}", lower_camel(statistic))?;
        }
        if let Some(source) = &self.source {
            write!(f, ", source={}", lower_camel(source))?;
        }
        f.write_str(")")
    }
}
