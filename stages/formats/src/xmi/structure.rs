//! Reads the classifiers: nodes, artifacts, components, and how they are deployed and connected.

use indexmap::{IndexMap, IndexSet};
use perfcast_metamodels::uml::{Classifier, ClassifierKind};
use perfcast_metamodels::{Name, Named, UniqueNames};

use super::annotation::tags;
use super::index::{Index, Metaclass, metaclass};
use super::naming::{label, own_name};
use super::{Reader, naming};
use crate::xml::Element;

/// Where names of different kinds clash, the earlier kind keeps the plain name. Results speak of nodes and artifacts.
const KINDS: [ClassifierKind; 7] = {
    use ClassifierKind::*;
    [Node, Artifact, Component, Class, Actor, Path, Instance]
};

fn kind<'d>(index: &Index<'d>, element: Element<'d>) -> ClassifierKind {
    match metaclass(element) {
        Metaclass::Node => ClassifierKind::Node,
        Metaclass::Artifact => ClassifierKind::Artifact,
        Metaclass::Component => ClassifierKind::Component,
        Metaclass::Class => ClassifierKind::Class,
        Metaclass::Actor => ClassifierKind::Actor,
        Metaclass::Path => ClassifierKind::Path,
        _ if type_of(index, element).is_some_and(|class| metaclass(class) == Metaclass::Node) => ClassifierKind::Node,
        _ => ClassifierKind::Instance,
    }
}

/// What a part, an instance or a lane stands for.
fn type_of<'d>(index: &Index<'d>, element: Element<'d>) -> Option<Element<'d>> {
    let named = || {
        index.applied_to(element).iter().find_map(|application| index.follow_to_base(*application, "instance").next())
    };
    ["type", "classifier", "represents"]
        .into_iter()
        .find_map(|feature| index.follow(element, feature).next())
        .or_else(named)
}

/// Picks the elements that are classifiers, or that the model uses as if they were, and names them.
pub fn name_classifiers<'d>(index: &Index<'d>) -> IndexMap<Element<'d>, Name> {
    use Metaclass::*;
    let mut chosen: IndexSet<Element> = IndexSet::new();
    for &element in &index.elements {
        let is_resource = index.applied_to(element).iter().any(|application| {
            let has_size = tags(*application)
                .any(|tag| tag.name == "poolSize" || (tag.name == "host" && metaclass(element) == Partition));
            has_size
                || matches!(application.name(), "GaExecHost" | "GaCommHost" | "PaLogicalResource" | "PaRunTInstance")
        });
        let is_in_interaction = || element.ancestry().any(|owner| metaclass(owner) == Interaction);
        match metaclass(element) {
            Node | Artifact | Component | Class | Actor | Path => drop(chosen.insert(element)),
            _ if is_resource && !is_in_interaction() => drop(chosen.insert(element)),
            _ => {}
        }
        match metaclass(element) {
            Partition => chosen.extend(index.follow(element, "represents")),
            Deployment => chosen.extend(["client", "supplier"].into_iter().flat_map(|end| index.follow(element, end))),
            _ => {}
        }
    }
    for &application in &index.applications {
        chosen.extend(["host", "acqRes", "relRes"].into_iter().flat_map(|tag| index.follow_to_base(application, tag)));
    }
    let mut taken = UniqueNames::default();
    let mut names = IndexMap::new();
    for wanted in KINDS {
        for (element, name) in naming::unique(chosen.iter().copied().filter(|element| kind(index, *element) == wanted))
        {
            let ends: Vec<String> = ends(index, element).into_iter().map(label).collect();
            let plain = if own_name(element).is_none() && !ends.is_empty() { ends.join(" - ") } else { name.value };
            let unique = if taken.contains(&plain) {
                format!("{plain} ({})", format!("{wanted:?}").to_lowercase())
            } else {
                plain
            };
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
        let (kind, class) = (kind(self.index, element), type_of(self.index, element));
        let class = class.filter(|class| self.classifiers.contains_key(class));
        let mut marte = self.annotation(element);
        if let (ClassifierKind::Node, None, Some(class)) = (kind, &marte, class) {
            // Each instance of a node is a machine of its own, built like the node.
            marte = self.annotation(class);
        }
        if kind == ClassifierKind::Path {
            for end in self.index.resolve(element, "memberEnd", self.diagnostics) {
                self.index.resolve(end, "type", self.diagnostics);
            }
        }
        let owner = class.or_else(|| element.ancestry().skip(1).find(|owner| self.classifiers.contains_key(owner)));
        Classifier {
            id: element.prefixed("id").map(str::to_owned),
            owner: self.names(owner, element).pop(),

            ends: self.names(ends(self.index, element), element),
            marte: marte.unwrap_or_default(),
            ..Classifier::new(kind)
        }
    }

    fn is_allocation(&self, relation: Element<'d>) -> bool {
        self.index.applied_to(relation).iter().any(|application| application.name() == "Allocate")
    }

    fn is_deployment(&self, relation: Element<'d>) -> bool {
        let says_so = |name: &str| name.trim_matches(['<', '>', '«', '»']).eq_ignore_ascii_case("deploy");
        match metaclass(relation) {
            Metaclass::Deployment => true,
            Metaclass::Dependency => {
                let stereotypes = self.index.applied_to(relation);
                self.is_allocation(relation)
                    || says_so(&label(relation))
                    || stereotypes.iter().any(|applied| says_so(applied.name()))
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
