//! One replication: a single-threaded event loop over the interpreters of a [`Program`].
//!
//! Events at one instant go in a fixed order: departures from stations, ends of delays, then arrivals, each kind in
//! the order of the model. After each event its job runs until it must wait, then the jobs that it made ready do, in turn.

mod context;
mod deadlock;
mod events;
mod frames;
mod interpret;
mod pool;
mod probe;
mod station;
mod tally;

use std::collections::{HashMap, VecDeque};

use perfcast_metamodels::eqn::bound::{NodeId, PoolId};

pub use probe::{Probe, QueueLevel};
pub use tally::{RequestTally, Tally, Times};

use self::context::{Frame, FrameId, Job, JobId, Slab};
use self::events::{Calendar, NEVER, Timers};
use self::pool::{Pool, Share};
use self::station::Station;
use crate::protocol::{Cursor, Draw, Interpreter, Program, SourceKind};
use crate::sampler::{StableHash, Stream};
use crate::{Monitor, Visit};

/// The steps between two looks at the limits and at the monitor.
const BURST: i64 = 1 << 16;

/// Why a run returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The clock is at the time asked for.
    Reached,
    /// Nothing more will happen.
    Ended,
    /// It has taken the steps that it was allowed.
    Exhausted,
    Cancelled,
    /// There are more jobs and frames than [`Simulation::most_jobs`].
    Crowded,
    /// Jobs wait at a join for a branch that has gone elsewhere.
    Stranded,
    /// Jobs go round, through this node, and the clock does not move.
    Standstill(Option<NodeId>),
}

/// What the observing interpreters keep of the visits to nodes.
#[derive(Default)]
pub struct EventHistory {
    pub hash: StableHash,
    /// The hash stops after a count of visits, not of steps, which tuning may change.
    pub visits_left: u64,
    pub visits: Vec<Visit>,
}

pub struct Simulation<'p> {
    program: &'p Program<'p>,
    now: f64,
    /// One for each station, one for `delays` if there can be any, and one for each open or finite workload.
    timers: Timers,
    first_source_timer: usize,
    /// The workload of each source timer.
    timed_sources: Vec<u16>,
    delays: Calendar,
    /// The jobs that go on before time moves, each with where it does.
    ready: VecDeque<(JobId, Cursor)>,
    jobs: Slab<Job>,
    frames: Slab<Frame>,
    stations: Vec<Station>,
    pools: Vec<Pool>,
    shares: HashMap<(FrameId, PoolId), Share>,
    streams: Vec<Stream>,
    /// Scratch space for matching the inputs of a join.
    matched: Vec<JobId>,

    measured_from: f64,
    arrivals: Vec<u64>,
    workloads: Vec<RequestTally>,
    scenarios: Vec<RequestTally>,
    steps: Vec<Times>,
    pub history: EventHistory,

    steps_taken: u64,
    /// The steps taken when the clock was last seen to have moved.
    moved_at: u64,
    stranded: bool,
    /// Whether a job has ended while others of its request went on.
    branch_ended: bool,
}

