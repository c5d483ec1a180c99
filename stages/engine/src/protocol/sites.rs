//! Finds the nodes that each registered interpreter applies to, and lets it prepare for each.

use std::cmp::Reverse;
use std::sync::Arc;

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::eqn::Scopes;
use perfcast_metamodels::eqn::bound::{Network, NodeId};
use perfcast_metamodels::{Diagnostics, Failed, Location, Name, suggest};

use crate::interpreters::{Interpreter, NodeKind, Registry, Selector, Site};

/// The names that interpreters have asked for.
pub struct Catalog {
    pub failures: IndexSet<Name>,
    pub counters: IndexSet<Name>,
}

type Ranked = (i32, Arc<dyn Interpreter>);

pub(super) struct Extensions {
    pub catalog: Catalog,
    /// For each node, the highest priority first. It is empty if no node has any.
    by_node: Vec<Vec<Ranked>>,
}

impl Extensions {
    pub fn none(network: &Network) -> Extensions {
        let catalog = Catalog { failures: network.failures.iter().cloned().collect(), counters: IndexSet::default() };
        Extensions { catalog, by_node: Vec::new() }
    }

    pub fn prepare(
        network: &Network,
        scopes: &Scopes,
        registry: &Registry,
        notes: &mut Diagnostics,
    ) -> Result<Extensions, Failed> {
        let mut extensions = Extensions::none(network);
        for registration in registry.iter() {
            let mut applies = false;
            for (id, node) in network.node_ids().zip(&network.nodes) {
                let tags = match &registration.selector {
                    Selector::Kind(kind) => (NodeKind::of(node) == *kind).then_some(None),
                    Selector::Stereotype(name) => node.extras().stereotypes.get(name.as_str()).map(Some),
                };
                let Some(tags) = tags else { continue };
                applies = true;
                match (registration.prepare)(&mut Site { network, scopes, id, tags, catalog: &mut extensions.catalog })
                {
                    Ok(interpreter) => {
                        extensions.by_node.resize_with(network.nodes.len(), Vec::new);
                        extensions.by_node[id.index()].push((registration.priority, interpreter));
                    }
                    Err(problem) => {
                        let message = format!("the interpreter for {} refuses `{}`", registration.selector, node.name);
                        notes.error(&node.name.at, message, problem);
                    }
                }
            }
            if !applies {
                let known: IndexSet<&Name> =
                    network.nodes.iter().flat_map(|node| node.extras().stereotypes.keys()).collect();
                let hint = match &registration.selector {
                    Selector::Stereotype(name) => suggest(name, known),
                    Selector::Kind(_) => "the network has no such node".to_owned(),
                };
                notes.warn(
                    &Location::default(),
                    format!("the interpreter for {} applies to no node", registration.selector),
                    hint,
                );
            }
        }
        extensions.by_node.iter_mut().for_each(|own| own.sort_by_key(|(priority, _)| Reverse(*priority)));
        notes.unless_failed(extensions)
    }

    pub fn is_empty(&self) -> bool {
        self.by_node.is_empty()
    }

    pub fn of(&self, node: NodeId) -> &[Ranked] {
        self.by_node.get(node.index()).map_or(&[], Vec::as_slice)
    }
}
