//! The pilot run. It doubles its length until it can tell what kind of system this is, and plans the replications.

use perfcast_metamodels::eqn::bound::Load;

use super::point::{Experiment, Halt};
use super::replication_seed;
use super::survey::{GROWS, QueueId, awaits_growth};
use crate::kernel::{Probe, Simulation, Stop};
use crate::statistics::series::{self, Settled};
use crate::statistics::student_t;

/// The pilot is looked at in this many slices. Each doubling merges them in pairs.
const SLICES: usize = 160;
/// A run shorter than this costs nothing, and shows too little.
const FEWEST_STEPS: u64 = 100_000;
const COSTLY_STEPS: u64 = 10_000_000;
const FEWEST_REQUESTS: f64 = 100.0;
/// Enough for a t-interval that is not much wider than a normal one.
pub const FEWEST_REPLICATIONS: u32 = 10;
const PLANNED_REPLICATIONS: u32 = 20;
/// The pilot's variance is rough. Planning for more than it asks means that the first stage mostly suffices.
const MARGIN: f64 = 2.0;

#[derive(Clone, Debug)]
pub struct Plan {
    pub finding: Finding,
    pub warmup: f64,
    /// The measured time of a replication. None if it runs to the model's end.
    pub length: Option<f64>,
    /// Each end of the measured time is put off by up to this at random, so that a model that repeats itself exactly
    /// is not always cut at the same phase.
    pub jitter: f64,
    pub replications: u32,
    pub steps_taken: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Finding {
    /// There was no pilot, or it reached a steady state or the model's end.
    Sound,
    Saturated(Vec<QueueId>),
    /// The budget ran out first. The queues are those that were still climbing.
    Unsettled(Vec<QueueId>),
}

pub struct Pilot<'e> {
    experiment: &'e Experiment<'e>,
    simulation: Simulation<'e>,
    /// The length of a slice.
    width: f64,
    /// One at time zero and one after each slice.
    probes: Vec<Probe>,
    /// A time by which the finite workloads had ended.
    finite_ended: Option<f64>,
}

impl<'e> Pilot<'e> {
    /// Also gives its simulation, if that can serve as a replication: it has ended, or is past its warm-up.
    pub fn plan(experiment: &'e Experiment<'e>) -> Result<(Plan, Option<Simulation<'e>>), Halt> {
        let simulation = Simulation::new(experiment.program, replication_seed(experiment.settings.seed, u32::MAX));
        let probes = vec![simulation.probe(&experiment.survey.queues_signals)];
        let mut pilot =
            Pilot { experiment, simulation, width: experiment.survey.time_scale, probes, finite_ended: None };
        let plan = pilot.run()?;
        let simulation = (plan.finding == Finding::Sound).then_some(pilot.simulation);
        Ok((plan, simulation))
    }

    fn run(&mut self) -> Result<Plan, Halt> {
        let Experiment { survey, settings, .. } = self.experiment;
        let mut grew_before = false;
        loop {
            let stop = self.fill();
            self.experiment.check(&self.simulation, stop)?;
            let growing = self.growing(GROWS);
            let is_saturated = !growing.is_empty() || !survey.overloaded.is_empty();
            match stop {
                Stop::Ended => return Ok(self.terminating()),
                Stop::Reached if self.simulation.now() < f64::MAX / 1e3 => {}
                _ if is_saturated => return Ok(self.saturated(growing, 0)),
                Stop::Crowded => return Err(Halt::Crowded(self.simulation.most_jobs())),
                _ => return Ok(self.unsettled()),
            }
            if is_saturated {
                // A load of barely 100% shows no growth in any affordable time, but the traffic equations prove it.
                let is_certain = (grew_before && !growing.is_empty())
                    || (growing.is_empty() && self.steps() > settings.budget / 100);
                if let Some(settled) = self.settle(false).filter(|_| {
                    is_certain && self.has_seen_arrivals() && self.adapted_by().is_some() && !self.awaits_rule()
                }) {
                    return Ok(self.saturated(growing, settled.transient));
                }
            } else if self.has_seen_enough()
                && self.growing(GROWS / 2.0).is_empty()
                && let Some(settled) = self.settle(true)
            {
                return Ok(self.steady(settled));
            }
            grew_before = !growing.is_empty();
            self.width *= 2.0;
            self.probes = std::mem::take(&mut self.probes).into_iter().step_by(2).collect();
        }
    }

