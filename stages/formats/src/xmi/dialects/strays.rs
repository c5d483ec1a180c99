//! Visual Paradigm, and at times Enterprise Architect, save nodes and edges outside their activity. This moves them in.

use perfcast_metamodels::collections::{HashMap, IndexMap, IndexSet};

use petgraph::unionfind::UnionFind;

use crate::xmi::index::{Index, Metaclass, metaclass, type_name};
use crate::xmi::naming::{label, own_name};
use crate::xml::{Element, Id, Rewrite};

fn activity_around(element: Element<'_>) -> Option<Element<'_>> {
    element.ancestry().skip(1).find(|outer| metaclass(*outer) == Metaclass::Activity)
}

/// The node at one end of an edge, which may end on its pin.
fn end<'d>(index: &Index<'d>, edge: Element<'d>, feature: &str) -> Option<Element<'d>> {
    index.follow(edge, feature).next()?.ancestry().find(|node| metaclass(*node) != Metaclass::Pin)
}

/// Whether an element that is no `node` of an activity can be one. Enterprise Architect draws steps as empty activities.
fn is_stray(element: Element) -> bool {
    let is_step = || match metaclass(element) {
        Metaclass::Activity => !element.children().any(|child| matches!(child.name(), "node" | "edge")),
        Metaclass::Node | Metaclass::ExpansionNode => false,
        _ => ["Action", "Node", "Pseudostate"].iter().any(|ending| type_name(element).ends_with(ending)),
    };
    matches!(element.name(), "ownedMember" | "packagedElement" | "nestedClassifier" | "ownedBehavior") && is_step()
}

pub fn gather(index: &Index, rewrite: &mut Rewrite) {
    if !index.elements.iter().any(|element| is_stray(*element))
        && index.of(Metaclass::Edge).all(|edge| activity_around(edge).is_some())
    {
        return;
    }
    let edges = index
        .of(Metaclass::Edge)
        .filter_map(|edge| Some((edge, end(index, edge, "source")?, end(index, edge, "target")?)));
    let is_astray = |(edge, from, to): &(Element, Element, Element)| {
        is_stray(*from) || is_stray(*to) || activity_around(*edge).is_none()
    };
    let edges: Vec<_> = edges.filter(is_astray).collect();
    let nodes: IndexSet<Element> = edges.iter().flat_map(|(_, from, to)| [*from, *to]).collect();
    let position = |node| nodes.get_index_of(&node).unwrap_or_default();
    let mut connected = UnionFind::new(nodes.len());
    edges.iter().for_each(|(_, from, to)| _ = connected.union(position(*from), position(*to)));
    let mut diagrams: IndexMap<usize, (Vec<Element>, Vec<Element>)> = IndexMap::default();
    nodes.iter().for_each(|node| diagrams.entry(connected.find(position(*node))).or_default().0.push(*node));
    edges.iter().for_each(|(edge, from, _)| diagrams[&connected.find(position(*from))].1.push(*edge));

    let mut homes: HashMap<Element, Id> = HashMap::default();
    for (nodes, edges) in diagrams.into_values() {
        let named =
            || edges.iter().filter_map(|edge| activity_around(*edge)).find(|activity| own_name(*activity).is_some());
        let home = match nodes.iter().find_map(|node| activity_around(*node)).or_else(named) {
            Some(activity) => activity.id(),
            None => new_activity(nodes[0], rewrite),
        };
        for node in nodes.into_iter().filter(|node| is_stray(*node)) {
            rewrite.adopt(home, node.id());
            rewrite.rename(node.id(), "node");
            node_type(node).into_iter().for_each(|name| rewrite.set(node.id(), "xmi:type", name));
            homes.insert(node, home);
        }
        edges.into_iter().for_each(|edge| rewrite.adopt(home, edge.id()));
    }
    for partition in index.of(Metaclass::Partition).filter(|_| !homes.is_empty()) {
        partition.children_named("containedNode").for_each(|listed| rewrite.rename(listed.id(), "node"));
        let inner =
            partition.subtree().flat_map(|lane| index.follow(lane, "containedNode").chain(index.follow(lane, "node")));
        let is_outermost = partition.parent().is_some_and(|outer| metaclass(outer) != Metaclass::Partition);
        if let Some(home) = inner.filter(|_| is_outermost).find_map(|node| homes.get(&node)) {
            rewrite.adopt(*home, partition.id());
        }
    }
    // Visual Paradigm keeps the edges of all diagrams in one activity without a name.
    let moved: IndexSet<Element> = edges.iter().map(|(edge, ..)| *edge).collect();
    let holders: IndexSet<Element> = moved.iter().filter_map(|edge| activity_around(*edge)).collect();
    for holder in holders.into_iter().filter(|holder| own_name(*holder).is_none()) {
        if holder.children().all(|child| moved.contains(&child) || child.name() == "Extension") {
            rewrite.remove(holder.id());
        }
    }
}

/// It goes into the package or use case that holds its first node, and has that one's name.
fn new_activity(node: Element, rewrite: &mut Rewrite) -> Id {
    let owner = node
        .ancestry()
        .skip(1)
        .find(|owner| !matches!(metaclass(*owner), Metaclass::Other | Metaclass::Partition))
        .unwrap_or(node);
    let activity = rewrite.add(owner.id(), "ownedBehavior", owner);
    rewrite.set(activity, "xmi:type", "uml:Activity");
    rewrite.set(activity, "name", &label(owner));
    activity
}

fn node_type(node: Element) -> Option<&'static str> {
    let says = |name| node.children_named("Extension").flat_map(Element::children).any(|child| child.name() == name);
    Some(match (type_name(node), node.value_of("kind")) {
        ("Activity", _) => "uml:OpaqueAction",
        ("Pseudostate", None | Some("initial")) => "uml:InitialNode",
        ("Pseudostate", Some("final")) if says("flowFinalNode") => "uml:FlowFinalNode",
        ("Pseudostate", Some("final" | "terminate")) => "uml:ActivityFinalNode",
        ("Pseudostate", Some("fork")) => "uml:ForkNode",
        ("Pseudostate", Some("join")) => "uml:JoinNode",
        ("Pseudostate", _) if says("mergeNode") => "uml:MergeNode",
        ("Pseudostate", _) => "uml:DecisionNode",
        _ => return None,
    })
}
