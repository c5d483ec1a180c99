//! Hosts, curves and rules, with indices for names and numbers for variables.

use super::{HostId, KnobId, NodeId, PoolId, ScenarioId, StationId, StepId};
use crate::Name;
use crate::eqn::{Across, Balancer, Gauge, Junction, Property};
use crate::expr::{Operator, Variate};

pub const MOST_REPLICAS: u32 = 10_000;
pub const MOST_HOSTS: usize = 65_000;
/// The limit on the stations and pools of all replicas together.
pub const MOST_COPIES: usize = 1_000_000;
/// Every replica that a host may come to have is set up in advance. This is how many, if a rule states no `max`.
pub const USUAL_MOST_REPLICAS: u32 = 100;

#[derive(Clone, Debug)]
pub struct Host {
    pub name: Name,
    pub replicas: u32,
    /// The most that it may come to have.
    pub most: u32,
    pub balancer: Balancer,
    pub stations: Vec<StationId>,
    pub pools: Vec<PoolId>,
}

#[derive(Clone, Debug)]
pub struct Knob {
    /// As it is written.
    pub name: Name,
    pub property: Property,
    pub part: Part,
    /// The value that the nodes and resources are written for.
    pub initial: f64,
    /// What it is turned to before the run begins.
    pub start: Option<f64>,
    /// The values that it can have.
    pub range: (f64, f64),
}

/// What a knob belongs to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Part {
    Station(StationId),
    Pool(PoolId),
    Host(HostId),
    Workload(usize),
    /// A node and its copies.
    Nodes(Vec<NodeId>),
    /// Nodes with a choice, each with the position of one branch.
    Branches(Vec<(NodeId, usize)>),
}

#[derive(Clone, Debug)]
pub struct Curve {
    pub knob: KnobId,
    /// Rising times, each with the value from then on.
    pub steps: Vec<(f64, Variate)>,
    /// The time of its last point.
    pub duration: f64,
    pub repeat: bool,
    pub stretch: bool,
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub name: Name,
    pub when: Condition,
    pub window: Window,
    pub schedule: Schedule,
    /// With [`Schedule::EachRequest`], the requests from one check to the next.
    pub each: u32,
    pub knob: KnobId,
    pub change: Change,
    pub min: f64,
    /// None if the user has stated none.
    pub max: Option<f64>,
    pub cooldown: f64,
    pub burst: u32,
    pub no_reversal: f64,
    pub delay: f64,
    pub pauses: Vec<Pause>,
}

#[derive(Clone, Copy, Debug)]
pub enum Window {
    Time(f64),
    Last(u32),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Schedule {
    Once(f64),
    Every(f64),
    /// Whenever a request that it watches ends.
    EachRequest,
}

#[derive(Clone, Copy, Debug)]
pub enum Change {
    By(f64),
    To(f64),
    Times { factor: f64, at_least: f64 },
}

#[derive(Clone, Copy, Debug)]
pub struct Pause {
    pub from: f64,
    pub length: f64,
    pub repeat: bool,
}

#[derive(Clone, Debug)]
pub enum Condition {
    Compare { signal: Signal, operator: Operator, threshold: f64 },
    Join(Junction, Vec<Condition>),
}

#[derive(Clone, Copy, Debug)]
pub enum Signal {
    Time,
    Requests(Requests, Gauge),
    Resource(Resource, Gauge, Option<Across>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Requests {
    Workload(usize),
    Scenario(ScenarioId),
    Step(StepId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resource {
    Station(StationId),
    Pool(PoolId),
}

impl Host {
    pub fn is_replicated(&self) -> bool {
        self.most > 1
    }
}

impl Condition {
    /// In the order in which they are written.
    pub fn signals(&self) -> Vec<Signal> {
        match self {
            Condition::Compare { signal, .. } => vec![*signal],
            Condition::Join(_, parts) => parts.iter().flat_map(Condition::signals).collect(),
        }
    }

    /// The times that the clock is to be equal to.
    pub fn instants(&self) -> Vec<f64> {
        match self {
            Condition::Compare { signal: Signal::Time, operator: Operator::Equal, threshold } => vec![*threshold],
            Condition::Compare { .. } => Vec::new(),
            Condition::Join(_, parts) => parts.iter().flat_map(Condition::instants).collect(),
        }
    }
}

impl Pause {
    pub fn covers(self, time: f64) -> bool {
        let period = self.from + self.length;
        (self.from..period).contains(&if self.repeat { time % period } else { time })
    }
}
