//! A network that has passed every check, with indices for names and numbers for variables.

mod adaptation;

use std::sync::LazyLock;

pub use adaptation::*;

use super::{Discipline, Policy, Property, Stereotypes, TokenAction};
use crate::expr::Variate;
use crate::results::ElementKind;
use crate::{Located, Name};

macro_rules! ids {
    ($($id:ident),*) => {$(
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $id(pub u32);

        impl $id {
            pub fn new(index: usize) -> $id {
                $id(index as u32)
            }

            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids!(NodeId, StationId, PoolId, StepId, ScenarioId, HostId, KnobId, FailureId);

impl FailureId {
    /// A job has found a station full.
    pub const DROPPED: FailureId = FailureId(0);
}

pub const MOST_WORKLOADS: usize = u16::MAX as usize;
/// The limit on all populations and finite workloads together.
pub const MOST_USERS: u64 = 100_000_000;
pub const LARGEST_BATCH: u32 = 1_000_000;

/// Only [`super::Network::bind`] makes one. Every id in it is in range, every time is at least zero unless it is
/// computed, and the probabilities of each node's successors add up to 1. Only a knob keeps one of 0 among them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Network {
    pub stations: Vec<Station>,
    pub pools: Vec<Pool>,
    pub workloads: Vec<Workload>,
    pub nodes: Vec<Node>,
    /// The steps and the classes.
    pub steps: Vec<(ElementKind, Name)>,
    pub sequential_time: Option<f64>,
    pub scenarios: Vec<Name>,
    /// The types of failure.
    pub failures: Vec<Name>,
    pub hosts: Vec<Host>,
    pub knobs: Vec<Knob>,
    pub curves: Vec<Curve>,
    pub rules: Vec<Rule>,
}

#[derive(Clone, Debug)]
pub struct Station {
    pub name: Name,
    pub discipline: Discipline,
    pub servers: u32,
    pub speed: f64,
    pub capacity: Option<u32>,
    pub outages: Option<Outages>,
    pub host: Option<HostId>,
}

#[derive(Clone, Copy, Debug)]
pub struct Outages {
    pub mttf: f64,
    pub mttr: f64,
    pub failure: FailureId,
}

#[derive(Clone, Debug)]
pub struct Pool {
    pub name: Name,
    pub tokens: u32,
    pub host: Option<HostId>,
}

#[derive(Clone, Debug)]
pub struct Workload {
    pub name: Name,
    pub load: Load,
    pub priority: i32,
    pub scenario: Option<ScenarioId>,
    pub start: NodeId,
}

#[derive(Clone, Debug)]
pub enum Load {
    /// `peak` is the most users that a curve or a rule is known to bring.
    Closed {
        population: u32,
        peak: u32,
        think: Variate,
        at: Option<Variate>,
    },
    Open {
        interarrival: Variate,
        batch: u32,
        at: Option<Variate>,
    },
    Finite {
        jobs: u32,
        at: Variate,
    },
}

#[derive(Clone, Debug)]
pub struct Node {
    pub name: Name,
    pub action: Action,
    pub priority: Option<i32>,
    pub step: Option<StepId>,
    pub class: Option<StepId>,
    pub scenario: Option<ScenarioId>,
    pub lapses: bool,
    pub(super) extras: Option<Box<Extras>>,
    /// Empty for a fork.
    pub next: Vec<(Target, f64)>,
}

pub type Assignments = Vec<(Name, Variate)>;

/// See [`super::Extras`].
#[derive(Clone, Debug, Default)]
pub struct Extras {
    pub skip_empty: bool,
    pub needs: Vec<StationId>,
    pub timeout: Option<(f64, FailureId)>,
    pub on: Option<HostId>,
    pub with: Option<Assignments>,
    pub returns: Assignments,
    pub retries: u32,
    pub retry_on: Vec<Failures>,
    pub recover: Vec<(Failures, Target)>,
    pub guards: Vec<(Target, Variate)>,
    pub balance: Option<Policy>,
    pub stereotypes: Stereotypes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failures {
    Any,
    Of(FailureId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Node(NodeId),
    End,
}

#[derive(Clone, Debug)]
pub enum Action {
    Route,
    Serve {
        station: StationId,
        demand: Variate,
    },
    Delay(Variate),
    Tokens {
        action: TokenAction,
        pool: PoolId,
        count: u32,
    },
    Fork(Vec<NodeId>),
    Join(Vec<NodeId>),
    Spawn(NodeId),
    Call(NodeId),
    /// A fractional count is a mean: 2.5 runs two or three times.
    Repeat {
        body: NodeId,
        times: Variate,
    },
    Set(Assignments),
    Fail(Vec<(FailureId, f64)>),
    Error(Located<String>),
}

impl Network {
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    pub fn node_ids(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.nodes.len()).map(NodeId::new)
    }

    /// The jobs that closed and finite workloads start with.
    pub fn users(&self) -> u64 {
        self.workloads.iter().map(|workload| u64::from(workload.load.users())).sum()
    }

    pub fn is_replicated(&self, host: Option<HostId>) -> bool {
        host.is_some_and(|host| self.hosts[host.index()].is_replicated())
    }

    pub fn knob(&self, part: &Part, property: Property) -> Option<KnobId> {
        self.knobs.iter().position(|knob| knob.property == property && knob.part == *part).map(KnobId::new)
    }

    /// Whether a job can fail at this node, by itself and not in a call.
    pub fn can_fail(&self, node: &Node) -> bool {
        let has_outages = |station: &StationId| self.stations[station.index()].outages.is_some();
        match &node.action {
            _ if node.extras().timeout.is_some() || node.extras().needs.iter().any(has_outages) => true,
            Action::Serve { station, .. } => has_outages(station) || self.stations[station.index()].capacity.is_some(),
            Action::Fail(chances) => chances.iter().any(|(_, chance)| *chance > 0.0),
            _ => false,
        }
    }
}

impl Target {
    pub fn node(self) -> Option<NodeId> {
        match self {
            Target::Node(id) => Some(id),
            Target::End => None,
        }
    }
}

impl Failures {
    pub fn includes(self, failure: FailureId) -> bool {
        self == Failures::Any || self == Failures::Of(failure)
    }
}

impl Load {
    pub fn users(&self) -> u32 {
        match self {
            Load::Closed { peak: users, .. } | Load::Finite { jobs: users, .. } => *users,
            Load::Open { .. } => 0,
        }
    }

    pub fn is_open(&self) -> bool {
        matches!(self, Load::Open { .. })
    }

    pub fn is_finite(&self) -> bool {
        matches!(self, Load::Finite { .. })
    }

    /// Whether it ever makes a request.
    pub fn is_active(&self) -> bool {
        self.is_open() || self.users() > 0
    }
}

impl Pool {
    /// A pool that starts empty stands for a signal.
    pub fn is_signal(&self) -> bool {
        self.tokens == 0
    }
}

impl Node {
    pub fn extras(&self) -> &Extras {
        static NONE: LazyLock<Extras> = LazyLock::new(Extras::default);
        self.extras.as_deref().unwrap_or_else(|| &NONE)
    }

    /// Where a job goes when the action has ended well.
    pub fn targets(&self) -> impl Iterator<Item = Target> {
        self.extras
            .iter()
            .flat_map(|extras| &extras.guards)
            .map(|(target, _)| *target)
            .chain(self.next.iter().map(|(target, _)| *target))
    }

    /// The nodes that a job can go to from here, in the same frame.
    pub fn successors(&self) -> impl Iterator<Item = NodeId> {
        let branches = if let Action::Fork(branches) = &self.action { &branches[..] } else { &[] };
        let recoveries = self.extras.iter().flat_map(|extras| &extras.recover).map(|(_, target)| *target);
        branches.iter().copied().chain(self.targets().chain(recoveries).filter_map(Target::node))
    }

    /// The flow that this node starts apart from its own: a called, repeated or spawned one.
    pub fn entry(&self) -> Option<NodeId> {
        match &self.action {
            Action::Repeat { times, .. } if times.is_zero() => None,
            Action::Spawn(entry) | Action::Call(entry) | Action::Repeat { body: entry, .. } => Some(*entry),
            _ => None,
        }
    }

    /// The pool that a job may have to wait for here, for as long as it takes.
    pub fn awaited_pool(&self) -> Option<PoolId> {
        match self.action {
            Action::Tokens { .. } if self.extras().timeout.is_some() => None,
            Action::Tokens { action: TokenAction::Allocate | TokenAction::Enter, pool, .. } => Some(pool),
            _ => None,
        }
    }

    /// The pool that may get a token back here.
    pub fn refilled_pool(&self) -> Option<PoolId> {
        match self.action {
            Action::Tokens { action: TokenAction::Release | TokenAction::Leave, pool, .. } => Some(pool),
            _ => None,
        }
    }

    /// Whether some jobs pass its station by, and others do not.
    pub fn may_skip(&self) -> bool {
        self.extras().skip_empty && self.time().is_some_and(|demand| !demand.is_zero() && !demand.is_positive())
    }

    /// The demand or the delay.
    pub fn time(&self) -> Option<&Variate> {
        match &self.action {
            Action::Serve { demand: time, .. } | Action::Delay(time) => Some(time),
            _ => None,
        }
    }
}
