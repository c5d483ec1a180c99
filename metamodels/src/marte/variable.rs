//! Variable declarations in an analysis context: `in$rate={1, 2}`, `out$rt`, `$n : Real = 4`.

use std::str::FromStr;

use super::Nfp;
use crate::expr::{SyntaxError, tuple};
use crate::parameters::Values;

#[derive(Clone, Debug, PartialEq)]
pub struct Declaration {
    pub name: String,
    pub direction: Direction,
    pub values: Values,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    In,
    /// A result that the model asks for.
    Out,
}

impl Declaration {
    /// Tools whose tags hold one text list the declarations in it, with commas between them.
    pub fn list(text: &str) -> Result<Vec<Declaration>, SyntaxError> {
        let parts = tuple::split(tuple::unwrap(text).unwrap_or(text));
        if parts.iter().all(|part| part.contains('$')) {
            parts.into_iter().map(str::parse).collect()
        } else {
            Ok(vec![text.parse()?])
        }
    }
}

impl FromStr for Declaration {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Declaration, SyntaxError> {
        let (head, default) = text.split_once('=').unwrap_or((text, ""));
        let head = head.split(':').next().unwrap_or_default();
        let (direction, name) = head.split_once('$').unwrap_or(("", head));
        let wrong = || SyntaxError::new("it declares no variable", "write `in$name`, `in$name=5` or `in$name={1, 2}`");
        let direction = match direction.trim() {
            "" | "in" | "inout" => Direction::In,
            "out" => Direction::Out,
            _ => return Err(wrong()),
        };
        let name = Some(name.trim()).filter(|name| tuple::is_word(name)).ok_or_else(wrong)?.to_owned();
        let default = default.trim();
        // Braces hold a list, unless their fields are named: `{value=1, unit=ms}`.
        let list = tuple::unwrap(default)
            .filter(|inside| default.starts_with('{') && tuple::fields(inside).iter().all(|field| field.key.is_none()));
        let texts = list.map_or(vec![default], tuple::split).into_iter().filter(|text| !Nfp::is_unset(text));
        let values = texts.map(|text| Ok(text.parse::<Nfp>()?.expr)).collect::<Result<_, SyntaxError>>()?;
        Ok(Declaration { name, direction, values: Values(values) })
    }
}
