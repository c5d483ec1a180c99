//! The first thing that stops an exchange with another tool.

use perfcast_metamodels::{Diagnostics, Failed, Location};

pub struct Refusal {
    at: Location,
    message: String,
    hint: String,
}

pub type Outcome<T> = Result<T, Refusal>;

impl Refusal {
    pub fn new(at: &Location, message: impl Into<String>, hint: impl Into<String>) -> Refusal {
        Refusal { at: at.clone(), message: message.into(), hint: hint.into() }
    }

    /// An element of a network that a format has no way to express. `what` completes "which ...".
    pub fn to_export(name: &perfcast_metamodels::Name, what: impl std::fmt::Display, hint: &str) -> Refusal {
        Refusal::new(&name.at, format!("`{name}`, which {what}"), hint)
    }

    pub fn report(self, diagnostics: &mut Diagnostics) -> Failed {
        diagnostics.error(&self.at, self.message, self.hint)
    }

    pub fn report_for(self, tool: &str, diagnostics: &mut Diagnostics) -> Failed {
        diagnostics.error(&self.at, format!("{tool} cannot express {}", self.message), self.hint)
    }
}
