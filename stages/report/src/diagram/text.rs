//! Fits text into boxes. No font is at hand, so widths are those of Arial, a little generously.

use std::fmt::Display;

use unicode_width::UnicodeWidthChar;

const MOST_LISTED: usize = 30;

/// With commas. A long list ends with the number left out.
pub fn listed<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    let mut items = items.into_iter();
    let text = items.by_ref().take(MOST_LISTED).map(|item| item.to_string()).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => text,
        more => format!("{text} and {more} more"),
    }
}

/// In ems.
fn advance(character: char) -> f64 {
    match character {
        'i' | 'j' | 'l' | ' ' | '.' | ',' | '\'' | '|' => 0.28,
        'f' | 't' | 'I' | ':' | ';' | '!' | '/' | '(' | ')' | '[' | ']' | '-' => 0.33,
        'r' | '*' => 0.39,
        'm' | 'w' | 'M' | '%' => 0.87,
        'W' | '@' | '→' | '…' => 1.0,
        'A'..='Z' | '&' => 0.73,
        _ if character.is_ascii() => 0.58,
        _ => [0.0, 0.72, 1.05][character.width().unwrap_or(1).min(2)],
    }
}

pub fn width(text: &str, size: f64) -> f64 {
    text.chars().map(advance).sum::<f64>() * size
}

/// The bytes of the text that fit.
fn fitting(text: &str, ems: f64) -> usize {
    let mut used = 0.0;
    let is_past = |(_, character): &(usize, char)| {
        used += advance(*character);
        used > ems
    };
    text.char_indices().find(is_past).map_or(text.len(), |(end, _)| end)
}

/// One line, which ends in an ellipsis if it has been cut.
pub fn cut(text: &str, size: f64, room: f64) -> String {
    match fitting(text, room / size) {
        all if all == text.len() => text.to_owned(),
        _ => format!("{}…", text[..fitting(text, room / size - 1.0)].trim_end()),
    }
}

/// At most so many lines. They break after a word, or else within camel case, if that comes late enough.
pub fn wrap(text: &str, size: f64, room: f64, most: usize) -> Vec<String> {
    let end = fitting(text, room / size);
    if end == text.len() || most <= 1 {
        return vec![cut(text, size, room)];
    }
    let last = |is_break: fn(char, char) -> bool| {
        let pairs = text[..end].char_indices().zip(text.chars().skip(1));
        let breaks = pairs.filter(|((_, own), next)| is_break(*own, *next));
        breaks.map(|((at, own), _)| at + own.len_utf8()).last().filter(|at| *at > end / 3)
    };
    let end = last(|own, next| (" _.:/-".contains(own) && next != ':') || next == ' ')
        .or_else(|| last(|own, next| own.is_lowercase() && next.is_uppercase()))
        .unwrap_or(end);
    [vec![text[..end].trim_end().to_owned()], wrap(text[end..].trim_start(), size, room, most - 1)].concat()
}

/// Replaces what XML and DOT cannot hold at all.
pub fn legal(character: char) -> char {
    match character {
        '\n' | '\r' | '\t' => ' ',
        '\u{fffe}' | '\u{ffff}' => '\u{fffd}',
        _ if character.is_control() => '\u{fffd}',
        _ => character,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_breaks_between_words_and_never_passes_its_room() {
        assert_eq!(wrap("latency of parse order", 10.0, 85.0, 2), ["latency of parse", "order"]);
        assert_eq!(wrap("MediaAccessComponent", 10.0, 85.0, 2), ["MediaAccess", "Component"]);
        for name in ["注文を処理する".repeat(9), "W".repeat(99), "é ".repeat(99)] {
            let lines = wrap(&name, 10.0, 85.0, 2);
            assert!(lines[1].ends_with('…') && lines.iter().all(|line| width(line, 10.0) <= 85.0), "{lines:?}");
        }
    }
}
