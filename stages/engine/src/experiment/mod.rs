//! Runs every point of a sweep on a pool of threads.
//!
//! A point is a pilot run, which plans, and then replications until the intervals are narrow enough. Which
//! replications run, and the order in which they are added up, never depend on the threads.

mod bottleneck;
mod cautions;
mod pilot;
mod point;
mod replication;
mod survey;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use perfcast_metamodels::eqn::bound;
use perfcast_metamodels::expr::Bindings;
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::results::{Point, Results, assignment};
use perfcast_metamodels::{Diagnostics, Failed, eqn};

pub use self::bottleneck::{bottleneck, ceiling};
use self::point::Experiment;
use crate::kernel::{Simulation, Stop};
use crate::protocol::{History, Program};
use crate::sampler::StableHash;
use crate::{Monitor, Recall, Settings, Unmonitored};

/// Simulates a network at each point of its sweep. If the monitor cancels, the unfinished points are listed as missing.
pub fn simulate(
    network: &eqn::Network,
    settings: &Settings,
    monitor: &dyn Monitor,
    diagnostics: &mut Diagnostics,
) -> Result<Results, Failed> {
    let points = network.points(diagnostics)?;
    let settings =
        &Settings { threads: settings.threads.or_else(|| threads_that_fit(network, &points)), ..settings.clone() };
    sweep(&network.parameters, &points, settings, monitor, diagnostics, |index, label, notes| {
        let bound = network.bind(&points[index], notes).ok()?;
        Experiment::new(
            &Program::with_settings(&bound, History::Forgotten, settings, notes).ok()?,
            settings,
            monitor,
            index,
            label,
        )
        .run(&points[index], notes)
    })
}

/// Each thread holds a replication, so a great many users get fewer threads than there are cores.
fn threads_that_fit(network: &eqn::Network, points: &[Bindings]) -> Option<usize> {
    const MEMORY: f64 = 500e6;
    const BYTES_OF_USER: f64 = 80.0;
    const BYTES_OF_CALLING_USER: f64 = 320.0;
    let users = |point: &Bindings| -> f64 {
        let counts = network.workloads.values().filter_map(|workload| match &workload.load {
            eqn::Load::Closed { population: count, .. } | eqn::Load::Finite { jobs: count, .. } => {
                count.evaluate(point).ok()?.variate.as_constant()
            }
            eqn::Load::Open { .. } => None,
        });
        counts.sum()
    };
    let bytes =
        if network.nodes.values().any(|node| node.entry().is_some()) { BYTES_OF_CALLING_USER } else { BYTES_OF_USER };
    let fit = (MEMORY / bytes / points.iter().map(users).fold(1.0, f64::max)).max(1.0) as usize;
    Some(fit).filter(|fit| std::thread::available_parallelism().is_ok_and(|cores| *fit < cores.get()))
}

/// Gathers the results of `point` for each of `points`. It gets the point's index and a label for messages, runs on
/// the pool of threads, and gives nothing if it was cancelled or has reported an error.
pub fn sweep(
    parameters: &Parameters,
    points: &[Bindings],
    settings: &Settings,
    monitor: &dyn Monitor,
    diagnostics: &mut Diagnostics,
    point: impl Fn(usize, String, &mut Diagnostics) -> Option<Point> + Sync,
) -> Result<Results, Failed> {
    let pool = settings.thread_pool(diagnostics)?;
    monitor.begin(points.len());
    let run = |index: usize| {
        let mut notes = Diagnostics::default();
        let found = match monitor.recall(index, &mut notes) {
            Recall::Simulate => {
                let swept = parameters.swept().map(|name| format!("{name} = {}", points[index][name.as_str()]));
                point(index, swept.collect::<Vec<_>>().join(", "), &mut notes)
                    .inspect(|point| monitor.finished(index, point, &notes))
            }
            Recall::Finished(point) => Some(*point),
            Recall::Skip => None,
        };
        monitor.progress(index, 1.0);
        (found, notes)
    };

    // Points are started in order, so that an interrupted sweep has finished as many as it could.
    let outcomes: Vec<OnceLock<_>> = points.iter().map(|_| OnceLock::new()).collect();
    let next = AtomicUsize::new(0);
    pool.broadcast(|_| {
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(outcome) = outcomes.get(index).filter(|_| !monitor.is_cancelled()) else { break };
            outcome.get_or_init(|| run(index));
        }
    });

    let mut results = Results::default();
    (results.seed, results.confidence) = (settings.seed, settings.confidence);
    for (bindings, outcome) in points.iter().zip(outcomes) {
        let (point, notes) = outcome.into_inner().unwrap_or_default();
        diagnostics.extend(notes.iter().cloned());
        match point {
            Some(mut point) => {
                point.parameters = assignment(parameters, bindings);
                results.points.push(point);
            }
            None => results.missing.push(assignment(parameters, bindings)),
        }
    }
    diagnostics.unless_failed(results)
}

/// Hashes which class of job comes to which node at what time, over the first `visits` to nodes in one replication.
///
/// It does not depend on how the engine is laid out, so a change that keeps it has not changed what is simulated.
pub fn fingerprint(network: &bound::Network, seed: u64, visits: u64) -> u64 {
    let program = Program::compile(network, History::Hashed);
    let mut simulation = Simulation::new(&program, replication_seed(seed, 0));
    simulation.history.visits_left = visits;
    while simulation.history.visits_left > 0
        && simulation.run_until(f64::INFINITY, simulation.steps_taken() + 1, &Unmonitored) == Stop::Exhausted
    {}
    simulation.history.hash.0
}

/// It leaves out the point, so that the points of a sweep share their random numbers.
pub(crate) fn replication_seed(seed: u64, replication: u32) -> StableHash {
    StableHash::default().word(seed).word(replication.into())
}
