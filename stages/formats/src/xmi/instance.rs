//! MagicDraw stores a structured value as a tree of instances, with a slot for each field. This gives it as text.

use perfcast_metamodels::expr::SyntaxError;

use super::index::{Index, Metaclass, metaclass, specification, type_name};
use super::tag::referent;
use crate::xml::Element;

/// Instances may refer to each other in a circle, or share parts many times over.
const MOST_SLOTS: usize = 100;

/// The instances that a tag's text lists, if it is a list of their ids.
pub fn instances<'d>(index: &Index<'d>, user: Element<'d>, text: &str) -> Option<Vec<Element<'d>>> {
    let instance = |id| index.by_id(user, id).filter(|found| metaclass(*found) == Metaclass::InstanceSpecification);
    text.split_whitespace().map(instance).collect()
}

pub fn as_text<'d>(index: &Index<'d>, instance: Element<'d>) -> Result<String, SyntaxError> {
    tuple(index, instance, &mut 0)
}

fn tuple<'d>(index: &Index<'d>, instance: Element<'d>, slots: &mut usize) -> Result<String, SyntaxError> {
    let hint = "write the value as text, such as `(5, ms)`";
    let mut fields = Vec::new();
    for slot in instance.children_named("slot") {
        *slots += 1;
        if *slots > MOST_SLOTS {
            return Err(SyntaxError::new(format!("its instances are past the limit of {MOST_SLOTS} slots"), hint));
        }
        let Some(value) = slot.children_named("value").next() else { continue };
        let unnamed = || SyntaxError::new("a field or unit of it is named only in a library that is not at hand", hint);
        let text = match (index.follow(value, "instance").next(), type_name(value)) {
            (Some(inner), _) if metaclass(inner) == Metaclass::InstanceSpecification => tuple(index, inner, slots)?,
            (_, "InstanceValue") => name(index, value, "instance").ok_or_else(unnamed)?.to_owned(),
            (_, literal) => {
                specification(value).unwrap_or(if literal == "LiteralString" { "" } else { "0" }).to_owned()
            }
        };
        fields.push(format!("{}={text}", name(index, slot, "definingFeature").ok_or_else(unnamed)?));
    }
    fields.extend(
        instance.children_named("specification").filter(|_| *slots == 0).find_map(specification).map(str::to_owned),
    );
    Ok(format!("({})", fields.join(",")))
}

/// The name of what a feature refers to, in the model or in a library.
fn name<'d>(index: &Index<'d>, element: Element<'d>, feature: &str) -> Option<&'d str> {
    let own = index.follow(element, feature).find_map(|target| target.value_of("name"));
    own.or_else(|| element.children_named(feature).find_map(referent))
}
