//! Finds the networks between two hosts.

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::marte::{Statistic, Tag};
use perfcast_metamodels::platform::Schema;
use perfcast_metamodels::quantity::Unit;
use perfcast_metamodels::{Diagnostics, Failed, Name};
use petgraph::algo::astar;
use petgraph::graph::{NodeIndex, UnGraph};

/// A network that a message crosses, and the places before and after it, which give the direction.
#[derive(Clone, Copy)]
pub struct Hop<'s> {
    pub network: &'s Name,
    pub from: &'s Name,
    pub to: &'s Name,
}

pub struct Routes<'s> {
    schema: &'s Schema,
    graph: UnGraph<&'s Name, ()>,
    places: HashMap<&'s Name, NodeIndex>,
    found: HashMap<(&'s Name, &'s Name), Option<Vec<Hop<'s>>>>,
}

impl<'s> Routes<'s> {
    pub fn new(schema: &'s Schema) -> Routes<'s> {
        let mut graph = UnGraph::default();
        let places: HashMap<&Name, NodeIndex> =
            schema.hosts.keys().chain(schema.networks.keys()).map(|name| (name, graph.add_node(name))).collect();
        schema.links.iter().for_each(|[a, b]| _ = graph.add_edge(places[a], places[b], ()));
        Routes { schema, graph, places, found: HashMap::default() }
    }

    /// The hops of the way with the fewest links, if the hosts are linked at all. A host on the way forwards for free.
    pub fn between(&mut self, from: &'s Name, to: &'s Name) -> Option<Vec<Hop<'s>>> {
        let Routes { schema, graph, places, found } = self;
        let search = || {
            let (_, way) = astar(&*graph, places[from], |place| place == places[to], |_| 1, |_| 0)?;
            let hops = way.windows(3).map(|places| Hop {
                from: graph[places[0]],
                network: graph[places[1]],
                to: graph[places[2]],
            });
            Some(hops.filter(|hop| schema.networks.contains_key(hop.network)).collect())
        };
        found.entry((from, to)).or_insert_with(search).clone()
    }

    /// For hosts that no path links: a model with one network can only mean that one.
    pub fn by_only_network(&self, from: &'s Name, to: &'s Name) -> Option<Vec<Hop<'s>>> {
        let (network, _) = self.schema.networks.first().filter(|_| self.schema.networks.len() == 1)?;
        Some(vec![Hop { network, from, to }])
    }

    /// The mean time of a message that meets no other: each network's latency, and its size over the capacity.
    pub fn time(
        &mut self,
        from: &'s Name,
        to: &'s Name,
        size: &Expr,
        diagnostics: &mut Diagnostics,
    ) -> Result<Expr, Failed> {
        let typical = |tags: &[Tag]| {
            let mean = tags.iter().find(|tag| !matches!(tag.statistic, Some(Statistic::Min | Statistic::Max)));
            mean.or(tags.first()).map(|tag| tag.expr.clone())
        };
        let mut terms = Vec::new();
        let Some(hops) = self.between(from, to).or_else(|| self.by_only_network(from, to)) else {
            let hint = "join both to a `GaCommHost` by communication paths";
            return Err(diagnostics.error(&from.at, format!("no network joins `{from}` and `{to}`"), hint));
        };
        for hop in hops {
            let network = &self.schema.networks[hop.network];
            terms.extend(typical(&network.latency));
            terms.extend(
                typical(&network.capacity)
                    .map(|capacity| size.clone().or_in(Unit::BYTE) / capacity.or_in(Unit::BYTE_PER_SECOND)),
            );
        }
        Ok(Expr::sum(&terms))
    }
}
