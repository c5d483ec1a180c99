//! From the horizontal schema and its activities to the structure of the queueing network.
//!
//! Each activity is laid out once for every context (host, tokens held) that it is started in. The rules add draft
//! nodes freely, and `draft` then removes those that do nothing and names the rest.

mod classes;
mod draft;
mod flows;
mod graph;
mod lanes;
mod messages;

mod signals;
mod steps;
mod workloads;

use std::collections::VecDeque;

use perfcast_metamodels::collections::{HashMap, HashSet, IndexMap};
use perfcast_metamodels::eqn::{Pool, Station};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::federation::SEQUENTIAL_TIME;
use perfcast_metamodels::marte::{Nfp, Tag};
use perfcast_metamodels::platform::Schema;
use perfcast_metamodels::topology::{Topology, Unbound};
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::uml::{Activity, Flow, Node};
use perfcast_metamodels::{Diagnostics, Failed, Located, Name, enumerate};

pub use self::steps::{names as step_names, step_components};

use self::draft::{DraftId, Drafts};
use self::lanes::Pools;

use self::signals::Signals;
use crate::assumptions::{Assumption, Assumptions};
use crate::{Routes, requirements};

/// The network's references hold. Whether its flow can work is for `validate` or `parameterize` to find.
pub fn topology(schema: &Schema, diagnostics: &mut Diagnostics) -> Result<Topology, Failed> {
    let mut assumptions = Assumptions::default();
    let mut builder = Builder {
        schema,
        network: Topology { parameters: schema.behavior.parameters.clone(), ..Topology::default() },
        drafts: Drafts::default(),
        entries: IndexMap::default(),
        pending: VecDeque::new(),
        routes: Routes::new(schema),
        signals: Signals::new(schema, &mut assumptions),
        step_names: step_names(schema),
        claims: workloads::claims(schema),
        shared_pools: HashSet::default(),
        visited: HashSet::default(),
        assumptions,
        diagnostics,
    };
    let workloads = builder.workloads();
    while let Some((instance, entry)) = builder.pending.pop_front() {
        builder.lay_out(&instance, entry);
    }
    builder.note_what_never_runs();
    let steps = std::mem::take(&mut builder.step_names);
    let (mut network, drafts, shared_pools, assumptions) = builder.into_parts();
    assumptions.report(diagnostics);
    drafts.finish(workloads, &shared_pools, &mut network);
    network.requirements = requirements::of_network(schema, &steps, &network, diagnostics);
    if schema.federation {
        classes::assign(&mut network);
    }
    if let Some((name, _)) = network.parameters.0.get_key_value(SEQUENTIAL_TIME) {
        network.sequential_time = Some(name.at.of(Unbound::Value(Expr::variable(name).into())));
    }
    if !network
        .values()
        .iter()
        .any(|value| matches!(value.value, Unbound::HostDemand(_) | Unbound::Transfer { .. } | Unbound::BlockT(_)))
    {
        let activities = &schema.behavior.activities;
        let at = activities
            .keys()
            .next()
            .or(schema.placements.keys().next())
            .map(|name| name.at.clone())
            .unwrap_or_default();
        let actions = activities
            .values()
            .flat_map(|activity| activity.flow.all_nodes())
            .filter(|(_, node)| !node.kind.is_control());
        let message = match activities.len() {
            0 => format!(
                "the model has no activity and no sequence diagram, so there is nothing to simulate (classifiers found: {})",
                schema.placements.len()
            ),
            _ => format!("no step has a demand in {} (steps found: {})", enumerate(activities.keys()), actions.count()),
        };
        return Err(diagnostics.error(
            &at,
            message,
            if activities.is_empty() { "draw its behavior, and give the steps a `hostDemand` (MARTE) or a `PAdemand` (SPT)" } else { "give the steps a `hostDemand` (MARTE) or a `PAdemand` (SPT), or fill in the pipeline that `perfcast init` writes for the model" }, ));
    }
    if !network.values().iter().any(|value| matches!(value.value, Unbound::HostDemand(_))) {
        let at = network.workloads.keys().next().map(|name| name.at.clone()).unwrap_or_default();
        diagnostics.warn(
            &at,
            "no step that runs has a demand, so the results are of the network alone",
            "give the steps a `hostDemand`, or fill in the pipeline that `perfcast init` writes for the model",
        );
    }
    diagnostics.unless_failed(network)
}

struct Builder<'s, 'd> {
    schema: &'s Schema,
    /// Its stations and pools are added as the nodes come to need them.
    network: Topology,
    drafts: Drafts<'s>,
    entries: IndexMap<InstanceKey<'s>, DraftId>,
    pending: VecDeque<(Instance<'s>, DraftId)>,
    routes: Routes<'s>,
    signals: Signals<'s>,
    step_names: HashMap<*const Node, Name>,
    claims: workloads::Claims<'s>,
    /// The pools that parallel branches of one request may be inside at once, or enter and leave apart.
    shared_pools: HashSet<&'s Name>,
    visited: HashSet<*const Node>,
    assumptions: Assumptions,
    diagnostics: &'d mut Diagnostics,
}

/// A flow, and the context that it runs in.
#[derive(Clone)]
struct Instance<'s> {
    name: &'s Name,
    activity: &'s Activity,
    flow: &'s Flow,
    /// The nodes at which it starts.
    starts: Vec<&'s Name>,
    /// Whether the start is an accept action whose signal has come already.
    triggered: bool,
    /// Whether several requests can be in it at once.
    has_many_jobs: bool,
    /// Where the steps run whose lanes do not say.
    host: Option<&'s Name>,
    /// The pools whose tokens the caller holds.
    held: Pools<'s>,
}

