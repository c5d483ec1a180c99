//! Parts, instances, lanes and lifelines: what they stand for, and when they are resources themselves.

use super::index::{Index, Metaclass, metaclass};
use super::tag::{TagName, has_tag, is_any_of};
use crate::xml::Element;

/// What a part, an instance, a lane or a lifeline stands for.
pub fn type_of<'d>(index: &Index<'d>, element: Element<'d>) -> Option<Element<'d>> {
    let named = || {
        index.applied_to(element).iter().find_map(|application| index.follow_to_base(*application, "instance").next())
    };
    ["type", "classifier", "represents"]
        .into_iter()
        .find_map(|feature| index.follow(element, feature).next())
        .or_else(named)
}

/// Whether an element that need not be a classifier has a pool or a host of its own, or is one.
pub fn is_resource<'d>(index: &Index<'d>, element: Element<'d>) -> bool {
    let is_lane = matches!(metaclass(element), Metaclass::Partition | Metaclass::Lifeline);
    index.applied_to(element).iter().any(|&application| {
        has_tag(application, |tag| tag == TagName::PoolSize || (tag == TagName::Host && is_lane))
            || is_any_of(application, &["GaExecHost", "GaCommHost", "PaLogicalResource", "PaRunTInstance"])
    })
}

/// What an element stands for, then what that stands for, and so on.
pub fn stands_for<'d>(index: &Index<'d>, element: Element<'d>) -> impl Iterator<Item = Element<'d>> {
    // A lifeline, a part, an instance and its class make the longest chain that is no circle.
    std::iter::successors(type_of(index, element), |element| type_of(index, *element)).take(4)
}