    /// Runs until there are [`SLICES`] slices.
    fn fill(&mut self) -> Stop {
        let Experiment { survey, settings, monitor, .. } = self.experiment;
        while self.probes.len() <= SLICES {
            let stop =
                match self.simulation.run_until(self.probes.len() as f64 * self.width, settings.budget / 4, *monitor) {
                    Stop::Reached if self.steps() >= settings.budget / 4 => Stop::Exhausted,
                    stop => stop,
                };
            if stop != Stop::Reached {
                return stop;
            }
            self.probes.push(self.simulation.probe(&survey.queues_signals));
            // Looking at every job is too slow to do for each slice.
            let look = self.probes.len() % (SLICES / 8) == 1;
            if self.finite_ended.is_none()
                && look
                && self.finite_workloads_have_ended()
                && !self.simulation.has_finite_work()
            {
                self.finite_ended = Some(self.simulation.now());
            }
        }
        Stop::Reached
    }

    fn steps(&self) -> u64 {
        self.simulation.steps_taken()
    }

    fn growing(&self, threshold: f64) -> Vec<QueueId> {
        self.experiment.survey.growing(self.probes.iter().map(|probe| &probe.queues), threshold)
    }

    /// Each workload with its index, and whether its requests can end.
    fn workloads(&self) -> impl Iterator<Item = (usize, &Load, bool)> {
        let program = self.experiment.program;
        let workloads = program.network.workloads.iter().enumerate();
        workloads.map(|(index, workload)| (index, &workload.load, program.ends[workload.start.index()]))
    }

    /// One that loops for ever need only have started.
    fn finite_workloads_have_ended(&self) -> bool {
        self.workloads().filter(|(_, load, _)| load.is_finite()).all(|(index, load, ends)| {
            (if ends { self.simulation.ended(index) } else { self.simulation.arrivals(index) })
                == u64::from(load.users())
        })
    }

    fn has_seen_arrivals(&self) -> bool {
        let mut open = self.workloads().filter(|(_, load, _)| load.is_open());
        self.steps() >= FEWEST_STEPS
            && self.simulation.now() >= self.experiment.survey.shortest_run
            && open.all(|(index, ..)| self.simulation.arrivals(index) as f64 >= FEWEST_REQUESTS)
    }

    fn has_seen_enough(&self) -> bool {
        let mut recurring = self.workloads().filter(|(_, load, ends)| *ends && load.is_active() && !load.is_finite());
        let has_ended_enough = recurring.all(|(index, load, _)| {
            let needed = self.experiment.survey.fewest_requests[index].max(3.0 * f64::from(load.users()));
            self.simulation.ended(index) as f64 >= needed.max(FEWEST_REQUESTS)
        });
        let survey = &self.experiment.survey;
        // However steady it looks, such a system is on its way to a deadlock.
        let runs_dry = survey.leaks || (survey.leaks_by_drops && self.simulation.has_dropped());
        let finite_are_past = self.finite_ended.is_some_and(|time| time <= self.simulation.now() / 4.0);
        self.steps() >= FEWEST_STEPS.max(10 * self.experiment.program.network.users())
            && has_ended_enough
            && finite_are_past
            && self.simulation.now() >= survey.shortest_run
            && !runs_dry
            && self.adapted_by().is_some()
    }

    /// Whether a rule that has not acted yet may do so once the queues are longer.
    fn awaits_rule(&self) -> bool {
        let mut rules = self.experiment.program.network.rules.iter().zip(self.simulation.tally().changes);
        rules.any(|(rule, changes)| changes == 0 && awaits_growth(&rule.when))
    }

    /// A time early in the run after which the rules changed nothing, or 0 if they change things all the time.
    fn adapted_by(&self) -> Option<f64> {
        const RECURRING: u64 = 30;
        let (count, last) = self.simulation.adaptations();
        let recurs = count - self.probes[self.probes.len() / 2].adaptations >= RECURRING;
        if recurs { Some(0.0) } else { Some(last).filter(|last| *last <= self.simulation.now() / 8.0) }
    }

