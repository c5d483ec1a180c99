//! What each federate does in a run: counted by running the system, or given by the user.

use std::collections::BTreeMap;

use perfcast_engine::{Monitor, tidy};
use perfcast_metamodels::federation::{Counts, Partition, Profile};
use perfcast_metamodels::{Diagnostics, Failed, Located, Location, Named};
use perfcast_transforms::system::{Shape, lookaheads};

use crate::timeline::{Runnable, Stopped};

/// Counts are means over this many runs, or over as many as take [`ENOUGH_EVENTS`].
const RUNS: u32 = 40;
const ENOUGH_EVENTS: u64 = 4_000_000;
const DEFAULT_EVENTS: u64 = 10_000;

pub enum Basis<'a> {
    /// Run the system to this logical time.
    Run { horizon: Option<Located<f64>>, seed: u64 },
    /// With a horizon, the design can be replayed too.
    Given { counts: &'a Named<Counts>, horizon: Option<Located<f64>> },
}

pub fn profile(
    partition: &Partition,
    basis: Basis,
    monitor: &dyn Monitor,
    diagnostics: &mut Diagnostics,
) -> Result<Profile, Failed> {
    let (names, homes) = (partition.federates.keys(), partition.homes());
    let lookaheads = lookaheads(partition, diagnostics)?;
    let mut receivers = vec![Named::<u64>::default(); names.len()];
    for (from, to) in Shape::of(&partition.system, diagnostics)?.cut(&homes) {
        receivers[homes[from]].extend(partition.federates.get_index(homes[to]).map(|(name, _)| (name.clone(), 0)));
    }
    let (horizon, mut federates): (_, Named<Counts>) = match basis {
        Basis::Given { counts, horizon } => {
            compare_totals(counts, diagnostics);
            (horizon, counts.clone())
        }
        Basis::Run { horizon, seed } => {
            let system = Runnable::new(&partition.system, diagnostics)?;
            let horizon = horizon.map_or_else(|| default_horizon(&system, seed, diagnostics).map(Located::from), Ok)?;
            let tallies = count(&system, &homes, horizon.value, seed, monitor)
                .map_err(|stopped| system.report(stopped, diagnostics))?;
            (
                Some(horizon),
                names.cloned().zip(&tallies).map(|(name, tally)| (name, tally.rounded(partition))).collect(),
            )
        }
    };
    federates.sort_by_cached_key(|name, _| partition.federates.get_index_of(name));
    for (name, counts) in &mut federates {
        let Some(index) = partition.federates.get_index_of(name) else { continue };
        counts.lookahead = counts.lookahead.or(lookaheads[index].map(|exact| tidy(exact).min(exact)));
        counts.iterations = counts.iterations.or(Some(counts.iterations()));
        if counts.sent_to.is_empty() && counts.n1 > 0 {
            let others =
                || partition.federates.keys().filter(|other| *other != name).map(|other| (other.clone(), 0)).collect();
            counts.sent_to = if receivers[index].is_empty() { others() } else { receivers[index].clone() };
            let share = counts.n1.div_ceil(counts.sent_to.len().max(1) as u64);
            counts.sent_to.values_mut().for_each(|count| *count = share);
            if counts.sent_to.len() > 1 {
                diagnostics.warn(
                    &name.at,
                    format!("the events of `{name}` go to its receivers in equal shares"),
                    "give `sent_to: { FEDERATE: COUNT }`",
                );
            }
        }
        receivers[index].keys().for_each(|receiver| _ = counts.sent_to.entry(receiver.clone()).or_default());
    }
    let profile = Profile { horizon, federates, partition: partition.clone() };
    profile.validate(diagnostics);
    diagnostics.unless_failed(profile)
}

