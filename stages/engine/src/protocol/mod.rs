//! The execution protocol of each node: its interpreters, by priority, worked out before the run.
//!
//! All protocols lie in one array, so that a job's whole position is one index, a [`Cursor`].

mod actions;
mod compile;
mod sites;

use std::sync::Arc;

use perfcast_metamodels::Name;
use perfcast_metamodels::eqn::Policy;
use perfcast_metamodels::eqn::bound::{
    FailureId, Failures, HostId, KnobId, Network, Node, NodeId, PoolId, Requests, ScenarioId, StationId, StepId,
};

pub use sites::Catalog;

use crate::interpreters;
use crate::sampler::{Sampler, StableHash};

/// The position of an interpreter in the [`Program`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cursor(pub u32);

impl Cursor {
    pub const END: Cursor = Cursor(0);
    /// Where an event goes on that moves no job.
    pub const IDLE: Cursor = Cursor(1);

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A sampler with the index of its own random stream.
#[derive(Clone, Debug)]
pub struct Draw {
    pub sampler: Sampler,
    pub stream: u32,
}

pub const FEW: usize = 3;

/// Each is stateless and does one thing: it takes time, changes the context, or chooses what comes next.
#[repr(u8)]
pub enum Interpreter {
    /// Ends the job, and with the last job the frame or the request.
    End,
    /// Starts the next request of a user who has finished thinking.
    Begin,
    /// The router of a node with one successor. Cursors are pointed past it.
    Pass,
    /// Adds the visit to the hash of the event history.
    Fingerprint(StableHash),
    /// Notes the visit for a [`crate::Playback`].
    Record(NodeId),
    /// Aborts the step if the station is full.
    Admit(Place),
    Serve {
        station: StationId,
        by_priority: bool,
        demand: Draw,
    },
    Delay(Draw),
    /// Stops the lower interpreters, by going on at `past`, if the request has a token already.
    Share {
        pool: PoolId,
        jobs: u32,
        past: Cursor,
    },
    Allocate {
        pool: PoolId,
        count: u32,
    },
    /// Lets in the request's other jobs that waited for the same token.
    Shared(PoolId),
    /// Stops the lower interpreters if other jobs of the request still need the token.
    Unshare {
        pool: PoolId,
        jobs: u32,
        past: Cursor,
    },
    Release {
        pool: PoolId,
        count: u32,
    },
    Fork(Box<[Cursor]>),
    /// One input of a join. The inputs of one join lie side by side from `first`.
    Join {
        first: Cursor,
        inputs: u32,
    },
    Spawn(Cursor),
    Call(Cursor),
    Repeat {
        body: Cursor,
        times: Draw,
    },
    MeasureStep(StepId),
    MeasureScenario(ScenarioId),
    /// Each branch has the least 64-bit draw that passes it over. The last branch is the slot's `then`.
    Choose {
        stream: u32,
        branches: Box<[(u64, Cursor)]>,
    },
    /// The same with its branches in the slot, which saves a cache miss. The last one fills the places left over.
    ChooseAmongFew {
        stream: u32,
        limits: [u64; FEW],
        branches: [Cursor; FEW],
    },
    /// A demand or a delay that takes more than a draw.
    Work(Box<Work>),
    /// A call that takes more than a frame.
    Invoke(Box<Invocation>),
    Assign(Assignments),
    /// Goes on at the first branch whose condition holds.
    Guard {
        stream: u32,
        branches: Box<[(Sampler, Cursor)]>,
    },
    /// Kept apart, so that the event loop stays as small for the networks that have none.
    Rare(Box<Rare>),
}

pub enum Rare {
    Idle,
    /// Ends a user who has finished thinking, if the population has shrunk.
    Retire,
    /// Gives a request this many variables.
    Open(u16),
    /// A spawn whose job gets a copy of the context, and of this many variables.
    Detach {
        entry: Cursor,
        variables: u16,
    },
    /// Looks up the replica of a station's host, for the lower interpreters. With `keep`, the next to look gets the same.
    Locate {
        station: StationId,
        keep: bool,
    },
    /// Aborts the step if the station is down.
    Available {
        station: StationId,
        place: Place,
        stream: u32,
    },
    /// Aborts the step with the first type whose limit is above a 64-bit draw.
    Fail {
        stream: u32,
        limits: Box<[(u64, FailureId)]>,
    },
    /// Stops the run.
    Defect,
    /// An allocation from the replica in the context, or one with a timeout.
    Acquire {
        pool: PoolId,
        count: u32,
        timeout: Option<(f64, FailureId)>,
    },
    /// Calls off the timeout.
    Granted,
    Return {
        pool: PoolId,
        count: u32,
    },
    /// Gives a variable the value of a knob.
    Dial {
        slot: u32,
        knob: KnobId,
    },
    /// A choice whose probabilities a knob changes.
    Reroute {
        stream: u32,
        node: NodeId,
        branches: Box<[Cursor]>,
    },
    /// A choice by a policy.
    Dispatch {
        policy: Policy,
        stream: u32,
        node: NodeId,
        branches: Box<[Cursor]>,
    },
    /// Keeps the times of the step for such a choice.
    Remember(NodeId),
    /// Adds the step to the timeline.
    Note(NodeId),
    /// Tells the rules the time that the step took.
    Notify(Requests),
    /// It has two slots: the first to start it, the second to resume it.
    Extension {
        interpreter: Arc<dyn interpreters::Interpreter>,
        resumes: bool,
        time: Option<Draw>,
        stream: u32,
    },
}

/// Which of a station's replicas an interpreter acts on.
#[derive(Clone, Copy, Debug)]
pub enum Place {
    /// It has only one.
    Only(StationId),
    /// The one that [`Rare::Locate`] has found.
    Located,
}

pub struct Work {
    /// None for a delay.
    pub place: Option<Place>,
    pub by_priority: bool,
    pub skip_empty: bool,
    pub time: Draw,
    /// Each scales the time as it is turned.
    pub knobs: Box<[KnobId]>,
}

#[derive(Default)]
pub struct Assignments {
    pub stream: u32,
    /// Each with the slot of its variable.
    pub values: Box<[(u32, Sampler)]>,
}

#[derive(Default)]
pub struct Invocation {
    pub body: Cursor,
    /// The count of the callee's own variables. With none it shares the caller's.
    pub variables: u16,
    pub with: Assignments,
    pub returns: Assignments,
    pub host: Option<HostId>,
    pub retries: u32,
    pub retry_on: Box<[Failures]>,
    pub recover: Box<[(Failures, Cursor)]>,
}

/// It fills one cache line.
#[repr(align(64))]
pub struct Slot {
    pub interpreter: Interpreter,
    /// Where the job goes when the interpreter is done: down the protocol, or to the next node's.
    pub then: Cursor,
    pub node: Option<NodeId>,
    /// It runs in a frame that its own node has made, for extensions to keep their context in.
    pub is_inner: bool,
}

/// How the requests of one workload come.
#[derive(Clone, Debug)]
pub struct Source {
    pub kind: SourceKind,
    /// The think time, the time between arrivals, or the time at which a finite workload starts.
    pub time: Draw,
    /// The time of the first request, if it is given.
    pub first: Option<Sampler>,
    pub start: Cursor,
    pub scenario: Option<ScenarioId>,
    /// A rule or the log wants to know of each request.
    pub is_watched: bool,
}

#[derive(Clone, Debug)]
pub enum SourceKind {
    /// Users think at the cursor `think`, and new ones start at `begin`.
    Closed {
        population: u32,
        think: Cursor,
        begin: Cursor,
    },
    Open {
        batch: u32,
    },
    /// An open one whose rate a knob changes.
    Varying {
        batch: u32,
        rate: KnobId,
    },
    Finite {
        jobs: u32,
    },
}

/// What is kept of the event history. Keeping it adds an interpreter to every protocol, and costs nothing otherwise.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum History {
    Hashed,
    Recorded,
    /// For a timeline.
    Spans,
    Forgotten,
}

