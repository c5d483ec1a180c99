//! The extended queueing network.
//!
//! A [`Network`] is the form that people read and write, with names and expressions. Binding it to values for its
//! variables checks it whole and gives a [`bound::Network`], the only form that the engine accepts.

mod adaptation;
mod bind;
pub mod bound;
mod check;
mod extras;
mod flow;
mod node;
mod scopes;
mod tokens;
mod visits;
mod workload;

use std::sync::LazyLock;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use adaptation::{
    Across, Balancer, Comparison, Condition, Curve, Gauge, Host, Junction, Knob, Pause, Property, Rule, Shape, Watched,
    is_copy_of,
};
pub use extras::{ANY_FAILURE, Assignments, Extras, Policy, Stereotypes};
pub use node::{Action, END, Next, Node, TokenAction};
pub use scopes::Scopes;
pub use tokens::MOST_WORK;
pub use workload::{Load, Workload};

use crate::collections::IndexMap;
use crate::expr::Expr;
use crate::parameters::Parameters;
use crate::requirement::Requirement;
use crate::results::ElementKind;
use crate::trace::Trace;
use crate::{Located, Name, Named, is_default};

/// `V` is what stands where a number belongs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, bound(serialize = "V: Serialize + Clone", deserialize = "V: Deserialize<'de>"))]
#[schemars(bound = "V: JsonSchema + Serialize + Clone")]
pub struct Network<V = Expr> {
    #[serde(skip_serializing_if = "Parameters::is_empty")]
    pub parameters: Parameters,
    /// For reading only: what the variables that are defined by a formula come to.
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub derived: Named<Derivation>,
    /// The time that the same work takes on one host. The execution time is compared with it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sequential_time: Option<Located<V>>,
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub stations: Named<Station<V>>,
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub pools: Named<Pool<V>>,
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub hosts: Named<Host>,
    pub workloads: Located<Named<Workload<V>>>,
    pub nodes: Named<Node<V>>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub curves: IndexMap<Located<Knob>, Curve>,
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub rules: Named<Rule>,
    /// What the model asks of its results. The `require` stage checks it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub requirements: Vec<Located<Requirement>>,
    #[serde(skip_serializing_if = "Trace::is_empty")]
    pub trace: Trace,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Derivation {
    /// In base units. None if it differs between the points of a sweep.
    pub value: Option<f64>,
    pub formula: Expr,
    #[serde(default, skip_serializing_if = "Parameters::is_empty")]
    pub inputs: Parameters,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Station<V> {
    #[serde(default, skip_serializing_if = "is_default")]
    pub discipline: Discipline,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub servers: Option<Located<V>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub speed: Option<Located<V>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capacity: Option<Located<V>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outages: Option<Outages<V>>,
}

/// A station is up and down in turn, for exponential times with these means. A job that finds it down fails.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Outages<V> {
    pub mttf: Located<V>,
    pub mttr: Located<V>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<Name>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Discipline {
    #[default]
    Fcfs,
    /// Without preemption.
    Lcfs,
    /// Processor sharing.
    Ps,
    /// Without preemption.
    Priority,
    /// By priority; an interrupted job resumes.
    Preemptive,
    /// A server for every job.
    Delay,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Pool<V> {
    pub tokens: Located<V>,
}

/// Probabilities this near a sum of 1, such as three of 0.333, are scaled to it.
pub const SLIP_OF_TYPING: f64 = 1.5e-3;

/// The name of the element that the metrics of a whole run belong to.
pub static RUN: LazyLock<Name> = LazyLock::new(|| "run".to_owned().into());

impl<V> Default for Network<V> {
    fn default() -> Self {
        Network {
            parameters: Parameters::default(),
            derived: Named::default(),
            sequential_time: None,
            stations: Named::default(),
            pools: Named::default(),
            workloads: Located::default(),
            nodes: Named::default(),
            hosts: Named::default(),
            curves: IndexMap::default(),
            rules: Named::default(),
            requirements: Vec::new(),
            trace: Trace::default(),
        }
    }
}

impl<V> Network<V> {
    /// Replaces every number. `convert` also gets the name of the element that the number belongs to.
    pub fn map<'a, W>(&'a self, mut convert: impl FnMut(&'a Name, &'a Located<V>) -> W) -> Network<W> {
        fn each<'a, T, U>(elements: &'a Named<T>, mut convert: impl FnMut(&'a Name, &'a T) -> U) -> Named<U> {
            elements.iter().map(|(name, element)| (name.clone(), convert(name, element))).collect()
        }
        let mut located = |name, value: &'a Located<V>| value.at.of(convert(name, value));
        Network {
            parameters: self.parameters.clone(),
            derived: Named::default(),
            sequential_time: self.sequential_time.as_ref().map(|value| located(&RUN, value)),
            stations: each(&self.stations, |name, station| Station {
                discipline: station.discipline,
                servers: station.servers.as_ref().map(|value| located(name, value)),
                speed: station.speed.as_ref().map(|value| located(name, value)),
                capacity: station.capacity.as_ref().map(|value| located(name, value)),
                outages: station.outages.as_ref().map(|outages| Outages {
                    mttf: located(name, &outages.mttf),
                    mttr: located(name, &outages.mttr),
                    failure: outages.failure.clone(),
                }),
            }),
            pools: each(&self.pools, |name, pool| Pool { tokens: located(name, &pool.tokens) }),
            workloads: (self.workloads.at)
                .of(each(&self.workloads, |name, load| load.map(|value| located(name, value)))),
            nodes: each(&self.nodes, |name, node| node.map(|value| located(name, value))),
            hosts: self.hosts.clone(),
            curves: self.curves.clone(),
            rules: self.rules.clone(),
            requirements: self.requirements.clone(),
            trace: Trace::default(),
        }
    }

    /// What the results will be about, other than failures, knobs and counters. A name may come several times.
    pub fn elements(&self) -> impl Iterator<Item = (ElementKind, &Name)> {
        use ElementKind::*;
        let of_workloads = self
            .workloads
            .iter()
            .flat_map(|(name, workload)| [(Workload, Some(name)), (Scenario, workload.scenario.as_ref())]);
        let of_nodes = self.nodes.values().flat_map(|node| {
            [(Scenario, node.scenario.as_ref()), (Step, node.step.as_ref()), (Class, node.class.as_ref())]
        });
        (of_workloads.chain(of_nodes).filter_map(|(kind, name)| Some((kind, name?))))
            .chain(self.stations.keys().map(|name| (Station, name)))
            .chain(self.pools.keys().map(|name| (Pool, name)))
            .chain(self.rules.keys().map(|name| (Rule, name)))
            .chain([(Run, &*RUN)])
    }

    /// Every number that `map` replaces.
    pub fn values(&self) -> Vec<&Located<V>> {
        let of_stations =
            self.stations.values().flat_map(|station| [&station.servers, &station.speed, &station.capacity]).flatten();
        let mut values: Vec<_> = self
            .sequential_time
            .iter()
            .chain(of_stations)
            .chain(self.pools.values().map(|pool| &pool.tokens))
            .collect();
        values.extend(
            self.stations
                .values()
                .flat_map(|station| &station.outages)
                .flat_map(|outages| [&outages.mttf, &outages.mttr]),
        );
        values.extend(self.workloads.values().flat_map(Workload::values));
        values.extend(self.nodes.values().flat_map(Node::values));
        values
    }
}

impl Network {
    /// The variables that its numbers and its requirements need.
    pub fn needed(&self) -> Named<()> {
        let limits: Vec<_> = self.requirements.iter().map(|own| own.at.of(own.limit.clone())).collect();
        self.parameters.needed_by(self.exprs().into_iter().chain(&limits))
    }

    /// Every number, those of hosts, curves and rules included.
    pub fn exprs(&self) -> Vec<&Located<Expr>> {
        let mut exprs = self.values();
        exprs.extend(self.hosts.values().flat_map(|host| &host.replicas));
        exprs.extend(self.curves.values().flat_map(Curve::values).chain(self.rules.values().flat_map(Rule::values)));
        exprs
    }
}

crate::display_as_saved!(Discipline);
