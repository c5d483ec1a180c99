//! Finds the elements of an XMI document by id and by metaclass, and follows its references.

use std::collections::HashMap;

use perfcast_metamodels::{Diagnostics, Location};

use super::naming::{label, own_name};
use crate::xml::{Element, local};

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
    Interaction = "Interaction",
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

/// A child with `idref` or `href` refers to an element; it does not define one.
pub fn is_definition(element: &Element) -> bool {
    element.prefixed("idref").is_none() && element.attribute("href").is_none()
}

pub fn flag(element: Element, name: &str) -> Option<bool> {
    element.attribute(name).map(|attribute| attribute.value.trim() == "true")
}

pub struct Index<'d> {
    /// The model's elements, in document order.
    pub elements: Vec<Element<'d>>,
    by_id: HashMap<&'d str, Element<'d>>,
    /// All stereotype applications, and those on each element.
    pub applications: Vec<Element<'d>>,
    applied: HashMap<Element<'d>, Vec<Element<'d>>>,
}

pub struct Reference<'d> {
    id: &'d str,
    /// The other file that it points into.
    file: Option<&'d str>,
    pub at: Location,
}

impl<'d> Index<'d> {
    pub fn new(root: Element<'d>, diagnostics: &mut Diagnostics) -> Index<'d> {
        let is_extension = |element: &Element| matches!(element.name(), "Extension" | "eAnnotations" | "Documentation");
        // An archive's entries are documents within one.
        let inside =
            |element: Element<'d>| if element.name() == "XMI" { element.children().collect() } else { vec![element] };
        let top = inside(root).into_iter().flat_map(inside).filter(|top| !is_extension(top));
        let (mut pending, applications): (Vec<Element>, _) =
            top.partition(|top| base_features(*top).is_empty() && metaclass(*top) != Metaclass::Other);
        let mut index = Index { elements: Vec::new(), by_id: HashMap::new(), applications, applied: HashMap::new() };
        pending.reverse();
        while let Some(element) = pending.pop() {
            index.elements.push(element);
            pending.extend(element.children().rev().filter(|child| is_definition(child) && !is_extension(child)));
        }
        for &element in index.elements.iter().chain(&index.applications) {
            let Some(id) = element.prefixed("id") else { continue };
            let first = *index.by_id.entry(id).or_insert(element);
            if first != element && metaclass(element) != Metaclass::Other {
                let message = format!("`{}` has the id `{id}`, which `{}` has too", label(element), label(first));
                diagnostics.warn(
                    &element.at(),
                    message,
                    format!("references go to the one on line {}", first.at().line),
                );
            }
        }
        for &application in &index.applications {
            if let Some(base) = index.base(application) {
                index.applied.entry(base).or_default().push(application);
            }
        }
        index
    }

    pub fn of(&self, wanted: Metaclass) -> impl Iterator<Item = Element<'d>> {
        self.elements.iter().copied().filter(move |element| metaclass(*element) == wanted)
    }

    pub fn by_id(&self, id: &str) -> Option<Element<'d>> {
        self.by_id.get(id).copied()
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
            .iter()
            .filter_map(|reference| self.by_id(reference.id))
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
        for reference in references(element, feature).iter().filter(|reference| self.by_id(reference.id).is_none()) {
            let subject = format!("`{feature}` of {}", self.describe(element));
            match reference.file {
                // The libraries that come with a tool hold no behavior that takes time.
                Some(file) if file.starts_with("pathmap:") => {}
                Some(file) => {
                    let message = format!("{subject} is in another file, `{file}`, which is not read");
                    diagnostics.warn(&reference.at, message, "move the element into this file");
                }
                None => {
                    let message = format!("{subject} refers to the id `{}`, which no element has", reference.id);
                    diagnostics.error(
                        &reference.at,
                        message,
                        "the element may have been deleted; set the reference again",
                    );
                }
            }
        }
        self.follow(element, feature).collect()
    }
}

pub fn base_features(application: Element<'_>) -> Vec<&str> {
    let names =
        application.attributes().map(|attribute| attribute.name).chain(application.children().map(Element::name));
    names.filter(|name| name.starts_with("base_")).collect()
}

/// A feature's references, in any of the three forms: an attribute of ids, children with `idref`, children with `href`.
pub fn references<'d>(element: Element<'d>, feature: &str) -> Vec<Reference<'d>> {
    let reference = |text: &'d str, at| match text.rsplit_once('#') {
        Some((file, id)) => Reference { id, file: Some(file).filter(|file| !file.is_empty()), at },
        None => Reference { id: text, file: None, at },
    };
    let mut found = Vec::new();
    if let Some(attribute) = element.attribute(feature) {
        let at = attribute.at();
        found.extend(attribute.value.split_whitespace().map(|text| reference(text, at.clone())));
    }
    for child in element.children_named(feature) {
        let text = child.prefixed("idref").or(child.attribute("href").map(|href| href.value));
        found.extend(text.map(|text| reference(text, child.at())));
    }
    found
}
