//! The rules for a flow's control: edges, decisions, forks and joins, and the tokens taken and returned along them.

use std::collections::VecDeque;

use perfcast_metamodels::Name;
use perfcast_metamodels::collections::{HashMap, IndexMap};
use perfcast_metamodels::eqn::Action;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::topology::Unbound;
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::uml::NodeKind;
use petgraph::Direction::Outgoing;
use petgraph::graph::{EdgeIndex, NodeIndex};

use super::draft::{DraftId, Kind, Onward};
use super::graph::Graph;
use super::lanes::{Holdings, Pools};
use super::{Builder, Instance, value};
use crate::assumptions::Assumption;

/// One instance while it is laid out.
pub(super) struct Layout<'s, 'i> {
    pub instance: &'i Instance<'s>,
    pub graph: Graph<'s>,
    holdings: Holdings<'s>,
    /// The first draft of each vertex. A control node outside all lanes has one for each set of tokens that jobs bring.
    heads: HashMap<(NodeIndex, Pools<'s>), DraftId>,
    /// The glue through which each edge enters its join.
    join_inputs: HashMap<EdgeIndex, DraftId>,
    pending: VecDeque<(NodeIndex, Pools<'s>, DraftId)>,
}

impl<'s> Layout<'s, '_> {
    /// What a job holds as it comes along an edge to a join.
    fn held_at_join(&self, edge: EdgeIndex) -> Pools<'s> {
        let (source, join) = self.graph.ends(edge);
        let brought = || {
            self.holdings.may[source.index()]
                .iter()
                .copied()
                .filter(|pool| self.holdings.may[join.index()].contains(pool))
                .collect()
        };
        self.holdings.stated[join.index()].clone().unwrap_or_else(brought)
    }
}

