//! Lifts UML 1.3 and 1.4, as ArgoUML, MagicDraw 9 and Objecteering save them, to the elements of UML 2.

mod behavior;
mod syntax;
mod tagged;

use std::collections::VecDeque;

use perfcast_metamodels::Diagnostics;
use perfcast_metamodels::collections::HashMap;

pub use self::syntax::{feature, is_uml1};
use self::syntax::{id, ids, is_definition, kind, owned, text};
use crate::xml::{Element, Id, Rewrite};

struct Lifter<'d, 'r> {
    by_id: HashMap<&'d str, Element<'d>>,
    /// What each element has become.
    lifted: HashMap<Element<'d>, Id>,
    /// Behaviors wait until all that could own them has been lifted. Each has the element that it was found in.
    behaviors: VecDeque<(Element<'d>, Id)>,
    rewrite: &'r mut Rewrite,
    diagnostics: &'r mut Diagnostics,
}

pub fn lift(root: Element, rewrite: &mut Rewrite, diagnostics: &mut Diagnostics) {
    let content = || root.children_named("XMI.content").flat_map(Element::children).filter(is_definition);
    let all: Vec<Element> = content().flat_map(|top| top.subtree_where(is_definition)).collect();
    let by_id = all.iter().rev().filter_map(|element| Some((id(*element)?, *element))).collect();
    let new_root = rewrite.add_root("XMI", root);
    let mut lifter = Lifter { by_id, lifted: HashMap::default(), behaviors: VecDeque::new(), rewrite, diagnostics };
    let model = content()
        .find(|top| kind(*top) == "Model")
        .map(|model| lifter.add(new_root, "packagedElement", "Model", model));
    let Some(model) = model else { return };
    for top in content() {
        match lifter.lifted.contains_key(&top) {
            true => owned(top).for_each(|inner| lifter.structure(inner, model)),
            false => lifter.structure(top, model),
        }
    }
    all.iter().for_each(|element| lifter.deployments(*element, model));
    all.iter().for_each(|element| lifter.relation(*element));
    while let Some((behavior, found_in)) = lifter.behaviors.pop_front() {
        lifter.behavior(behavior, found_in);
    }
    lifter.annotations(&all, new_root);
}

impl<'d> Lifter<'d, '_> {
    fn targets(&self, element: Element<'d>, feature: &str) -> impl Iterator<Item = Element<'d>> + use<'d> {
        ids(element, feature).into_iter().filter_map(|id| self.by_id.get(id).copied()).collect::<Vec<_>>().into_iter()
    }

    /// Adds an element of a metaclass that stands for no element of the file.
    fn helper(&mut self, parent: Id, feature: &str, metaclass: &str, origin: Element) -> Id {
        let new = self.rewrite.add(parent, feature, origin);
        self.rewrite.set(new, "xmi:type", &format!("uml:{metaclass}"));
        new
    }

    fn add(&mut self, parent: Id, feature: &str, metaclass: &str, element: Element<'d>) -> Id {
        let new = self.helper(parent, feature, metaclass, element);
        id(element).into_iter().for_each(|id| self.rewrite.set(new, "xmi:id", id));
        text(element, "name").into_iter().for_each(|name| self.rewrite.set(new, "name", name));
        self.lifted.insert(element, new);
        new
    }

    /// Gives a new element the references that the old one has in any of some features.
    fn refer(&mut self, new: Id, feature: &str, element: Element<'d>, old_features: &[&str]) {
        let targets: Vec<&str> = old_features.iter().flat_map(|old| ids(element, old)).collect();
        self.rewrite.set(new, feature, &targets.join(" "));
    }

