//! Which lanes' tokens a job holds at each node of a flow, and how parallel branches share them.

use perfcast_metamodels::collections::{HashMap, HashSet, IndexSet};
use perfcast_metamodels::platform::Schema;
use perfcast_metamodels::uml::{Activity, Node, NodeKind};
use perfcast_metamodels::{Name, reach};
use petgraph::Direction::Incoming;
use petgraph::graph::NodeIndex;

use super::Instance;
use super::graph::Graph;
use super::workloads::with_callees;
use crate::assumptions::{Assumption, Assumptions};

/// Outermost first, which is the order in which they are taken.
pub type Pools<'s> = Vec<&'s Name>;

pub fn pools_of<'s>(schema: &'s Schema, activity: &Activity, node: &Node) -> IndexSet<&'s Name> {
    let represented: Vec<&Name> = activity.represented(node).collect();
    activity
        .represented_by(&node.callers)
        .chain(represented.into_iter().rev())
        .flat_map(|classifier| &schema.placements[classifier].pools)
        .collect()
}

pub struct Holdings<'s> {
    /// What each vertex holds, beyond what the caller does. None for a control node outside all lanes, which keeps
    /// whatever a job brings.
    pub stated: Vec<Option<Pools<'s>>>,
    /// What a job at each vertex holds on some way to it, and on every way.
    pub may: Vec<Pools<'s>>,
    must: Vec<Pools<'s>>,
}

