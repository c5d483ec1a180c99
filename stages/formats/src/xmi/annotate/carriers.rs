//! Adds a tag to an element in the form that its tool saves tags in.

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::uml::Subject;

use super::edits::{Edits, element, text_element};
use crate::xmi::dialects::{extension_entries, feature};
use crate::xmi::index::{Index, base_features};
use crate::xmi::tag::{TagName, has_tag, is_any_of, stereotype};
use crate::xml::Element;

/// Starts the id of each element that perfcast adds.
pub const OWN_ID: &str = "_perfcast_";

pub type Values = Vec<(TagName, String)>;

pub struct Carriers<'d> {
    index: &'d Index<'d>,
    pub edits: Edits<'d>,
    /// What Enterprise Architect keeps of each element in its extension.
    entries: HashMap<Element<'d>, Element<'d>>,
    /// The id of each tag's definition in each file of UML 1.4.
    definitions: HashMap<(usize, &'static str), String>,
    ids: usize,
}

/// The application that results about a subject belong in.
pub fn carrier<'d>(index: &Index<'d>, base: Element<'d>, subject: &Subject) -> Option<Element<'d>> {
    let is_for_subject = |application: &Element| match subject {
        Subject::Host => is_any_of(*application, &["GaExecHost"]),
        Subject::Network => is_any_of(*application, &["GaCommHost"]),
        Subject::Pool => {
            is_any_of(*application, &["PaLogicalResource", "PaRunTInstance"])
                || has_tag(*application, |tag| tag == TagName::PoolSize)
        }
        Subject::Scenario { .. } | Subject::Step => {
            let name = stereotype(*application).to_lowercase();
            let is_of_step = |tag: TagName| {
                tag.is_spt_input() || matches!(tag, TagName::HostDemand | TagName::RespT | TagName::PaRespTime)
            };
            name.ends_with("scenario") || name.ends_with("step") || has_tag(*application, is_of_step)
        }
    };
    index.applied_to(base).iter().copied().find(is_for_subject)
}

