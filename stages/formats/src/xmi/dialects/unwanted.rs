//! Of a file that is read only because another refers to it, the structure counts, and the behavior that is referred to.
//! It may well hold a whole other system with workloads of its own.

use perfcast_metamodels::collections::HashSet;
use perfcast_metamodels::{Diagnostics, enumerate};

use crate::xmi::index::{Index, Metaclass, is_behavior, metaclass};
use crate::xmi::naming::label;
use crate::xmi::tag::{TagName, has_tag};
use crate::xml::{Element, Rewrite};

/// The outermost behavior or use case that an element is in.
fn unit(element: Element<'_>) -> Option<Element<'_>> {
    element.ancestry().filter(|outer| is_behavior(*outer) || metaclass(*outer) == Metaclass::UseCase).last()
}

pub fn remove(index: &Index, given: usize, rewrite: &mut Rewrite, diagnostics: &mut Diagnostics) {
    if index.elements.iter().all(|element| element.file() < given) {
        return;
    }
    let mut pending: Vec<Element> = index.roots.iter().copied().take(given).collect();
    let mut wanted: HashSet<Element> = HashSet::default();
    // To import a package is mostly to borrow its structure, unless the importer has no behavior and only gathers files.
    let only_gathers = !index.elements.iter().any(|element| element.file() < given && is_behavior(*element));
    let is_import = |element: &Element| {
        element.ancestry().take(2).any(|outer| matches!(outer.name(), "packageImport" | "packageMerge"))
    };
    while let Some(next) = pending.pop() {
        let fresh: Vec<Element> =
            next.subtree_where(|inner| !wanted.contains(inner)).filter(|inner| !wanted.contains(inner)).collect();
        wanted.extend(&fresh);
        for element in fresh.into_iter().filter(|element| only_gathers || !is_import(element)) {
            let targets = index.targets(element).filter(|target| target.file() >= given);
            pending.extend(
                targets.map(|target| index.base(target).unwrap_or(target)).map(|target| unit(target).unwrap_or(target)),
            );
        }
    }
    let mut annotated = Vec::new();
    for &left in index.elements.iter().filter(|element| !wanted.contains(element) && unit(**element) == Some(**element))
    {
        let applications: Vec<Element> = left.subtree().flat_map(|inner| index.applied_to(inner)).copied().collect();
        annotated
            .extend(applications.iter().any(|application| has_tag(*application, TagName::is_telling)).then_some(left));
        applications.into_iter().chain([left]).for_each(|element| rewrite.remove(element.id()));
    }
    if let Some(first) = annotated.first() {
        let names = enumerate(annotated.iter().copied().map(label));
        let message = format!("behavior of another file that this model does not refer to is left out: {names}");
        diagnostics.warn(&first.at(), message, "to run it too, name that file as a further input");
    }
}