impl<'p> Simulation<'p> {
    pub fn new(program: &'p Program<'p>, seed: StableHash) -> Simulation<'p> {
        let network = program.network;
        let is_closed = |index: &u16| matches!(program.sources[usize::from(*index)].kind, SourceKind::Closed { .. });
        let timed_sources: Vec<u16> = (0..program.sources.len() as u16).filter(|index| !is_closed(index)).collect();
        let has_delays =
            program.slots.iter().any(|slot| matches!(slot.interpreter, Interpreter::Delay(_) | Interpreter::Begin));
        let first_source_timer = network.stations.len() + usize::from(has_delays);
        let users = network.users() as usize;
        let mut simulation = Simulation {
            program,
            now: 0.0,
            timers: Timers::new(first_source_timer + timed_sources.len()),
            first_source_timer,
            timed_sources,
            delays: Calendar::with_capacity(users),
            ready: VecDeque::new(),
            jobs: Slab::with_capacity(users),
            frames: Slab::with_capacity(0),
            stations: network.stations.iter().map(Station::new).collect(),
            pools: network.pools.iter().map(|pool| Pool::new(pool.tokens)).collect(),
            shares: HashMap::new(),
            streams: program.streams.iter().map(|purpose| seed.word(purpose.0).stream()).collect(),
            matched: Vec::new(),
            measured_from: 0.0,
            arrivals: vec![0; network.workloads.len()],
            workloads: vec![RequestTally::default(); network.workloads.len()],
            scenarios: vec![RequestTally::default(); network.scenarios.len()],
            steps: vec![Times::default(); network.steps.len()],
            history: EventHistory::default(),
            steps_taken: 0,
            moved_at: 0,
            stranded: false,
            branch_ended: false,
        };
        simulation.start_sources();
        simulation
    }

    fn start_sources(&mut self) {
        let mut timer = self.first_source_timer;
        for (workload, source) in (0..).zip(&self.program.sources) {
            let first = match &source.kind {
                &SourceKind::Closed { population, think } => {
                    // Users start by thinking, which spreads out their first requests.
                    for _ in 0..population {
                        let job = self.jobs.insert(Job::new(workload, 0.0, think));
                        self.wait(job, &source.time);
                    }
                    continue;
                }
                SourceKind::Finite { jobs: 0 } => NEVER,
                SourceKind::Open { first: Some(first), .. } => {
                    first.sample(&mut self.streams[source.time.stream as usize])
                }
                SourceKind::Open { first: None, .. } | SourceKind::Finite { .. } => self.draw(&source.time),
            };
            self.timers.set(timer, first);
            timer += 1;
        }
    }

    pub fn now(&self) -> f64 {
        self.now
    }

    pub fn steps_taken(&self) -> u64 {
        self.steps_taken
    }

    /// The limit on jobs and frames at once. It keeps a runaway model from taking all memory.
    pub fn most_jobs(&self) -> u64 {
        5_000_000 + 16 * self.program.network.users()
    }

    /// Runs all events up to and including `time`, or until `most_steps` have been taken in all.
    pub fn run_until(&mut self, time: f64, most_steps: u64, monitor: &dyn Monitor) -> Stop {
        loop {
            let before = self.now;
            let left = self.burst(time);
            self.steps_taken += (BURST - left) as u64;
            let contexts = (self.jobs.len() + self.frames.len()) as u64;
            if self.now > before {
                self.moved_at = self.steps_taken;
            }
            if self.stranded {
                return Stop::Stranded;
            } else if monitor.is_cancelled() {
                return Stop::Cancelled;
            } else if left > 0 && self.timers.first().0 == NEVER {
                return Stop::Ended;
            } else if left > 0 {
                self.now = time;
                return Stop::Reached;
            } else if contexts > self.most_jobs() {
                return Stop::Crowded;
            } else if self.steps_taken - self.moved_at > 50_000_000 + 100 * contexts {
                return Stop::Standstill(
                    self.ready.front().and_then(|(_, cursor)| self.program.slots[cursor.index()].node),
                );
            } else if self.steps_taken >= most_steps {
                return Stop::Exhausted;
            }
        }
    }

    /// Takes up to [`BURST`] steps. Returns how many were left when no event was due by `until`, or else zero or less.
    fn burst(&mut self, until: f64) -> i64 {
        let until = until.min(f64::MAX);
        let mut fuel = BURST;
        while fuel > 0 {
            let (job, cursor) = if let Some(ready) = self.ready.pop_front() {
                ready
            } else {
                let (time, timer) = self.timers.first();
                if time > until {
                    break;
                }
                self.now = time;
                fuel -= 1;
                self.fire(timer)
            };
            self.advance(job, cursor, &mut fuel);
        }
        fuel
    }

    /// Handles the event of a timer. Returns the job that goes on, and where.
    #[inline(always)]
    fn fire(&mut self, timer: usize) -> (JobId, Cursor) {
        if let Some(station) = self.stations.get_mut(timer) {
            let (job, next) = station.depart(self.now, &self.jobs);
            self.timers.set(timer, next);
            return (job, self.after(job));
        }
        let Some(source) = timer.checked_sub(self.first_source_timer) else {
            let job = self.delays.pop();
            self.timers.set(timer, self.delays.first_time());
            return (job, self.after(job));
        };
        let workload = self.timed_sources[source];
        let source = &self.program.sources[usize::from(workload)];
        let job = Job::new(workload, self.now, source.start);
        let first = self.jobs.insert(job);
        let next = match source.kind {
            SourceKind::Finite { jobs } => {
                self.start_others(job, jobs - 1);
                NEVER
            }
            SourceKind::Open { batch: batch @ 2.., .. } => {
                self.start_others(job, batch - 1);
                self.now + self.draw(&source.time)
            }
            _ => self.now + self.draw(&source.time),
        };
        self.timers.set(timer, next);
        self.arrivals[usize::from(workload)] += 1;
        (first, source.start)
    }

    /// Starts the rest of the requests that arrive at once.
    #[cold]
    fn start_others(&mut self, job: Job, count: u32) {
        self.ready.extend((0..count).map(|_| (self.jobs.insert(job), job.cursor)));
        self.arrivals[usize::from(job.workload)] += u64::from(count);
    }

    /// Where a job goes once the interpreter that it waited in is done.
    #[inline(always)]
    fn after(&self, job: JobId) -> Cursor {
        self.program.slots[self.jobs[job].cursor.index()].then
    }

    #[inline(always)]
    fn draw(&mut self, draw: &Draw) -> f64 {
        draw.sampler.sample(&mut self.streams[draw.stream as usize])
    }

    #[inline(always)]
    fn wait(&mut self, job: JobId, time: &Draw) {
        let due = self.now + self.draw(time);
        self.delays.push(due, job);
        self.timers.set(self.stations.len(), self.delays.first_time());
    }

    /// Ends the warm-up. The requests of a finite workload come once, so they are kept.
    pub fn start_measuring(&mut self) {
        let now = self.now;
        self.measured_from = now;
        let recurring = self.workloads.iter_mut().zip(&self.program.network.workloads);
        let recurring = recurring.filter(|(_, workload)| !workload.load.is_finite()).map(|(tally, _)| tally);
        recurring.chain(&mut self.scenarios).for_each(|tally| *tally = RequestTally::default());
        self.steps.fill(Times::default());
        self.stations.iter_mut().for_each(|station| station.reset(now));
        self.pools.iter_mut().for_each(|pool| pool.reset(now));
    }

    pub fn into_tally(self) -> Tally {
        Tally {
            elapsed: self.now - self.measured_from,
            branch_ended: self.branch_ended,
            stations: self.stations.iter().map(|station| station.tally_at(self.now)).collect(),
            pools: self.pools.iter().map(|pool| pool.tally_at(self.now)).collect(),
            workloads: self.workloads,
            scenarios: self.scenarios,
            steps: self.steps,
        }
    }
}
