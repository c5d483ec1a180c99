//! Finds the flows that cannot work: loops that take no time, and joins that can never fire.

use petgraph::Direction::Incoming;
use petgraph::algo::dominators::simple_fast;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::bound::{Action, Load, Network, Node, NodeId};
use super::flow::mark;
use super::{Scopes, tokens};
use crate::collections::HashSet;
use crate::{Diagnostics, enumerate};

/// Which parts of the network are as the user meant them, and not stand-ins.
#[derive(Clone, Copy)]
pub(super) struct Certainty {
    pub references: bool,
    pub values: bool,
}

pub(super) fn flow(network: &Network, certainty: Certainty, diagnostics: &mut Diagnostics) {
    let reachable = network.reachable(network.starts());
    let ends = network.can_end(|_| false);
    let has_timeless_loop = timeless_loops(network, &reachable, &ends, certainty, diagnostics);
    joins(network, &reachable, certainty, diagnostics);
    if certainty.references {
        Scopes::of(network).check(network, diagnostics);
    }
    if certainty.references && !has_timeless_loop {
        endless_requests(network, &ends, diagnostics);
    }
    if certainty.references && certainty.values {
        tokens::check(network, &reachable, diagnostics);
    }
}

/// Whether simulated time can pass while a job is at this node, however idle the system is.
fn takes_time(network: &Network, node: &Node, certainty: Certainty) -> bool {
    node.time().is_some_and(|time| !time.is_zero())
        || matches!(node.action, Action::Error(_))
        || node.awaited_pool().is_some_and(|pool| !certainty.values || network.pools[pool.index()].is_signal())
}

fn timeless_loops(
    network: &Network,
    reachable: &[bool],
    ends: &[bool],
    certainty: Certainty,
    diagnostics: &mut Diagnostics,
) -> bool {
    let spawns = |node: &Node| matches!(node.action, Action::Spawn(_));
    let graph = network.graph(|node| node.successors().chain(node.entry().filter(|_| !spawns(node))));
    let mut backwards = graph.clone();
    backwards.reverse();
    let timed = mark(backwards, network.node_ids().filter(|id| takes_time(network, network.node(*id), certainty)));
    let mut found = false;
    for mut cycle in kosaraju_scc(&graph) {
        cycle.sort();
        let first = cycle[0];
        let is_cycle = cycle.len() > 1 || graph.contains_edge(first, first);
        if is_cycle && reachable[first.index()] && !timed[first.index()] && !ends[first.index()] {
            let names = enumerate(cycle.iter().map(|index| &network.nodes[index.index()].name));
            let message = format!("the loop through {names} takes no time and has no way out");
            diagnostics.error(
                &network.nodes[first.index()].name.at,
                message,
                "give a step in it a time, or a branch that ends",
            );
            found = true;
        }
    }
    for workload in network.workloads.iter().filter(|_| !found) {
        if matches!(&workload.load, Load::Closed { peak: 1.., think, .. } if think.is_zero())
            && !timed[workload.start.index()]
        {
            let message = format!("the users of `{}` loop without taking any time", workload.name);
            diagnostics.error(
                &workload.name.at,
                message,
                "give them a think time, or give one of their steps a demand",
            );
        }
    }
    found
}

fn endless_requests(network: &Network, ends: &[bool], diagnostics: &mut Diagnostics) {
    for workload in network.workloads.iter().filter(|workload| !ends[workload.start.index()]) {
        let (name, hint) = (&workload.name, "give its loop a way out, or make it a finite workload");
        match workload.load {
            Load::Open { .. } => {
                diagnostics.error(&name.at, format!("the requests of `{name}` keep arriving and can never end"), hint);
            }
            Load::Closed { .. } => {
                diagnostics.warn(
                    &name.at,
                    format!("the requests of `{name}` never end, so they have no response time"),
                    hint,
                );
            }
            Load::Finite { .. } => {}
        }
    }
}

