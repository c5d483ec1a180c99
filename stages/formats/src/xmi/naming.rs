//! Gives elements the names that their author gave them, qualified only where two clash.

use perfcast_metamodels::collections::{HashMap, IndexMap};
use perfcast_metamodels::{Name, UniqueNames};

use super::index::{is_behavior, specification, type_name};
use crate::xml::Element;

/// An element's name, on one line.
pub fn own_name(element: Element) -> Option<String> {
    let name = element.attribute("name")?.value.split_whitespace().collect::<Vec<_>>().join(" ");
    (!name.is_empty()).then_some(name)
}

/// Its name or, failing that, its type.
pub fn label(element: Element) -> String {
    own_name(element).unwrap_or_else(|| type_name(element).to_owned())
}

/// The text of an edge's or an operand's guard, on one line. Tools put the guard `true` on every edge.
pub fn guard(guarded: Element) -> Option<String> {
    let guard = guarded.children_named("guard").next()?;
    let text = specification(guard).or_else(|| guard.children_named("specification").find_map(specification));
    let text = text.map(|text| text.split_whitespace().collect::<Vec<_>>().join(" "));
    text.or_else(|| own_name(guard).filter(|_| guarded.name() == "edge")).filter(|text| text != "true")
}

/// Prefixes each name that clashes with as many of its owners' names as it takes, and numbers what still clashes.
pub fn unique<'d>(elements: impl Iterator<Item = Element<'d>>) -> IndexMap<Element<'d>, Name> {
    unique_by(elements, label)
}

/// The same, where `name` gives an element's own name.
pub fn unique_by<'d>(
    elements: impl Iterator<Item = Element<'d>>,
    name: impl Fn(Element<'d>) -> String,
) -> IndexMap<Element<'d>, Name> {
    let path = |element: Element<'d>| -> Vec<String> {
        let mut path: Vec<String> =
            std::iter::once(name(element)).chain(element.ancestry().skip(1).filter_map(own_name)).collect();
        // A diagram often has the name of its use case.
        if is_behavior(element) {
            path.dedup();
        }
        path
    };
    let paths: Vec<(Element, Vec<String>)> = elements.map(|element| (element, path(element))).collect();
    let mut uses: HashMap<&[String], usize> = HashMap::default();
    for (_, path) in &paths {
        (1..=path.len()).for_each(|length| *uses.entry(&path[..length]).or_default() += 1);
    }
    let mut names = UniqueNames::default();
    let named = paths.iter().map(|(element, path)| {
        let fewest = uses[&path[..]];
        let length = (1..=path.len()).find(|length| uses[&path[..*length]] == fewest).unwrap_or(1);
        let qualified: Vec<&str> = path[..length].iter().rev().map(String::as_str).collect();
        (*element, element.at().of(names.claim(&qualified.join("::"))))
    });
    named.collect()
}
