//! One replication: a single-threaded event loop over the interpreters of a [`Program`].
//!
//! Events at one instant go in a fixed order: departures from stations, ends of delays, then arrivals, each kind in
//! the order of the model. After each event its job runs until it must wait, then the jobs that it made ready do, in turn.

mod calendar;
mod context;
mod control;
mod deadlock;
mod dispatch;
mod events;
mod extension;
mod failures;
mod frames;
mod history;
mod interpret;
mod ledger;
mod pool;
mod probe;
mod provision;
mod replicas;
mod station;
mod tally;
mod variables;

use std::collections::VecDeque;

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::eqn::Property;
use perfcast_metamodels::eqn::bound::{HostId, NodeId, Part, PoolId, StationId};

pub use control::Log;
pub use ledger::Spent;
pub use probe::{Probe, QueueLevel};
pub use tally::{RequestTally, Tally, Times};

use self::calendar::Calendar;
use self::context::{Frame, FrameId, Job, JobId, Slab};
use self::control::Control;
use self::dispatch::Dispatchers;
use self::events::{NEVER, Timers};
use self::extension::Context;
use self::failures::Health;
use self::history::EventHistory;
use self::ledger::Ledger;
use self::pool::{Pool, Share};
use self::replicas::Replicas;
use self::station::Station;
use self::tally::{PoolTally, StationTally};
use self::variables::Variables;
use crate::Monitor;
use crate::protocol::{Cursor, Draw, Interpreter, Program, Slot, Source, SourceKind};
use crate::sampler::{StableHash, Stream};

/// The steps between two looks at the limits and at the monitor.
const BURST: i64 = 1 << 16;
/// The frames that each user gets room for. Room that is never used costs no memory, and growing holds the old and the new.
const USUAL_DEPTH: usize = 8;
/// The limit on the variables of all jobs at once.
const MOST_VALUES: usize = 1 << 29;

/// Why a run returned.
#[derive(Clone, Copy, Debug, PartialEq)]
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
    Fault(NodeId, Fault),
}

/// What is wrong at a node that a job has come to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// The node says so itself.
    Defect,
    /// A time, a count or a condition has come to this.
    Value(f64),
    /// It uses a replicated pool outside a call on that pool's host.
    NoReplica,
}

pub struct Simulation<'p> {
    program: &'p Program<'p>,
    now: f64,
    /// One for each station, one for `delays` if there can be any, one for each open or finite workload, and one
    /// for `control` if that is needed.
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
    variables: Variables,
    contexts: HashMap<FrameId, Context>,
    replicas: Replicas,
    /// Of each station and its copies.
    health: Vec<Health>,
    control: Control,
    dispatchers: Dispatchers,

    measured_from: f64,
    arrivals: Vec<u64>,
    workloads: Vec<RequestTally>,
    scenarios: Vec<RequestTally>,
    steps: Vec<Times>,
    failures: Vec<u64>,
    counters: Vec<f64>,
    ledger: Ledger,
    pub history: EventHistory,

    steps_taken: u64,
    /// The steps taken when the clock was last seen to have moved.
    moved_at: u64,
    stranded: bool,
    fault: Option<(NodeId, Fault)>,
    /// Whether a job has ended while others of its request went on.
    branch_ended: bool,
}

impl<'p> Simulation<'p> {
    pub fn new(program: &'p Program<'p>, seed: StableHash) -> Simulation<'p> {
        let network = program.network;
        let is_closed = |index: &u16| matches!(program.sources[usize::from(*index)].kind, SourceKind::Closed { .. });
        let timed_sources: Vec<u16> = (0..program.sources.len() as u16).filter(|index| !is_closed(index)).collect();
        let delays =
            |slot: &Slot| matches!(slot.interpreter, Interpreter::Delay(_) | Interpreter::Begin | Interpreter::Work(_));
        let replicas = Replicas::new(network);
        let stations: Vec<Station> = (replicas.stations.originals())
            .map(|own| {
                Station::new(
                    &network.stations[own],
                    network.knob(&Part::Station(StationId::new(own)), Property::Servers).is_some(),
                )
            })
            .collect();
        let first_source_timer =
            stations.len() + usize::from(program.has_extensions || program.slots.iter().any(delays));
        let control_timer = first_source_timer + timed_sources.len();
        let (users, has_control) = (network.users() as usize, Control::is_needed(program));
        let mut simulation = Simulation {
            program,
            now: 0.0,
            timers: Timers::new(control_timer + usize::from(has_control), has_control),
            first_source_timer,
            timed_sources,
            delays: Calendar::default(),
            ready: VecDeque::new(),
            jobs: Slab::with_capacity(users),
            frames: Slab::with_capacity(users * USUAL_DEPTH),
            health: vec![Health::default(); stations.len()],
            dispatchers: Dispatchers::default(),
            ledger: Ledger::new(network.workloads.len(), stations.len() + replicas.pools.originals().count()),
            stations,
            pools: replicas.pools.originals().map(|own| Pool::new(network.pools[own].tokens)).collect(),
            replicas,
            shares: HashMap::default(),
            variables: Variables::default(),
            contexts: HashMap::default(),
            control: Control::new(program, control_timer),
            failures: vec![0; program.failures.len()],
            counters: vec![0.0; program.counters.len()],
            fault: None,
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
        network.hosts.iter().enumerate().for_each(|(id, host)| simulation.scale(HostId::new(id), host.replicas));
        simulation.start_sources();
        simulation.start_control();
        simulation
    }

