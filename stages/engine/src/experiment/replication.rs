//! One replication of a plan.

use std::collections::BTreeSet;

use perfcast_metamodels::eqn::bound::PoolId;
use rand::RngExt;

use super::pilot::Plan;
use super::point::{Experiment, Halt};
use super::replication_seed;
use super::survey::{GROWS, QueueId};
use crate::kernel::{Log, Simulation, Stop, Tally};
use crate::statistics::Course;

/// The measured time is run in this many parts, between which the queues are looked at.
const PARTS: u32 = 32;

pub struct Replication {
    pub tally: Tally,
    pub stop: Stop,
    /// The time on the clock at the end.
    pub time: f64,
    pub steps: u64,
    pub growing: Vec<QueueId>,
    pub course: Course,
    pub log: Log,
    /// The requests of open workloads that had not ended.
    pub unfinished: u64,
    pub stalled: BTreeSet<PoolId>,
}

/// A simulation that pauses at the end of each slice of the time series.
struct Run<'e> {
    experiment: &'e Experiment<'e>,
    plan: &'e Plan,
    simulation: Simulation<'e>,
    course: Course,
}

impl Run<'_> {
    fn until(&mut self, time: f64) -> Stop {
        let Experiment { program, settings, monitor, .. } = self.experiment;
        // A run with a horizon ends for certain.
        let most_steps = if self.plan.length.is_some() { u64::MAX } else { settings.budget };
        while let Some(end) = self.experiment.slice_end(self.plan, self.course.len()).filter(|end| *end <= time) {
            let stop = self.simulation.run_until(end, most_steps, *monitor);
            self.course.end_slice(program, &self.simulation.tally());
            if stop != Stop::Reached {
                return stop;
            }
        }
        self.simulation.run_until(time, most_steps, *monitor)
    }

    fn start_measuring(&mut self) {
        let before = self.experiment.slice_end(self.plan, 0).map(|_| self.simulation.tally());
        self.simulation.start_measuring();
        if let Some(before) = before {
            self.course.rebase(self.experiment.program, &before, &self.simulation.tally());
        }
    }

    /// The requests of open workloads that have come, less those that have ended since the tallies began.
    fn open_requests(&self) -> u64 {
        let workloads = self.experiment.program.network.workloads.iter().enumerate();
        let open = workloads.filter(|(_, workload)| workload.load.is_open());
        open.map(|(index, _)| self.simulation.arrivals(index) - self.simulation.ended(index)).sum()
    }
}

impl Replication {
    /// Calls `progress` with each further share of the replication that it has run. One that goes on from the `pilot` needs no warm-up.
    pub fn run<'e>(
        experiment: &'e Experiment,
        plan: &Plan,
        index: u32,
        pilot: Option<Simulation<'e>>,
        progress: impl Fn(f64),
    ) -> Result<Replication, Halt> {
        let Experiment { program, survey, settings, .. } = experiment;
        let seed = replication_seed(settings.seed, index);
        let warm = pilot.as_ref().filter(|_| plan.length.is_some());
        let (warmup, steps_before) = warm.map_or((plan.warmup, 0), |pilot| (pilot.now(), pilot.steps_taken()));
        let simulation = pilot.unwrap_or_else(|| Simulation::new(program, seed));
        let mut run = Run { experiment, plan, simulation, course: Course::default() };
        run.simulation.log().requests_left = if index == 0 { settings.log } else { 0 };
        let mut jitter = seed.text("jitter").stream();
        let warmup = warmup + plan.jitter * jitter.random::<f64>();
        let length = plan.length.map(|length| length + plan.jitter * jitter.random::<f64>());

        let (mut stop, mut ended_early) = (Stop::Reached, 0);
        if warmup > 0.0 {
            stop = run.until(warmup);
            let in_flight = run.open_requests();
            run.start_measuring();
            ended_early = run.open_requests() - in_flight;
        }
        let mut looks = Vec::new();
        let parts = if length.is_some() { PARTS } else { 1 };
        for part in 1..=parts {
            if stop == Stop::Reached {
                looks.push(run.simulation.queue_levels(&survey.queues_signals));
                stop = run
                    .until(length.map_or(f64::INFINITY, |length| warmup + length * f64::from(part) / f64::from(parts)));
            }
            progress(1.0 / f64::from(parts));
        }
        let unfinished = run.open_requests() - ended_early;
        let Run { mut simulation, course, .. } = run;
        looks.push(simulation.queue_levels(&survey.queues_signals));
        experiment.check(&simulation, stop)?;

        let mut growing = survey.growing(looks.iter(), GROWS);
        if stop == Stop::Crowded {
            // The run is cut short. That does no harm if a queue took the memory, as only rates are then reported.
            let last = looks.last().into_iter().flatten().enumerate();
            let full =
                last.filter(|(_, level)| level.backlog * 100.0 > simulation.most_jobs() as f64 && level.served > 0);
            growing = full.map(|(queue, _)| QueueId(queue)).collect();
            if growing.is_empty() || length.is_none() || program.duration.is_some() {
                return Err(Halt::Crowded(simulation.most_jobs()));
            }
        }
        let stalled =
            length.map(|length| simulation.stalled_since(simulation.now() - 0.75 * length)).unwrap_or_default();
        let (time, steps, log) =
            (simulation.now(), simulation.steps_taken() - steps_before, std::mem::take(simulation.log()));
        Ok(Replication { tally: simulation.tally(), stop, time, steps, growing, course, log, unfinished, stalled })
    }
}
