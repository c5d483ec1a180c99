//! Reads a tree into a type with serde, locating each error and going on after it.
//!
//! Serde stops at the first error. So the entry that holds it is left out and reading starts again, until what is left
//! can be read.

use std::cell::RefCell;
use std::fmt::{self, Display};

use perfcast_metamodels::{Diagnostic, Diagnostics, Failed, LOCATED, Location, Name, suggest};
use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{self, DeserializeOwned, DeserializeSeed, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserializer, forward_to_deserialize_any};

use super::{Node, Value};

const MOST_ERRORS: usize = 50;

/// The parts of a file that could not be read.
#[derive(Default)]
pub struct Damage {
    names: Vec<String>,
    places: Vec<Location>,
}

impl Damage {
    /// Whether a later check may have found this only because those parts are missing.
    pub fn explains(&self, diagnostic: &Diagnostic) -> bool {
        self.places.contains(&diagnostic.at)
            || self.names.iter().any(|name| diagnostic.message.contains(&format!("`{name}`")))
    }
}

impl Node {
    /// Reads a value that must be whole.
    pub fn read<T: DeserializeOwned>(&self, diagnostics: &mut Diagnostics) -> Result<T, Failed> {
        let mut own = Diagnostics::default();
        let value = self.salvage(|value| value, &mut own).and_then(|(value, _)| own.unless_failed(value));
        diagnostics.extend(own.iter().cloned());
        value
    }

    /// Reads as much as can be read, and reports the rest.
    pub fn salvage<T: DeserializeOwned, U>(
        &self,
        wrap: fn(T) -> U,
        diagnostics: &mut Diagnostics,
    ) -> Result<(U, Damage), Failed> {
        let (mut left_out, mut damage) = (Vec::new(), Damage::default());
        loop {
            let attempt = Attempt { left_out: &left_out, unknown_keys: RefCell::default() };
            let outcome = T::deserialize(Reader { node: self, attempt: &attempt, owner: None });
            let unknown_keys = attempt.unknown_keys.into_inner();
            for error in unknown_keys.iter().chain(outcome.as_ref().err()).filter(|error| !error.follows_unknown_key) {
                let message = error
                    .owner
                    .as_ref()
                    .map_or(error.message.clone(), |owner| format!("in `{owner}`, {}", error.message));
                diagnostics.error(error.at.as_ref().unwrap_or(&self.at), message, &error.hint);
            }
            match outcome {
                Ok(value) => {
                    damage.names.extend(unknown_keys.into_iter().filter_map(|error| error.0.owner));
                    return Ok((wrap(value), damage));
                }
                Err(Error(details)) => {
                    left_out.push(details.entry.filter(|_| left_out.len() < MOST_ERRORS).ok_or(Failed)?);
                    damage.names.extend(details.path.names);
                    damage.places.extend(details.path.places);
                }
            }
        }
    }
}

struct Attempt<'a> {
    left_out: &'a [*const Node],
    unknown_keys: RefCell<Vec<Error>>,
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    node: &'a Node,
    attempt: &'a Attempt<'a>,
    /// The key of the nearest named element around the node.
    owner: Option<&'a Name>,
}

struct Error(Box<Details>);

#[derive(Default)]
struct Details {
    message: String,
    hint: String,
    at: Option<Location>,
    owner: Option<String>,
    /// The innermost entry of a list or map around the error, and all the entries around it.
    entry: Option<*const Node>,
    path: Damage,
    /// A key is missing, most likely because it was misspelt, which has been reported.
    follows_unknown_key: bool,
}

impl std::ops::Deref for Error {
    type Target = Details;
    fn deref(&self) -> &Details {
        &self.0
    }
}

impl Error {
    fn new(message: impl Into<String>, hint: impl Into<String>) -> Error {
        Error(Box::new(Details { message: message.into(), hint: hint.into(), ..Details::default() }))
    }

