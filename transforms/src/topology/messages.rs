//! The rules for signals and for messages between hosts.

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::eqn::{Action, Discipline, Station, TokenAction};
use perfcast_metamodels::marte::{Annotation, Tag};
use perfcast_metamodels::topology::Unbound;
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::uml::{Node, NodeKind};
use perfcast_metamodels::{Name, enumerate};
use petgraph::Direction::{self, Incoming, Outgoing};
use petgraph::graph::{EdgeIndex, NodeIndex};
use petgraph::visit::{Bfs, Walker};

use super::draft::{DraftId, Kind};
use super::flows::Layout;
use super::graph::Graph;
use super::signals::Receiver;
use super::{Builder, number, value, values};
use crate::assumptions::Assumption;
use crate::routes::Hop;

impl<'s> Builder<'s, '_> {
    pub(super) fn accept_to_allocate(&mut self, name: &Name, node: &Node, tail: &mut DraftId) {
        if let NodeKind::Accept { signals } = &node.kind
            && signals.len() > 1
        {
            let message = format!("`{name}` waits for any of {}, which perfcast cannot model", enumerate(signals));
            self.diagnostics.error(&name.at, message, "give each signal an accept action of its own");
        }
        let (Some(signal), Some(receiver)) = (self.signals.of(node), self.signals.receiver(node).cloned()) else {
            return self.assumptions.note(Assumption::NoSignal, name);
        };
        if !self.signals.is_sent(signal) {
            let hint =
                "add a send action for it, or put a `GaWorkloadEvent` on this action if the signal comes from outside";
            self.diagnostics.error(
                &name.at,
                format!("`{name}` waits for the signal `{signal}`, which nothing sends"),
                hint,
            );
        }
        let kind = self.signal_tokens(signal, &receiver, TokenAction::Allocate);
        self.drafts.append(tail, name, Rule::AcceptToAllocate, format!("accept {}", receiver.pool), kind);
    }

    fn signal_tokens(&mut self, signal: &Name, receiver: &Receiver, action: TokenAction) -> Kind<'s> {
        self.add_pool(signal, Rule::SignalToPool, &receiver.pool, number(signal, 0.0));
        Kind::plain(Action::Tokens { action, pool: receiver.pool.clone(), count: None })
    }

    /// The message of a call goes to where its activity starts, if that is another host. Returns whether it does.
    pub(super) fn call_message(
        &mut self,
        name: &Name,
        node: &Node,
        from: Option<&'s Name>,
        tail: &mut DraftId,
    ) -> bool {
        let NodeKind::Call { activity, .. } = &node.kind else { return false };
        if !node.annotation().is_message() {
            return false;
        }
        let callee = self.instance(activity, None, Vec::new());
        let graph = Graph::drawn(callee.name, callee.flow, &callee.starts);
        let mut nodes =
            Bfs::new(&graph.graph, graph.root).iter(&graph.graph).filter_map(|index| graph.graph[index].node);
        let to = nodes.find_map(|inner| self.stated_host(callee.activity, inner)).or(callee.host);
        let crosses = from.zip(to).is_some_and(|(from, to)| from != to);
        if crosses {
            self.message(name, node.annotation(), (from, to), tail);
        }
        crosses
    }

    /// A send action's signal, or the message that any other action is marked as.
    pub(super) fn node_message(&mut self, layout: &Layout<'s, '_>, index: NodeIndex, name: &Name, tail: &mut DraftId) {
        let Some(node) = layout.graph.graph[index].node else { return };
        if let NodeKind::Transfer { from, to } = &node.kind {
            let [from, to] = [from, to].map(|end| self.host_of(end.as_ref()?));
            if node.annotation().is_message() || from.zip(to).is_some_and(|(from, to)| from != to) {
                self.message(name, node.annotation(), (from, to), tail);
            }
            return;
        }
        let own = self.host_at(layout, index);
        if let NodeKind::Send { target, .. } = &node.kind {
            match self.signals.of(node) {
                Some(signal) => return self.send_to_release(name, node, (signal, target.as_ref()), own, tail),
                None => self.assumptions.note(Assumption::NoSignal, name),
            }
        }
        if node.annotation().is_message() {
            let (before, after) =
                (self.host_beyond(layout, index, Incoming), self.host_beyond(layout, index, Outgoing));
            let crossing = [(own, after), (before, own), (before, after)]
                .into_iter()
                .find(|(from, to)| from.zip(*to).is_some_and(|(a, b)| a != b));
            self.message(name, node.annotation(), crossing.unwrap_or((own, own)), tail);
        } else if !node.kind.is_control() {
            self.note_free_crossings(layout, index, name);
        }
    }

    pub(super) fn edge_message(&mut self, layout: &Layout<'s, '_>, edge: EdgeIndex, tail: &mut DraftId) {
        let Some(drawn) = layout.graph.graph[edge].filter(|drawn| drawn.annotation().is_message()) else { return };
        let (source, target) = layout.graph.ends(edge);
        let [from, to] =
            [(source, Incoming), (target, Outgoing)].map(|(end, direction)| self.host_around(layout, end, direction));
        self.message(&drawn.label(), drawn.annotation(), (from, to), tail);
    }

    fn message(
        &mut self,
        name: &Name,
        marte: &Annotation,
        (from, to): (Option<&'s Name>, Option<&'s Name>),
        tail: &mut DraftId,
    ) {
        if from == to {
            self.assumptions.note(Assumption::LocalMessage, name);
        }
        for hop in self.route(name, from, to) {
            self.message_to_transfer(name, &marte.msg_size, hop, tail);
        }
    }

    /// The sender does not wait for the transfer, so a job of its own carries the signal.
    fn send_to_release(
        &mut self,
        name: &Name,
        node: &Node,
        (signal, target): (&Name, Option<&Name>),
        from: Option<&'s Name>,
        tail: &mut DraftId,
    ) {
        let mut receivers = self.signals.receivers(signal).to_vec();
        let is_target = |receiver: &Receiver| {
            Some(receiver.name) == target || (target.is_some() && receiver.accept.0.context.as_ref() == target)
        };
        if receivers.iter().any(is_target) {
            receivers.retain(is_target);
        }
        match receivers.len() {
            0 => self.assumptions.note(Assumption::NobodyAccepts, name),
            1 => {}
            _ => self.assumptions.note(Assumption::Broadcast, name),
        }
        for receiver in receivers {
            let (activity, accept) = receiver.accept;
            let to = self.stated_host(activity, accept).or_else(|| self.host_of(activity.context.as_ref()?));
            let head = self.drafts.glue(name);
            let mut carrier = head;
            for hop in self.route(name, from, to) {
                self.message_to_transfer(name, &node.annotation().msg_size, hop, &mut carrier);
            }
            if from.is_none() && to.is_none() && node.annotation().is_message() {
                self.assumptions.note(Assumption::NoNetwork, name);
            }
            let (release, label) =
                (self.signal_tokens(signal, &receiver, TokenAction::Release), format!("deliver {}", receiver.pool));
            if carrier == head {
                self.drafts.append(tail, name, Rule::SendToRelease, label, release);
            } else {
                self.drafts.append(&mut carrier, name, Rule::SendToRelease, label, release);
                self.drafts.append(
                    tail,
                    name,
                    Rule::SendToRelease,
                    format!("send {}", receiver.pool),
                    Kind::Spawn(head),
                );
            }
        }
    }

    fn route(&mut self, name: &Name, from: Option<&'s Name>, to: Option<&'s Name>) -> Vec<Hop<'s>> {
        let hops = match (from, to) {
            _ if from == to => return Vec::new(),
            (Some(from), Some(to)) => self.routes.between(from, to).or_else(|| {
                self.routes.by_only_network(from, to).inspect(|_| self.assumptions.note(Assumption::OnlyNetwork, name))
            }),
            _ => None,
        };
        hops.filter(|hops| !hops.is_empty()).unwrap_or_else(|| {
            self.assumptions.note(Assumption::NoNetwork, name);
            Vec::new()
        })
    }

    fn message_to_transfer(&mut self, name: &Name, size: &[Tag], hop: Hop<'s>, tail: &mut DraftId) {
        let (network_name, network) =
            self.schema.networks.get_key_value(hop.network).expect("a hop is across a network");
        let capacity = network.capacity.iter().map(|tag| tag.value.clone()).collect();
        match (values(size, |msg_size| Unbound::Transfer { msg_size, capacity }), network.capacity.is_empty()) {
            (Some(demand), false) => {
                let direction = network_name.at.of(format!("{network_name} from {} to {}", hop.from, hop.to));
                let station = Station {
                    outages: None,
                    discipline: Discipline::Fcfs,
                    servers: network.channels.as_ref().map(value),
                    speed: None,
                    capacity: None,
                };
                let station = self.add_station(network_name, Rule::NetworkToStation, direction, station);
                self.drafts.append(
                    tail,
                    name,
                    Rule::MessageToTransfer,
                    format!("transmit {name}"),
                    Kind::plain(Action::Serve { station, demand }),
                );
            }
            (Some(_), true) => self.assumptions.note(Assumption::NoCapacity, network_name),
            (None, false) => self.assumptions.note(Assumption::NoMessageSize, name),
            (None, true) => {}
        }
        if let Some(latency) = values(&network.latency, Unbound::BlockT) {
            self.drafts.append(
                tail,
                name,
                Rule::MessageToTransfer,
                format!("latency of {name}"),
                Kind::plain(Action::Delay(latency)),
            );
        }
    }

    /// The host at one end of an edge. A control node outside all lanes is wherever the action beyond it is.
    pub(super) fn host_around(
        &mut self,
        layout: &Layout<'s, '_>,
        index: NodeIndex,
        direction: Direction,
    ) -> Option<&'s Name> {
        let floats = layout.graph.graph[index].node.is_some_and(|node| node.kind.is_control() && node.lanes.is_empty());
        let found = floats
            .then(|| self.host_beyond(layout, index, direction))
            .flatten()
            .or_else(|| self.host_at(layout, index));
        // With nothing after it, a join is where its branches set out from.
        let split =
            layout.graph.graph[index].dominator.filter(|_| layout.graph.graph[index].joins && direction == Outgoing);
        found.or_else(|| self.host_around(layout, split?, Incoming))
    }

    /// The host of the nearest action in one direction that has one.
    fn host_beyond(&mut self, layout: &Layout<'s, '_>, index: NodeIndex, direction: Direction) -> Option<&'s Name> {
        let mut seen = IndexSet::from_iter([index]);
        let mut next = 0;
        while let Some(&current) = seen.get_index(next) {
            let is_action = layout.graph.kind(current).is_some_and(|kind| !kind.is_control());
            if let Some(host) = self.host_at(layout, current).filter(|_| next > 0 && is_action) {
                return Some(host);
            }
            seen.extend(layout.graph.graph.neighbors_directed(current, direction));
            next += 1;
        }
        None
    }

    /// Looks along the edges from an action, through control nodes, for one on the far side of a network.
    fn note_free_crossings(&mut self, layout: &Layout<'s, '_>, index: NodeIndex, name: &Name) {
        let Some(from) = self.host_at(layout, index).filter(|_| !self.schema.networks.is_empty()) else { return };
        let graph = &layout.graph;
        let mut seen = IndexSet::from_iter([index]);
        let mut next = 0;
        while let Some(&current) = seen.get_index(next) {
            let node = graph.graph[current].node.filter(|node| next > 0 && !node.kind.is_control());
            if let Some(node) = node {
                let to = self.host_at(layout, current).filter(|_| !node.annotation().is_message());
                if to.and_then(|to| self.routes.between(from, to)).is_some_and(|hops| !hops.is_empty()) {
                    return self.assumptions.note(Assumption::CrossingIsFree, name);
                }
            } else {
                let is_free = |edge: &EdgeIndex| graph.graph[*edge].is_none_or(|edge| !edge.annotation().is_message());
                seen.extend(graph.edges(current, Outgoing).into_iter().filter(is_free).map(|edge| graph.ends(edge).1));
            }
            next += 1;
        }
    }
}
