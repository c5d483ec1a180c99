//! One replication of a plan.

use rand::RngExt;

use super::pilot::Plan;
use super::point::{Experiment, Halt};
use super::replication_seed;
use super::survey::{GROWS, QueueId};
use crate::kernel::{Simulation, Stop, Tally};

/// The measured time is run in this many parts, between which the queues are looked at.
const PARTS: u32 = 32;

pub struct Replication {
    pub tally: Tally,
    pub stop: Stop,
    /// The time on the clock at the end.
    pub time: f64,
    pub steps: u64,
    pub growing: Vec<QueueId>,
}

impl Replication {
    /// Calls `progress` with each further share of the replication that it has run.
    pub fn run(experiment: &Experiment, plan: &Plan, index: u32, progress: impl Fn(f64)) -> Result<Replication, Halt> {
        let Experiment { survey, settings, monitor, .. } = experiment;
        let seed = replication_seed(settings.seed, index);
        let mut simulation = Simulation::new(experiment.program, seed);
        let mut jitter = seed.text("jitter").stream();
        let warmup = plan.warmup + plan.jitter * jitter.random::<f64>();
        let length = plan.length.map(|length| length + plan.jitter * jitter.random::<f64>());
        // A run with a horizon ends for certain.
        let most_steps = if length.is_some() { u64::MAX } else { settings.budget };

        let mut stop = Stop::Reached;
        if warmup > 0.0 {
            stop = simulation.run_until(warmup, most_steps, *monitor);
            simulation.start_measuring();
        }
        let mut looks = Vec::new();
        let parts = if length.is_some() { PARTS } else { 1 };
        for part in 1..=parts {
            if stop == Stop::Reached {
                looks.push(simulation.queue_levels(&survey.queues_signals));
                let until = length.map_or(f64::INFINITY, |length| warmup + length * f64::from(part) / f64::from(parts));
                stop = simulation.run_until(until, most_steps, *monitor);
            }
            progress(1.0 / f64::from(parts));
        }
        looks.push(simulation.queue_levels(&survey.queues_signals));
        experiment.check(&simulation, stop)?;

        let mut growing = survey.growing(looks.iter(), GROWS);
        if stop == Stop::Crowded {
            // The run is cut short. That does no harm if a queue took the memory, as only rates are then reported.
            let last = looks.last().into_iter().flatten().enumerate();
            let full =
                last.filter(|(_, level)| level.backlog * 10.0 > simulation.most_jobs() as f64 && level.served > 0);
            growing = full.map(|(queue, _)| QueueId(queue)).collect();
            if growing.is_empty() || length.is_none() {
                return Err(Halt::Crowded(simulation.most_jobs()));
            }
        }
        let (time, steps) = (simulation.now(), simulation.steps_taken());
        Ok(Replication { tally: simulation.into_tally(), stop, time, steps, growing })
    }
}
