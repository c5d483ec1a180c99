//! Splits the tuples and lists of MARTE's value language: `(value=1, unit=ms)`, `{1, 2}`.

use super::SyntaxError;

/// One field of a tuple.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field<'a> {
    pub key: Option<&'a str>,
    pub text: &'a str,
}

impl Field<'_> {
    pub fn is(&self, key: &str) -> bool {
        self.key.is_some_and(|own| own.eq_ignore_ascii_case(key))
    }
}

/// Splits a text at the commas that stand outside all brackets.
pub fn split(text: &str) -> Vec<&str> {
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0i32);
    for (index, character) in text.char_indices() {
        depth += nesting(character);
        if character == ',' && depth == 0 {
            parts.push(text[start..index].trim());
            start = index + 1;
        }
    }
    parts.push(text[start..].trim());
    parts
}

/// The fields of a tuple, given what stands between its brackets.
pub fn fields(inside: &str) -> Vec<Field<'_>> {
    split(inside).into_iter().map(field).collect()
}

fn field(text: &str) -> Field<'_> {
    match text.split_once('=') {
        Some((key, rest)) if is_word(key.trim()) && !rest.starts_with('=') => {
            Field { key: Some(key.trim()), text: rest.trim() }
        }
        _ => Field { key: None, text },
    }
}

/// What stands inside the brackets, if one pair of them encloses the whole text.
pub fn unwrap(text: &str) -> Option<&str> {
    let (inside, rest) = bracketed(text.trim())?;
    rest.is_empty().then_some(inside.trim())
}

/// Splits a text that starts with a bracket into what the bracket encloses and what follows it.
pub(super) fn bracketed(text: &str) -> Option<(&str, &str)> {
    let close = match text.chars().next()? {
        '(' => ')',
        '{' => '}',
        '[' => ']',
        _ => return None,
    };
    let mut depth = 0;
    let (end, last) = text.char_indices().find(|(_, character)| {
        depth += nesting(*character);
        depth == 0
    })?;
    (last == close).then(|| (&text[1..end], &text[end + 1..]))
}

fn nesting(character: char) -> i32 {
    match character {
        '(' | '{' | '[' => 1,
        ')' | '}' | ']' => -1,
        _ => 0,
    }
}

pub fn is_word(text: &str) -> bool {
    !text.is_empty() && !text.starts_with(|first: char| first.is_ascii_digit()) && text.chars().all(is_word_character)
}

pub(super) fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The error for a field that has no meaning where it stands.
pub(crate) fn stray(field: Field, expected: &str) -> SyntaxError {
    match field.key {
        Some(key) => SyntaxError::new(format!("`{key}` is not a field here"), expected),
        None if field.text.starts_with(|first: char| first.is_ascii_digit()) => SyntaxError::new(
            format!("`{}` stands alone after a comma", field.text),
            "if that is a decimal comma, write a point instead: `1.5`",
        ),
        None => SyntaxError::new(format!("`{}` has no meaning here", field.text), expected),
    }
}