fn joins(network: &Network, reachable: &[bool], certainty: Certainty, diagnostics: &mut Diagnostics) {
    if !network.nodes.iter().any(|node| matches!(node.action, Action::Join(_))) || !certainty.references {
        return;
    }
    let mut graph = network.graph(Node::successors);
    let root = graph.add_node(());
    let entries = network.node_ids().filter(|id| reachable[id.index()]).filter_map(|id| network.node(id).entry());
    graph.extend_with_edges(network.starts().chain(entries).map(|entry| (root, NodeIndex::from(entry))));
    let dominators = simple_fast(&graph, root);
    for id in network.node_ids().filter(|id| reachable[id.index()]) {
        let (name, Action::Join(inputs)) = (&network.node(id).name, &network.node(id).action) else { continue };
        let split = dominators.immediate_dominator(id.into()).unwrap_or(root);
        if let Err((problem, hint)) = (Join { network, graph: &graph, id, inputs, split }).check(reachable) {
            diagnostics.error(&name.at, format!("the join `{name}` {problem}"), hint);
        }
    }
}

struct Join<'a> {
    network: &'a Network,
    /// The edges within frames, and from one more node, the root, to the first node of each frame.
    graph: &'a DiGraph<(), ()>,
    id: NodeId,
    inputs: &'a [NodeId],
    /// The last node that all ways to the join share.
    split: NodeIndex,
}

impl Join<'_> {
    fn check(&self, reachable: &[bool]) -> Result<(), (String, &'static str)> {
        let name = |id: NodeId| &self.network.node(id).name;
        let arriving: HashSet<usize> =
            self.graph.neighbors_directed(self.id.into(), Incoming).map(NodeIndex::index).collect();
        let mut listed = HashSet::default();
        for &input in self.inputs {
            if !listed.insert(input.index()) {
                return Err((format!("lists `{}` twice", name(input)), "lead each branch through a node of its own"));
            }
            if !arriving.contains(&input.index()) {
                let problem = format!("can never fire: it waits for `{}`, which does not lead to it", name(input));
                return Err((problem, "list the nodes whose `next` is the join"));
            }
            if !reachable[input.index()] {
                let problem = format!("can never fire: no job comes to `{}`", name(input));
                return Err((problem, "start that branch from a fork, with a probability above 0"));
            }
        }
        match arriving.difference(&listed).filter(|index| reachable.get(**index) != Some(&false)).min() {
            Some(&index) if index == reachable.len() => {
                return Err(("is where a flow starts".into(), "start it at the fork"));
            }
            Some(&index) => {
                let problem = format!("does not list `{}`, which leads to it", name(NodeId::new(index)));
                return Err((problem, "list every node whose `next` is the join"));
            }
            None => {}
        }
        let origins: Vec<_> = self.inputs.iter().map(|input| self.forks_before(*input)).collect();
        /// Keeps the check linear for a very wide join.
        const NEIGHBOURS: usize = 64;
        for (first, a) in origins.iter().enumerate() {
            for (second, b) in origins.iter().enumerate().skip(first + 1).take(NEIGHBOURS) {
                if !a.iter().any(|(fork, branch)| b.iter().any(|other| other.0 == *fork && other.1 != *branch)) {
                    let (a, b) = (name(self.inputs[first]), name(self.inputs[second]));
                    let problem = format!("can never fire: no fork sends one request to both `{a}` and `{b}`");
                    return Err((
                        problem,
                        "alternative branches meet in a merge; only the branches of a fork meet in a join",
                    ));
                }
            }
        }
        Ok(())
    }

    /// The forks between the split and an input, each with the first node of a branch that leads to the input.
    fn forks_before(&self, input: NodeId) -> Vec<(NodeIndex, NodeIndex)> {
        let (join, input) = (NodeIndex::from(self.id), NodeIndex::from(input));
        let mut seen = HashSet::from_iter([join, input]);
        let mut edges = vec![(input, join)];
        let mut forks = Vec::new();
        while let Some((from, to)) = edges.pop() {
            if let Some(Node { action: Action::Fork(branches), .. }) = self.network.nodes.get(from.index()) {
                forks.push((from, to));
                if self.graph.edges_connecting(from, to).nth(1).is_some() && branches.len() > 1 {
                    // Two branches start at the same node, so it stands for a second branch too.
                    forks.push((from, from));
                }
            }
            if from != self.split && (seen.insert(from) || to == join) {
                edges.extend(self.graph.neighbors_directed(from, Incoming).map(|before| (before, from)));
            }
        }
        forks
    }
}
