//! One point of a sweep: plan, replicate until the precision is met, and say what was found.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU64, Ordering};

use perfcast_metamodels::eqn::bound::{Action, NodeId, PoolId};
use perfcast_metamodels::expr::Bindings;
use perfcast_metamodels::results::{Point, Status, Wait};
use perfcast_metamodels::{Diagnostics, Location};
use rayon::prelude::*;

use super::bottleneck::{bottleneck, ceiling};
use super::pilot::{FEWEST_REPLICATIONS, Finding, Pilot, Plan};
use super::replication::Replication;
use super::survey::{QueueId, Survey};
use crate::kernel::{Fault, Log, Simulation, Stop};
use crate::protocol::Program;
use crate::statistics::{Breakdown, Courses, Estimates, Regime, student_t, tidy};
use crate::{Monitor, Settings};

/// The replication that goes on from the pilot. The first is left to start at time 0, as its log and its trace do.
const CONTINUED: u32 = 1;

pub struct Experiment<'e> {
    pub program: &'e Program<'e>,
    pub settings: &'e Settings,
    pub monitor: &'e dyn Monitor,
    pub survey: Survey<'e>,
    /// The point's place in the sweep.
    index: usize,
    /// The values of its swept variables, for messages.
    label: String,
}

/// Why a point has no estimates.
pub enum Halt {
    Cancelled,
    Deadlock(Vec<Wait>),
    /// It went past this limit on jobs.
    Crowded(u64),
    Standstill(Option<NodeId>),
    Fault(NodeId, Fault),
}

/// What the replications so far add up to.
pub(super) struct Evidence<'e> {
    estimates: Estimates<'e>,
    /// The replications that ended by themselves.
    ended: u32,
    pub branch_ended: bool,
    /// The finite workloads that some replication did not see to their end.
    pub cut_off: BTreeSet<usize>,
    /// For each queue, the replications in which it grew.
    grew: BTreeMap<QueueId, u32>,
    steps: u64,
    courses: Courses<'e>,
    /// That of the first replication.
    log: Option<Log>,
    pub capped: BTreeSet<usize>,
    breakdown: Breakdown,
    /// The pools at which some job waited through most of a replication.
    pub stalled: BTreeSet<PoolId>,
    /// The requests that ended, and those of open workloads that did not.
    pub requests: (u64, u64),
}

impl<'e> Experiment<'e> {
    pub fn new(
        program: &'e Program<'e>,
        settings: &'e Settings,
        monitor: &'e dyn Monitor,
        index: usize,
        label: String,
    ) -> Self {
        Experiment { program, settings, monitor, survey: Survey::new(program, settings.precision), index, label }
    }

    /// Gives nothing if it was cancelled or has reported an error.
    pub fn run(&self, bindings: &Bindings, notes: &mut Diagnostics) -> Option<Point> {
        let network = self.program.network;
        let point = match self.plan(notes).and_then(|(plan, pilot)| self.replicate(&plan, pilot, bindings, notes)) {
            Ok(point) => point,
            Err(Halt::Deadlock(waiting)) => self.deadlocked(waiting, notes),
            Err(Halt::Cancelled) => return None,
            Err(Halt::Fault(node, fault)) => {
                self.report_fault(node, fault, notes);
                return None;
            }
            Err(Halt::Crowded(limit)) => {
                let message = self.about(format!("the model is past the limit of {limit} jobs and open calls at once"));
                notes.error(
                    &network.workloads[0].name.at,
                    message,
                    "check the units of the arrivals and the times, and look for a recursion, a fork or a spawn that multiplies without end",
                );
                return None;
            }
            Err(Halt::Standstill(node)) => {
                let name = node.map_or(&network.workloads[0].name, |node| &network.node(node).name);
                let message = self.about(format!("jobs loop through `{name}` and time stands still"));
                notes.error(
                    &name.at,
                    message,
                    "give a step of the loop a time; users who can be dropped need a think time",
                );
                return None;
            }
        };
        Some(point)
    }

    fn report_fault(&self, node: NodeId, fault: Fault, notes: &mut Diagnostics) {
        let node = self.program.network.node(node);
        let (at, message, hint) = match (fault, &node.action) {
            (Fault::Defect, Action::Error(text)) => {
                let (message, hint) =
                    text.split_once('\n').unwrap_or((text, "mend the model, or keep jobs from coming here"));
                (&text.at, message.to_owned(), hint)
            }
            (Fault::Value(value), _) if !value.is_nan() => (
                &node.name.at,
                format!("a time or a count in `{}` comes to {}", node.name, value),
                "keep it finite, and at 0 or above",
            ),
            (Fault::Value(_) | Fault::Defect, _) => (
                &node.name.at,
                format!("a formula in `{}` has no value", node.name),
                "it reads a variable that was not set on the way here, or is undefined, as 0 / 0 is",
            ),
            (Fault::NoReplica, _) => (
                &node.name.at,
                format!("`{}` uses a replicated pool outside a call on its host", node.name),
                "leave the pool out of the host and change its `tokens`, or allocate and release inside one `call` that has `on`",
            ),
        };
        notes.error(at, self.about(message), hint);
    }

