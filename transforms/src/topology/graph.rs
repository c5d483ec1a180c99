//! A flow as a graph, with UML's implicit forks, joins and starts made plain.

use perfcast_metamodels::collections::{HashSet, IndexMap};
use perfcast_metamodels::marte::{Stereotype, Tag};
use perfcast_metamodels::uml::{Edge, Flow, Node, NodeKind};
use perfcast_metamodels::{Diagnostics, Name, reach};
use petgraph::Direction::{self, Incoming, Outgoing};
use petgraph::algo::dominators::simple_fast;
use petgraph::graph::{DiGraph, EdgeIndex, NodeIndex};
use petgraph::visit::{Dfs, EdgeRef, Walker};

use super::Instance;
use crate::assumptions::{Assumption, Assumptions};

/// The flow's nodes in their order, then the root, from which an edge leads to each start.
pub struct Graph<'s> {
    pub graph: DiGraph<Vertex<'s>, Option<&'s Edge>>,
    pub root: NodeIndex,
    /// Whether a choice can keep an action from getting all its inputs. In UML the activity then ends without it.
    pub starves: bool,
}

pub struct Vertex<'s> {
    pub name: &'s Name,
    /// None for the root.
    pub node: Option<&'s Node>,
    /// It waits for all its incoming edges. Otherwise any one will do.
    pub joins: bool,
    /// All its outgoing edges run. Otherwise one is chosen.
    pub forks: bool,
    /// The last vertex that all ways to it share.
    pub dominator: Option<NodeIndex>,
}

/// The nodes that start with their flow: those that no edge leads to.
pub fn starts<'s>(flow: &'s Flow, assumptions: &mut Assumptions) -> Vec<&'s Name> {
    let targets: HashSet<&Name> = flow.edges.iter().map(|edge| &edge.to).collect();
    let has_initial = flow.nodes.values().any(|node| node.kind == NodeKind::Initial);
    let mut starts = Vec::new();
    for (name, node) in
        flow.nodes.iter().filter(|(name, node)| node.kind == NodeKind::Initial || !targets.contains(name))
    {
        match node.kind {
            NodeKind::Initial | NodeKind::Object | NodeKind::Accept { .. } => {}
            // Inside a structured node a fork often stands where an initial node would.
            _ if !has_initial => {}
            _ if node.kind.is_control() => continue,
            _ => assumptions.note(Assumption::ImplicitStart, name),
        }
        starts.push(name);
    }
    starts
}

