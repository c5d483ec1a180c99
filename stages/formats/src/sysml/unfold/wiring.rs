//! Follows connections through their ports to the parts at their ends.

use perfcast_metamodels::collections::{HashMap, IndexMap, IndexSet};
use perfcast_metamodels::eqn::END;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::sysml::Flow;
use perfcast_metamodels::{Diagnostics, Located, Location, enumerate};

use super::{ROOT, Unfolding};
use crate::sysml::{self, Connection, Property};

/// An instance, and one of its ports or else the whole of it.
pub type Port<'l> = (usize, Option<&'l str>);

struct Wire<'l> {
    ends: [Port<'l>; 2],
    is_directed: bool,
    prob: Option<Located<Expr>>,
    at: &'l Location,
}

impl<'l> Unfolding<'l> {
    fn port(&self, context: usize, path: &'l [String]) -> Port<'l> {
        let mut instance = context;
        for segment in path {
            match self.instances[instance].children.get(segment.as_str()) {
                Some(child) => instance = *child,
                None => return (instance, Some(segment)),
            }
        }
        (instance, None)
    }

    fn declared(&self, (instance, name): Port) -> Option<&'l sysml::Port> {
        self.instances[instance].lineage.iter().find_map(|block| self.library.blocks[*block].ports.get(name?))
    }

    /// Whether jobs go into a connection at this end, as far as its port says. From inside, a port faces the other way.
    fn leaves(&self, context: usize, end: Port) -> Option<bool> {
        let port = self.declared(end)?;
        let sends = self.library.lineage([port.block]).iter().find_map(|block| self.library.blocks[*block].sends)?;
        Some(sends ^ port.is_conjugated ^ (end.0 == context))
    }

