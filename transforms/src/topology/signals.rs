//! Pairs send actions with accept actions, and gives each receiver of a signal its pool.

use perfcast_metamodels::collections::{HashMap, HashSet, IndexMap};
use perfcast_metamodels::platform::Schema;
use perfcast_metamodels::uml::{Activity, Node, NodeKind};
use perfcast_metamodels::{Name, UniqueNames};

use crate::assumptions::{Assumption, Assumptions};

/// What the innermost lane of an accept action represents, or else its activity.
#[derive(Clone)]
pub struct Receiver<'s> {
    pub name: &'s Name,
    pub pool: Name,
    /// Its first accept action for the signal, which tells its host.
    pub accept: (&'s Activity, &'s Node),
}

#[derive(Default)]
pub struct Signals<'s> {
    /// The signal of each send and accept action that has one.
    of: HashMap<*const Node, &'s Name>,
    sent: HashSet<&'s Name>,
    receivers: IndexMap<&'s Name, Vec<Receiver<'s>>>,
    /// Each accept action's place among the receivers of its signal.
    positions: HashMap<*const Node, usize>,
}

impl<'s> Signals<'s> {
    pub fn new(schema: &'s Schema, assumptions: &mut Assumptions) -> Signals<'s> {
        let activities = || schema.behavior.activities.iter();
        let nodes = || {
            activities().flat_map(|(owner, activity)| {
                activity.flow.all_nodes().map(move |(name, node)| (owner, activity, name, node))
            })
        };
        // A drawn model often has only names, and a reader numbers the second use of one.
        let drawn = |name: &'s Name| name.rsplit_once(" #").map_or(name.as_str(), |(name, _)| name);
        let drawn_sends: HashMap<&str, &Name> = nodes()
            .filter(|(.., node)| matches!(node.kind, NodeKind::Send { signal: None, .. }))
            .map(|(.., name, _)| (drawn(name), name))
            .collect();
        let drawn_accepts: HashSet<&str> = nodes()
            .filter(|(.., node)| node.kind == NodeKind::Accept { signals: Vec::new() })
            .map(|(.., name, _)| drawn(name))
            .collect();

        let mut signals = Signals::default();
        for (owner, activity, name, node) in nodes() {
            let stated = match &node.kind {
                NodeKind::Send { signal, .. } => signal.as_ref(),
                NodeKind::Accept { signals } => signals.first(),
                _ => continue,
            };
            let by_name = || drawn_sends.get(drawn(name)).copied().filter(|_| drawn_accepts.contains(drawn(name)));
            let Some(signal) =
                stated.or_else(|| by_name().inspect(|signal| assumptions.note(Assumption::PairedByName, signal)))
            else {
                continue;
            };
            signals.of.insert(node, signal);
            if matches!(node.kind, NodeKind::Send { .. }) {
                signals.sent.insert(signal);
                continue;
            }
            let name = activity.represented(node).next().unwrap_or(owner);
            let receivers = signals.receivers.entry(signal).or_default();
            let position = receivers.iter().position(|receiver| receiver.name == name).unwrap_or_else(|| {
                receivers.push(Receiver { name, pool: signal.clone(), accept: (activity, node) });
                receivers.len() - 1
            });
            signals.positions.insert(node, position);
        }
        signals.name_pools(schema);
        signals
    }

    fn name_pools(&mut self, schema: &Schema) {
        let mut unique = UniqueNames::default();
        schema.pools.keys().for_each(|pool| _ = unique.claim(pool));
        for (signal, receivers) in &mut self.receivers {
            let several = receivers.len() > 1;
            for receiver in receivers {
                receiver.pool.value =
                    unique.claim(&if several { format!("{signal} to {}", receiver.name) } else { signal.to_string() });
            }
        }
    }

    pub fn of(&self, node: &Node) -> Option<&'s Name> {
        self.of.get(&std::ptr::from_ref(node)).copied()
    }

    pub fn is_sent(&self, signal: &Name) -> bool {
        self.sent.contains(signal)
    }

    pub fn receivers(&self, signal: &Name) -> &[Receiver<'s>] {
        self.receivers.get(signal).map_or(&[], Vec::as_slice)
    }

    pub fn receiver(&self, accept: &Node) -> Option<&Receiver<'s>> {
        self.receivers(self.of(accept)?).get(*self.positions.get(&std::ptr::from_ref(accept))?)
    }
}
