//! YAML with positions. This is the only module that knows the YAML crate.
//!
//! A file is first parsed into a tree of [`Node`]s, which is then read into a type. Having the tree lets reading go on
//! after an error, so that all of a file's errors are reported together.

mod parse;
mod read;
mod write;

use perfcast_metamodels::{Location, Name};
use serde::{Serialize, Serializer};

pub use parse::parse;
pub use read::Damage;
pub(crate) use write::write;

#[derive(Clone, Debug, Default)]
pub struct Node {
    pub at: Location,
    pub value: Value,
}

/// A scalar keeps its text: the type that it is read into says what it means.
#[derive(Clone, Debug, Default)]
pub enum Value {
    #[default]
    Null,
    Scalar(String),
    List(Vec<Node>),
    Map(Vec<(Name, Node)>),
}

impl Node {
    /// Removes the entry with this key, in any letter case, from a map.
    pub fn take(&mut self, key: &str) -> Option<Node> {
        let Value::Map(entries) = &mut self.value else { return None };
        let position = entries.iter().position(|(own, _)| own.eq_ignore_ascii_case(key))?;
        Some(entries.remove(position).1)
    }
}

/// The same tree without positions. Scalars that are written as plain numbers become numbers.
impl Serialize for Node {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.value {
            Value::Null => serializer.serialize_none(),
            Value::Scalar(text) => match text.parse::<serde_json::Number>() {
                Ok(number) if number.to_string() == *text => number.serialize(serializer),
                _ => serializer.serialize_str(text),
            },
            Value::List(items) => serializer.collect_seq(items),
            Value::Map(entries) => serializer.collect_map(entries.iter().map(|(key, node)| (key, node))),
        }
    }
}
