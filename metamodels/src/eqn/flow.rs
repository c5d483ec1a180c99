//! Where jobs can go in a bound network.

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, Walker};

use super::bound::{Action, Network, Node, NodeId};

impl From<NodeId> for NodeIndex {
    fn from(id: NodeId) -> NodeIndex {
        NodeIndex::new(id.index())
    }
}

impl Network {
    /// A graph of the nodes, by their ids, with the edges that `edges` gives for each.
    pub(super) fn graph<'a, I: Iterator<Item = NodeId>>(&'a self, edges: impl Fn(&'a Node) -> I) -> DiGraph<(), ()> {
        let mut graph = DiGraph::with_capacity(self.nodes.len() + 1, 2 * self.nodes.len());
        for _ in &self.nodes {
            graph.add_node(());
        }
        for id in self.node_ids() {
            edges(self.node(id)).for_each(|to| _ = graph.add_edge(id.into(), to.into(), ()));
        }
        graph
    }

    /// Marks the nodes that jobs from these starts can visit, through calls and spawns too.
    pub fn reachable(&self, starts: impl IntoIterator<Item = NodeId>) -> Vec<bool> {
        mark(self.graph(|node| node.successors().chain(node.entry())), starts)
    }

    /// The first nodes of the workloads that make requests.
    pub fn starts(&self) -> impl Iterator<Item = NodeId> {
        self.workloads.iter().filter(|workload| workload.load.is_active()).map(|workload| workload.start)
    }

    /// Marks the nodes from which a job, with all that it forks, can come to the end of its frame without passing a
    /// `blocked` node. The others are in an endless loop or lead into one.
    pub fn can_end(&self, blocked: impl Fn(&Node) -> bool) -> Vec<bool> {
        let mut dependents = self.graph(|node| node.successors().chain(node.entry()));
        dependents.reverse();
        let mut ends = vec![false; self.nodes.len()];
        let mut pending: Vec<NodeId> = self.node_ids().collect();
        while let Some(id) = pending.pop() {
            let node = self.node(id);
            if !ends[id.index()] && !blocked(node) && node.ends_given(&ends) {
                ends[id.index()] = true;
                pending.extend(dependents.neighbors(id.into()).map(|index| NodeId::new(index.index())));
            }
        }
        ends
    }
}

impl Node {
    fn ends_given(&self, ends: &[bool]) -> bool {
        match &self.action {
            Action::Fork(branches) => branches.iter().all(|branch| ends[branch.index()]),
            Action::Call(entry) if !ends[entry.index()] => false,
            Action::Repeat { body, times } if !ends[body.index()] && times.range().0 >= 1.0 => false,
            _ => self.ends_after(ends),
        }
    }

    /// Whether a job that has finished this node's action can end, given [`Network::can_end`].
    pub fn ends_after(&self, ends: &[bool]) -> bool {
        self.targets().any(|target| target.node().is_none_or(|id| ends[id.index()]))
    }
}

/// Marks what can be reached from any of `starts`.
pub(super) fn mark(mut graph: DiGraph<(), ()>, starts: impl IntoIterator<Item = NodeId>) -> Vec<bool> {
    let mut marked = vec![false; graph.node_count() + 1];
    let root = graph.add_node(());
    graph.extend_with_edges(starts.into_iter().map(|start| (root, NodeIndex::from(start))));
    Dfs::new(&graph, root).iter(&graph).for_each(|index| marked[index.index()] = true);
    marked.pop();
    marked
}
