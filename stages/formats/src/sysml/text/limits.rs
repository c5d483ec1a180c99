//! Refuses text that would take the recursive parser too deep.

use perfcast_metamodels::{Diagnostics, Failed};

use crate::Source;

pub const DEEPEST: usize = 100;
/// A chain of operators nests without any bracket.
const LONGEST_STATEMENT: usize = 2_000;
/// The stack that the parser needs within these limits, with room to spare. Only what it touches takes memory.
pub const STACK_BYTES: usize = 256 << 20;

/// The start and the end of each kind of comment.
pub const COMMENTS: [(&str, &str); 3] = [("//*", "*/"), ("/*", "*/"), ("//", "\n")];

pub fn check(source: &Source, diagnostics: &mut Diagnostics) -> Result<(), Failed> {
    let (mut rest, mut depth, mut tokens) = (source.text.trim_start(), 0usize, 0);
    while let Some(first) = rest.chars().next() {
        (depth, tokens) = match first {
            '{' => (depth + 1, 0),
            '}' => (depth.saturating_sub(1), 0),
            ';' => (depth, 0),
            '(' | '[' => (depth + 1, tokens + 1),
            ')' | ']' => (depth.saturating_sub(1), tokens + 1),
            _ => (depth, tokens + usize::from(!COMMENTS.iter().any(|(open, _)| rest.starts_with(open)))),
        };
        if depth > DEEPEST || tokens > LONGEST_STATEMENT {
            let line = source.text[..source.text.len() - rest.len()].matches('\n').count() + 1;
            let message = match depth > DEEPEST {
                true => format!("the nesting is past the limit of {DEEPEST} levels"),
                false => format!("a statement is past the limit of {LONGEST_STATEMENT} words and signs"),
            };
            return Err(diagnostics.error(&source.at(line, 1, 0), message, "split it up"));
        }
        rest = after_token(rest, first).trim_start();
    }
    Ok(())
}

fn after_token(text: &str, first: char) -> &str {
    let mut rest = text[first.len_utf8()..].chars();
    if let Some((_, end)) = COMMENTS.iter().find(|(open, _)| text.starts_with(open)) {
        return text[2..].split_once(end).map_or("", |(_, after)| after);
    }
    match first {
        '"' | '\'' => {
            while let Some(next) = rest.next().filter(|next| *next != first) {
                if next == '\\' {
                    rest.next();
                }
            }
            rest.as_str()
        }
        _ if first.is_alphanumeric() => text.trim_start_matches(|next: char| next.is_alphanumeric() || next == '_'),
        _ => rest.as_str(),
    }
}