    fn start_sources(&mut self) {
        let mut timer = self.first_source_timer;
        for (workload, source) in (0..).zip(&self.program.sources) {
            let first = match &source.kind {
                &SourceKind::Closed { population, think, .. } => {
                    // Users start by thinking, which spreads out their first requests, unless the model says when.
                    for _ in 0..population {
                        let job = self.jobs.insert(Job::new(workload, 0.0, think));
                        let first = self.first_time(source);
                        self.wait(job, first);
                    }
                    continue;
                }
                SourceKind::Finite { jobs: 0 } => NEVER,
                _ => self.first_time(source),
            };
            self.timers.set(timer, first);
            if let SourceKind::Varying { rate, .. } = source.kind {
                self.await_arrival(workload.into(), timer, rate, first);
            }
            timer += 1;
        }
    }

    fn first_time(&mut self, source: &Source) -> f64 {
        source.first.as_ref().unwrap_or(&source.time.sampler).sample(&mut self.streams[source.time.stream as usize])
    }

    pub fn log(&mut self) -> &mut Log {
        &mut self.control.log
    }

    /// The count of all changes by rules, and the time of the last.
    pub fn adaptations(&self) -> (u64, f64) {
        (self.control.log.changes, self.control.log.changed_at)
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
            if let Some((node, fault)) = self.fault {
                return Stop::Fault(node, fault);
            } else if self.stranded {
                return Stop::Stranded;
            } else if monitor.is_cancelled() {
                return Stop::Cancelled;
            } else if left > 0 && self.timers.first().0 == NEVER {
                return Stop::Ended;
            } else if left > 0 {
                self.now = time;
                return Stop::Reached;
            } else if contexts > self.most_jobs() || self.variables.len() > MOST_VALUES {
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
                let before = std::mem::replace(&mut self.now, time);
                fuel -= 1;
                self.fire(timer, before)
            };
            self.advance(job, cursor, &mut fuel);
        }
        fuel
    }

    /// Handles the event of a timer. Returns the job that goes on, and where.
    #[inline(always)]
    fn fire(&mut self, timer: usize, before: f64) -> (JobId, Cursor) {
        if let Some(station) = self.stations.get_mut(timer) {
            if station.due() != JobId::NONE {
                // Reading the job's next slot now lets its cache misses overlap the station's unpredictable branches.
                let slots = &self.program.slots;
                let next = &slots[slots[self.jobs[station.due()].cursor.index()].then.index()];
                std::hint::black_box(next.then);
            }
            let (job, next) = station.depart(self.now, &self.jobs);
            self.timers.set(timer, next);
            let Job { workload, entered, service, .. } = self.jobs[job];
            self.ledger.add(timer, workload, self.now - entered, service);
            return (job, self.after(job));
        }
        let Some(source) = timer.checked_sub(self.first_source_timer) else {
            let job = self.delays.pop();
            self.timers.set(timer, self.delays.first_time());
            return (job, self.after(job));
        };
        let Some(&workload) = self.timed_sources.get(source) else {
            self.happen(before);
            return (JobId::NONE, Cursor::IDLE);
        };
        let source = &self.program.sources[usize::from(workload)];
        let job = Job::new(workload, self.now, source.start);
        let first = self.jobs.insert(job);
        let next = match source.kind {
            SourceKind::Finite { jobs } => {
                self.start_others(job, jobs - 1);
                NEVER
            }
            SourceKind::Varying { batch, rate } => {
                self.start_others(job, batch - 1);
                self.arrivals[usize::from(workload)] += 1;
                let wait = self.draw(&source.time);
                self.await_arrival(workload.into(), timer, rate, wait);
                return (first, source.start);
            }
            SourceKind::Open { batch: batch @ 2.. } => {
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
    fn wait(&mut self, job: JobId, time: f64) {
        self.delays.push(self.now + time, job);
        self.timers.adjust(self.stations.len(), self.delays.first_time());
    }

    /// Ends the warm-up. The requests of a finite workload come once, so they are kept.
    pub fn start_measuring(&mut self) {
        let now = self.now;
        self.measured_from = now;
        self.reset_control();
        self.failures.fill(0);
        self.counters.fill(0.0);
        self.ledger.reset();
        let recurring = self.workloads.iter_mut().zip(&self.program.network.workloads);
        let recurring = recurring.filter(|(_, workload)| !workload.load.is_finite()).map(|(tally, _)| tally);
        recurring.chain(&mut self.scenarios).for_each(|tally| *tally = RequestTally::default());
        self.steps.fill(Times::default());
        self.stations.iter_mut().for_each(|station| station.reset(now));
        self.pools.iter_mut().for_each(|pool| pool.reset(now));
    }

    /// A declared station with all its copies.
    fn station_tally(&self, station: usize) -> StationTally {
        self.replicas
            .stations
            .of(station)
            .fold(StationTally::default(), |all, copy| all.plus(self.stations[copy].tally_at(self.now)))
    }

    fn pool_tally(&self, pool: usize) -> PoolTally {
        self.replicas
            .pools
            .of(pool)
            .fold(PoolTally::default(), |all, copy| all.plus(self.pools[copy].tally_at(self.now)))
    }

    pub fn tally(&self) -> Tally {
        let network = self.program.network;
        Tally {
            elapsed: self.now - self.measured_from,
            branch_ended: self.branch_ended,
            stations: (0..network.stations.len()).map(|station| self.station_tally(station)).collect(),
            pools: (0..network.pools.len()).map(|pool| self.pool_tally(pool)).collect(),
            workloads: self.workloads.clone(),
            scenarios: self.scenarios.clone(),
            steps: self.steps.clone(),
            failures: self.failures.clone(),
            knobs: self.knob_integrals(),
            changes: self.changes_by_rule(),
            counters: self.counters.clone(),
            spent: self.spent(),
        }
    }
}
