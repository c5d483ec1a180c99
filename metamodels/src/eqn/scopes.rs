//! Lays out the variables of jobs. The nodes that share variables share a scope, and each `call` with `with` opens one.

use petgraph::unionfind::UnionFind;

use super::bound::{Action, Assignments, Network, Node, NodeId};
use super::flow::mark;
use crate::collections::{HashMap, HashSet, IndexSet};
use crate::expr::Variate;
use crate::{Diagnostics, Name, suggest};

pub const MOST_VARIABLES: usize = u16::MAX as usize;

#[derive(Default)]
pub struct Scopes<'n> {
    /// For each node, the one that stands for its scope. It is empty if no node has a variable.
    leaders: Vec<usize>,
    /// The variables that are set, in the order of their slots.
    variables: HashMap<usize, IndexSet<&'n str>>,
}

impl Node {
    /// The flow that it runs with variables of its own.
    fn scoped_entry(&self) -> Option<NodeId> {
        self.entry().filter(|_| self.extras().with.is_some())
    }

    fn assigned(&self) -> impl Iterator<Item = &Name> {
        let own: &Assignments = if let Action::Set(values) = &self.action { values } else { &self.extras().returns };
        own.iter().map(|(name, _)| name)
    }

    /// What it works out from its own scope.
    fn formulas(&self) -> impl Iterator<Item = &Variate> {
        let (own, set) = match &self.action {
            Action::Repeat { times, .. } => (Some(times), None),
            Action::Set(values) => (None, Some(values)),
            _ => (self.time(), self.extras().with.as_ref()),
        };
        let guards = self.extras().guards.iter().map(|(_, condition)| condition);
        own.into_iter().chain(set.into_iter().flatten().map(|(_, value)| value)).chain(guards)
    }

    fn has_variables(&self) -> bool {
        self.assigned().next().is_some() || self.formulas().any(|formula| !formula.locals().is_empty())
    }
}

impl<'n> Scopes<'n> {
    pub fn of(network: &'n Network) -> Scopes<'n> {
        let opened = || network.nodes.iter().filter_map(|node| Some((node, node.scoped_entry()?)));
        let users = network.node_ids().filter(|id| network.node(*id).has_variables());
        let users: Vec<NodeId> = users.chain(opened().map(|(_, entry)| entry)).collect();
        if users.is_empty() {
            return Scopes::default();
        }
        let within = |node: &'n Node| node.successors().chain(node.entry().filter(|_| node.scoped_entry().is_none()));
        let mut backwards = network.graph(within);
        backwards.reverse();
        // A flow without variables may be called from many scopes, and does not make them one.
        let needs_scope = mark(backwards, users);
        let mut sets = UnionFind::new(network.nodes.len());
        for (index, node) in network.nodes.iter().enumerate() {
            within(node).filter(|next| needs_scope[next.index()]).for_each(|next| _ = sets.union(index, next.index()));
        }
        let mut scopes = Scopes { leaders: sets.into_labeling(), variables: HashMap::default() };
        let own = network.node_ids().flat_map(|id| network.node(id).assigned().map(move |name| (id, name)));
        let passed =
            opened().flat_map(|(node, entry)| node.extras().with.iter().flatten().map(move |(name, _)| (entry, name)));
        for (node, name) in own.chain(passed) {
            scopes.variables.entry(scopes.leaders[node.index()]).or_default().insert(name.as_str());
        }
        scopes
    }

    fn variables(&self, node: NodeId) -> Option<&IndexSet<&'n str>> {
        self.variables.get(self.leaders.get(node.index())?)
    }

    /// The count of variables in a node's scope.
    pub fn size(&self, node: NodeId) -> usize {
        self.variables(node).map_or(0, IndexSet::len)
    }

    pub fn slot(&self, node: NodeId, variable: &str) -> Option<usize> {
        self.variables(node)?.get_index_of(variable)
    }

    /// Whether a job at one node has the variables that a flow from another needs.
    pub fn can_run(&self, at: NodeId, flow: NodeId) -> bool {
        self.size(flow) == 0 || self.leaders[at.index()] == self.leaders[flow.index()]
    }

    pub(super) fn check(&self, network: &Network, diagnostics: &mut Diagnostics) {
        let mut reported = HashSet::default();
        for (id, node) in network.node_ids().zip(&network.nodes).filter(|_| !self.leaders.is_empty()) {
            let returned = node.extras().returns.iter().filter_map(|(_, value)| Some((node.entry()?, value)));
            for (scope, formula) in node.formulas().map(|formula| (id, formula)).chain(returned) {
                for name in
                    formula.locals().into_iter().filter(|name| !name.is_empty() && self.slot(scope, name).is_none())
                {
                    let hint = match self.variables(scope) {
                        Some(known) => suggest(name, known),
                        None => "give it a value in a `set` node, or pass it in the `with` of the call".to_owned(),
                    };
                    diagnostics.error(
                        &node.name.at,
                        format!("`{}` reads `job.{name}`, which nothing sets", node.name),
                        hint,
                    );
                }
            }
            if self.size(id) > MOST_VARIABLES && reported.insert(self.leaders[id.index()]) {
                let message = format!("the flow of `{}` is past the limit of {MOST_VARIABLES} variables", node.name);
                diagnostics.error(&node.name.at, message, "split it into calls that have `with`");
            }
        }
    }
}