impl<'s> Holdings<'s> {
    pub fn new(schema: &'s Schema, instance: &Instance<'s>, graph: &Graph<'s>) -> Holdings<'s> {
        let of = |node: Option<&Node>| match node {
            Some(node) if node.floats() => None,
            Some(node) => Some(
                pools_of(schema, instance.activity, node)
                    .into_iter()
                    .filter(|pool| !instance.held.contains(pool))
                    .collect(),
            ),
            None => Some(Pools::new()),
        };
        let stated: Vec<Option<Pools>> = graph.graph.node_weights().map(|vertex| of(vertex.node)).collect();
        let all: IndexSet<&Name> = stated.iter().flatten().flatten().copied().collect();
        // A branch that waits at a join outside all lanes keeps only the tokens that the request goes on with.
        let floats = |index: &NodeIndex| stated[index.index()].is_none();
        let needed_after = |join: NodeIndex| {
            let ahead = reach([join], |index| graph.graph.neighbors(index).filter(move |_| floats(&index)));
            (join, ahead.iter().flat_map(|index| stated[index.index()].iter().flatten().copied()).collect::<Pools>())
        };
        let kept: HashMap<NodeIndex, Pools> = graph
            .graph
            .node_indices()
            .filter(|index| graph.graph[*index].joins && floats(index))
            .map(needed_after)
            .collect();
        let spread = |on_every_way: bool| {
            let unknown: Pools = all.iter().copied().filter(|_| on_every_way).collect();
            let mut held: Vec<Pools> =
                stated.iter().map(|pools| pools.clone().unwrap_or_else(|| unknown.clone())).collect();
            let mut pending: Vec<NodeIndex> = graph.graph.node_indices().rev().collect();
            while let Some(index) = pending.pop() {
                let brought = |pool: &&Name| {
                    let mut ways = graph
                        .graph
                        .neighbors_directed(index, Incoming)
                        .map(|source| held[source.index()].contains(pool));
                    if on_every_way && !graph.graph[index].joins {
                        ways.all(|holds| holds)
                    } else {
                        ways.any(|holds| holds)
                    }
                };
                let pools: Pools = all
                    .iter()
                    .copied()
                    .filter(brought)
                    .filter(|pool| kept.get(&index).is_none_or(|kept| kept.contains(pool)))
                    .collect();
                if stated[index.index()].is_none() && pools != held[index.index()] {
                    held[index.index()] = pools;
                    pending.extend(graph.graph.neighbors(index));
                }
            }
            held
        };
        Holdings { may: spread(false), must: spread(true), stated }
    }

    /// The pools for which plain allocations and releases would give a request two tokens, or free its one too soon.
    ///
    /// Plain ones do if a fork, its branches and its join are all inside the pool, or if only one branch ever is.
    pub fn shared(
        &self,
        schema: &'s Schema,
        instance: &Instance<'s>,
        graph: &Graph<'s>,
        assumptions: &mut Assumptions,
    ) -> Pools<'s> {
        let mut joins = vec![Vec::new(); graph.graph.node_count()];
        for index in graph.graph.node_indices().filter(|index| graph.graph[*index].joins) {
            graph.graph[index].dominator.into_iter().for_each(|fork| joins[fork.index()].push(index));
        }
        let mut shared = Pools::new();
        for fork in graph.graph.node_indices().filter(|index| graph.graph[*index].forks) {
            let is_closed = |branches: &[Vec<NodeIndex>]| {
                branches.iter().flatten().all(|index| *index != fork && graph.graph.neighbors(*index).next().is_some())
            };
            let closed = joins[fork.index()]
                .iter()
                .map(|join| (Some(*join), branches(graph, fork, Some(*join))))
                .find(|(_, branches)| is_closed(branches));
            let (join, branches) = closed.unwrap_or_else(|| (None, branches(graph, fork, None)));
            let region = || branches.iter().flatten().copied();
            for end in region().filter(|index| graph.kind(*index) == Some(&NodeKind::ActivityFinal)) {
                assumptions.note(Assumption::FinalEndsBranch, graph.graph[end].name);
            }
            let touched = |branch: &Vec<NodeIndex>| -> HashSet<&'s Name> {
                let own = branch.iter().flat_map(|index| self.may[index.index()].iter().copied());
                let nodes = branch.iter().filter_map(|index| graph.graph[*index].node);
                own.chain(nodes.flat_map(|node| pools_within(schema, instance.activity, node))).collect()
            };
            let touched: Vec<HashSet<&Name>> = branches.iter().map(touched).collect();
            for pool in schema.pools.keys().filter(|pool| !instance.held.contains(pool)) {
                let at_ends = [fork].into_iter().chain(join);
                let is_around = join.is_some()
                    && region().chain(at_ends.clone()).all(|index| self.must[index.index()].contains(&pool));
                let is_at_ends = at_ends.into_iter().any(|index| self.may[index.index()].contains(&pool));
                if !is_around && (is_at_ends || touched.iter().filter(|pools| pools.contains(pool)).count() > 1) {
                    shared.push(pool);
                }
            }
        }
        shared
    }
}

/// The vertices on each branch of a fork, up to its join.
fn branches(graph: &Graph, fork: NodeIndex, join: Option<NodeIndex>) -> Vec<Vec<NodeIndex>> {
    let is_before_join = |index: &NodeIndex| Some(*index) != join;
    let onward = |index| graph.graph.neighbors(index).filter(is_before_join);
    let branch = |first: NodeIndex| reach(Some(first).filter(is_before_join), onward).into_iter().collect();
    graph.graph.neighbors(fork).map(branch).collect()
}

/// The pools of the lanes in what a node contains or calls.
fn pools_within<'s>(schema: &'s Schema, activity: &'s Activity, node: &'s Node) -> Pools<'s> {
    let nested = node.kind.flows().into_iter().flat_map(|flow| flow.all_nodes()).map(|(_, inner)| inner);
    let nodes: Vec<&Node> = std::iter::once(node).chain(nested).collect();
    let called = with_callees(schema, nodes.iter().copied()).into_iter();
    let called = called.flat_map(|activity| activity.flow.all_nodes().map(move |(_, inner)| (activity, inner)));
    nodes[1..]
        .iter()
        .map(|inner| (activity, *inner))
        .chain(called)
        .flat_map(|(activity, inner)| pools_of(schema, activity, inner))
        .collect()
}
