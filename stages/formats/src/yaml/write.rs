//! Writes YAML as a person would: an element that fits on a line takes one line.

use serde::{Serialize, Serializer};
use serde_json::Value;
use serde_saphyr::{FlowMap, FlowSeq};

/// The most characters of keys and values that go on one line.
const WIDEST_LINE: usize = 200;

pub fn write(document: &Value) -> String {
    let options = serde_saphyr::ser_options! { prefer_block_scalars: false, compact_list_indent: false };
    serde_saphyr::to_string_with_options(&Styled { value: document, depth: 0, in_list: false }, options)
        .expect("a JSON value is valid YAML")
}

struct Styled<'a> {
    value: &'a Value,
    depth: usize,
    in_list: bool,
}

impl Serialize for Styled<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let inner = |value| Styled { value, depth: self.depth + 1, in_list: self.value.is_array() };
        // A list item of one key, such as a stage, reads best as `- key: value`.
        let is_stage =
            self.depth == 2 && self.in_list && self.value.as_object().is_some_and(|entries| entries.len() == 1);
        let is_inline =
            self.depth >= 2 && !is_stage && is_simple(self.value) && room_after(self.value, WIDEST_LINE).is_some();
        match self.value {
            Value::Object(_) if is_inline => FlowMap(self.value).serialize(serializer),
            Value::Array(_) if is_inline => FlowSeq(self.value).serialize(serializer),
            Value::Object(entries) => serializer.collect_map(entries.iter().map(|(key, value)| (key, inner(value)))),
            Value::Array(items) => serializer.collect_seq(items.iter().map(inner)),
            scalar => scalar.serialize(serializer),
        }
    }
}

/// A collection of several elements, as opposed to one element, gets a line for each.
fn is_simple(value: &Value) -> bool {
    match value {
        Value::Object(entries) => entries.len() < 2 || !entries.values().all(Value::is_object),
        Value::Array(items) => items.len() < 2 || !items.iter().all(Value::is_object),
        _ => true,
    }
}

fn room_after(value: &Value, room: usize) -> Option<usize> {
    match value {
        Value::Object(entries) => {
            entries.iter().try_fold(room, |room, (key, value)| room_after(value, room.checked_sub(key.len() + 4)?))
        }
        Value::Array(items) => items.iter().try_fold(room, |room, item| room_after(item, room.checked_sub(2)?)),
        Value::String(text) => room.checked_sub(text.len()),
        // A fixed width keeps the layout of results the same whatever their digits.
        _ => room.checked_sub(8),
    }
}