    /// The longest transient and the greatest variance, if the throughputs have all settled, and if `with_times`
    /// also the response times and the congestion.
    fn settle(&self, with_times: bool) -> Option<Settled> {
        let judge = |of: &dyn Fn(&Probe) -> (f64, Option<f64>)| {
            let slices = self.probes.windows(2).map(|pair| {
                let ((x0, y0), (x1, y1)) = (of(&pair[0]), of(&pair[1]));
                (x1 - x0, y1.zip(y0).map_or(1.0, |(y1, y0)| y1 - y0))
            });
            series::settle(&slices.collect::<Vec<_>>(), self.experiment.settings.precision)
        };
        let workloads = &self.experiment.program.network.workloads;
        let mut all = Vec::new();
        for (index, times) in self.probes.last()?.requests.iter().enumerate() {
            if times.count as f64 >= FEWEST_REQUESTS
                && workloads.get(index).is_none_or(|workload| !workload.load.is_finite())
            {
                all.push(judge(&|probe| (probe.requests[index].count as f64, None))?);
                if with_times {
                    all.push(judge(&|probe| (probe.requests[index].sum, Some(probe.requests[index].count as f64)))?);
                }
            }
        }
        if with_times {
            // The precision does not apply to it, unless there is nothing else.
            let congestion = judge(&|probe| (probe.congestion, None))?;
            all.push(Settled { variance: if all.is_empty() { congestion.variance } else { 0.0 }, ..congestion });
        }
        let worst = |a: Settled, b: Settled| Settled {
            transient: a.transient.max(b.transient),
            variance: a.variance.max(b.variance),
        };
        Some(all.into_iter().fold(Settled::default(), worst))
    }

    fn plan_of(&self, finding: Finding, warmup: f64, length: f64, replications: u32) -> Plan {
        Plan { finding, warmup, length: Some(length), jitter: length / 100.0, replications, steps_taken: self.steps() }
    }

    fn steady(&self, settled: Settled) -> Plan {
        let settings = self.experiment.settings;
        let has_finite = self.workloads().any(|(_, load, _)| load.is_finite());
        let finite = self.finite_ended.filter(|_| has_finite).unwrap_or(0.0);
        let warmup = (1.5 * settled.transient as f64 + 2.0 * series::BATCH as f64) * self.width
            + 2.0 * finite
            + 4.0 * self.adapted_by().unwrap_or(0.0);
        let shortest = 20.0 * self.width;

        let quantile = student_t(settings.confidence, u32::MAX).unwrap_or(2.0);
        let needed = MARGIN * self.width * settled.variance * (2.0 * quantile / settings.precision).powi(2);
        // Where runs are costly and a small part of one would do, a wider t-quantile is the lesser price.
        let is_lavish = self.steps() > COSTLY_STEPS && needed * 4.0 < shortest;
        let fewest = if is_lavish { 4 } else { FEWEST_REPLICATIONS };
        let planned = ((needed / shortest).ceil() as u32).clamp(fewest, PLANNED_REPLICATIONS);
        let replications = settings.replications.unwrap_or(planned);
        let affordable = self.simulation.now() * (0.9 * settings.budget as f64 / self.steps() as f64 - 1.0);
        let length =
            (needed / f64::from(replications)).min(affordable / f64::from(replications) - warmup).max(shortest);
        // In long replications a longer warm-up costs little.
        self.plan_of(Finding::Sound, warmup.max(length / 50.0), length, replications)
    }

    fn saturated(&self, mut growing: Vec<QueueId>, transient: usize) -> Plan {
        if growing.is_empty() {
            growing.extend(self.experiment.survey.overloaded.first());
        }
        let time = self.simulation.now();
        let warmup = (time / 8.0).max(transient as f64 * self.width);
        self.plan_of(Finding::Saturated(growing), warmup, time / 8.0, FEWEST_REPLICATIONS)
    }

    /// Spends the rest of the budget on a few runs that are as long as it allows.
    fn unsettled(&self) -> Plan {
        let time = self.simulation.now();
        self.plan_of(Finding::Unsettled(self.growing(GROWS / 2.0)), time / 4.0, time / 4.0, FEWEST_REPLICATIONS / 2)
    }

    fn terminating(&self) -> Plan {
        /// Short runs are repeated until they have taken about this many steps, so that rare paths turn up.
        const FIRST_STEPS: f64 = 1e6;
        let Experiment { survey, settings, .. } = self.experiment;
        let cost = (self.steps() + self.experiment.overhead()) as f64;
        let for_rare_steps =
            self.workloads().map(|(index, load, _)| survey.fewest_requests[index] / f64::from(load.users().max(1)));
        let wanted = for_rare_steps.fold((FIRST_STEPS / cost).min(1000.0), f64::max);
        let affordable = settings.budget as f64 / 2.0 / cost;
        let replications =
            if survey.is_random { (wanted.max(FEWEST_REPLICATIONS.into()).min(affordable) as u32).max(2) } else { 2 };
        Plan {
            finding: Finding::Sound,
            warmup: 0.0,
            length: None,
            jitter: 0.0,
            replications,
            steps_taken: self.steps(),
        }
    }
}
