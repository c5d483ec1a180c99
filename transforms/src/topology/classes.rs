//! The three job classes of a federate: its main thread, its listener, and its HLA requests.

use perfcast_metamodels::Name;
use perfcast_metamodels::collections::HashSet;
use perfcast_metamodels::eqn::{Action, END};
use perfcast_metamodels::topology::Topology;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, Walker};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Main,
    /// A thread that never ends.
    Listener,
    /// What a thread sends off.
    Hla,
}

/// Gives a class to each node that takes time.
pub fn assign(network: &mut Topology) {
    let ending = can_reach_end(network);
    let index = |name| network.nodes.get_index_of(name);
    let mut classes = vec![None; network.nodes.len()];
    for (federate, workload) in network.workloads.iter() {
        let mut pending: Vec<(usize, Class)> =
            index(&workload.start).map(|start| (start, Class::Main)).into_iter().collect();
        while let Some((position, class)) = pending.pop() {
            if classes[position].is_some() {
                continue;
            }
            let class = if class == Class::Main && !ending.contains(&position) { Class::Listener } else { class };
            let suffix = match class {
                Class::Main => "main",
                Class::Listener => "listener",
                Class::Hla => "HLA",
            };
            classes[position] = Some(federate.at.of(format!("{federate}.{suffix}")));
            let node = &network.nodes[position];
            let inner = if matches!(node.action, Action::Spawn(_)) { Class::Hla } else { class };
            pending.extend(node.entry().and_then(index).map(|entry| (entry, inner)));
            pending.extend(node.successors().into_iter().filter_map(index).map(|next| (next, class)));
        }
    }
    for (node, class) in network.nodes.values_mut().zip(classes) {
        node.class = class.filter(|_| matches!(node.action, Action::Serve { .. } | Action::Delay(_)));
    }
}

fn can_reach_end(network: &Topology) -> HashSet<usize> {
    let end = network.nodes.len();
    let position = |name: &Name| if name.value == END { Some(end) } else { network.nodes.get_index_of(name) };
    let nodes = network.nodes.values().enumerate();
    let backwards = nodes.flat_map(|(from, node)| {
        node.successors().into_iter().filter_map(position).map(move |to| (to as u32, from as u32))
    });
    let graph = DiGraph::<(), ()>::from_edges(backwards.chain([(end as u32, end as u32)]));
    Dfs::new(&graph, NodeIndex::new(end)).iter(&graph).map(NodeIndex::index).collect()
}
