//! What perfcast prints for people: diagnostics, the table of results, and summaries of models.
//!
//! This crate is internal to perfcast: only the `perfcast` crate has a stable API.

mod answers;
mod comparison;
mod course;
mod diagnostics;
pub mod diagram;
mod federation;
pub mod html;
mod numbers;
mod palladio;
mod reference;
mod results;
mod summary;
mod table;

pub use comparison::comparison;
pub use diagnostics::{Colour, diagnostic};
pub use reference::{StageEntry, StageOption, stage_list, stage_options, stage_reference};
pub use summary::summary;

/// Keeps a name from moving the cursor or colouring the terminal.
fn printable(text: &str) -> String {
    text.chars()
        .map(|character| if character.is_control() && character != '\n' { '\u{fffd}' } else { character })
        .collect()
}
