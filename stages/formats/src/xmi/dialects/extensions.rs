//! What Enterprise Architect and Visual Paradigm keep in forms of their own: stereotypes, tags, and kinds of message.

use perfcast_metamodels::collections::HashMap;

use super::{UNSTEREOTYPED, apply};
use crate::xmi::index::{Index, Metaclass, metaclass, type_name};
use crate::xmi::tag::{TagName, is_any_of, is_of_performance, tags};
use crate::xml::{Element, Rewrite};

/// Enterprise Architect puts it between the value of a tag and a note.
pub const NOTES: &str = "#NOTES#";

struct Tagged<'d> {
    name: &'d str,
    holder: Element<'d>,
}

/// Each element that Enterprise Architect lists in its extension, with its entry there.
pub fn extension_entries<'d>(index: &Index<'d>, root: Element<'d>) -> impl Iterator<Item = (Element<'d>, Element<'d>)> {
    let lists = root.children_named("Extension").flat_map(|extension| extension.children());
    let entries = lists.filter(|list| matches!(list.name(), "elements" | "connectors")).flat_map(Element::subtree);
    let entries = entries.filter(|entry| matches!(entry.name(), "element" | "connector" | "operation"));
    entries.filter_map(|entry| Some((index.by_id(entry, entry.prefixed("idref")?)?, entry)))
}

pub fn lift<'d>(index: &Index<'d>, root: Element<'d>, rewrite: &mut Rewrite) {
    let mut numbers = HashMap::default();
    for (base, entry) in extension_entries(index, root) {
        let stereotypes = entry.children().filter_map(|child| child.value_of("stereotype")).collect();
        let tagged = entry.children_named("tags").flat_map(Element::children);
        let tagged = tagged.filter_map(|holder| Some(Tagged { name: holder.value_of("name")?, holder }));
        add_annotations(index, base, entry, stereotypes, tagged.collect(), rewrite);
        let number =
            entry.children_named("appearance").find_map(|appearance| appearance.value_of("seqno")?.parse::<u32>().ok());
        for (end, rank) in [("sendEvent", 0), ("receiveEvent", 1)] {
            numbers.extend(
                index
                    .follow(base, end)
                    .filter_map(|occurrence| Some((occurrence, (number.filter(|number| *number > 0)?, rank)))),
            );
        }
    }
    for &element in
        index.elements.iter().filter(|element| element.file() == root.file() && element.children().next().is_some())
    {
        order_by_number(element, &numbers, rewrite);
        let extension = element.children_named("Extension").flat_map(Element::children);
        let applied = extension
            .filter(|child| child.name() == "appliedStereotype")
            .filter_map(|applied| applied.prefixed("value"));
        // The id of a stereotype that the file does not define is `Metaclass_name_id`.
        let name = |id: &'d str| {
            index
                .by_id(element, id)
                .and_then(|stereotype| stereotype.value_of("name"))
                .or_else(|| id.rsplit('_').nth(1))
        };
        let tagged = element.children().filter(|child| type_name(*child) == "TaggedValue");
        let tagged = tagged.filter_map(|holder| Some(Tagged { name: holder.value_of("tag")?, holder }));
        add_annotations(index, element, element, applied.filter_map(name).collect(), tagged.collect(), rewrite);
        if metaclass(element) == Metaclass::Message && element.attribute("messageSort").is_none() {
            message_sort(element).into_iter().for_each(|sort| rewrite.set(element.id(), "messageSort", sort));
        }
    }
}

/// Enterprise Architect says the same in an application too, if the stereotype is one of a profile.
fn add_annotations<'d>(
    index: &Index<'d>,
    base: Element<'d>,
    origin: Element<'d>,
    mut stereotypes: Vec<&str>,
    mut tagged: Vec<Tagged>,
    rewrite: &mut Rewrite,
) {
    let (applied, root) = (index.applied_to(base), super::root_of(origin));
    stereotypes.retain(|name| !name.is_empty() && !applied.iter().any(|application| is_any_of(*application, &[name])));
    let is_input = |name| {
        ![TagName::RespT, TagName::Throughput, TagName::Utilization, TagName::PaRespTime].contains(&TagName::of(name))
    };
    let is_repeated =
        |name| is_input(name) && applied.iter().flat_map(|application| tags(*application)).any(|tag| tag.name == name);
    tagged.retain(|tag| is_of_performance(tag.name) && !is_repeated(tag.name));
    let Some(id) = base.prefixed("id").filter(|_| !stereotypes.is_empty() || !tagged.is_empty()) else { return };
    let added: Vec<_> = stereotypes.iter().map(|name| apply(rewrite, root, name, id, origin)).collect();
    let carrier = applied.iter().map(|application| application.id()).chain(added).next();
    let carrier = carrier.unwrap_or_else(|| apply(rewrite, root, UNSTEREOTYPED, id, origin));
    for Tagged { name, holder } in tagged {
        let value = holder.value_of("value").unwrap_or_default();
        let value = match value.split_once(NOTES).unwrap_or((value, "")) {
            ("<memo>", notes) => holder.value_of("notes").unwrap_or(notes),
            (value, _) => value,
        };
        // A tag refers to an element by its GUID, from which the id is made.
        let guid = value
            .strip_prefix('{')
            .and_then(|rest| rest.strip_suffix('}'))
            .filter(|guid| guid.len() == 36 && guid.matches('-').count() == 4);
        rewrite.add_text(
            carrier,
            name,
            &guid.map_or(value.to_owned(), |guid| format!("EAID_{}", guid.replace('-', "_"))),
            holder,
        );
    }
}

/// Enterprise Architect lists occurrences in no order, and numbers the messages.
fn order_by_number(owner: Element, numbers: &HashMap<Element, (u32, u8)>, rewrite: &mut Rewrite) {
    let mut numbered: Vec<Element> =
        owner.children().filter(|child| !numbers.is_empty() && numbers.contains_key(child)).collect();
    if !numbered.is_empty() {
        numbered.sort_by_key(|occurrence| std::cmp::Reverse(numbers[occurrence]));
        let place = |child: Element| {
            if numbers.contains_key(&child) { numbered.pop().map(Element::id) } else { Some(child.id()) }
        };
        rewrite.reorder(owner.id(), owner.children().filter_map(place).collect());
    }
}

/// Visual Paradigm tells it by the message's action, and by a flag that it spells so.
fn message_sort(message: Element) -> Option<&'static str> {
    let is_asynchronous = |inner: Element| inner.name() == "asynshronous" && inner.prefixed("value") == Some("true");
    match message.children_named("signature").next().map(type_name) {
        Some("ReplyAction") => Some("reply"),
        _ => message.subtree().any(is_asynchronous).then_some("asynchCall"),
    }
}