/// The root as the file has it, which a rewrite may have replaced.
fn written_root(element: Element<'_>) -> Element<'_> {
    element.written().ancestry().last().unwrap_or(element)
}

impl<'d> Carriers<'d> {
    pub fn new(index: &'d Index<'d>) -> Carriers<'d> {
        let entries = index.roots.iter().flat_map(|root| extension_entries(index, *root)).collect();
        Carriers { index, edits: Edits::default(), entries, definitions: HashMap::default(), ids: 0 }
    }

    /// An id that no earlier run can have used, as each of those is in the text.
    fn fresh_id(&mut self, near: Element) -> String {
        if self.ids == 0 {
            let texts = self.index.roots.iter().map(|root| &root.source().text);
            let numbers = texts
                .flat_map(|text| text.split(OWN_ID).skip(1))
                .filter_map(|rest| rest.split(['"', '\'']).next()?.parse::<u32>().ok());
            self.ids = numbers.max().unwrap_or(0) as usize;
        }
        self.ids += 1;
        format!("{}{OWN_ID}{}", if self.entries.contains_key(&near) { "EAID" } else { "" }, self.ids)
    }

    /// Returns whether the element has a place for them.
    pub fn add(&mut self, base: Element<'d>, subject: &Subject, values: &Values) -> bool {
        let id_name = base
            .written()
            .attributes()
            .find(|attribute| attribute.name == "id")
            .and_then(|id| id.prefix)
            .map(|prefix| format!("{prefix}:"));
        let (xmi, id) = (id_name.unwrap_or_default(), base.prefixed("id").unwrap_or_default());
        let is_of_visual_paradigm = |extension: Element| extension.value_of("extender") == Some("Visual Paradigm");
        let application = carrier(self.index, base, subject)
            .map(Element::written)
            .filter(|application| !base_features(*application).is_empty());
        if written_root(base).children_named("XMI.content").next().is_some() {
            let tags: Vec<String> =
                values.iter().map(|(tag, value)| self.tagged_value(base.written(), *tag, value)).collect();
            let list = sibling_name(base.written(), "Foundation.Core.", "ModelElement.taggedValue");
            self.add_to_list(base.written(), feature(base.written(), "taggedValue").next(), &list, tags);
        } else if let Some(&entry) = self.entries.get(&base) {
            let mut tag = |(tag, value): &(TagName, String)| {
                element(
                    "tag",
                    &[
                        (&format!("{xmi}id"), &self.fresh_id(base)),
                        ("name", tag.as_str()),
                        ("value", value),
                        ("modelElement", id),
                    ],
                    None,
                )
            };
            let tags = values.iter().map(&mut tag).collect();
            self.add_to_list(entry, entry.children_named("tags").next(), "tags", tags);
        } else if base.children_named("Extension").any(is_of_visual_paradigm) {
            for (tag, value) in values {
                let (own, id_name, type_name) = (self.fresh_id(base), format!("{xmi}id"), format!("{xmi}type"));
                let attributes =
                    [("tag", tag.as_str()), ("value", value), (&id_name, &own), (&type_name, "uml:TaggedValue")];
                self.edits.add_child(base, element("ownedMember", &attributes, None));
            }
        } else if let Some(application) = application {
            return values
                .iter()
                .filter(|(tag, value)| !self.add_to_application(application, subject, *tag, value))
                .count()
                == 0;
        } else if !self.add_application(base, subject, values, &xmi) {
            // Where no profile is applied, a comment is all that the tool would keep.
            for (tag, value) in values {
                let (own, body) = (self.fresh_id(base), format!("{}={value}", tag.as_str()));
                let attributes = [(&*format!("{xmi}id"), &*own), ("annotatedElement", id), ("body", &body)];
                self.edits.add_child(base, element("ownedComment", &attributes, None));
            }
        }
        true
    }

    fn add_to_list(&mut self, owner: Element<'d>, list: Option<Element<'d>>, name: &str, items: Vec<String>) {
        match list {
            Some(list) => items.into_iter().for_each(|item| self.edits.add_child(list, item)),
            None => self.edits.add_child(owner, element(name, &[], Some(&items.concat()))),
        }
    }

    /// In MARTE a pool has one value of each result, which is an attribute. Other elements have a list of them.
    fn add_to_application(&mut self, application: Element<'d>, subject: &Subject, tag: TagName, value: &str) -> bool {
        // Modelio puts the stereotype's name, with the metaclass, before each tag's.
        let is_of_modelio = stereotype(application) != application.name();
        let name =
            if is_of_modelio { format!("{}_{}", application.name(), tag.as_str()) } else { tag.as_str().to_owned() };
        if application.attributes().any(|attribute| TagName::of(attribute.name) == tag) {
            return false;
        }
        let has_list = application.children().any(|child| TagName::of(child.name()) == tag);
        if !has_list && (*subject == Subject::Pool || tag == TagName::PaRespTime) {
            self.edits.add_attribute(application, name, value);
        } else {
            self.edits.add_child(application, text_element(&name, value));
        }
        true
    }

    /// A scenario or a step gets its stereotype, if the model uses that part of MARTE.
    fn add_application(&mut self, base: Element<'d>, subject: &Subject, values: &Values, xmi: &str) -> bool {
        let root = written_root(base);
        let is_gqam = |declaration: &crate::xml::Attribute| {
            declaration.prefix == Some("xmlns") && declaration.value.contains("GQAM")
        };
        let prefix =
            root.attributes().find(is_gqam).filter(|_| root.name() == "XMI").map(|declaration| declaration.name);
        let (Some(prefix), Some(id), false) =
            (prefix, base.prefixed("id"), values.iter().any(|(tag, _)| *tag == TagName::PaRespTime))
        else {
            return false;
        };
        let name = match subject {
            Subject::Scenario { .. } => "GaScenario",
            Subject::Step => "GaStep",
            _ => return false,
        };
        let tags: String = values.iter().map(|(tag, value)| text_element(tag.as_str(), value)).collect();
        let attributes = [(&*format!("{xmi}id"), &*self.fresh_id(base)), ("base_NamedElement", id)];
        let application = element(&format!("{prefix}:{name}"), &attributes, Some(&tags));
        self.edits.add_child(root, application);
        true
    }

    /// UML 1.3 names the tag in each value, and UML 1.4 in a definition.
    fn tagged_value(&mut self, base: Element<'d>, tag: TagName, value: &str) -> String {
        let name = |name| sibling_name(base, "Foundation.Extension_Mechanisms.", name);
        let version = written_root(base)
            .children()
            .take(1)
            .flat_map(Element::subtree)
            .find(|inner| inner.name() == "XMI.metamodel");
        let content = if base.name().contains('.')
            || version.is_some_and(|metamodel| metamodel.value_of("xmi.version") == Some("1.3"))
        {
            text_element(&name("TaggedValue.tag"), tag.as_str()) + &text_element(&name("TaggedValue.value"), value)
        } else {
            let definition = element(&name("TagDefinition"), &[("xmi.idref", &self.definition(base, tag))], None);
            text_element(&name("TaggedValue.dataValue"), value)
                + &element(&name("TaggedValue.type"), &[], Some(&definition))
        };
        element(&name("TaggedValue"), &[("xmi.id", &self.fresh_id(base))], Some(&content))
    }

    fn definition(&mut self, base: Element<'d>, tag: TagName) -> String {
        if let Some(known) = self.definitions.get(&(base.file(), tag.as_str())) {
            return known.clone();
        }
        let is_wanted = |inner: &Element| {
            inner.name() == "TagDefinition" && inner.value_of("name").is_some_and(|name| TagName::of(name) == tag)
        };
        let id = written_root(base)
            .subtree()
            .filter(is_wanted)
            .find_map(|definition| definition.value_of("xmi.id"))
            .map(str::to_owned);
        let id = id.unwrap_or_else(|| {
            let id = self.fresh_id(base);
            let members = base
                .ancestry()
                .filter(|outer| outer.name() == "Namespace.ownedElement" || outer.name() == "XMI.content");
            let members = members
                .reduce(|inner, outer| if outer.name() == "XMI.content" { inner } else { outer })
                .unwrap_or(base);
            self.edits.add_child(
                members,
                element(&sibling_name(base, "", "TagDefinition"), &[("xmi.id", &id), ("name", tag.as_str())], None),
            );
            id
        });
        self.definitions.insert((base.file(), tag.as_str()), id.clone());
        id
    }
}

/// A name of UML 1 in the form that an element's own has: after its package in XMI 1.0, and after a prefix later.
fn sibling_name(element: Element, package: &str, name: &str) -> String {
    let prefix = element.qualified_name().strip_suffix(element.name()).unwrap_or_default();
    format!("{prefix}{}{name}", if element.name().contains('.') { package } else { "" })
}