    /// When the slice of this number ends, if there is a time series and it has that slice.
    pub fn slice_end(&self, plan: &Plan, number: usize) -> Option<f64> {
        const USUAL_SLICES: f64 = 100.0;
        const MOST_SLICES: f64 = 10_000.0;
        let horizon = plan.warmup + plan.length?;
        let usual = (!self.program.network.knobs.is_empty()).then_some(horizon / USUAL_SLICES);
        let interval = self.settings.interval.or(usual)?.max(horizon / MOST_SLICES);
        let (start, end) = (number as f64 * interval, (number + 1) as f64 * interval);
        let is_inside = |time: f64| time < horizon * (1.0 - 1e-9);
        is_inside(start).then(|| if is_inside(end) { end } else { horizon })
    }

    /// Turns a stop that ends the point into its reason.
    pub fn check(&self, simulation: &Simulation, stop: Stop) -> Result<(), Halt> {
        match stop {
            Stop::Cancelled => Err(Halt::Cancelled),
            Stop::Standstill(node) => Err(Halt::Standstill(node)),
            Stop::Fault(node, fault) => Err(Halt::Fault(node, fault)),
            _ => Some(simulation.deadlock())
                .filter(|waiting| !waiting.is_empty())
                .map(Halt::Deadlock)
                .map_or(Ok(()), Err),
        }
    }

    /// What setting up and adding up one replication costs, in steps.
    pub fn overhead(&self) -> u64 {
        200 + 5 * self.program.slots.len() as u64
    }

    /// Also gives the pilot's simulation, if a replication can go on from it.
    fn plan(&self, notes: &mut Diagnostics) -> Result<(Plan, Option<Simulation<'_>>), Halt> {
        let Settings { horizon, warmup, replications, .. } = *self.settings;
        // A network that changes is measured from its start, where the horizon is known.
        let horizon = horizon.or(self.program.duration);
        let warmup = warmup.or(horizon.filter(|_| !self.program.network.knobs.is_empty()).map(|_| 0.0));
        if let Some((horizon, _)) = horizon.zip(warmup).filter(|(horizon, warmup)| warmup >= horizon) {
            notes.error(
                &Location::default(),
                format!("the warm-up leaves no time to measure, as the curves end at {horizon} s"),
                "give a horizon",
            );
            return Err(Halt::Cancelled);
        }
        let (mut plan, pilot) = match (horizon, warmup) {
            (Some(_), Some(warmup)) => {
                let replications = FEWEST_REPLICATIONS;
                (
                    Plan { finding: Finding::Sound, warmup, length: None, jitter: 0.0, replications, steps_taken: 0 },
                    None,
                )
            }
            _ => Pilot::plan(self)?,
        };
        plan.replications = replications.unwrap_or(plan.replications);
        plan.warmup = warmup.unwrap_or(plan.warmup);
        if let Some(horizon) = horizon {
            if warmup.is_none() && plan.warmup > horizon / 2.0 {
                if plan.finding == Finding::Sound {
                    let message = format!(
                        "the horizon of {horizon} s is short for a warm-up of about {:.3} s, so the results lean towards an empty system",
                        plan.warmup
                    );
                    notes.warn(
                        &Location::default(),
                        self.about(message),
                        "lengthen the horizon or leave it out; a given warm-up silences this",
                    );
                }
                plan.warmup = horizon / 2.0;
            }
            plan.length = Some(horizon - plan.warmup);
        }
        if horizon.is_some() || warmup.is_some() {
            plan.jitter = 0.0;
            return Ok((plan, None));
        }
        // A time series starts at time 0.
        let pilot = pilot.filter(|_| self.slice_end(&plan, 0).is_none() && plan.replications > CONTINUED);
        Ok((plan, pilot))
    }