type InstanceKey<'s> = (*const Flow, Vec<&'s Name>, bool, Option<&'s Name>, Pools<'s>);

impl<'s> Builder<'s, '_> {
    /// Frees the rest, which is large for a large model.
    fn into_parts(self) -> (Topology, Drafts<'s>, HashSet<&'s Name>, Assumptions) {
        (self.network, self.drafts, self.shared_pools, self.assumptions)
    }

    /// The first node of an instance, which is laid out later.
    fn entry(&mut self, instance: Instance<'s>) -> DraftId {
        let key = (
            std::ptr::from_ref(instance.flow),
            instance.starts.clone(),
            instance.triggered,
            instance.host,
            instance.held.clone(),
        );
        *self.entries.entry(key).or_insert_with(|| {
            let entry = self.drafts.glue(instance.name);
            self.pending.push_back((instance, entry));
            entry
        })
    }

    /// An activity from its ordinary start. It runs where its owner is deployed, or else where its caller runs.
    fn instance(&mut self, name: &Name, host: Option<&'s Name>, held: Pools<'s>) -> Instance<'s> {
        let (name, activity) =
            self.schema.behavior.activities.get_key_value(name).expect("the schema has been validated");
        let host = activity.context.as_ref().and_then(|owner| self.host_of(owner)).or(host);
        let starts = graph::starts(&activity.flow, &mut self.assumptions);
        Instance { name, activity, flow: &activity.flow, starts, triggered: false, has_many_jobs: false, host, held }
    }

    fn host_of(&mut self, classifier: &Name) -> Option<&'s Name> {
        let (classifier, placement) = self.schema.placements.get_key_value(classifier)?;
        if placement.hosts.len() > 1 {
            self.assumptions.note(Assumption::FirstDeployment, classifier);
        }
        placement.hosts.first()
    }

    /// The host that a node's own tag or its lanes name.
    fn stated_host(&mut self, activity: &Activity, node: &Node) -> Option<&'s Name> {
        node.annotation().host.iter().chain(activity.represented(node)).find_map(|classifier| self.host_of(classifier))
    }

    fn host_to_station(&mut self, host: &Name) -> Name {
        let (name, host) = self.schema.hosts.get_key_value(host).expect("the schema has been validated");
        let (servers, speed) = (host.servers.as_ref().map(value), host.speed.as_ref().map(value));
        self.add_station(
            name,
            Rule::HostToStation,
            name.clone(),
            Station { discipline: host.discipline, servers, speed, capacity: None, outages: None },
        )
    }

    fn add_station(&mut self, source: &Name, rule: Rule, name: Name, station: Station<Unbound>) -> Name {
        if self.network.stations.insert(name.clone(), station).is_none() {
            self.network.trace.record(source, rule, name.as_str());
        }
        name
    }

    fn pool_to_pool(&mut self, pool: &Name) -> &'s Name {
        let (name, pool) = self.schema.pools.get_key_value(pool).expect("the schema has been validated");
        self.add_pool(name, Rule::PoolToPool, name, value(&pool.size));
        name
    }

    fn add_pool(&mut self, source: &Name, rule: Rule, name: &Name, tokens: Located<Unbound>) {
        if self.network.pools.insert(name.clone(), Pool { tokens }).is_none() {
            self.network.trace.record(source, rule, name.as_str());
        }
    }

    fn note_what_never_runs(&mut self) {
        for (name, activity) in &self.schema.behavior.activities {
            let (visited, unvisited): (Vec<_>, Vec<_>) =
                activity.flow.all_nodes().partition(|(_, node)| self.visited.contains(&std::ptr::from_ref(*node)));
            if !visited.is_empty() {
                self.assumptions.note_unused(name, &activity.marte, &[]);
                let actions = unvisited.into_iter().filter(|(_, node)| !node.kind.is_control());
                actions.for_each(|(name, _)| self.assumptions.note(Assumption::Unreachable, name));
            } else if workloads::is_timed(self.schema, &activity.flow) {
                self.assumptions.note(Assumption::NeverStarted, name);
            } else {
                self.assumptions.note(Assumption::LeftOutUntimed, name);
            }
        }
    }
}

/// A tag that needs no interpreting.
fn value(tag: &Tag) -> Located<Unbound> {
    tag.at.of(Unbound::Value(tag.value.clone()))
}

/// A number that stands for what the element `owner` leaves unsaid.
fn number(owner: &Name, number: f64) -> Located<Unbound> {
    owner.at.of(Unbound::Value(Expr::Number(number).into()))
}

/// The values of a tag that can have several, at the place of the first.
fn values(tags: &[Tag], unbound: impl FnOnce(Vec<Nfp>) -> Unbound) -> Option<Located<Unbound>> {
    Some(tags.first()?.at.of(unbound(tags.iter().map(|tag| tag.value.clone()).collect())))
}
