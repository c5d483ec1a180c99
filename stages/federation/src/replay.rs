//! Predicts a federation's execution time by replaying its system, in replications until the precision is met.

use perfcast_engine::{Monitor, Ratio, Settings, metric, student_t, sweep};
use perfcast_metamodels::eqn::RUN;
use perfcast_metamodels::expr::{Bindings, Expr};
use perfcast_metamodels::federation::Design;
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::results::{Element, ElementKind, Measure, Point, Results, Status};
use perfcast_metamodels::{Diagnostics, Failed, Located, Location};
use perfcast_transforms::system::lookaheads;
use rayon::prelude::*;

use crate::handshake::{self, Outcome};
use crate::platform::Platform;
use crate::timeline::{Runnable, Stopped};

/// A first replay tells their cost. As many as take about this many messages follow, within these bounds.
const FIRST_MESSAGES: u64 = 40_000_000;
const FIRST_REPLICATIONS: (u64, u64) = (4, 20);

/// A design whose every point has been checked.
pub struct Replay<'d> {
    design: &'d Design,
    system: Runnable,
    horizon: f64,
    homes: Vec<usize>,
    lookaheads: Vec<f64>,
    platform: Platform<Located<Expr>>,
    /// Those that bear on a replay.
    pub parameters: Parameters,
    points: Vec<Bindings>,
}

