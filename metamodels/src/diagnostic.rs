//! Errors and warnings, which travel beside a result instead of replacing it.

use crate::collections::IndexSet;
use crate::{Location, Name, Named, suggest};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Severity {
    Error,
    Warning,
}

/// One thing to tell the user: what, where, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    pub at: Location,
    pub hint: String,
}

/// Says that an operation stopped on errors, which are in its [`Diagnostics`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Failed;

/// Collects diagnostics in order. One that repeats, as over the points of a sweep, is kept once.
#[derive(Clone, Debug, Default)]
pub struct Diagnostics {
    all: IndexSet<Diagnostic>,
    failed: bool,
}

impl Diagnostics {
    pub fn error(&mut self, at: &Location, message: impl Into<String>, hint: impl Into<String>) -> Failed {
        self.push(Diagnostic { severity: Severity::Error, message: message.into(), at: at.clone(), hint: hint.into() });
        Failed
    }

    pub fn warn(&mut self, at: &Location, message: impl Into<String>, hint: impl Into<String>) {
        let (message, hint) = (message.into(), hint.into());
        self.push(Diagnostic { severity: Severity::Warning, message, at: at.clone(), hint });
    }

    pub fn push(&mut self, diagnostic: Diagnostic) {
        self.failed |= diagnostic.severity == Severity::Error;
        self.all.insert(diagnostic);
    }

    /// Finds the index of the `what` that `user` refers to, or reports the dangling reference.
    pub fn resolve<T>(&mut self, user: &str, what: &str, name: &Name, among: &Named<T>) -> Option<usize> {
        let index = among.get_index_of(name);
        if index.is_none() {
            let message = format!("`{user}` refers to the {what} `{name}`, which does not exist");
            self.error(&name.at, message, suggest(name, among.keys()));
        }
        index
    }

    /// Passes a value on unless there has been an error.
    pub fn unless_failed<T>(&self, value: T) -> Result<T, Failed> {
        if self.failed { Err(Failed) } else { Ok(value) }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Diagnostic> {
        self.all.iter()
    }

    /// The diagnostics that came after the first `seen`.
    pub fn after(&self, seen: usize) -> impl Iterator<Item = &Diagnostic> {
        self.all.iter().skip(seen)
    }
}

impl Extend<Diagnostic> for Diagnostics {
    fn extend<I: IntoIterator<Item = Diagnostic>>(&mut self, diagnostics: I) {
        diagnostics.into_iter().for_each(|diagnostic| self.push(diagnostic));
    }
}