/// Every event that is sent is received, but for the few that are on their way at the end.
fn compare_totals(counts: &Named<Counts>, diagnostics: &mut Diagnostics) {
    let total = |count: fn(&Counts) -> u64| counts.values().map(|counts| count(counts) as f64).sum::<f64>();
    let (sent, received) = (total(|counts| counts.n1), total(|counts| counts.n3));
    if let Some(first) = counts.keys().next().filter(|_| (sent - received).abs() > 0.05 * sent + counts.len() as f64) {
        let message = format!("the federates send {sent} events in all, but receive {received}");
        diagnostics.warn(&first.at, message, "`n1` counts the events sent, and `n3` those received");
    }
}

/// A round time in which the system has about [`DEFAULT_EVENTS`] events, or comes to its end.
pub fn default_horizon(system: &Runnable, seed: u64, diagnostics: &mut Diagnostics) -> Result<f64, Failed> {
    let (script, homes) = (system.script(), vec![0; system.network.stations.len()]);
    let mut timeline = system.timeline(script.play(seed, 0, f64::INFINITY), &homes, f64::INFINITY);
    while timeline.logged() < DEFAULT_EVENTS
        && timeline.extend().map_err(|stopped| system.report(stopped, diagnostics))?
    {}
    let time = timeline.drain(0).take(DEFAULT_EVENTS as usize).last().map_or(0.0, |event| event.time);
    let horizon = if time > 0.0 { format!("{:.1e}", 1.05 * time).parse().unwrap_or(time) } else { 1.0 };
    let message = format!("the simulation is taken to run to the logical time {horizon} s");
    diagnostics.warn(&Location::default(), message, "set `profile: { horizon: TIME }`, or --horizon");
    Ok(horizon)
}

/// What a federate does in a run, on average.
#[derive(Clone, Default)]
pub struct Tally {
    pub events: f64,
    pub local_steps: f64,
    pub received: f64,
    /// To each federate that it sent any to, by its position.
    pub sent_to: BTreeMap<usize, f64>,
}

impl Tally {
    fn rounded(&self, partition: &Partition) -> Counts {
        let whole = |count: f64| count.round() as u64;
        let sent_to: Named<u64> = self
            .sent_to
            .iter()
            .filter_map(|(to, count)| Some((partition.federates.get_index(*to)?.0.clone(), whole(*count))))
            .collect();
        let (n1, n2, n3) = (sent_to.values().sum(), whole(self.local_steps), whole(self.received));
        Counts { lookahead: None, n1, n2, n3, iterations: None, events: Some(whole(self.events)), sent_to }
    }
}

pub fn count(
    system: &Runnable,
    homes: &[usize],
    horizon: f64,
    seed: u64,
    monitor: &dyn Monitor,
) -> Result<Vec<Tally>, Stopped> {
    let script = system.script();
    let mut tallies = vec![Tally::default(); homes.iter().max().map_or(0, |last| last + 1)];
    let (mut runs, mut events) = (0, 0);
    while runs < RUNS && events < ENOUGH_EVENTS {
        let mut timeline = system.timeline(script.play(seed, runs, horizon), homes, horizon);
        let mut last_steps = vec![f64::NAN; tallies.len()];
        while timeline.extend()? {
            if monitor.is_cancelled() {
                return Err(Stopped::Cancelled);
            }
            for (federate, last_step) in last_steps.iter_mut().enumerate() {
                for event in timeline.drain(federate) {
                    tallies[federate].events += 1.0;
                    match event.sender {
                        Some(sender) => {
                            tallies[federate].received += 1.0;
                            *tallies[sender].sent_to.entry(federate).or_default() += 1.0;
                        }
                        None => {
                            tallies[federate].local_steps +=
                                f64::from(std::mem::replace(last_step, event.time) != event.time)
                        }
                    }
                }
            }
        }
        (runs, events) = (runs + 1, events + timeline.logged());
    }
    for Tally { events, local_steps, received, sent_to } in &mut tallies {
        [events, local_steps, received]
            .into_iter()
            .chain(sent_to.values_mut())
            .for_each(|count| *count /= f64::from(runs));
    }
    Ok(tallies)
}