pub struct Program<'n> {
    pub network: &'n Network,
    pub slots: Vec<Slot>,
    pub sources: Vec<Source>,
    /// What each random stream is for. A stream follows its element's name, not its position, so that a change to
    /// one part of a model leaves the draws of the others alone.
    pub streams: Vec<StableHash>,
    /// From [`Network::can_end`].
    pub ends: Vec<bool>,
    /// Where each node's protocol starts.
    pub first: Vec<Cursor>,
    /// The network's types of failure, then those that extensions add.
    pub failures: Vec<Name>,
    pub counters: Vec<Name>,
    pub has_extensions: bool,
    pub history: History,
    /// The streams of each host's balancer, and of each curve.
    pub host_streams: Vec<u32>,
    pub curve_draws: Vec<(u32, Vec<Sampler>)>,
    /// The length of a run that is estimated whole: one with curves, or with rules and a horizon.
    pub duration: Option<f64>,
}

const _: () = assert!(size_of::<Slot>() == 64);

impl<'n> Program<'n> {
    pub fn node_at(&self, cursor: Cursor) -> Option<&'n Node> {
        self.slots[cursor.index()].node.map(|id| self.network.node(id))
    }
}

impl From<Rare> for Interpreter {
    fn from(rare: Rare) -> Interpreter {
        Interpreter::Rare(Box::new(rare))
    }
}