impl<'s> Graph<'s> {
    /// The edges as they were drawn, with nothing yet known of forks and joins.
    pub fn drawn(name: &'s Name, flow: &'s Flow, starts: &[&Name]) -> Graph<'s> {
        let vertex = |name, node| Vertex { name, node, joins: false, forks: false, dominator: None };
        let mut graph = DiGraph::new();
        flow.nodes.iter().for_each(|(name, node)| _ = graph.add_node(vertex(name, Some(node))));
        let root = graph.add_node(vertex(name, None));
        let index = |name: &Name| NodeIndex::new(flow.nodes.get_index_of(name).unwrap_or_default());
        flow.edges.iter().for_each(|edge| _ = graph.add_edge(index(&edge.from), index(&edge.to), Some(edge)));
        starts.iter().for_each(|start| _ = graph.add_edge(root, index(start), None));
        Graph { graph, root, starves: false }
    }

    /// Keeps the edges that jobs from the instance's starts can take, and settles what several edges at a node mean.
    pub fn new(instance: &Instance<'s>, assumptions: &mut Assumptions, diagnostics: &mut Diagnostics) -> Graph<'s> {
        let mut this = Graph::drawn(instance.name, instance.flow, &instance.starts);
        let reached = this.reach(this.root);
        for index in this.graph.node_indices().filter(|index| reached.contains(index)) {
            let mut sources = this.graph.neighbors_directed(index, Incoming);
            if let (Some(NodeKind::Join), Some(idle)) =
                (this.kind(index), sources.find(|source| !reached.contains(source)))
            {
                let (join, idle) = (this.graph[index].name, this.graph[idle].name);
                let message = format!("the join `{join}` can never fire: no job of the same request comes to `{idle}`");
                diagnostics.error(
                    &join.at,
                    message,
                    "start that branch from a fork; alternative branches meet in a merge",
                );
            }
        }
        let dropped = |edge: EdgeIndex| this.is_idle(edge, &reached);
        let graph = this
            .graph
            .filter_map(|_, vertex| Some(Vertex { ..*vertex }), |edge, drawn| (!dropped(edge)).then_some(*drawn));
        this.graph = graph;
        for index in this.graph.node_indices() {
            this.graph[index].forks = this.forks(index, assumptions);
        }
        let dominators = simple_fast(&this.graph, this.root);
        for index in this.graph.node_indices() {
            let dominator = dominators.immediate_dominator(index);
            let sources: Vec<NodeIndex> = this.graph.neighbors_directed(index, Incoming).collect();
            let closes_loop = |source: &NodeIndex| {
                let between = dominators.dominators(*source).into_iter().flatten();
                between.take_while(|other| Some(*other) != dominator).any(|other| other == index)
            };
            let joins = match this.kind(index) {
                _ if sources.len() < 2 => false,
                Some(NodeKind::Join) => true,
                Some(NodeKind::Merge | NodeKind::Decision | NodeKind::ActivityFinal | NodeKind::FlowFinal) => false,
                Some(NodeKind::Object) => false,
                // In SPT only a join waits.
                _ if this.graph[index].node.is_some_and(|node| node.annotation().is(Stereotype::Spt)) => false,
                // UML makes every action wait for all its edges, but where they are alternatives it would never start.
                _ if dominator.is_some_and(|split| this.graph[split].forks) && !sources.iter().any(closes_loop) => true,
                _ => {
                    assumptions.note(Assumption::ImplicitMerge, this.graph[index].name);
                    false
                }
            };
            (this.graph[index].joins, this.graph[index].dominator) = (joins, dominator);
        }
        let starved: Vec<NodeIndex> = this.graph.node_indices().filter(|index| this.may_starve(*index)).collect();
        starved.iter().for_each(|index| assumptions.note(Assumption::MayNotStart, this.graph[*index].name));
        this.starves = !starved.is_empty();
        this
    }

    /// Whether an action waits for several edges, and a choice on the way to one of them can lead elsewhere.
    fn may_starve(&self, action: NodeIndex) -> bool {
        let Vertex { joins, dominator, .. } = self.graph[action];
        if !joins || self.kind(action) == Some(&NodeKind::Join) {
            return false;
        }
        let before = reach([action], |index| {
            self.graph.neighbors_directed(index, Incoming).filter(|source| Some(*source) != dominator)
        });
        before.iter().any(|index| {
            *index != action && self.chooses(*index) && self.graph.neighbors(*index).any(|next| !before.contains(&next))
        })
    }

    /// An edge that no job takes: one that none reaches, or one that only pictures a signal on its way.
    fn is_idle(&self, edge: EdgeIndex, reached: &HashSet<NodeIndex>) -> bool {
        let Some((from, to)) = self.graph.edge_endpoints(edge) else { return true };
        let is_signal = matches!(
            (self.kind(from), self.kind(to)),
            (Some(NodeKind::Send { signal: Some(signal), .. }), Some(NodeKind::Accept { signals })) if signals.contains(signal)
        );
        !reached.contains(&from) || (is_signal && self.graph.neighbors_directed(to, Incoming).nth(1).is_some())
    }

    fn forks(&self, index: NodeIndex, assumptions: &mut Assumptions) -> bool {
        let edges = self.edges(index, Outgoing);
        let is_conditional = |edge: &EdgeIndex| {
            self.graph[*edge].is_some_and(|edge| edge.guard.is_some() || edge.annotation().prob.is_some())
        };
        match self.kind(index) {
            _ if edges.len() < 2 => false,
            None | Some(NodeKind::Fork | NodeKind::Join) => true,
            Some(NodeKind::Decision | NodeKind::Merge | NodeKind::Initial | NodeKind::Object) => false,
            _ if edges.iter().any(|edge| is_conditional(edge) || self.probability(*edge).is_some()) => false,
            _ => {
                assumptions.note(Assumption::ImplicitFork, self.graph[index].name);
                true
            }
        }
    }

    pub fn kind(&self, index: NodeIndex) -> Option<&'s NodeKind> {
        self.graph[index].node.map(|node| &node.kind)
    }

    /// In the order of the model.
    pub fn edges(&self, index: NodeIndex, direction: Direction) -> Vec<EdgeIndex> {
        let mut edges: Vec<EdgeIndex> = self.graph.edges_directed(index, direction).map(|edge| edge.id()).collect();
        edges.sort();
        edges
    }

    /// The edges of each input of a join. At an action, edges that are alternatives within one branch are one input.
    pub fn join_inputs(&self, join: NodeIndex) -> Vec<Vec<EdgeIndex>> {
        let mut inputs: IndexMap<Result<NodeIndex, EdgeIndex>, Vec<EdgeIndex>> = IndexMap::default();
        for edge in self.edges(join, Incoming) {
            let back = std::iter::successors(Some(self.ends(edge).0), |index| self.graph[*index].dominator);
            let in_branch =
                back.take_while(|index| Some(*index) != self.graph[join].dominator && !self.graph[*index].forks);
            let choice = in_branch
                .filter(|index| self.chooses(*index))
                .last()
                .filter(|_| self.kind(join) != Some(&NodeKind::Join));
            inputs.entry(choice.ok_or(edge)).or_default().push(edge);
        }
        inputs.into_values().collect()
    }

    pub fn ends(&self, edge: EdgeIndex) -> (NodeIndex, NodeIndex) {
        let edge = &self.graph.raw_edges()[edge.index()];
        (edge.source(), edge.target())
    }

    /// Whether a vertex sends each job down one of its edges by chance.
    pub fn chooses(&self, index: NodeIndex) -> bool {
        let several = self.graph.neighbors(index).nth(1).is_some();
        !self.graph[index].forks && (several || self.kind(index) == Some(&NodeKind::Decision))
    }

    /// A branch's probability stands on its edge, or else on its first step.
    pub fn probability(&self, edge: EdgeIndex) -> Option<&'s Tag> {
        let first_step = self.graph[self.ends(edge).1].node.and_then(|node| node.annotation().prob.as_ref());
        self.graph[edge].and_then(|edge| edge.annotation().prob.as_ref()).or(first_step)
    }

    pub fn reach(&self, from: NodeIndex) -> HashSet<NodeIndex> {
        Dfs::new(&self.graph, from).iter(&self.graph).collect()
    }
}
