//! Reads the partitions of an activity, and which nodes are in them.

use perfcast_metamodels::collections::{HashMap, IndexMap, IndexSet};
use perfcast_metamodels::uml::Lane;
use perfcast_metamodels::{Name, Named};

use super::index::{Metaclass, is_definition, metaclass};
use super::naming::own_name;
use super::{Reader, naming};
use crate::xml::Element;

pub struct Lanes<'d> {
    pub lanes: Named<Lane>,
    names: IndexMap<Element<'d>, Name>,
    represented: HashMap<Element<'d>, Element<'d>>,
    /// The partitions that list each node.
    listing: HashMap<Element<'d>, Vec<Element<'d>>>,
}

fn partitions_in<'d>(owner: Element<'d>, found: &mut Vec<Element<'d>>) {
    for partition in owner.children().filter(|child| is_definition(child) && metaclass(*child) == Metaclass::Partition)
    {
        found.push(partition);
        partitions_in(partition, found);
    }
}

impl<'d> Reader<'d> {
    pub(super) fn lanes(&mut self, activity: Element<'d>) -> Lanes<'d> {
        let mut partitions = Vec::new();
        partitions_in(activity, &mut partitions);
        let names = naming::unique(partitions.iter().copied());
        let mut lanes =
            Lanes { lanes: Named::default(), names, represented: HashMap::default(), listing: HashMap::default() };
        for partition in partitions {
            let outer = partition.parent().filter(|outer| lanes.names.contains_key(outer));
            let represented =
                self.represented(partition, outer.and_then(|outer| lanes.represented.get(&outer).copied()));
            lanes.represented.extend(represented.map(|element| (partition, element)));
            // A lane with a pool or a host of its own is a classifier itself.
            let element = Some(partition).filter(|own| self.classifiers.contains_key(own)).or(represented);
            let within = outer.map(|outer| lanes.names[&outer].clone());
            lanes.lanes.insert(
                lanes.names[&partition].clone(),
                Lane { within, represents: self.names(element, partition).pop() },
            );
            for node in self.index.follow(partition, "node") {
                lanes.listing.entry(node).or_default().push(partition);
            }
        }
        lanes
    }

    /// What a partition says that it represents, or else the classifier of its name.
    fn represented(&mut self, partition: Element<'d>, by_outer: Option<Element<'d>>) -> Option<Element<'d>> {
        if let Some(&element) = self.index.resolve(partition, "represents", self.diagnostics).first() {
            return Some(element);
        }
        let name = own_name(partition)?;
        let namesake = self.namesake(&name)?;
        if !by_outer.is_some_and(|outer| namesake.ancestry().any(|owner| owner == outer)) {
            self.warn_of_namesake("lane", &name, partition, namesake);
        }
        Some(namesake)
    }

    /// The classifier of a name. What runs on a node leads to that node too, and may have a pool besides, so it goes first.
    pub(super) fn namesake(&self, name: &str) -> Option<Element<'d>> {
        let mut namesakes = self.namesakes.get(name)?.iter().copied();
        namesakes.clone().find(|element| metaclass(*element) != Metaclass::Node).or(namesakes.next())
    }

    pub(super) fn warn_of_namesake(&mut self, what: &str, name: &str, element: Element, namesake: Element) {
        let message = format!(
            "the {what} `{name}` is taken to represent the element of that name on line {}",
            namesake.at().line
        );
        self.diagnostics.warn(&element.at(), message, format!("set the {what}'s `represents`"));
    }

    /// The lanes that a node is in.
    pub(super) fn lanes_of(&mut self, node: Element<'d>, lanes: &Lanes<'d>) -> Vec<Name> {
        let own = self.index.resolve(node, "inPartition", self.diagnostics);
        let partitions: IndexSet<Element> =
            own.into_iter().chain(lanes.listing.get(&node).into_iter().flatten().copied()).collect();
        if metaclass(node) == Metaclass::Initial {
            let mut represented =
                partitions.iter().flat_map(|lane| lane.ancestry()).filter_map(|lane| lanes.represented.get(&lane));
            self.actors.extend(
                represented.find(|element| metaclass(**element) == Metaclass::Actor).map(|actor| (node, *actor)),
            );
        }
        partitions.iter().filter_map(|partition| Some(node.at().of(lanes.names.get(partition)?.to_string()))).collect()
    }
}
