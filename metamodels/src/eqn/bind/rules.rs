//! Binds the rules of self-adaptation.

use super::{Binder, field};
use crate::eqn::bound::{
    self, Change, PoolId, Requests, Resource, ScenarioId, Schedule, Signal, StationId, StepId, Window,
};
use crate::eqn::{Condition, Gauge, Junction, Rule, Watched};
use crate::expr::Expr;
use crate::quantity::Dimension;
use crate::{Located, Location, Name, suggest};

/// A check goes through its whole window, so these two bound the work for each request.
const MOST_CHECKS_IN_A_WINDOW: f64 = 1000.0;
const MOST_LAST: u32 = 10_000;

impl Gauge {
    fn dimension(self) -> Dimension {
        match self {
            Gauge::Throughput => Dimension::NUMBER.over(Dimension::TIME),
            Gauge::SuccessRate | Gauge::Utilization | Gauge::Population | Gauge::QueueLength => Dimension::NUMBER,
            _ if self.is_of_pools_alone() => Dimension::NUMBER,
            _ => Dimension::TIME,
        }
    }

    fn is_of_requests(self) -> bool {
        !matches!(self, Gauge::Utilization | Gauge::Population | Gauge::QueueLength | Gauge::WaitingTime)
            && !self.is_of_pools_alone()
    }

    fn is_of_pools_alone(self) -> bool {
        matches!(self, Gauge::FreeTokens | Gauge::Backlog)
    }

    fn is_of_resources(self) -> bool {
        !self.is_of_requests() || self == Gauge::Throughput
    }
}