    fn located(mut self, at: &Location, owner: Option<&Name>) -> Error {
        if self.at.is_none() {
            (self.0.at, self.0.owner) = (Some(at.clone()), owner.map(Name::to_string));
        }
        self
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl de::Error for Error {
    /// The metamodels put a hint on a last line of its own.
    fn custom<T: Display>(text: T) -> Error {
        let text = text.to_string();
        let (message, hint) = text.rsplit_once('\n').unwrap_or((&text, "correct the value"));
        Error::new(message, hint)
    }

    fn invalid_type(found: de::Unexpected, expected: &dyn de::Expected) -> Error {
        let found = match found {
            de::Unexpected::Str(text) => format!("`{text}`"),
            de::Unexpected::Seq => "a list".to_owned(),
            de::Unexpected::Map => "a map".to_owned(),
            _ => "nothing".to_owned(),
        };
        let (expected, hint) = match expected.to_string() {
            text if text.starts_with("struct") || text == "a map" => {
                ("a map".into(), "write `{ key: value }`, with a space after the colon")
            }
            text if text == "a sequence" => ("a list".into(), "write `[a, b]`"),
            text if text == "a string" => ("one value".into(), "write a name or a number"),
            text => (text, "correct the value"),
        };
        Error::new(format!("{found} stands where {expected} belongs"), hint)
    }

    fn unknown_variant(name: &str, known: &'static [&'static str]) -> Error {
        Error::new(format!("`{name}` is not one of the choices"), suggest(name, known))
    }

    fn missing_field(key: &'static str) -> Error {
        Error::new(format!("`{key}` is missing"), format!("add `{key}: ...`"))
    }
}

impl<'a> Reader<'a> {
    fn inner(self, node: &'a Node) -> Reader<'a> {
        Reader { node, ..self }
    }

    fn read<'de, S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Error> {
        let unknown_before = self.attempt.unknown_keys.borrow().len();
        seed.deserialize(self).map_err(|mut error| {
            error.0.follows_unknown_key |=
                error.at.is_none() && self.attempt.unknown_keys.borrow().len() > unknown_before;
            error.0.path.places.push(self.node.at.clone());
            error.located(&self.node.at, self.owner)
        })
    }

    /// Reads an entry of a list or map: something that can be left out.
    fn read_entry<'de, S: DeserializeSeed<'de>>(self, seed: S, key: Option<&Name>) -> Result<S::Value, Error> {
        self.read(seed).map_err(|mut error| {
            error.0.entry.get_or_insert(self.node);
            error.0.path.names.extend(key.map(Name::to_string));
            error
        })
    }

    fn is_kept(self, node: &Node) -> bool {
        !self.attempt.left_out.contains(&std::ptr::from_ref(node))
    }

    fn entries(self, fields: Option<&'static [&'static str]>) -> Option<Entries<'a>> {
        let entries = match &self.node.value {
            Value::Map(entries) => &entries[..],
            Value::Null => &[],
            _ => return None,
        };
        Some(Entries { reader: self, entries: entries.iter(), fields, current: None })
    }

    fn scalar<T: std::str::FromStr>(self, expected: &str) -> Result<T, Error> {
        let text = if let Value::Scalar(text) = &self.node.value { text.trim() } else { "this" };
        text.to_lowercase()
            .parse()
            .map_err(|_| Error::new(format!("`{text}` is not {expected}"), format!("write {expected}")))
    }
}

/// Keys and choices match in any letter case.
fn spelling<'a>(written: &'a str, known: &[&'a str]) -> Option<&'a str> {
    known.iter().copied().find(|name| name.eq_ignore_ascii_case(written.trim()))
}

macro_rules! scalars {
    ($($method:ident => $visit:ident, $expected:literal;)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            visitor.$visit(self.scalar($expected)?)
        }
    )*};
}

