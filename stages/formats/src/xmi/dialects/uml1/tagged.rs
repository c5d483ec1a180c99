//! Stereotypes and tagged values, which become applications.

use perfcast_metamodels::collections::{IndexMap, IndexSet};

use super::Lifter;
use super::syntax::{feature, id, kind, text};
use crate::xmi::annotation::SPT_LOADS;
use crate::xmi::dialects::{UNSTEREOTYPED, apply};
use crate::xmi::tag::{is_of_performance, referent};
use crate::xml::{Element, Id};

#[derive(Default)]
struct Marks<'d> {
    stereotypes: IndexSet<&'d str>,
    /// Each with its name.
    tagged: Vec<(&'d str, Element<'d>)>,
}

impl<'d> Lifter<'d, '_> {
    pub(super) fn annotations(&mut self, all: &[Element<'d>], root: Id) {
        let mut marks: IndexMap<Element, Marks> = IndexMap::default();
        for &element in all {
            match kind(element) {
                "Stereotype" => {
                    let extended = self.targets(element, "extendedElement");
                    extended.for_each(|base| marks.entry(base).or_default().stereotypes.extend(text(element, "name")));
                }
                "TaggedValue" => {
                    let Some(name) = self.tag_name(element).filter(|name| is_of_performance(name)) else { continue };
                    let Some(base) = self.targets(element, "modelElement").next().or(element.ancestry().nth(2)) else {
                        continue;
                    };
                    // What is said of a state's action is said of the state.
                    let base = base.ancestry().nth(2).filter(|_| kind(base).ends_with("Action")).unwrap_or(base);
                    marks.entry(base).or_default().tagged.push((name, element));
                }
                _ => {
                    let names: Vec<&str> = self.names(element, "stereotype").collect();
                    if !names.is_empty() {
                        marks.entry(element).or_default().stereotypes.extend(names);
                    }
                }
            }
        }
        for (base, Marks { stereotypes, tagged }) in marks {
            let Some(base_id) = id(base).filter(|_| self.lifted.contains_key(&base)) else {
                for (name, tag) in tagged {
                    let message = format!(
                        "`{name}` on the {} `{}` is left out",
                        kind(base),
                        text(base, "name").unwrap_or_default()
                    );
                    self.diagnostics.warn(
                        &tag.at(),
                        message,
                        "tags are read on actors, use cases, nodes, and the parts of activity and sequence diagrams",
                    );
                }
                continue;
            };
            let applied: Vec<Id> =
                stereotypes.iter().map(|name| apply(self.rewrite, root, name, base_id, base)).collect();
            let load = stereotypes.iter().position(|name| {
                SPT_LOADS.iter().chain(&["GaWorkloadEvent"]).any(|load| load.eq_ignore_ascii_case(name))
            });
            let carrier = applied
                .get(load.unwrap_or(0))
                .copied()
                .unwrap_or_else(|| apply(self.rewrite, root, UNSTEREOTYPED, base_id, base));
            for (name, tag) in tagged {
                let in_attribute = tag.value_of("dataValue").or(tag.value_of("value")).map(|value| (value, tag));
                let in_children =
                    feature(tag, "dataValue").chain(feature(tag, "value")).map(|holder| (holder.text(), holder));
                in_attribute
                    .into_iter()
                    .chain(in_children)
                    .for_each(|(value, holder)| self.rewrite.add_text(carrier, name, value, holder));
            }
        }
    }

    /// The names of what a feature refers to, in this file or, as far as the reference says, in a profile.
    fn names(&self, element: Element<'d>, name: &str) -> impl Iterator<Item = &'d str> {
        let own =
            self.targets(element, name).filter_map(|target| text(target, "name").or_else(|| text(target, "tagType")));
        own.chain(feature(element, name).filter_map(referent))
    }

    fn tag_name(&self, tagged: Element<'d>) -> Option<&'d str> {
        text(tagged, "tag").or_else(|| self.names(tagged, "type").next()).or_else(|| text(tagged, "name"))
    }
}