impl Binder<'_> {
    pub(super) fn rule(&mut self, name: &Name, rule: &Rule, network: &mut bound::Network) -> Option<bound::Rule> {
        let (knob, property) = (self.knob(&rule.change, network), rule.change.property);
        let when = match &rule.when {
            Some(when) => self.condition(name, when, network),
            None => Some(bound::Condition::Join(Junction::All, Vec::new())),
        };
        let timing = when.as_ref().and_then(|when| self.timing(name, rule, &when.signals()));
        let change = self.change(name, rule);
        let mut bound = |key, expr: &Option<Located<Expr>>| self.setting(name, key, expr.as_ref()?, property);
        let (min, max) = (bound("min", &rule.min), bound("max", &rule.max));
        if min.zip(max).is_some_and(|(min, max)| min > max) {
            self.diagnostics.error(&name.at, format!("the `min` of `{name}` is above its `max`"), "swap them");
        }
        let mut time = |key, expr: Option<&Located<Expr>>| {
            let fixed =
                |expr| self.fixed(field(name, key, expr), Dimension::TIME, |time| time >= 0.0, "a time of 0 or more");
            expr.and_then(fixed).unwrap_or(0.0)
        };
        let pause = |pause: &crate::eqn::Pause| bound::Pause {
            from: time("from", Some(&pause.from)),
            length: time("for", Some(&pause.length)),
            repeat: pause.repeat,
        };
        let pauses = rule.pauses.iter().map(pause).collect();
        let [cooldown, no_reversal, delay] =
            [("cooldown", &rule.cooldown), ("no_reversal", &rule.no_reversal), ("delay", &rule.delay)]
                .map(|(key, expr)| time(key, expr.as_ref()));
        let burst = rule.burst.as_ref().map_or(0, |expr| self.count(field(name, "burst", expr), 0));
        let each = rule.each.as_ref().map_or(1, |expr| self.count(field(name, "each", expr), 1));
        let (knob, change, (window, schedule)) = (knob?, change?, timing?);
        rule.start.iter().for_each(|start| self.knob_start(name, knob, start, network));
        if let Schedule::Every(period) = schedule {
            self.check_period(name, period, network);
        }
        match change {
            Change::To(value) => Binder::allow(knob, Some(value), network),
            Change::By(..0.0) | Change::Times { factor: ..1.0, .. } => {}
            Change::By(_) | Change::Times { .. } => Binder::allow(knob, max, network),
        }
        let (name, min) = (name.clone(), min.unwrap_or(f64::MIN));
        Some(bound::Rule {
            name,
            when: when?,
            window,
            schedule,
            each,
            knob,
            change,
            min,
            max,
            cooldown,
            burst,
            no_reversal,
            delay,
            pauses,
        })
    }

    fn change(&mut self, name: &Name, rule: &Rule) -> Option<Change> {
        let property = rule.change.property;
        let mut step = |key, expr, least: f64| {
            let fits = |step: f64| step >= least && (!property.is_count() || step.fract() == 0.0);
            let wanted = if property.is_count() { "a whole number" } else { "a number" };
            self.fixed(field(name, key, expr), property.dimension(), fits, wanted)
        };
        match (&rule.by, &rule.to, &rule.times, &rule.at_least) {
            (Some(by), None, None, None) => step("by", by, f64::MIN).map(Change::By),
            (None, Some(to), None, None) => self.setting(name, "to", to, property).map(Change::To),
            (None, None, Some(times), at_least) => {
                let at_least = at_least.as_ref().map_or(Some(0.0), |expr| step("at_least", expr, 0.0));
                let factor = self.number(field(name, "times", times), |factor| factor >= 0.0, "a number of 0 or more");
                Some(Change::Times { factor: factor?, at_least: at_least? })
            }
            _ => {
                let message = format!("`{name}` does not say in one way how `{}` changes", rule.change);
                self.diagnostics.error(
                    &name.at,
                    message,
                    "give one of `by`, `to` and `times`; `at_least` goes with `times`",
                );
                None
            }
        }
    }

    fn timing(&mut self, name: &Name, rule: &Rule, signals: &[Signal]) -> Option<(Window, Schedule)> {
        let mut time = |key, expr: &Option<Located<Expr>>, least: f64| match expr {
            Some(expr) => {
                self.fixed(field(name, key, expr), Dimension::TIME, |time| time >= least, "a time above 0").map(Some)
            }
            None => Some(None),
        };
        let [window, every, at] =
            [time("window", &rule.window, 1e-9), time("every", &rule.every, 1e-9), time("at", &rule.at, 0.0)];
        let fits = |count: f64| count.fract() == 0.0 && (1.0..=MOST_LAST.into()).contains(&count);
        let last = match &rule.last {
            Some(expr) => {
                Some(self.number(field(name, "last", expr), fits, &format!("a whole number from 1 to {MOST_LAST}"))?)
            }
            None => None,
        };
        let (window, every, at) = (window?, every?, at?);
        let watches_requests = signals.iter().any(|signal| matches!(signal, Signal::Requests(..)));
        let needs_time = signals
            .iter()
            .any(|signal| matches!(signal, Signal::Resource(..) | Signal::Requests(_, Gauge::Throughput)));
        let watches_resources = signals.iter().any(|signal| matches!(signal, Signal::Resource(..)));
        let goes_by_requests = rule.each.is_some();
        let (problem, hint) = match (window, last, every, at) {
            _ if goes_by_requests && every.or(at).is_some() => ("has `each` beside `every` or `at`", "keep one"),
            _ if goes_by_requests && (watches_resources || !watches_requests) => {
                ("has `each`, which is for rules that watch requests and no resource", "use `every`")
            }
            (_, _, Some(_), Some(_)) => ("has both `every` and `at`", "keep one"),
            (Some(_), Some(_), ..) => ("has both `window` and `last`", "keep one"),
            (None, ..) if needs_time => ("has no `window` to take its metrics over", "add one, such as `window: 30 s`"),
            (None, None, ..) if watches_requests => {
                ("has no window", "add `window: 30 s`, or `last: 10` for the latest requests")
            }
            (None, _, None, None) if !watches_requests => ("does not say when it acts", "add `at` or `every`"),
            (Some(window), _, Some(every), _) if window > every * MOST_CHECKS_IN_A_WINDOW => {
                ("is past the limit of 1000 checks in one window", "lengthen `every`")
            }
            _ => {
                let schedule =
                    at.map(Schedule::Once).or(every.or(window.filter(|_| !goes_by_requests)).map(Schedule::Every));
                let window = last.map_or(Window::Time(window.unwrap_or(0.0)), |last| Window::Last(last as u32));
                return Some((window, schedule.unwrap_or(Schedule::EachRequest)));
            }
        };
        self.diagnostics.error(&name.at, format!("the rule `{name}` {problem}"), hint);
        None
    }

    fn condition(
        &mut self,
        rule: &Name,
        condition: &Located<Condition>,
        network: &bound::Network,
    ) -> Option<bound::Condition> {
        match &condition.value {
            Condition::Join(junction, parts) => {
                let parts: Vec<_> = parts.iter().map(|part| self.condition(rule, part, network)).collect();
                Some(bound::Condition::Join(*junction, parts.into_iter().collect::<Option<_>>()?))
            }
            Condition::Compare(comparison) => {
                let gauge = comparison.watched.as_ref().map(|watched| watched.gauge);
                let signal = comparison
                    .watched
                    .as_ref()
                    .map_or(Some(Signal::Time), |watched| self.signal(&condition.at, watched, network));
                let is_share = matches!(gauge, Some(Gauge::Utilization | Gauge::SuccessRate))
                    && !matches!(signal, Some(Signal::Resource(_, _, Some(crate::eqn::Across::Sum))));
                let threshold = self.fixed(
                    field(rule, "threshold", &condition.at.of(comparison.threshold.value.clone())),
                    gauge.map_or(Dimension::TIME, Gauge::dimension),
                    |threshold| !is_share || threshold <= 1.0,
                    "a share, such as `0.7` or `70%`",
                );
                Some(bound::Condition::Compare {
                    signal: signal?,
                    operator: comparison.operator,
                    threshold: threshold?,
                })
            }
        }
    }

    /// A name may have its kind before it. Without, a workload goes before a scenario, and that before a step.
    fn signal(&mut self, at: &Location, watched: &Watched, network: &bound::Network) -> Option<Signal> {
        let Watched { element, gauge, across } = watched;
        let of_requests =
            |requests| Some(Signal::Requests(requests, *gauge)).filter(|_| gauge.is_of_requests() && across.is_none());
        let of_resource = |resource| {
            let fits = gauge.is_of_resources() && (matches!(resource, Resource::Pool(_)) || !gauge.is_of_pools_alone());
            fits.then_some(Signal::Resource(resource, *gauge, *across))
        };
        let mut known: Vec<(&str, &Name, Option<Signal>)> = Vec::new();
        known.extend(
            (network.workloads.iter().enumerate())
                .map(|(id, own)| ("workload", &own.name, of_requests(Requests::Workload(id)))),
        );
        known.extend(
            (network.scenarios.iter().enumerate())
                .map(|(id, name)| ("scenario", name, of_requests(Requests::Scenario(ScenarioId::new(id))))),
        );
        let steps = network.steps.iter().enumerate().filter(|_| *gauge != Gauge::SuccessRate);
        known.extend(steps.map(|(id, (_, name))| ("step", name, of_requests(Requests::Step(StepId::new(id))))));
        known.extend(
            (network.stations.iter().enumerate())
                .map(|(id, own)| ("station", &own.name, of_resource(Resource::Station(StationId::new(id))))),
        );
        known.extend(
            (network.pools.iter().enumerate())
                .map(|(id, own)| ("pool", &own.name, of_resource(Resource::Pool(PoolId::new(id))))),
        );
        known.retain(|(.., signal)| signal.is_some());
        let fitting =
            known.iter().filter(|(kind, name, _)| name.value == *element || *element == format!("{kind} {name}"));
        let (message, hint) = match fitting.filter_map(|(.., signal)| *signal).collect::<Vec<_>>()[..] {
            [Signal::Resource(..), Signal::Resource(..)] => (
                format!("`{element}` is both a station and a pool"),
                format!("write `station {element}` or `pool {element}`"),
            ),
            [signal, ..] => return Some(signal),
            [] => (
                format!("nothing called `{element}` has the metric in `{watched}`"),
                suggest(element, known.iter().map(|(_, name, _)| *name)),
            ),
        };
        self.diagnostics.error(at, message, hint);
        None
    }
}