impl<'s> Builder<'s, '_> {
    pub(super) fn lay_out(&mut self, instance: &Instance<'s>, entry: DraftId) {
        let graph = Graph::new(instance, &mut self.assumptions, self.diagnostics);
        let holdings = Holdings::new(self.schema, instance, &graph);
        self.shared_pools.extend(holdings.shared(self.schema, instance, &graph, &mut self.assumptions));
        let pending = VecDeque::from([(graph.root, Pools::new(), entry)]);
        let mut layout =
            Layout { instance, graph, holdings, heads: HashMap::default(), join_inputs: HashMap::default(), pending };
        while let Some((index, held, mut tail)) = layout.pending.pop_front() {
            if layout.graph.graph[index].joins {
                self.drop_joined_holders(&layout, index, &mut tail);
            }
            self.node(&layout, index, &held, &mut tail);
            let (name, edges) = (layout.graph.graph[index].name, layout.graph.edges(index, Outgoing));
            if edges.is_empty() {
                self.change_tokens(name, &held, &Pools::new(), &mut tail);
            } else if layout.graph.graph[index].forks {
                self.fork_to_fork(&mut layout, index, &held, tail);
            } else if layout.graph.chooses(index) {
                self.decision_to_router(&mut layout, index, &held, tail);
            } else {
                self.edge(&mut layout, edges[0], &held, tail);
            }
        }
    }

    fn fork_to_fork(&mut self, layout: &mut Layout<'s, '_>, index: NodeIndex, held: &Pools<'s>, mut tail: DraftId) {
        let (name, branches) = (layout.graph.graph[index].name, self.branches(layout, index, held));
        for &pool in held {
            let kind = Kind::Branches { enters: true, pool, jobs: branches.len() - 1 };
            self.drafts.append(&mut tail, name, Rule::ForkToFork, format!("share {pool}"), kind);
        }
        let label = self.control_label(layout, index, "fork");
        self.drafts.append(
            &mut tail,
            name,
            Rule::ForkToFork,
            label,
            Kind::Fork(branches.into_iter().map(|(_, head)| head).collect()),
        );
    }

    fn decision_to_router(
        &mut self,
        layout: &mut Layout<'s, '_>,
        index: NodeIndex,
        held: &Pools<'s>,
        mut tail: DraftId,
    ) {
        let (name, branches) = (layout.graph.graph[index].name, self.branches(layout, index, held));
        let stated = |(edge, head): (EdgeIndex, DraftId)| {
            (head, layout.graph.probability(edge).map_or_else(|| name.at.of(Unbound::Rest), value))
        };
        let branches: Vec<_> = branches.into_iter().map(stated).collect();
        if branches.iter().filter(|(_, prob)| prob.value == Unbound::Rest).count() > 1 {
            self.assumptions.note(Assumption::EqualBranches, name);
        }
        let label = self.control_label(layout, index, "choice");
        self.drafts.append(&mut tail, name, Rule::DecisionToRouter, label, Kind::plain(Action::Route));
        self.drafts[tail].next = Onward::Choice(branches);
    }

    /// An action keeps its name for its work.
    fn control_label(&self, layout: &Layout<'s, '_>, index: NodeIndex, what: &str) -> String {
        let name = layout.graph.graph[index].name;
        if layout.graph.kind(index).is_some_and(|kind| kind.is_control()) {
            name.to_string()
        } else {
            format!("{what} at {name}")
        }
    }

    fn branches(
        &mut self,
        layout: &mut Layout<'s, '_>,
        index: NodeIndex,
        held: &Pools<'s>,
    ) -> Vec<(EdgeIndex, DraftId)> {
        let edges = layout.graph.edges(index, Outgoing);
        let branch = |edge| {
            let head = self.edge_glue(layout, edge);
            self.edge(layout, edge, held, head);
            (edge, head)
        };
        edges.into_iter().map(branch).collect()
    }

    fn edge_glue(&mut self, layout: &Layout<'s, '_>, edge: EdgeIndex) -> DraftId {
        let drawn = layout.graph.graph[edge].map(|edge| edge.label());
        self.drafts.glue(drawn.as_ref().unwrap_or(layout.instance.name))
    }

    /// A job does the edge's own work, returns the tokens of the lanes that it leaves, travels, and takes new ones.
    fn edge(&mut self, layout: &mut Layout<'s, '_>, edge: EdgeIndex, held: &Pools<'s>, mut tail: DraftId) {
        let (source, target) = layout.graph.ends(edge);
        let joins = layout.graph.graph[target].joins;
        let wanted = if joins {
            layout.held_at_join(edge)
        } else {
            layout.holdings.stated[target.index()].as_ref().unwrap_or(held).clone()
        };
        let kept: Pools = held.iter().copied().filter(|pool| wanted.contains(pool)).collect();
        let (from, to) = (layout.graph.graph[source].name, layout.graph.graph[target].name);
        if let Some(drawn) = layout.graph.graph[edge] {
            let prob = drawn
                .annotation()
                .prob
                .as_ref()
                .filter(|prob| prob.expr != Expr::Number(1.0) && !layout.graph.chooses(source));
            if let Some(prob) = prob {
                self.assumptions.note(Assumption::TagLeftOut("prob".into()), &prob.at.of(drawn.label().value));
            }
            self.edge_work(layout, source, drawn, &mut tail);
        }
        self.change_tokens(from, held, &kept, &mut tail);
        self.edge_message(layout, edge, &mut tail);
        self.change_tokens(to, &kept, &wanted, &mut tail);
        let head = if joins { self.join_to_join(layout, edge) } else { self.head(layout, target, wanted, Kind::Glue) };
        self.drafts.link(tail, head);
    }

    fn head(&mut self, layout: &mut Layout<'s, '_>, index: NodeIndex, held: Pools<'s>, kind: Kind<'s>) -> DraftId {
        let name = layout.graph.graph[index].name;
        let (rule, label) = match kind {
            Kind::Join(_) => (Rule::JoinToJoin, self.control_label(layout, index, "join")),
            _ => (Rule::StepToRouter, name.to_string()),
        };
        *layout.heads.entry((index, held.clone())).or_insert_with(|| {
            let head = self.drafts.add(name, rule, label, kind);
            layout.pending.push_back((index, held, head));
            head
        })
    }

    /// Gives the input of the join that this edge leads to.
    fn join_to_join(&mut self, layout: &mut Layout<'s, '_>, edge: EdgeIndex) -> DraftId {
        if !layout.join_inputs.contains_key(&edge) {
            let index = layout.graph.ends(edge).1;
            let groups = layout.graph.join_inputs(index);
            let inputs: Vec<DraftId> = groups.iter().map(|edges| self.edge_glue(layout, edges[0])).collect();
            let join = self.head(layout, index, layout.holdings.may[index.index()].clone(), Kind::Join(inputs.clone()));
            self.drafts[join].marks().lapses =
                layout.graph.starves && layout.graph.kind(index) != Some(&NodeKind::Join);
            inputs.iter().for_each(|input| self.drafts.link(*input, join));
            layout.join_inputs.extend(
                groups
                    .into_iter()
                    .zip(inputs)
                    .flat_map(|(edges, input)| edges.into_iter().map(move |edge| (edge, input))),
            );
        }
        layout.join_inputs[&edge]
    }

    /// Of the jobs that came into a join inside a pool, one goes on.
    fn drop_joined_holders(&mut self, layout: &Layout<'s, '_>, join: NodeIndex, tail: &mut DraftId) {
        let mut holders: IndexMap<&Name, usize> = IndexMap::default();
        for edges in layout.graph.join_inputs(join) {
            layout.held_at_join(edges[0]).into_iter().for_each(|pool| *holders.entry(pool).or_default() += 1);
        }
        for (pool, jobs) in holders.into_iter().filter(|(_, jobs)| *jobs > 1) {
            let kind = Kind::Branches { enters: false, pool, jobs: jobs - 1 };
            self.drafts.append(tail, layout.graph.graph[join].name, Rule::JoinToJoin, format!("unshare {pool}"), kind);
        }
    }

    fn change_tokens(&mut self, at: &Name, held: &Pools<'s>, wanted: &Pools<'s>, tail: &mut DraftId) {
        for &pool in held.iter().rev().filter(|pool| !wanted.contains(pool)) {
            self.drafts.append(
                tail,
                at,
                Rule::LaneExitToRelease,
                format!("leave {pool}"),
                Kind::Lane { enters: false, pool },
            );
        }
        for pool in wanted.iter().filter(|pool| !held.contains(pool)) {
            let pool = self.pool_to_pool(pool);
            self.drafts.append(
                tail,
                at,
                Rule::LaneEntryToAllocate,
                format!("enter {pool}"),
                Kind::Lane { enters: true, pool },
            );
        }
    }
}
