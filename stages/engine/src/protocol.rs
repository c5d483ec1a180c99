//! Works out, before the run, the execution protocol of each node: its interpreters, by priority.
//!
//! All protocols lie in one array, so that a job's whole position is one index, a [`Cursor`].

use perfcast_metamodels::eqn::bound::{
    Action, Load, Network, Node, NodeId, PoolId, ScenarioId, StationId, StepId, Target,
};
use perfcast_metamodels::eqn::{Discipline, TokenAction};
use perfcast_metamodels::expr::Variate;

use crate::sampler::{Sampler, StableHash};

/// The position of an interpreter in the [`Program`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cursor(pub u32);

impl Cursor {
    pub const END: Cursor = Cursor(0);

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

/// Each is stateless and does one thing: it takes time, changes the context, or chooses what comes next.
#[derive(Clone, Debug)]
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
    Admit(StationId),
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
}

#[derive(Clone, Debug)]
pub struct Slot {
    pub interpreter: Interpreter,
    /// Where the job goes when the interpreter is done: down the protocol, or to the next node's.
    pub then: Cursor,
    pub node: Option<NodeId>,
}

/// How the requests of one workload come.
#[derive(Clone, Debug)]
pub struct Source {
    pub kind: SourceKind,
    /// The think time, the time between arrivals, or the time at which a finite workload starts.
    pub time: Draw,
    pub start: Cursor,
    pub scenario: Option<ScenarioId>,
}

#[derive(Clone, Debug)]
pub enum SourceKind {
    /// Users think at the cursor `think`.
    Closed {
        population: u32,
        think: Cursor,
    },
    Open {
        batch: u32,
        first: Option<Sampler>,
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
}

/// The kinds of interpreter that a node can have, highest priority first.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Observe,
    Guard,
    Act,
    Settle,
    MeasureStep,
    MeasureClass,
    MeasureScenario,
    Route,
}

const PRIORITIES: [Role; 8] = [
    Role::Observe,
    Role::Guard,
    Role::Act,
    Role::Settle,
    Role::MeasureStep,
    Role::MeasureClass,
    Role::MeasureScenario,
    Role::Route,
];

impl<'n> Program<'n> {
    pub fn compile(network: &'n Network, history: History) -> Program<'n> {
        let mut compiler = Compiler { network, history, first: Vec::new(), streams: Vec::new() };
        // A first pass finds the lengths, which the second needs to point at later nodes.
        compiler.first = vec![Cursor::END; network.nodes.len()];
        let mut next = 1;
        let first = network.node_ids().map(|id| {
            let length = compiler.protocol(id).len() as u32;
            next += length;
            Cursor(next - length)
        });
        compiler.first = first.collect();
        compiler.streams.clear();

        let mut slots = vec![Slot { interpreter: Interpreter::End, then: Cursor::END, node: None }];
        slots.extend(network.node_ids().flat_map(|id| compiler.protocol(id)));
        let mut sources: Vec<Source> =
            (0..network.workloads.len()).map(|index| compiler.source(index, &mut slots)).collect();
        skip_passes(&mut slots, &mut sources);
        Program { network, slots, sources, streams: compiler.streams, ends: network.can_end(|_| false) }
    }

    pub fn node_at(&self, cursor: Cursor) -> Option<&'n Node> {
        self.slots[cursor.index()].node.map(|id| self.network.node(id))
    }
}

struct Compiler<'n> {
    network: &'n Network,
    history: History,
    /// Where each node's protocol starts.
    first: Vec<Cursor>,
    streams: Vec<StableHash>,
}

