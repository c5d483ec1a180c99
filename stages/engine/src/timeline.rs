//! The start of the first replication once more, with all that its jobs do written down.

use perfcast_metamodels::eqn::bound::{Action, Network, Node};
use perfcast_metamodels::timeline::{MOST_SPANS, Timeline};
use perfcast_metamodels::{Diagnostics, Failed};

use crate::experiment::replication_seed;
use crate::kernel::{Simulation, Stop};
use crate::protocol::{History, Program};
use crate::{Monitor, Settings};

/// It runs to the horizon, or until it has [`MOST_SPANS`].
pub fn timeline(
    network: &Network,
    horizon: Option<f64>,
    settings: &Settings,
    monitor: &dyn Monitor,
    diagnostics: &mut Diagnostics,
) -> Result<Timeline, Failed> {
    let program = Program::with_settings(network, History::Spans, settings, diagnostics)?;
    let mut simulation = Simulation::new(&program, replication_seed(settings.seed, 0));
    while simulation.history.spans.len() < MOST_SPANS
        && simulation.steps_taken() < settings.budget
        && simulation.run_until(horizon.unwrap_or(f64::INFINITY), simulation.steps_taken() + 1, monitor)
            == Stop::Exhausted
    {}
    let mut spans = simulation.history.spans;
    spans.truncate(MOST_SPANS);
    let resource = |node: &Node| match node.action {
        Action::Serve { station, .. } => Some(network.stations[station.index()].name.to_string()),
        Action::Tokens { pool, .. } => Some(network.pools[pool.index()].name.to_string()),
        _ => None,
    };
    Ok(Timeline {
        workloads: network.workloads.iter().map(|workload| workload.name.to_string()).collect(),
        nodes: network.nodes.iter().map(|node| (node.name.to_string(), resource(node))).collect(),
        failures: program.failures.iter().map(ToString::to_string).collect(),
        spans,
    })
}