    fn replicate<'s>(
        &'s self,
        plan: &Plan,
        mut pilot: Option<Simulation<'s>>,
        bindings: &Bindings,
        notes: &mut Diagnostics,
    ) -> Result<Point, Halt> {
        let Settings { confidence, budget, .. } = *self.settings;
        let mut evidence = Evidence {
            estimates: Estimates::new(self.program),
            courses: Courses::default(),
            log: None,
            capped: BTreeSet::new(),
            breakdown: Breakdown::default(),
            stalled: BTreeSet::new(),
            requests: (0, 0),
            ended: 0,
            branch_ended: false,
            cut_off: BTreeSet::new(),
            grew: BTreeMap::new(),
            steps: 0,
        };
        let mut wanted = plan.replications;
        loop {
            self.add_replications(plan, wanted, pilot.take(), &mut evidence)?;
            let (regime, _) = self.regime(plan, &evidence);
            let (width, _) = evidence.estimates.widest(regime, confidence);
            let affordable = budget.saturating_sub(plan.steps_taken) / (evidence.steps / u64::from(wanted)).max(1);
            let so_far = || self.conclude(plan, &evidence, &mut Diagnostics::default());
            let more = (self.settings.more_replications(wanted, width, affordable))
                .or_else(|| self.settings.more_to_decide(bindings, affordable, so_far));
            let Some(more) = more.filter(|_| !matches!(plan.finding, Finding::Unsettled(_))) else {
                return Ok(self.conclude(plan, &evidence, notes));
            };
            if wanted == plan.replications {
                evidence.estimates.end_first_stage(confidence);
            }
            wanted = more;
        }
    }

    fn add_replications<'s>(
        &'s self,
        plan: &Plan,
        wanted: u32,
        mut pilot: Option<Simulation<'s>>,
        evidence: &mut Evidence<'e>,
    ) -> Result<(), Halt> {
        /// Bounds the tallies that wait to be added in order.
        const CHUNK: u32 = 256;
        const UNIT: f64 = 1024.0;
        let done = AtomicU64::new(u64::from(evidence.estimates.replications()) * UNIT as u64);
        let progress = |share: f64| {
            let units = done.fetch_add((share * UNIT) as u64, Ordering::Relaxed);
            self.monitor.progress(self.index, units as f64 / UNIT / f64::from(wanted));
        };
        while evidence.estimates.replications() < wanted {
            let first = evidence.estimates.replications();
            let (has_pilot, mut replications) = (pilot.is_some(), Vec::new());
            let fresh: Vec<u32> =
                (first..wanted.min(first + CHUNK)).filter(|index| !has_pilot || *index != CONTINUED).collect();
            let run = |index, pilot| Replication::run(self, plan, index, pilot, progress);
            // The pilot stays on its thread, and goes on before that takes the memory for another replication.
            let continued = rayon::in_place_scope(|scope| {
                scope.spawn(|_| {
                    replications = fresh.into_par_iter().with_max_len(1).map(|index| run(index, None)).collect()
                });
                pilot.take().map(|pilot| run(CONTINUED, Some(pilot)))
            });
            continued.into_iter().for_each(|continued| replications.insert(CONTINUED as usize, continued));
            for replication in replications {
                let replication = replication?;
                evidence.estimates.add(&replication.tally, replication.time);
                evidence.courses.add(self.program, &replication.tally, &replication.course);
                evidence.capped.extend(&replication.log.capped);
                evidence.breakdown.add(&replication.tally);
                evidence.stalled.extend(replication.stalled);
                evidence.log.get_or_insert(replication.log);
                evidence.requests.0 += replication.tally.workloads.iter().map(|tally| tally.ended()).sum::<u64>();
                evidence.requests.1 += replication.unfinished;
                evidence.ended += u32::from(replication.stop == Stop::Ended);
                let requests = self.program.network.workloads.iter().zip(&replication.tally.workloads).enumerate();
                let unfinished = requests.filter(|(_, (workload, tally))| {
                    workload.load.is_finite()
                        && self.program.ends[workload.start.index()]
                        && tally.ended() < workload.load.users().into()
                });
                evidence.cut_off.extend(unfinished.map(|(index, _)| index));
                evidence.branch_ended |= replication.tally.branch_ended;
                evidence.steps += replication.steps + self.overhead();
                replication.growing.into_iter().for_each(|queue| *evidence.grew.entry(queue).or_default() += 1);
            }
        }
        Ok(())
    }

    /// Also gives the queues that grow.
    pub(super) fn regime(&self, plan: &Plan, evidence: &Evidence) -> (Regime, Vec<QueueId>) {
        let replications = evidence.estimates.replications();
        let mut growing: Vec<QueueId> = match &plan.finding {
            Finding::Saturated(queues) => queues.clone(),
            _ => {
                evidence.grew.iter().filter(|(_, count)| 2 * **count > replications).map(|(queue, _)| *queue).collect()
            }
        };
        if growing.is_empty() {
            growing.extend(self.survey.overloaded.first());
        }
        match (evidence.ended == replications, growing.is_empty()) {
            (true, _) => (Regime::Terminating, Vec::new()),
            (false, true) if self.program.duration.is_some() => (Regime::Varying, growing),
            (false, true) => (Regime::Steady, growing),
            (false, false) => (Regime::Saturated, growing),
        }
    }

    fn conclude(&self, plan: &Plan, evidence: &Evidence, notes: &mut Diagnostics) -> Point {
        let Settings { precision, confidence, replications, horizon, .. } = *self.settings;
        let (regime, growing) = self.regime(plan, evidence);
        let (width, widest) = evidence.estimates.widest(regime, confidence);
        let mut point = Point::default();
        point.replications = evidence.estimates.replications();
        point.warmup = tidy(plan.warmup);
        point.horizon = plan.length.map(|length| tidy(plan.warmup + length));
        point.metrics = evidence.estimates.metrics(regime, confidence);
        point.growing = growing.iter().map(|queue| self.survey.element(*queue)).collect();
        point.bottleneck = bottleneck(&point.metrics, &point.growing);
        if matches!(regime, Regime::Steady | Regime::Saturated) {
            point.ceiling = ceiling(self.program.network, &point);
        }
        if regime != Regime::Saturated {
            point.breakdown = evidence.breakdown.rows(self.program.network, plan.warmup == 0.0);
        }
        point.series = evidence.courses.series(student_t(confidence, point.replications), |number| {
            self.slice_end(plan, number).unwrap_or_default()
        });
        if let Some(log) = &evidence.log {
            (point.adaptations, point.requests) = (log.adaptations.clone(), log.requests.clone());
        }

        let nowhere = Location::default();
        point.status = if let (Some(queue), Some(bottleneck)) = (point.growing.first(), &point.bottleneck) {
            let cause =
                if queue == bottleneck { String::new() } else { format!(", because {bottleneck} is always busy") };
            let message = format!("the system is saturated: the queue at {queue} grows without bound{cause}");
            notes.warn(
                &nowhere,
                self.about(message),
                format!("lower the load, or give `{}` more capacity", bottleneck.element),
            );
            Status::Saturated
        } else if replications.is_some() && horizon.is_some() {
            Status::Fixed
        } else if let Finding::Unsettled(climbing) = &plan.finding {
            point.unsettled = true;
            let mut message = "the run neither ended nor reached a steady state within the budget, so its figures depend on its length".to_owned();
            if let Some(queue) = climbing.first() {
                message += &format!("; the queue at {} was still climbing", self.survey.element(*queue));
            }
            notes.warn(
                &nowhere,
                self.about(message),
                "a load close to 100% does this; raise `budget` in the simulate stage",
            );
            Status::NotConverged
        } else if width > precision {
            let (replications, asked) = (point.replications, precision * 100.0);
            let found = if width.is_finite() {
                format!("is {:.1}% of its mean", width * 100.0)
            } else {
                "is unknown".to_owned()
            };
            let message =
                format!("after {replications} replications the interval of {widest} {found}, not {}%", tidy(asked));
            notes.warn(
                &nowhere,
                self.about(message),
                "allow more replications or a larger `budget`, or ask for less precision",
            );
            Status::NotConverged
        } else {
            Status::Converged
        };
        self.note_what_is_not_measured(plan, evidence, &point, notes);
        if regime == Regime::Steady {
            self.allow_for_rare_outages(&mut point, notes);
        }
        point
    }

    fn deadlocked(&self, waiting: Vec<Wait>, notes: &mut Diagnostics) -> Point {
        let nodes = &self.program.network.nodes;
        let first = nodes.iter().find(|node| node.name.value == waiting[0].node).map(|node| node.name.at.clone());
        let waits: Vec<String> = waiting.iter().take(10).map(Wait::to_string).collect();
        let hint = match waiting[0].pool {
            Some(_) => {
                "take pools in one order, and make sure that every token or signal waited for is released or sent"
            }
            None => "every branch of a fork must reach its join",
        };
        notes.warn(&first.unwrap_or_default(), self.about(format!("deadlock: {}", waits.join("; "))), hint);
        let mut point = Point::default();
        (point.status, point.waiting) = (Status::Deadlock, waiting);
        point
    }

    pub fn about(&self, message: String) -> String {
        if self.label.is_empty() { message } else { format!("at {}, {message}", self.label) }
    }
}