    /// The connections inside an instance, each together with those that it redefines.
    fn wires(&self, context: usize, diagnostics: &mut Diagnostics) -> Vec<Wire<'l>> {
        let (mut versions, mut named) = (Vec::<Vec<&Connection>>::new(), HashMap::default());
        for connection in
            self.instances[context].lineage.iter().flat_map(|block| &self.library.blocks[*block].connections)
        {
            let fresh = versions.len();
            match connection.name.as_ref().map_or(fresh, |name| *named.entry(name).or_insert(fresh)) {
                known if known < fresh => versions[known].push(connection),
                _ => versions.push(vec![connection]),
            }
        }
        versions.iter().filter_map(|versions| self.wire(context, versions, diagnostics)).collect()
    }

    fn wire(&self, context: usize, versions: &[&'l Connection], diagnostics: &mut Diagnostics) -> Option<Wire<'l>> {
        let first = versions[0];
        let Some(paths) = versions.iter().find_map(|version| version.ends.as_ref()) else {
            let hint = "write `flow from a to b` or `connect a to b`";
            diagnostics.warn(&first.at, "a connection that does not name two ends is left out", hint);
            return None;
        };
        let mut ends = paths.each_ref().map(|path| self.port(context, path));
        // In XMI an end is a reference, which has been checked. In text it may be a slip.
        if first.block.is_some() && first.is_directed {
            let is_unknown = |end: &&Port| {
                end.1.is_some() && !self.instances[end.0].children.is_empty() && self.declared(**end).is_none()
            };
            for name in ends.iter().filter(is_unknown).filter_map(|end| end.1) {
                let message = format!(
                    "`{name}` is no part, port or item that this file declares there, and is taken to be a port"
                );
                diagnostics.warn(
                    &first.at,
                    message,
                    "check its spelling: jobs that go to a port of the system leave it",
                );
            }
        }
        let by_ports = || self.leaves(context, ends[0]).or_else(|| self.leaves(context, ends[1]).map(|leaves| !leaves));
        let forwards = if first.is_directed { Some(true) } else { by_ports() };
        if forwards == Some(false) {
            ends.reverse();
        }
        let lineage = self.library.lineage(versions.iter().filter_map(|version| version.block));
        let mut attributes = lineage.iter().flat_map(|block| &self.library.blocks[*block].attributes);
        let stated = attributes.find(|(name, _)| Property::named(name) == Some(Property::Probability));
        let prob = first.prob.as_ref().or(stated.and_then(|(_, value)| value.as_ref()));
        let prob = prob.map(|prob| self.resolved(prob, &lineage, context));
        Some(Wire { ends, is_directed: forwards.is_some(), prob, at: &first.at })
    }

    pub(super) fn flows(&mut self, diagnostics: &mut Diagnostics) -> Vec<Flow> {
        let mut wires = Vec::new();
        for context in 0..self.instances.len() {
            for wire in self.wires(context, diagnostics) {
                let (ends, is_directed) = (wire.ends, wire.is_directed);
                let may_pass = |from: usize| !is_directed || from == 0;
                match ends.iter().position(|end| end.0 == context) {
                    Some(own) if ends[1 - own].0 == context => {}
                    // Only a wire that is known to lead out of the system is a way out.
                    Some(own) if context == ROOT => {
                        wires.extend((own == 1 && (is_directed || wire.prob.is_some())).then_some(wire))
                    }
                    Some(own) => {
                        self.inwards.entry(ends[own]).or_default().extend(may_pass(own).then_some(ends[1 - own]));
                        self.outwards.entry(ends[own]).or_default().extend(may_pass(1 - own).then_some(ends[1 - own]));
                        if let Some(prob) = &wire.prob {
                            diagnostics.warn(
                                &prob.at,
                                "a probability on the way to a block's own port is left out",
                                "put it on the connection outside the block",
                            );
                        }
                    }
                    None => wires.push(wire),
                }
            }
        }
        // A connector adds nothing where an item flow says what goes along it.
        let directed: IndexSet<[usize; 2]> =
            wires.iter().filter(|wire| wire.is_directed).map(|wire| wire.ends.map(|end| end.0)).collect();
        let is_restated = |wire: &Wire| {
            let [a, b] = wire.ends.map(|end| end.0);
            !wire.is_directed && wire.prob.is_none() && (directed.contains(&[a, b]) || directed.contains(&[b, a]))
        };
        let (mut flows, mut guessed) = (IndexMap::<(usize, usize), Flow>::default(), Vec::new());
        for Wire { ends: [from, to], is_directed, prob, at } in wires.iter().filter(|wire| !is_restated(wire)) {
            let targets = self.behind(*to, &self.inwards);
            for (source, target) in self
                .behind(*from, &self.outwards)
                .into_iter()
                .flat_map(|source| targets.iter().map(move |target| (source, *target)))
            {
                let [from, to] = [source, target]
                    .map(|end| at.of(if end == ROOT { END.to_owned() } else { self.instances[end].name.to_string() }));
                guessed.extend((!is_directed).then(|| at.of(format!("{from} to {to}"))));
                let share = |prob: &Expr| {
                    if targets.len() > 1 { prob.clone() / Expr::Number(targets.len() as f64) } else { prob.clone() }
                };
                let prob = prob.as_ref().map(|prob| prob.at.of(share(prob)));
                let flow = flows.entry((source, target)).or_insert(Flow { from, to, prob: None });
                flow.prob = match (flow.prob.take(), prob) {
                    (Some(first), Some(second)) => Some(first.at.of(first.value + second.value)),
                    (first, second) => first.or(second),
                };
            }
        }
        if let Some(first) = guessed.first() {
            let message = format!(
                "connections without a direction are taken to lead from their first end: {}",
                enumerate(&guessed)
            );
            diagnostics.warn(&first.at, message, "add an item flow, or give the ports a direction");
        }
        flows.into_values().collect()
    }

    /// The parts that a port stands for. One with a service time of its own is not looked into.
    fn behind(&self, port: Port<'l>, wires: &HashMap<Port<'l>, Vec<Port<'l>>>) -> IndexSet<usize> {
        match wires
            .get(&port)
            .filter(|inner| !inner.is_empty() && self.timing(&self.instances[port.0]).service.is_none())
        {
            Some(inner) => inner.iter().flat_map(|inner| self.behind(*inner, wires)).collect(),
            None => IndexSet::from_iter([port.0]),
        }
    }
}