impl<'d> Replay<'d> {
    pub fn new(design: &'d Design, diagnostics: &mut Diagnostics) -> Result<Replay<'d>, Failed> {
        let (profile, partition) = (&design.profile, &design.profile.partition);
        let Some(horizon) = &profile.horizon else {
            let hint = "give `profile` a `horizon`; with counts alone, use `platform`, `topology`, `parameterize` and `simulate`";
            return Err(diagnostics.error(
                &partition.federates.at,
                "a replay runs the system, and needs to know for how long",
                hint,
            ));
        };
        let system = Runnable::new(&partition.system, diagnostics)?;
        let most = lookaheads(partition, diagnostics)?;
        let lookahead = |(name, most): (_, Option<f64>)| {
            let (most, (name, counts)) = (most.unwrap_or(f64::INFINITY), profile.federates.get_key_value(name)?);
            let given = counts.lookahead.unwrap_or(most);
            if given > most {
                let message =
                    format!("`{name}` cannot promise a lookahead of {given} s: its parts can send after {most} s");
                diagnostics.error(&name.at, message, "lower `lookahead`, or raise the least service times");
            }
            Some(given)
        };
        let lookaheads = partition.federates.keys().zip(most).filter_map(lookahead).collect();
        let mut platform = Platform::of(design, diagnostics)?;
        platform.homes = partition
            .federates
            .keys()
            .filter_map(|name| Some(platform.homes[profile.federates.get_index_of(name)?]))
            .collect();
        let declared = &design.uml.behavior.parameters;
        let needed = declared.needed_by(platform.values());
        declared.require(&needed, diagnostics)?;
        let parameters = declared.only(&needed);
        let points = parameters.grid(diagnostics)?;
        points.iter().for_each(|point| _ = platform.bind(point, diagnostics));
        diagnostics.unless_failed(Replay {
            design,
            system,
            horizon: horizon.value,
            homes: partition.homes(),
            lookaheads,
            platform,
            parameters,
            points,
        })
    }

    pub fn run(
        &self,
        settings: &Settings,
        monitor: &dyn Monitor,
        diagnostics: &mut Diagnostics,
    ) -> Result<Results, Failed> {
        let mut results =
            sweep(&self.parameters, &self.points, settings, monitor, diagnostics, |index, label, notes| {
                let platform = self.platform.bind(&self.points[index], notes).ok()?;
                let progress = |share| monitor.progress(index, share);
                let point = self
                    .point(&platform, &self.points[index], settings, monitor, progress)
                    .map_err(|stopped| self.system.report(stopped, notes))
                    .ok()?;
                if point.status == Status::NotConverged {
                    let at = if label.is_empty() { label } else { format!("at {label}, ") };
                    let message = format!(
                        "{at}{} replays do not give the execution time to the precision asked for",
                        point.replications
                    );
                    notes.warn(
                        &Location::default(),
                        message,
                        "allow more replications or a larger `budget`, or ask for less precision",
                    );
                }
                Some(point)
            })?;
        results.partitions = self.design.profile.partition.ranking.clone();
        Ok(results)
    }

    fn point(
        &self,
        platform: &Platform,
        bindings: &Bindings,
        settings: &Settings,
        monitor: &dyn Monitor,
        progress: impl Fn(f64),
    ) -> Result<Point, Stopped> {
        let script = self.system.script();
        let play = |replication| {
            let timeline = || {
                self.system.timeline(script.play(settings.seed, replication, self.horizon), &self.homes, self.horizon)
            };
            handshake::play(&timeline, platform, &self.lookaheads, self.horizon, monitor)
        };
        let mut estimates =
            Estimates { federates: vec![Default::default(); self.lookaheads.len()], ..Default::default() };
        let (mut wanted, mut planned) = (settings.replications.unwrap_or(2), settings.replications);
        loop {
            while estimates.count < wanted {
                let chunk = estimates.count..wanted.min(estimates.count + 64);
                for outcome in chunk.into_par_iter().with_max_len(1).map(play).collect::<Vec<_>>() {
                    estimates.add(&outcome?, platform.event_cost);
                }
                progress(
                    0.99 * f64::from(estimates.count)
                        / f64::from(planned.map_or(FIRST_REPLICATIONS.0 as u32, |_| wanted)),
                );
            }
            let cost = 1000 + estimates.messages / u64::from(estimates.count);
            let Some(first_stage) = planned else {
                wanted = (FIRST_MESSAGES / cost).clamp(FIRST_REPLICATIONS.0, FIRST_REPLICATIONS.1) as u32;
                planned = Some(wanted);
                continue;
            };
            let t = student_t(settings.confidence, estimates.count);
            let width = estimates.time.relative_width(t);
            let point = || self.conclude(&estimates, t, width <= settings.precision);
            let more = settings.more_replications(wanted, width, settings.budget / cost);
            let Some(more) = more.or_else(|| settings.more_to_decide(bindings, settings.budget / cost, point)) else {
                return Ok(point());
            };
            if wanted == first_stage {
                estimates.time.end_first_stage(t);
            }
            wanted = more;
        }
    }

    fn conclude(&self, estimates: &Estimates, t: Option<f64>, is_precise: bool) -> Point {
        let mut point = Point::default();
        point.status = if is_precise { Status::Converged } else { Status::NotConverged };
        point.replications = estimates.count;
        let of_run = [
            (Measure::ExecutionTime, estimates.time),
            (Measure::SequentialTime, estimates.sequential),
            (Measure::Speedup, estimates.speedup),
        ];
        point.metrics.extend(of_run.map(|(measure, ratio)| metric(ElementKind::Run, &RUN, measure, ratio.estimate(t))));
        let names = self.design.profile.partition.federates.keys();
        for ((name, ratios), lookahead) in names.clone().zip(&estimates.federates).zip(&self.lookaheads) {
            let shares = [Measure::Computing, Measure::Blocked, Measure::HoldingBack].into_iter().zip(ratios);
            point
                .metrics
                .extend(shares.map(|(measure, ratio)| metric(ElementKind::Federate, name, measure, ratio.estimate(t))));
            let exact = lookahead.is_finite().then_some((*lookahead, Some((*lookahead, *lookahead))));
            point.metrics.push(metric(ElementKind::Federate, name, Measure::Lookahead, exact));
        }
        let holding_back =
            names.zip(&estimates.federates).filter_map(|(name, [.., share])| Some((name, share.mean()?)));
        point.bottleneck =
            holding_back.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(name, _)| Element::new(ElementKind::Federate, name));
        point
    }
}

#[derive(Default)]
struct Estimates {
    count: u32,
    messages: u64,
    time: Ratio,
    sequential: Ratio,
    speedup: Ratio,
    /// The shares computing, blocked and holding back.
    federates: Vec<[Ratio; 3]>,
}

impl Estimates {
    fn add(&mut self, outcome: &Outcome, event_cost: f64) {
        let sequential = outcome.events as f64 * event_cost;
        let all_blocked: f64 = outcome.federates.iter().map(|times| times.blocked).sum();
        self.count += 1;
        self.messages += outcome.messages + outcome.events;
        self.time.add(outcome.time, 1.0);
        self.sequential.add(sequential, 1.0);
        self.speedup.add(sequential, outcome.time);
        for ([computing, blocked, holding_back], times) in self.federates.iter_mut().zip(&outcome.federates) {
            computing.add(times.computing, outcome.time);
            blocked.add(times.blocked, outcome.time);
            holding_back.add(times.holding_back, all_blocked);
        }
    }
}