impl Compiler<'_> {
    fn protocol(&mut self, id: NodeId) -> Vec<Slot> {
        let (node, first) = (self.network.node(id), self.first[id.index()]);
        let inputs = if let Action::Join(inputs) = &node.action { inputs.len() as u32 } else { 0 };
        let mut interpreters = vec![Interpreter::Join { first, inputs }; inputs as usize];
        interpreters.extend(PRIORITIES.into_iter().filter_map(|role| self.interpreter(role, id)));
        let router = Cursor(first.0 + interpreters.len() as u32 - 1);
        let exit = node.next.last().map_or(Cursor::END, |(target, _)| self.edge(id, *target));
        let slots = interpreters.into_iter().zip(1..).map(|(mut interpreter, position)| {
            if let Interpreter::Share { past, .. } | Interpreter::Unshare { past, .. } = &mut interpreter {
                *past = router;
            }
            let below = Cursor(first.0 + position.max(inputs));
            Slot { interpreter, then: if below.0 > router.0 { exit } else { below }, node: Some(id) }
        });
        slots.collect()
    }

    fn interpreter(&mut self, role: Role, id: NodeId) -> Option<Interpreter> {
        let node = self.network.node(id);
        let past = Cursor::END;
        match (role, &node.action) {
            (Role::Observe, _) => match self.history {
                History::Hashed => Some(Interpreter::Fingerprint(StableHash::default().text(&node.name))),
                History::Recorded => Some(Interpreter::Record(id)),
                History::Forgotten => None,
            },
            (Role::Guard, &Action::Serve { station, .. }) => {
                self.network.stations[station.index()].capacity.map(|_| Interpreter::Admit(station))
            }
            (Role::Guard, &Action::Tokens { action: TokenAction::Enter, pool, count }) => {
                Some(Interpreter::Share { pool, jobs: count, past })
            }
            (Role::Guard, &Action::Tokens { action: TokenAction::Leave, pool, count }) => {
                Some(Interpreter::Unshare { pool, jobs: count, past })
            }
            (Role::Settle, &Action::Tokens { action: TokenAction::Enter, pool, .. }) => Some(Interpreter::Shared(pool)),
            (Role::Guard | Role::Settle, _) => None,
            (Role::Act, _) => self.action(id),
            (Role::MeasureStep, _) => node.step.map(Interpreter::MeasureStep),
            (Role::MeasureClass, _) => node.class.map(Interpreter::MeasureStep),
            (Role::MeasureScenario, _) => node.scenario.map(Interpreter::MeasureScenario),
            (Role::Route, _) => Some(self.router(id)),
        }
    }

    fn action(&mut self, id: NodeId) -> Option<Interpreter> {
        let node = self.network.node(id);
        Some(match &node.action {
            Action::Route | Action::Join(_) => return None,
            Action::Serve { station, demand } => {
                let discipline = self.network.stations[station.index()].discipline;
                let by_priority = matches!(discipline, Discipline::Priority | Discipline::Preemptive);
                Interpreter::Serve { station: *station, by_priority, demand: self.draw("node", &node.name, demand) }
            }
            Action::Delay(time) => Interpreter::Delay(self.draw("node", &node.name, time)),
            &Action::Tokens { action, pool, count } => match action {
                TokenAction::Allocate => Interpreter::Allocate { pool, count },
                TokenAction::Release => Interpreter::Release { pool, count },
                TokenAction::Enter => Interpreter::Allocate { pool, count: 1 },
                TokenAction::Leave => Interpreter::Release { pool, count: 1 },
            },
            Action::Fork(branches) => {
                Interpreter::Fork(branches.iter().map(|branch| self.edge(id, Target::Node(*branch))).collect())
            }
            Action::Spawn(entry) => Interpreter::Spawn(self.first[entry.index()]),
            Action::Call(entry) => Interpreter::Call(self.first[entry.index()]),
            Action::Repeat { body, times } => {
                Interpreter::Repeat { body: self.first[body.index()], times: self.draw("node", &node.name, times) }
            }
        })
    }

    fn router(&mut self, id: NodeId) -> Interpreter {
        let node = self.network.node(id);
        let [others @ .., _] = &node.next[..] else { return Interpreter::Pass };
        if others.is_empty() {
            return Interpreter::Pass;
        }
        let mut passed = 0.0;
        let branches = others.iter().map(|(target, probability)| {
            passed += probability;
            ((passed * 2f64.powi(64)) as u64, self.edge(id, *target))
        });
        Interpreter::Choose { branches: branches.collect(), stream: self.stream("route", &node.name) }
    }

    /// Where an edge from `from` enters its target. A join has an entrance for each input.
    fn edge(&self, from: NodeId, to: Target) -> Cursor {
        let Target::Node(to) = to else { return Cursor::END };
        let input = match &self.network.node(to).action {
            Action::Join(inputs) => inputs.iter().position(|input| *input == from),
            _ => None,
        };
        Cursor(self.first[to.index()].0 + input.unwrap_or(0) as u32)
    }

    fn source(&mut self, index: usize, slots: &mut Vec<Slot>) -> Source {
        let workload = &self.network.workloads[index];
        let start = self.first[workload.start.index()];
        let (kind, time) = match &workload.load {
            Load::Closed { population, think } => {
                let cursor = Cursor(slots.len() as u32);
                slots.push(Slot { interpreter: Interpreter::Pass, then: Cursor(cursor.0 + 1), node: None });
                slots.push(Slot { interpreter: Interpreter::Begin, then: start, node: None });
                (SourceKind::Closed { population: *population, think: cursor }, think)
            }
            Load::Open { interarrival, batch, at } => {
                (SourceKind::Open { batch: *batch, first: at.as_ref().map(Sampler::new) }, interarrival)
            }
            Load::Finite { jobs, at } => (SourceKind::Finite { jobs: *jobs }, at),
        };
        Source { kind, time: self.draw("workload", &workload.name, time), start, scenario: workload.scenario }
    }

    fn draw(&mut self, purpose: &str, name: &str, variate: &Variate) -> Draw {
        Draw { sampler: Sampler::new(variate), stream: self.stream(purpose, name) }
    }

    fn stream(&mut self, purpose: &str, name: &str) -> u32 {
        self.streams.push(StableHash::default().text(purpose).text(name));
        self.streams.len() as u32 - 1
    }
}

/// Points every cursor past the interpreters that do nothing, so that they are never dispatched.
fn skip_passes(slots: &mut [Slot], sources: &mut [Source]) {
    /// Ends the search in a cycle of passes.
    const LONGEST_CHAIN: usize = 64;
    let onward = |cursor: &Cursor| {
        let slot = &slots[cursor.index()];
        matches!(slot.interpreter, Interpreter::Pass).then_some(slot.then)
    };
    let targets: Vec<Cursor> = (0..slots.len() as u32)
        .map(|index| std::iter::successors(Some(Cursor(index)), onward).take(LONGEST_CHAIN).last().unwrap_or_default())
        .collect();
    let skip = |cursor: &mut Cursor| *cursor = targets[cursor.index()];
    sources.iter_mut().for_each(|source| skip(&mut source.start));
    for slot in slots {
        skip(&mut slot.then);
        match &mut slot.interpreter {
            Interpreter::Share { past: cursor, .. }
            | Interpreter::Unshare { past: cursor, .. }
            | Interpreter::Spawn(cursor)
            | Interpreter::Call(cursor)
            | Interpreter::Repeat { body: cursor, .. } => skip(cursor),
            Interpreter::Fork(branches) => branches.iter_mut().for_each(skip),
            Interpreter::Choose { branches, .. } => branches.iter_mut().for_each(|(_, cursor)| skip(cursor)),
            _ => {}
        }
    }
}