impl<'de> Deserializer<'de> for Reader<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match &self.node.value {
            Value::Null => visitor.visit_unit(),
            Value::Scalar(text) => visitor.visit_str(text),
            Value::List(items) => visitor.visit_seq(Items { reader: self, items: items.iter() }),
            Value::Map(_) => self.deserialize_map(visitor),
        }
    }

    scalars! {
        deserialize_bool => visit_bool, "`true` or `false`";
        deserialize_u32 => visit_u32, "a whole number from 0 to 4294967295";
        deserialize_u64 => visit_u64, "a whole number from 0 up";
        deserialize_f64 => visit_f64, "a number, with a point for decimals";
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if matches!(self.node.value, Value::Null) { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &'static str, visitor: V) -> Result<V::Value, Error> {
        if name == LOCATED {
            visitor.visit_seq(Position { reader: self, given: 0 })
        } else {
            visitor.visit_newtype_struct(self)
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.entries(None) {
            Some(entries) => visitor.visit_map(entries),
            None => self.deserialize_any(visitor),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        match (self.entries(Some(fields)), &self.node.value) {
            (Some(entries), _) => visitor.visit_map(entries),
            // Serde would take a list's items for the fields in their order.
            (None, Value::List(_)) => Err(de::Error::invalid_type(de::Unexpected::Seq, &visitor)),
            (None, _) => self.deserialize_any(visitor),
        }
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, length: usize, visitor: V) -> Result<V::Value, Error> {
        match &self.node.value {
            Value::List(items) if items.len() == length => self.deserialize_any(visitor),
            _ => Err(Error::new(format!("this is not a list of {length} items"), "write `[a, b]`")),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let known = |name| spelling(name, variants).ok_or_else(|| de::Error::unknown_variant(name, variants));
        match &self.node.value {
            Value::Scalar(name) => visitor.visit_enum(StrDeserializer::new(known(name)?)),
            Value::Map(entries) if entries.len() == 1 => {
                known(&entries[0].0)?;
                let entries = Entries { reader: self, entries: entries.iter(), fields: Some(variants), current: None };
                visitor.visit_enum(MapAccessDeserializer::new(entries))
            }
            _ => Err(Error::new("this is not one of the choices", suggest("", variants))),
        }
    }

    forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 f32 char str string bytes byte_buf unit unit_struct seq tuple_struct identifier ignored_any
    }
}

struct Items<'a> {
    reader: Reader<'a>,
    items: std::slice::Iter<'a, Node>,
}

impl<'de> SeqAccess<'de> for Items<'_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        let item = self.items.find(|item| self.reader.is_kept(item));
        item.map(|item| self.reader.inner(item).read_entry(seed, None)).transpose()
    }
}

/// The entries of a struct if there are `fields`, and otherwise of a map of named elements.
struct Entries<'a> {
    reader: Reader<'a>,
    entries: std::slice::Iter<'a, (Name, Node)>,
    fields: Option<&'static [&'static str]>,
    current: Option<&'a (Name, Node)>,
}

impl<'de> MapAccess<'de> for Entries<'_> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        for entry @ (key, value) in self.entries.by_ref() {
            self.current = Some(entry);
            let Some(fields) = self.fields else {
                if !self.reader.is_kept(value) {
                    continue;
                }
                let key = Node { at: key.at.clone(), value: Value::Scalar(key.to_string()) };
                return self.reader.inner(&key).read(seed).map(Some);
            };
            if let Some(field) = spelling(key, fields) {
                return seed.deserialize(StrDeserializer::new(field)).map(Some);
            }
            let hint = match key.chars().next() {
                Some('0'..='9') => "if that follows a decimal comma, write a point instead: `1.5`".to_owned(),
                _ if key.contains(':') => "put a space after the colon".to_owned(),
                _ if fields.is_empty() => "nothing can be set here".to_owned(),
                _ => suggest(key, fields),
            };
            let error = Error::new(format!("`{key}` is not a key here"), hint).located(&key.at, self.reader.owner);
            self.reader.attempt.unknown_keys.borrow_mut().push(error);
        }
        Ok(None)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Error> {
        let (key, value) = self.current.ok_or_else(|| de::Error::custom("a value has no key"))?;
        let reader = self.reader.inner(value);
        match (self.fields, &value.value) {
            (Some(_), _) => reader.read(seed),
            // A single value, such as a branch's probability, belongs to the element around it.
            (None, Value::Scalar(_)) => {
                Reader { owner: reader.owner.or(Some(key)), ..reader }.read_entry(seed, Some(key))
            }
            (None, _) => Reader { owner: Some(key), ..reader }.read_entry(seed, Some(key)),
        }
    }
}

/// Answers a request for a position in the way that [`LOCATED`] describes.
struct Position<'a> {
    reader: Reader<'a>,
    given: u8,
}

impl<'de> SeqAccess<'de> for Position<'_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        let at = &self.reader.node.at;
        self.given += 1;
        let part = match self.given {
            1 => seed.deserialize(StrDeserializer::new(&at.file)),
            2 => seed.deserialize(at.line.into_deserializer()),
            3 => seed.deserialize(at.column.into_deserializer()),
            4 => seed.deserialize(at.length.into_deserializer()),
            _ => seed.deserialize(self.reader),
        };
        part.map(Some)
    }
}
