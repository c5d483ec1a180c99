//! Finds the elements of an XMI document by id and by metaclass, and follows its references.

use perfcast_metamodels::Diagnostics;
use perfcast_metamodels::collections::HashMap;

use super::naming::{label, own_name};
use crate::linked::path_of;
use crate::xml::{Document, Element, local};

macro_rules! metaclasses {
    ($($metaclass:ident = $($name:literal)|+,)*) => {
        /// The UML metaclasses that the reader tells apart.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Metaclass {
            $($metaclass,)*
            Other,
        }

        impl Metaclass {
            fn named(name: &str) -> Metaclass {
                match name {
                    $($($name)|+ => Metaclass::$metaclass,)*
                    _ => Metaclass::Other,
                }
            }
        }
    };
}

// A name in lower case is that of a feature which implies the metaclass, for elements without `xmi:type`.
metaclasses! {
    Model = "Model" | "Package",
    Node = "Node" | "Device" | "ExecutionEnvironment" | "nestedNode",
    Artifact = "Artifact" | "nestedArtifact",
    Component = "Component",
    Class = "Class" | "AssociationClass",
    Actor = "Actor",
    UseCase = "UseCase" | "ownedUseCase",
    Path = "CommunicationPath",
    Association = "Association",
    Port = "Port" | "ownedPort",
    InformationFlow = "InformationFlow",
    Usage = "Usage",
    Deployment = "Deployment" | "deployment",
    Manifestation = "Manifestation" | "manifestation",
    Dependency = "Dependency" | "Abstraction",
    InstanceSpecification = "InstanceSpecification",
    Signal = "Signal",
    SignalEvent = "SignalEvent" | "ReceiveSignalEvent",
    TimeEvent = "TimeEvent",
    Profile = "Profile",
Stereotype = "Stereotype",
Interaction = "Interaction",
Lifeline = "Lifeline" | "lifeline",
Message = "Message" | "message",
Execution = "ActionExecutionSpecification" | "BehaviorExecutionSpecification" | "ExecutionSpecification",
InteractionUse = "InteractionUse" | "InteractionOccurrence",
Combined = "CombinedFragment" | "ConsiderIgnoreFragment",
Operand = "InteractionOperand" | "operand",
    Activity = "Activity",
    Partition = "ActivityPartition" | "subpartition" | "partition",
    Edge = "ControlFlow" | "ObjectFlow",
    Initial = "InitialNode",
    ActivityFinal = "ActivityFinalNode",
    FlowFinal = "FlowFinalNode",
    Decision = "DecisionNode",
    Merge = "MergeNode",
    Fork = "ForkNode",
    Join = "JoinNode",
    Object = "ActivityParameterNode" | "CentralBufferNode" | "DataStoreNode",
    Pin = "InputPin" | "OutputPin" | "ValuePin" | "ActionInputPin",
    ExpansionNode = "ExpansionNode",
    CallBehavior = "CallBehaviorAction",
    CallOperation = "CallOperationAction",
    Send = "SendSignalAction" | "BroadcastSignalAction",
    Accept = "AcceptEventAction" | "AcceptCallAction",
    Structured = "StructuredActivityNode" | "structuredNode",
    Sequence = "SequenceNode",
    Conditional = "ConditionalNode",
    Loop = "LoopNode" | "ExpansionRegion",
}

pub fn type_name(element: Element<'_>) -> &str {
    element.prefixed("type").map_or(element.name(), local)
}

pub fn metaclass(element: Element) -> Metaclass {
    Metaclass::named(type_name(element))
}

pub fn is_behavior(element: Element) -> bool {
    matches!(metaclass(element), Metaclass::Activity | Metaclass::Interaction)
}

/// The text of a value specification.
pub fn specification(value: Element<'_>) -> Option<&str> {
    let text = value.value_of("value").or(value.value_of("body")).map(str::trim);
    text.or_else(|| value.children_named("body").next().map(Element::text)).filter(|text| !text.is_empty())
}

/// A child with `idref` or `href` refers to an element; it does not define one.
pub fn is_definition(element: &Element) -> bool {
    element.prefixed("idref").is_none() && element.attribute("href").is_none()
}

pub fn flag(element: Element, name: &str) -> Option<bool> {
    element.attribute(name).map(|attribute| attribute.value.trim() == "true")
}

pub struct Index<'d> {
    pub roots: Vec<Element<'d>>,
    /// The model's elements, in document order.
    pub elements: Vec<Element<'d>>,
    by_metaclass: HashMap<Metaclass, Vec<Element<'d>>>,
    /// Those that the model or its profiles define.
    pub stereotypes: Vec<Element<'d>>,
    /// The first element with each id, and the later ones. Each file has ids of its own.
    by_id: HashMap<&'d str, Element<'d>>,
    repeats: HashMap<&'d str, Vec<Element<'d>>>,
    /// All stereotype applications, and those on each element.
    pub applications: Vec<Element<'d>>,
    applied: HashMap<Element<'d>, Vec<Element<'d>>>,
}

