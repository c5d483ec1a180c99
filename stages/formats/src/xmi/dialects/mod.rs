//! Rewrites each tool's tree into the form that Eclipse UML2 saves, so that one reader serves them all.

mod derived;
mod extensions;
mod strays;
mod uml1;
mod unwanted;

use perfcast_metamodels::{Diagnostics, Failed};

pub use self::extensions::{NOTES, extension_entries};
pub use self::uml1::{feature, is_uml1};
use super::index::Index;
use crate::linked::Files;
use crate::xml::{Document, Element, Id, Rewrite};

/// Names the application that holds the tags which an element has without a stereotype.
pub const UNSTEREOTYPED: &str = "tags";

/// Lends `read` the model's elements.
pub fn with_index<T>(
    files: &Files,
    diagnostics: &mut Diagnostics,
    read: impl for<'d> FnOnce(&'d Index<'d>, &'d mut Diagnostics) -> Result<T, Failed>,
) -> Result<T, Failed> {
    let mut document = Document::parse(&files.sources, diagnostics)?;
    let mut rewrite = Rewrite::new(&document);
    document.roots().filter(|root| is_uml1(*root)).for_each(|root| uml1::lift(root, &mut rewrite, diagnostics));
    document.apply(rewrite);

    let (index, mut rewrite) = (Index::new(&document), Rewrite::new(&document));
    unwanted::remove(&index, files.given, &mut rewrite, diagnostics);
    strays::gather(&index, &mut rewrite);
    document.roots().for_each(|root| extensions::lift(&index, root, &mut rewrite));
    derived::mark(&index, &mut rewrite, diagnostics);
    if rewrite.is_empty() {
        return read(&index, diagnostics);
    }
    drop(index);
    document.apply(rewrite);
    read(&Index::new(&document), diagnostics)
}

/// Adds an application of a stereotype to the element with this id.
fn apply(rewrite: &mut Rewrite, root: Id, stereotype: &str, base: &str, origin: Element) -> Id {
    let application = rewrite.add(root, &stereotype.replace(':', "_"), origin);
    rewrite.set(application, "base_Element", base);
    application
}

fn root_of(element: Element) -> Id {
    element.ancestry().last().unwrap_or(element).id()
}