    fn structure(&mut self, element: Element<'d>, parent: Id) {
        let metaclass = match kind(element) {
            "Model" | "Package" | "Subsystem" => "Package",
            "NodeInstance" | "ComponentInstance" | "Object" => {
                // An instance without a class can only be told by its own kind.
                let is_typed = self.targets(element, "classifier").next().is_some();
                if is_typed || kind(element) == "Object" {
                    "InstanceSpecification"
                } else {
                    kind(element).trim_end_matches("Instance")
                }
            }
            same @ ("Actor" | "UseCase" | "Class" | "Interface" | "Component" | "Node" | "Artifact" | "Operation"
            | "Dependency") => same,
            "Association" | "Link" => return self.association(element, parent),
            "ActivityGraph" | "Interaction" => return self.behaviors.push_back((element, parent)),
            "Collaboration" => return owned(element).for_each(|inner| self.structure(inner, parent)),
            _ => return,
        };
        let new = self.add(parent, "packagedElement", metaclass, element);
        ["classifier", "client", "supplier"]
            .into_iter()
            .for_each(|feature| self.refer(new, feature, element, &[feature]));
        owned(element).for_each(|inner| self.structure(inner, new));
    }

    fn association(&mut self, association: Element<'d>, parent: Id) {
        const PARTICIPANT: [&str; 3] = ["participant", "type", "instance"];
        let ends: Vec<Element> = feature(association, "connection").flat_map(Element::children).collect();
        let ends: Vec<Element> = ends
            .into_iter()
            .map(|end| end.value_of("xmi.idref").and_then(|id| self.by_id.get(id).copied()).unwrap_or(end))
            .collect();
        let is_node = |end: &Element<'d>| {
            PARTICIPANT
                .iter()
                .flat_map(|feature| self.targets(*end, feature))
                .any(|target| kind(target).starts_with("Node"))
        };
        let metaclass = if !ends.is_empty() && ends.iter().all(is_node) { "CommunicationPath" } else { "Association" };
        let new = self.add(parent, "packagedElement", metaclass, association);
        for end in ends {
            let new_end = self.helper(new, "ownedEnd", "Property", end);
            self.refer(new_end, "type", end, &PARTICIPANT);
        }
    }

    /// Either end may say that one element resides in another.
    fn deployments(&mut self, element: Element<'d>, model: Id) {
        let (residents, places): (&[&str], &[&str]) = match kind(element) {
            "Node" | "NodeInstance" => (&["resident", "deployedComponent"], &[]),
            "Component" => (&[], &["deploymentLocation"]),
            "ComponentInstance" => (&["resident"], &["nodeInstance"]),
            "Object" => (&[], &["componentInstance"]),
            _ => return,
        };
        let inside =
            residents.iter().flat_map(|feature| self.targets(element, feature)).map(|resident| (element, resident));
        let mut pairs: Vec<_> = inside
            .chain(places.iter().flat_map(|feature| self.targets(element, feature)).map(|place| (place, element)))
            .collect();
        let residences = self
            .targets(element, "residentElement")
            .chain(owned(element).filter(|inner| kind(*inner) == "ElementResidence"));
        pairs.extend(
            residences.flat_map(|residence| self.targets(residence, "resident")).map(|resident| (element, resident)),
        );
        for (place, resident) in pairs {
            if let (Some(place), Some(resident), true) =
                (id(place), id(resident), self.lifted.contains_key(&place) && self.lifted.contains_key(&resident))
            {
                let deployment = self.helper(model, "packagedElement", "Deployment", element);
                self.rewrite.set(deployment, "client", place);
                self.rewrite.set(deployment, "supplier", resident);
            }
        }
    }

    /// In UML 2 these relations belong to the element that they start from.
    fn relation(&mut self, relation: Element<'d>) {
        let (from, to, feature, new_to) = match kind(relation) {
            "Generalization" => ("child", "parent", "generalization", "general"),
            "Include" => ("base", "addition", "include", "addition"),
            _ => return,
        };
        if let Some(&owner) = self.targets(relation, from).find_map(|owner| self.lifted.get(&owner)) {
            let new = self.helper(owner, feature, kind(relation), relation);
            self.refer(new, new_to, relation, &[to]);
        }
    }
}