pub struct Reference<'d> {
    id: &'d str,
    /// The other file that it points into.
    file: Option<&'d str>,
    /// None if it stands in an attribute.
    child: Option<Element<'d>>,
}

impl<'d> Index<'d> {
    pub fn new(document: &'d Document) -> Index<'d> {
        let is_content = |element: &Element| {
            is_definition(element)
                && !matches!(element.name(), "Extension" | "eAnnotations" | "Documentation" | "Diagram")
        };
        let (elements, by_metaclass, stereotypes, by_id, repeats, applications, applied) = Default::default();
        let roots = document.roots().collect();
        let mut index = Index { roots, elements, by_metaclass, stereotypes, by_id, repeats, applications, applied };
        let inside = |root: Element<'d>| if root.name() == "XMI" { root.children().collect() } else { vec![root] };
        // Enterprise Architect puts the applications inside the model.
        let is_application = |element: &Element| {
            element.qualified_name().len() > element.name().len() && !base_features(*element).is_empty()
        };
        let with_applications = |top: Element<'d>| [top].into_iter().chain(top.children().filter(is_application));
        for top in document.roots().flat_map(inside).flat_map(with_applications).filter(is_content) {
            if metaclass(top) == Metaclass::Other || !base_features(top).is_empty() {
                index.applications.push(top);
                index.add_id(top);
                continue;
            }
            let mut profiles = Vec::new();
            for element in top.subtree_where(|inner| {
                is_content(inner) && metaclass(*inner) != Metaclass::Profile && !is_application(inner)
            }) {
                index.add(element, metaclass(top) != Metaclass::Profile);
                profiles.extend(
                    element.children().filter(|inner| is_content(inner) && metaclass(*inner) == Metaclass::Profile),
                );
            }
            profiles
                .into_iter()
                .flat_map(|profile| profile.subtree_where(is_content))
                .for_each(|element| index.add(element, false));
        }
        for &application in &index.applications {
            if let Some(base) = index.base(application) {
                index.applied.entry(base).or_insert_with(|| Vec::with_capacity(1)).push(application);
            }
        }
        index
    }

    /// What a profile defines can be referred to, and is no part of the model.
    fn add(&mut self, element: Element<'d>, is_of_model: bool) {
        let metaclass = metaclass(element);
        self.stereotypes.extend((metaclass == Metaclass::Stereotype).then_some(element));
        if is_of_model {
            self.elements.push(element);
            self.by_metaclass.entry(metaclass).or_default().push(element);
        }
        self.add_id(element);
    }

    fn add_id(&mut self, element: Element<'d>) {
        if let Some(id) = element.prefixed("id")
            && *self.by_id.entry(id).or_insert(element) != element
        {
            self.repeats.entry(id).or_default().push(element);
        }
    }

    pub fn warn_of_repeated_ids(&self, diagnostics: &mut Diagnostics) {
        for &element in
            self.elements.iter().filter(|element| !self.repeats.is_empty() && metaclass(**element) != Metaclass::Other)
        {
            let Some(id) = element.prefixed("id") else { continue };
            if let Some(first) = self.by_id(element, id).filter(|first| *first != element) {
                let message = format!("`{}` has the id `{id}`, which `{}` has too", label(element), label(first));
                diagnostics.warn(
                    &element.at(),
                    message,
                    format!("references go to the one on line {}", first.at().line),
                );
            }
        }
    }

    pub fn of(&self, wanted: Metaclass) -> impl Iterator<Item = Element<'d>> {
        self.by_metaclass.get(&wanted).into_iter().flatten().copied()
    }

