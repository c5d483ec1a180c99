//! The forms of XMI 1.0 and 1.2. A feature is an attribute, or a child whose name ends with the feature's.

use crate::xml::Element;

pub fn is_uml1(root: Element) -> bool {
    root.children_named("XMI.content").next().is_some()
}

/// `Foundation.Core.Class` and `UML:Class` are both a `Class`.
pub fn kind(element: Element<'_>) -> &str {
    element.name().rsplit('.').next().unwrap_or_default()
}

pub fn id(element: Element<'_>) -> Option<&str> {
    element.value_of("xmi.id")
}

pub fn is_definition(element: &Element) -> bool {
    element.attribute("xmi.idref").is_none()
        && element.attribute("href").is_none()
        && !element.name().starts_with("XMI.")
}

pub fn feature<'d>(element: Element<'d>, name: &str) -> impl Iterator<Item = Element<'d>> {
    element.children().filter(move |child| kind(*child) == name)
}

/// A name, an enumeration literal or a flag.
pub fn text<'d>(element: Element<'d>, name: &str) -> Option<&'d str> {
    let in_child = || feature(element, name).next().map(|child| child.value_of("xmi.value").unwrap_or(child.text()));
    element.value_of(name).or_else(in_child).map(str::trim).filter(|text| !text.is_empty())
}

/// The ids of what a feature refers to, or defines in place.
pub fn ids<'d>(element: Element<'d>, name: &str) -> Vec<&'d str> {
    let of_child = |child: Element<'d>| child.value_of("xmi.idref").or(id(child));
    let in_children = feature(element, name).flat_map(Element::children).filter_map(of_child);
    element.value_of(name).into_iter().flat_map(str::split_whitespace).chain(in_children).collect()
}

/// The elements that it defines in any of its features.
pub fn owned(element: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    element.children().filter(is_definition).flat_map(Element::children).filter(is_definition)
}

/// The text of the first expression within a feature.
pub fn body<'d>(element: Element<'d>, name: &str) -> Option<&'d str> {
    feature(element, name).flat_map(Element::subtree).find_map(|inner| text(inner, "body"))
}
