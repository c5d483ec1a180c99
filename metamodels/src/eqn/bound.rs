//! A network that has passed every check, with indices for names and numbers for variables.

use super::{Discipline, TokenAction};
use crate::Name;
use crate::expr::Variate;
use crate::results::ElementKind;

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

ids!(NodeId, StationId, PoolId, StepId, ScenarioId);

pub const MOST_WORKLOADS: usize = u16::MAX as usize;
/// The limit on all populations and finite workloads together.
pub const MOST_USERS: u64 = 100_000_000;
pub const LARGEST_BATCH: u32 = 1_000_000;

/// Only [`super::Network::bind`] makes one. Every id in it is in range, every time is at least zero, and the
/// probabilities of each node's successors are above zero and add up to 1.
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
}

#[derive(Clone, Debug)]
pub struct Station {
    pub name: Name,
    pub discipline: Discipline,
    pub servers: u32,
    pub speed: f64,
    pub capacity: Option<u32>,
}

#[derive(Clone, Debug)]
pub struct Pool {
    pub name: Name,
    pub tokens: u32,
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
    Closed { population: u32, think: Variate },
    Open { interarrival: Variate, batch: u32, at: Option<Variate> },
    Finite { jobs: u32, at: Variate },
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
    /// Empty for a fork.
    pub next: Vec<(Target, f64)>,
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
}

impl Load {
    pub fn users(&self) -> u32 {
        match self {
            Load::Closed { population: users, .. } | Load::Finite { jobs: users, .. } => *users,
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
    /// The nodes that a job can go to from here, in the same frame.
    pub fn successors(&self) -> impl Iterator<Item = NodeId> {
        let branches = if let Action::Fork(branches) = &self.action { &branches[..] } else { &[] };
        let next = self.next.iter().filter_map(|(target, _)| match target {
            Target::Node(id) => Some(*id),
            Target::End => None,
        });
        branches.iter().copied().chain(next)
    }

    /// The flow that this node starts apart from its own: a called, repeated or spawned one.
    pub fn entry(&self) -> Option<NodeId> {
        match &self.action {
            Action::Repeat { times, .. } if times.is_zero() => None,
            Action::Spawn(entry) | Action::Call(entry) | Action::Repeat { body: entry, .. } => Some(*entry),
            _ => None,
        }
    }

    /// The pool that a job may have to wait for here.
    pub fn awaited_pool(&self) -> Option<PoolId> {
        match self.action {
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

    /// The demand or the delay.
    pub fn time(&self) -> Option<&Variate> {
        match &self.action {
            Action::Serve { demand: time, .. } | Action::Delay(time) => Some(time),
            _ => None,
        }
    }
}
