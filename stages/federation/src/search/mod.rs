//! Searches for the partition that runs fastest on up to a given number of equal hosts.
//!
//! A quick estimate picks a few candidates for each number of hosts, from all partitions where those are few and from
//! a local search otherwise. Short replays then rank the candidates.

mod candidates;
mod estimate;

use perfcast_engine::{Monitor, Settings, tidy};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::federation::{BANDWIDTH, EVENT_COST, LATENCY, MESSAGE_SIZE, Partition};
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::quantity::{Dimension, Unit};
use perfcast_metamodels::results::RankedPartition;
use perfcast_metamodels::sysml::System;
use perfcast_metamodels::{Diagnostics, Failed, Located, Name};
use rayon::prelude::*;

use self::estimate::Estimator;
use crate::handshake;
use crate::platform::{Platform, mean};
use crate::profile::{count, default_horizon};
use crate::timeline::{Runnable, Stopped};

/// A candidate is replayed for about this many events, over several runs, and its time is scaled to the horizon.
const REPLAYED_EVENTS: f64 = 40_000.0;
const FEWEST_RUNS: f64 = 2.0;
const MOST_RUNS: f64 = 20.0;
const MOST_RANKED: usize = 10;

pub struct Search<'a> {
    pub hosts: Located<usize>,
    pub horizon: Option<f64>,
    /// The cost of an event, and the network.
    pub platform: &'a Parameters,
    pub settings: &'a Settings,
}

/// Gives the fastest partition, which is one federate if distributing does not pay, with the ranking.
pub fn search(
    system: &System,
    search: &Search,
    monitor: &dyn Monitor,
    diagnostics: &mut Diagnostics,
) -> Result<Partition, Failed> {
    let (runnable, seed) = (Runnable::new(system, diagnostics)?, search.settings.seed);
    let (event_cost, delay) = costs(search, diagnostics)?;
    let horizon = search.horizon.map_or_else(|| default_horizon(&runnable, seed, diagnostics), Ok)?;
    let apart: Vec<usize> = (0..system.parts.len()).collect();
    let tallies =
        count(&runnable, &apart, horizon, seed, monitor).map_err(|stopped| runnable.report(stopped, diagnostics))?;
    let estimator = Estimator::new(&runnable.shape, &tallies, horizon, event_cost, delay);

    let events: f64 = tallies.iter().map(|tally| tally.events).sum();
    let runs = (REPLAYED_EVENTS / events).clamp(FEWEST_RUNS, MOST_RUNS).ceil();
    let shortened = horizon * (REPLAYED_EVENTS / runs / events).min(1.0);
    let script = runnable.script();
    let speedup = |homes: &Vec<usize>| -> Result<f64, Stopped> {
        let federates = homes.iter().max().map_or(0, |last| last + 1);
        let (platform, lookaheads) =
            (Platform::uniform(federates, event_cost, delay), runnable.shape.lookaheads(homes, federates));
        let (mut sequential, mut time) = (0.0, 0.0);
        for run in 0..runs as u32 {
            let timeline = || runnable.timeline(script.play(seed, run, shortened), homes, shortened);
            let outcome = handshake::play(&timeline, &platform, &lookaheads, shortened, monitor)?;
            (sequential, time) = (sequential + outcome.events as f64 * event_cost, time + outcome.time);
        }
        Ok(if time > 0.0 { sequential / time } else { 1.0 })
    };
    let ranked: Result<Vec<(Vec<usize>, f64)>, Stopped> = search.settings.thread_pool(diagnostics)?.install(|| {
        let candidates = candidates::find(&runnable.shape, &estimator, search.hosts.value, monitor);
        candidates
            .into_par_iter()
            .with_max_len(1)
            .map(|homes| speedup(&homes).map(|speedup| (homes, speedup)))
            .collect()
    });
    let mut ranked = ranked.map_err(|stopped| runnable.report(stopped, diagnostics))?;
    if ranked.is_empty() && search.hosts.value > 1 {
        let hint = "a part can send to another federate only if its service has a least time, such as `0.1 + exp(0.9)`";
        diagnostics.warn(&search.hosts.at, "the system cannot be split: every cut would have zero lookahead", hint);
    }
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    ranked.truncate(MOST_RANKED - 1);
    ranked.insert(ranked.partition_point(|(_, speedup)| *speedup > 1.0 + 1e-9), (vec![0; apart.len()], 1.0));

    let names: Vec<&Name> = system.parts.keys().collect();
    let groups = |homes: &[usize]| {
        let members = |federate| {
            (0..homes.len()).filter(|part| homes[*part] == federate).map(|part| names[part].clone()).collect()
        };
        (0..=homes.iter().copied().max().unwrap_or(0)).map(members).collect::<Vec<Vec<Name>>>()
    };
    let describe = |(homes, speedup): &(Vec<usize>, f64)| {
        let mut row = RankedPartition::default();
        (row.execution_time, row.speedup) = (tidy(events * event_cost / speedup), tidy(*speedup));
        row.federates = groups(homes).iter().map(|parts| parts.iter().map(Name::to_string).collect()).collect();
        row
    };
    let federates = groups(&ranked[0].0)
        .into_iter()
        .zip(1..)
        .map(|(parts, number)| (search.hosts.at.of(format!("Federate{number}")), parts));
    Ok(Partition {
        federates: search.hosts.at.of(federates.collect()),
        ranking: ranked.iter().map(describe).collect(),
        system: system.clone(),
    })
}

/// The cost of an event and the time of a message.
fn costs(search: &Search, diagnostics: &mut Diagnostics) -> Result<(f64, f64), Failed> {
    let mut delay = Expr::variable(LATENCY);
    if search.platform.0.contains_key(BANDWIDTH) {
        delay = delay
            + Expr::variable(MESSAGE_SIZE).in_unit(Unit::BYTE)
                / Expr::variable(BANDWIDTH).in_unit(Unit::BYTE_PER_SECOND);
    }
    let [cost, delay] = [Expr::variable(EVENT_COST), delay].map(|expr| search.hosts.at.of(expr));
    let bindings = search.platform.single(
        &search.platform.needed_by([&cost, &delay]),
        "the search for a partition",
        diagnostics,
    )?;
    let cost = mean("the cost of an event", &cost, Dimension::TIME, f64::MIN_POSITIVE, &bindings, diagnostics);
    let delay = mean("the time of a message", &delay, Dimension::TIME, 0.0, &bindings, diagnostics);
    diagnostics.unless_failed((cost, delay))
}
