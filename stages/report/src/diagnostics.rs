//! Prints a diagnostic as rustc would: the message, the place, the line, and a hint.

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use perfcast_metamodels::{Diagnostic, Severity};

use crate::printable;

/// A longer line, as in a file without line breaks, is not shown.
const LONGEST_LINE: usize = 10_000;
/// A message quotes names and values, which a damaged file can make as long as itself.
const LONGEST_MESSAGE: usize = 4000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Colour {
    On,
    Off,
}

/// `source` is the text of the file that the diagnostic is about.
pub fn diagnostic(diagnostic: &Diagnostic, source: Option<&str>, colour: Colour) -> String {
    let Diagnostic { severity, message, at, hint, .. } = diagnostic;
    let shortened = |text: &str| printable(&text.chars().take(LONGEST_MESSAGE).collect::<String>());
    let level = if *severity == Severity::Error { Level::ERROR } else { Level::WARNING };
    let mut group = Group::with_title(level.primary_title(shortened(message).replace('\n', " ")));
    if at.is_known() {
        let (line_number, column) = (at.line as usize, at.column as usize);
        let line = source
            .and_then(|text| text.lines().nth(line_number - 1))
            .filter(|line| !line.is_empty() && line.len() <= LONGEST_LINE);
        group = match line {
            Some(line) => {
                let offset =
                    |characters: usize| line.char_indices().nth(characters).map_or(line.len(), |(offset, _)| offset);
                let span = offset(column.saturating_sub(1))..offset(column.saturating_sub(1) + at.length as usize);
                let snippet = Snippet::source(line).line_start(line_number).path(printable(&at.file));
                group.element(snippet.annotation(AnnotationKind::Primary.span(span)))
            }
            None => group.element(Origin::path(printable(&at.file)).line(line_number).char_column(column)),
        };
    }
    let group = group.elements(hint.lines().map(|line| Level::HELP.with_name("hint").message(shortened(line))));
    let renderer = if colour == Colour::On { Renderer::styled() } else { Renderer::plain() };
    renderer.term_width(120).render(&[group]).to_string()
}
