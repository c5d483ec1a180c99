//! Reads the classifiers: nodes, artifacts, components, and how they are deployed and connected.

use perfcast_metamodels::collections::{IndexMap, IndexSet};
use perfcast_metamodels::marte::Stereotype;
use perfcast_metamodels::uml::{Classifier, ClassifierKind};
use perfcast_metamodels::{Name, Named, UniqueNames};

use super::index::{Index, Metaclass, metaclass};
use super::lifelines::Lifelines;
use super::naming::{label, own_name};
use super::roles::{is_resource, stands_for, type_of};
use super::tag::stereotype;
use super::{Reader, naming};
use crate::xml::Element;

/// Where names of different kinds clash, the earlier kind keeps the plain name. Results speak of nodes and artifacts.
const KINDS: [ClassifierKind; 8] = {
    use ClassifierKind::*;
    [Node, Artifact, Component, Class, Actor, Path, Instance, UseCase]
};

fn kind<'d>(index: &Index<'d>, element: Element<'d>) -> ClassifierKind {
    match metaclass(element) {
        Metaclass::Node => ClassifierKind::Node,
        Metaclass::Artifact => ClassifierKind::Artifact,
        Metaclass::Component => ClassifierKind::Component,
        Metaclass::Class => ClassifierKind::Class,
        Metaclass::Actor => ClassifierKind::Actor,
        Metaclass::Path => ClassifierKind::Path,
        Metaclass::UseCase => ClassifierKind::UseCase,
        Metaclass::Lifeline => ClassifierKind::Instance,
        _ if type_of(index, element).is_some_and(|class| metaclass(class) == Metaclass::Node) => ClassifierKind::Node,
        _ => ClassifierKind::Instance,
    }
}

/// Picks the elements that are classifiers, or that the model uses as if they were, and names them.
pub fn name_classifiers<'d>(index: &Index<'d>, lifelines: &Lifelines<'d>) -> IndexMap<Element<'d>, Name> {
    use Metaclass::*;
    let mut chosen: IndexSet<Element> = IndexSet::default();
    for &element in &index.elements {
        let is_chosen = match metaclass(element) {
            Node | Artifact | Component | Class | Actor | Path | UseCase => true,
            Lifeline => lifelines.resource(index, element) == Some(element),
            _ => is_resource(index, element),
        };
        chosen.extend(is_chosen.then_some(element));
        match metaclass(element) {
            Partition => chosen.extend(index.follow(element, "represents")),
            // An interface or a signal can be what a lifeline stands for. A part without a type gives nothing to go by.
            Lifeline => chosen.extend(stands_for(index, element).skip(1).last()),
            Deployment => chosen.extend(["client", "supplier"].into_iter().flat_map(|end| index.follow(element, end))),
            _ => {}
        }
    }
    for &application in &index.applications {
        chosen.extend(["host", "acqRes", "relRes"].into_iter().flat_map(|tag| index.follow_to_base(application, tag)));
    }
    let own = |element| if metaclass(element) == Lifeline { lifelines.name(index, element) } else { label(element) };
    let mut taken = UniqueNames::default();
    let mut names = IndexMap::default();
    for wanted in KINDS {
        for (element, name) in
            naming::unique_by(chosen.iter().copied().filter(|element| kind(index, *element) == wanted), own)
        {
            let ends: Vec<String> = ends(index, element).into_iter().map(label).collect();
            let plain = if own_name(element).is_none() && !ends.is_empty() { ends.join(" - ") } else { name.value };
            let unique = if taken.contains(&plain) { format!("{plain} ({})", wanted) } else { plain };
            names.insert(element, name.at.of(taken.claim(&unique)));
        }
    }
    names
}

/// The types of the ends of an association or a path.
pub fn ends<'d>(index: &Index<'d>, association: Element<'d>) -> Vec<Element<'d>> {
    let ends: IndexSet<Element> =
        index.follow(association, "memberEnd").chain(association.children_named("ownedEnd")).collect();
    ends.into_iter().flat_map(|end| index.follow(end, "type")).collect()
}