    /// The element that `user` means by an id.
    pub fn by_id(&self, user: Element, id: &str) -> Option<Element<'d>> {
        self.find(user, id, None)
    }

    /// Of several elements with one id, the first in the file that the reference names, or else in the user's own.
    fn find(&self, user: Element, id: &str, address: Option<&str>) -> Option<Element<'d>> {
        if address.is_some_and(is_library) {
            return None;
        }
        let first = *self.by_id.get(id)?;
        let Some(others) = self.repeats.get(id) else { return Some(first) };
        let path = address.map(path_of);
        let is_meant = |element: &Element| match &path {
            Some(path) => element.source().path.file_name() == std::path::Path::new(path).file_name(),
            None => element.file() == user.file(),
        };
        Some([first].into_iter().chain(others.iter().copied()).find(is_meant).unwrap_or(first))
    }

    /// All that an element's own attributes refer to.
    pub fn targets(&self, element: Element<'d>) -> impl Iterator<Item = Element<'d>> {
        let features = element.attributes().filter(|attribute| !matches!(attribute.name, "id" | "name"));
        let texts = features.flat_map(|attribute| attribute.value.split_whitespace());
        texts.map(split_address).filter_map(move |(address, id)| self.find(element, id, address))
    }

    pub fn applied_to(&self, element: Element<'d>) -> &[Element<'d>] {
        self.applied.get(&element).map_or(&[], Vec::as_slice)
    }

    /// The element that a stereotype is applied to.
    pub fn base(&self, application: Element<'d>) -> Option<Element<'d>> {
        base_features(application).into_iter().find_map(|feature| self.follow(application, feature).next())
    }

    /// The elements that a feature refers to. References that lead nowhere are passed over.
    pub fn follow(&self, element: Element<'d>, feature: &str) -> impl Iterator<Item = Element<'d>> + use<'d> {
        references(element, feature)
            .filter_map(|reference| self.find(element, reference.id, reference.file))
            .collect::<Vec<_>>()
            .into_iter()
    }

    /// The same, but a reference to a stereotype application gives the element that it is applied to.
    pub fn follow_to_base(&self, element: Element<'d>, feature: &str) -> impl Iterator<Item = Element<'d>> {
        self.follow(element, feature).map(|target| self.base(target).unwrap_or(target))
    }

    /// An element without a name goes by what it is attached to.
    fn describe(&self, element: Element<'d>) -> String {
        let ends = ["source", "target"].into_iter().flat_map(|end| self.follow(element, end));
        let mut near = self.base(element).into_iter().chain(ends).chain(element.ancestry().skip(1));
        match (own_name(element), near.find_map(own_name)) {
            (Some(name), _) => format!("`{name}`"),
            (None, Some(near)) => format!("the {} at `{near}`", type_name(element)),
            (None, None) => format!("this {}", type_name(element)),
        }
    }

    /// Like [`Self::follow`], for references that the prediction depends on: one that leads nowhere is reported.
    pub fn resolve(&self, element: Element<'d>, feature: &str, diagnostics: &mut Diagnostics) -> Vec<Element<'d>> {
        let mut found = Vec::new();
        for reference in references(element, feature) {
            if let Some(target) = self.find(element, reference.id, reference.file) {
                found.push(target);
                continue;
            }
            let at = reference.child.map_or_else(
                || element.attribute(feature).map_or_else(|| element.at(), |attribute| attribute.at()),
                Element::at,
            );
            let subject = format!("`{feature}` of {}", self.describe(element));
            match reference.file {
                // The libraries that come with a tool hold no behavior that takes time.
                Some(file) if is_library(file) => {}
                Some(file) => {
                    let message =
                        format!("{subject} is in another file, `{file}`, which could not be read or does not have it");
                    diagnostics.warn(
                        &at,
                        message,
                        "put that file where the reference says, or name it as a further input",
                    );
                }
                None => {
                    let message = format!("{subject} refers to the id `{}`, which no element has", reference.id);
                    diagnostics.error(&at, message, "the element may have been deleted; set the reference again");
                }
            }
        }
        found
    }
}

/// The libraries of a tool and of the OMG are not on disk, and are never fetched.
fn is_library(address: &str) -> bool {
    address.starts_with("pathmap:")
        || ["omg.org/", "eclipse.org/"].iter().any(|site| address.starts_with("http") && address.contains(site))
}

/// The file that a reference names, if any, and the id. Eclipse may put a note after the id: `#id?Name?`.
fn split_address(text: &str) -> (Option<&str>, &str) {
    match text.split_once('#') {
        Some((file, id)) => (Some(file).filter(|file| !file.is_empty()), id.split('?').next().unwrap_or(id)),
        None => (None, text),
    }
}

pub fn base_features(application: Element<'_>) -> Vec<&str> {
    let names =
        application.attributes().map(|attribute| attribute.name).chain(application.children().map(Element::name));
    names.filter(|name| name.starts_with("base_")).collect()
}

/// A feature's references, in any of the three forms: an attribute of ids, children with `idref`, children with `href`.
pub fn references<'d>(element: Element<'d>, feature: &str) -> impl Iterator<Item = Reference<'d>> {
    let in_attribute = element.value_of(feature).into_iter().flat_map(str::split_whitespace).map(|text| (text, None));
    let in_children = element
        .children_named(feature)
        .filter_map(|child| Some((child.prefixed("idref").or(child.value_of("href"))?, Some(child))));
    in_attribute.chain(in_children).map(|(text, child)| {
        let (file, id) = split_address(text);
        Reference { id, file, child }
    })
}