impl<'d> Reader<'d> {
    pub(super) fn classifiers(&mut self) -> Named<Classifier> {
        let mut classifiers: Named<Classifier> =
            self.classifiers.clone().into_iter().map(|(element, name)| (name, self.classifier(element))).collect();
        for &relation in &self.index.elements {
            if metaclass(relation) == Metaclass::Manifestation {
                let (artifacts, components) = self.related(relation, "utilizedElement");
                components.iter().for_each(|component| classifiers[component].artifacts.extend(artifacts.clone()));
            } else if metaclass(relation) == Metaclass::Usage {
                let [users, used] =
                    ["client", "supplier"].map(|side| self.names(self.index.follow(relation, side), relation));
                users.iter().for_each(|user| classifiers[user].uses.extend(used.clone()));
            } else if self.is_deployment(relation) {
                let (mut nodes, mut deployed) = self.related(relation, "deployedArtifact");
                // An allocation, and a deployment as many people draw it, points from the software to the node.
                let is_node = |name: &Name| classifiers[name].kind == ClassifierKind::Node;
                if (!nodes.iter().any(is_node) && deployed.iter().any(is_node)) || self.is_allocation(relation) {
                    std::mem::swap(&mut nodes, &mut deployed);
                }
                deployed.iter().for_each(|artifact| classifiers[artifact].deployed_on.extend(nodes.clone()));
            }
        }
        classifiers
    }

    fn classifier(&mut self, element: Element<'d>) -> Classifier {
        let kind = kind(self.index, element);
        let class = match metaclass(element) {
            Metaclass::Lifeline => self.class_of_lifeline(element),
            _ => stands_for(self.index, element).find(|class| self.classifiers.contains_key(class)),
        };
        let mut marte = self.annotation(element);
        if let (ClassifierKind::Node, None, Some(class)) = (kind, &marte, class) {
            // Each instance of a node is a machine of its own, built like the node.
            marte = self.annotation(class);
        }
        if kind == ClassifierKind::UseCase && self.use_cases.is_spt(self.index, element) {
            let marte = marte.get_or_insert_default();
            marte.stereotypes.extend((!marte.is(Stereotype::Spt)).then_some(Stereotype::Spt));
        }
        if kind == ClassifierKind::Path {
            for end in self.index.resolve(element, "memberEnd", self.diagnostics) {
                self.index.resolve(end, "type", self.diagnostics);
            }
        }
        // A use case runs nothing, and a lifeline does not run where its diagram is kept.
        let is_owner = |owner: &Element| {
            self.classifiers.contains_key(owner)
                && metaclass(*owner) != Metaclass::UseCase
                && metaclass(element) != Metaclass::Lifeline
        };
        let owner = class.or_else(|| element.ancestry().skip(1).find(is_owner));
        Classifier {
            id: element.prefixed("id").map(str::to_owned),
            owner: self.names(owner, element).pop(),
            uses: self.names(self.use_cases.associates(element).filter(|_| kind == ClassifierKind::Actor), element),
            ends: self.names(ends(self.index, element), element),
            marte: marte.unwrap_or_default(),
            ..Classifier::new(kind)
        }
    }

    fn is_allocation(&self, relation: Element<'d>) -> bool {
        self.index.applied_to(relation).iter().any(|application| stereotype(*application) == "Allocate")
    }

    fn is_deployment(&self, relation: Element<'d>) -> bool {
        let says_so = |name: &str| name.trim_matches(['<', '>', '«', '»']).eq_ignore_ascii_case("deploy");
        match metaclass(relation) {
            Metaclass::Deployment => true,
            Metaclass::Dependency => {
                let stereotypes = self.index.applied_to(relation);
                self.is_allocation(relation)
                    || says_so(&label(relation))
                    || stereotypes.iter().any(|applied| says_so(stereotype(*applied)))
            }
            _ => false,
        }
    }

    /// The clients and the suppliers of a relation. Its owner stands in for a missing client.
    fn related(&mut self, relation: Element<'d>, supplier_feature: &str) -> (Vec<Name>, Vec<Name>) {
        let mut resolve = |feature| self.index.resolve(relation, feature, self.diagnostics);
        let mut clients = resolve("client");
        let mut suppliers: IndexSet<Element> = resolve(supplier_feature).into_iter().collect();
        if suppliers.is_empty() {
            suppliers.extend(resolve("supplier"));
        }
        if clients.is_empty() {
            clients.extend(relation.parent());
        }
        (self.names(clients, relation), self.names(suppliers, relation))
    }

    /// References from `user` to those of the elements that are classifiers.
    pub(super) fn names(&self, elements: impl IntoIterator<Item = Element<'d>>, user: Element) -> Vec<Name> {
        let names = elements.into_iter().filter_map(|element| self.classifiers.get(&element));
        names.map(|name| user.at().of(name.to_string())).collect()
    }
}
