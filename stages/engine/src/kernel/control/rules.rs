//! Checks the rules, and makes their changes.

use perfcast_metamodels::eqn::Junction;
use perfcast_metamodels::eqn::bound::{
    Change, Condition, FailureId, KnobId, Part, Requests, Rule, Schedule, Signal, Window,
};
use perfcast_metamodels::results::{Adaptation, Request};

use super::Happening;
use super::gauges::Watch;
use crate::kernel::Simulation;
use crate::statistics::tidy;

pub const MOST_LOGGED: usize = 1000;

pub struct RuleState {
    /// One for each comparison, in their order.
    watches: Vec<Watch>,
    /// When its cooldown ends, and the changes that it may make until then.
    cooling: (f64, u32),
    /// The times in its condition at which it is checked outside its schedule.
    instants: Vec<f64>,
    is_due: bool,
    changes: u64,
}

/// A change on its way to a knob.
#[derive(Clone, Copy)]
pub struct Decision {
    rule: usize,
    made: f64,
    due: f64,
    effect: Effect,
}

#[derive(Clone, Copy)]
enum Effect {
    Add(f64),
    Set(f64),
}

/// What a part of a condition has to do with the request that a check is for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum News {
    /// It watches no requests.
    Unconcerned,
    Stale,
    Fresh,
}

impl Effect {
    fn on(self, value: f64) -> f64 {
        match self {
            Effect::Add(change) => value + change,
            Effect::Set(value) => value,
        }
    }
}

impl RuleState {
    pub fn new(rule: &Rule) -> RuleState {
        let watches = rule.when.signals().into_iter().map(Watch::new).collect();
        RuleState { watches, cooling: (0.0, 0), instants: instants(rule), is_due: false, changes: 0 }
    }
}

/// The length of its window, or 0 if that is a count.
fn span(rule: &Rule) -> f64 {
    if let Window::Time(span) = rule.window { span } else { 0.0 }
}

/// The first check waits for a whole window.
fn check_time(rule: &Rule, number: u64) -> Option<f64> {
    match rule.schedule {
        Schedule::Once(time) => (number == 0).then_some(time),
        Schedule::Every(period) if span(rule) > 0.0 => Some(span(rule) + number as f64 * period),
        Schedule::Every(period) => Some((number + 1) as f64 * period),
        Schedule::EachRequest => None,
    }
}

/// Those of `time == ...` that no regular check falls on.
fn instants(rule: &Rule) -> Vec<f64> {
    let is_covered = |time: f64| match (rule.schedule, check_time(rule, 0)) {
        (Schedule::Once(_), _) => true,
        (Schedule::Every(period), Some(first)) => {
            check_time(rule, ((time - first) / period).round() as u64).is_some_and(|near| is_on(near, time))
        }
        _ => false,
    };
    let mut instants = rule.when.instants();
    instants.retain(|time| *time >= 0.0 && !is_covered(*time));
    instants.sort_by(f64::total_cmp);
    instants.dedup();
    instants
}

impl Simulation<'_> {
    pub(super) fn start_rule(&mut self, rule: usize) {
        if self.control.rules[rule].watches.iter().any(|watch| matches!(watch.signal, Signal::Resource(..))) {
            self.plan_mark(rule, 0);
        }
        self.plan_check(rule, 0);
        for time in self.control.rules[rule].instants.clone() {
            let opening = (time - span(&self.program.network.rules[rule])).max(0.0);
            self.plan(opening, Happening::Mark { rule, number: None });
            self.plan(time, Happening::Check { rule, number: None });
        }
    }

    fn plan_mark(&mut self, index: usize, number: u64) {
        let rule = &self.program.network.rules[index];
        if let Some(time) = check_time(rule, number) {
            self.plan((time - span(rule)).max(self.now), Happening::Mark { rule: index, number: Some(number) });
        }
    }

    fn plan_check(&mut self, rule: usize, number: u64) {
        if let Some(time) = check_time(&self.program.network.rules[rule], number) {
            self.plan(time, Happening::Check { rule, number: Some(number) });
        }
    }

    /// Lends out a rule's watches, so that they can read the simulation.
    fn with_watches<T>(&mut self, rule: usize, work: impl FnOnce(&mut [Watch], &Self) -> T) -> T {
        let mut watches = std::mem::take(&mut self.control.rules[rule].watches);
        let outcome = work(&mut watches, self);
        self.control.rules[rule].watches = watches;
        outcome
    }

    pub(super) fn mark(&mut self, rule: usize, number: Option<u64>) {
        self.with_watches(rule, |watches, simulation| watches.iter_mut().for_each(|watch| watch.mark(simulation)));
        number.into_iter().for_each(|number| self.plan_mark(rule, number + 1));
    }

    /// Comes before the tallies are started anew, which the rules must not notice.
    pub(in crate::kernel) fn reset_control(&mut self) {
        for rule in 0..self.control.rules.len() {
            self.with_watches(rule, |watches, simulation| {
                watches.iter_mut().for_each(|watch| watch.rebase(simulation))
            });
            self.control.rules[rule].changes = 0;
        }
        self.reset_knobs();
    }

    pub(in crate::kernel) fn changes_by_rule(&self) -> Vec<u64> {
        self.control.rules.iter().map(|rule| rule.changes).collect()
    }

    /// Tells the rules of a request that has ended: in this time, or with a failure.
    pub(in crate::kernel) fn notify(&mut self, requests: Requests, response_time: Option<f64>) {
        for (index, rule) in self.program.network.rules.iter().enumerate() {
            let state = &mut self.control.rules[index];
            let mut is_told = false;
            for watch in state
                .watches
                .iter_mut()
                .filter(|watch| matches!(watch.signal, Signal::Requests(of, _) if of == requests))
            {
                watch.add(self.now, response_time, rule);
                is_told |= watch.is_fresh;
            }
            if is_told && !state.instants.contains(&self.now) && !std::mem::replace(&mut state.is_due, true) {
                self.plan(self.now, Happening::Check { rule: index, number: None });
            }
        }
    }

    #[cold]
    pub(in crate::kernel) fn report_request(
        &mut self,
        workload: usize,
        response_time: f64,
        failure: Option<FailureId>,
    ) {
        let scenario = self.program.sources[workload].scenario.map(Requests::Scenario);
        for requests in [Requests::Workload(workload)].into_iter().chain(scenario) {
            self.notify(requests, failure.is_none().then_some(response_time));
        }
        if let Some(left) = self.control.log.requests_left.checked_sub(1) {
            let mut request = Request::default();
            request.workload = self.program.network.workloads[workload].name.to_string();
            (request.time, request.response_time) = (tidy(self.now), tidy(response_time));
            request.failure = failure.map(|failure| self.program.failures[failure.index()].to_string());
            self.control.log.requests_left = left;
            self.control.log.requests.push(request);
        }
    }

    pub(super) fn check(&mut self, index: usize, number: Option<u64>) {
        let (rule, now) = (&self.program.network.rules[index], self.now);
        self.control.rules[index].is_due = false;
        number.into_iter().for_each(|number| self.plan_check(index, number + 1));
        let holds = self.with_watches(index, |watches, simulation| {
            let read = |watch: &mut Watch| (watch.read(simulation, rule.window), std::mem::take(&mut watch.is_fresh));
            holds(&rule.when, &mut watches.iter_mut().map(read)).0
        });
        let (until, left) = self.control.rules[index].cooling;
        if !holds || rule.pauses.iter().any(|pause| pause.covers(now)) || (now < until && left == 0) {
            return;
        }
        let Some((effect, change)) = self.decide(index, rule) else { return };
        let state = &mut self.control.rules[index];
        state.cooling = if now < until { (until, left - 1) } else { (now + rule.cooldown, rule.burst) };
        let (dial, due) = (&mut self.control.dials[rule.knob.index()], now + rule.delay);
        let position = dial.pending.partition_point(|other| other.due <= due);
        dial.pending.insert(position, Decision { rule: index, made: now, due, effect });
        dial.last_decision = Some((now, change));
        self.plan(due, Happening::Effect { knob: rule.knob.index() });
    }

    /// What a rule asks for, and the change that this is after those that are on their way.
    fn decide(&mut self, index: usize, rule: &Rule) -> Option<(Effect, f64)> {
        /// Steps such as 0.1 miss their bound by a rounding error.
        const ROUNDING: f64 = 1e-12;
        let (knob, dial) = (&self.program.network.knobs[rule.knob.index()], &self.control.dials[rule.knob.index()]);
        let is_absolute = matches!(rule.change, Change::To(_));
        // A value that is set takes no account of what comes after it.
        let counted = dial.pending.iter().take_while(|other| !is_absolute || other.due <= self.now + rule.delay);
        let planned = counted.fold(dial.value, |value, other| other.effect.on(value));
        let wanted = match rule.change {
            Change::By(step) => planned + step,
            Change::To(value) => value,
            Change::Times { factor: 1.0, .. } => planned,
            Change::Times { factor, at_least } if factor < 1.0 => (planned * factor).min(planned - at_least),
            Change::Times { factor, at_least } if knob.property.is_count() => {
                (planned * factor * (1.0 - ROUNDING)).ceil().max(planned + at_least)
            }
            Change::Times { factor, at_least } => (planned * factor).max(planned + at_least),
        };
        let goal = self.fit(rule.knob, within(rule, planned, wanted));
        let change = goal - planned;
        let reverses = |(time, last): (f64, f64)| last * change < 0.0 && self.now < time + rule.no_reversal;
        let is_allowed = change.abs() > ROUNDING * planned.abs() && !dial.last_decision.is_some_and(reverses);
        let is_capped =
            matches!(knob.part, Part::Host(_)) && rule.max.is_none() && self.fit(rule.knob, wanted) < wanted.round();
        if is_capped && !self.control.log.capped.contains(&index) {
            self.control.log.capped.push(index);
        }
        is_allowed.then_some((if is_absolute { Effect::Set(goal) } else { Effect::Add(change) }, change))
    }

    pub(super) fn take_effect(&mut self, knob: KnobId) {
        let Some(decision) = self.control.dials[knob.index()].pending.pop_front() else { return };
        let Decision { rule: index, made: decided, effect, .. } = decision;
        let rule = &self.program.network.rules[index];
        let from = self.value(rule.knob);
        self.turn(rule.knob, within(rule, from, tidy(effect.on(from))));
        let (to, log) = (self.value(rule.knob), &mut self.control.log);
        if to == from {
            return;
        }
        self.control.rules[index].changes += 1;
        (log.changes, log.changed_at) = (log.changes + 1, self.now);
        if log.adaptations.len() < MOST_LOGGED {
            let mut adaptation = Adaptation::default();
            (adaptation.time, adaptation.decided, adaptation.from, adaptation.to) =
                (tidy(self.now), tidy(decided), tidy(from), to);
            adaptation.rule = rule.name.to_string();
            adaptation.knob = self.program.network.knobs[rule.knob.index()].name.to_string();
            log.adaptations.push(adaptation);
        }
    }
}

/// A bound stops a change or lengthens it, and never turns it round.
fn within(rule: &Rule, from: f64, to: f64) -> f64 {
    let bounded = to.max(rule.min).min(rule.max.unwrap_or(f64::MAX));
    if (bounded - from) * (to - from).signum() > 0.0 && to != from { bounded } else { from }
}

/// A window is the difference of two long sums, so a queue of exactly 3 may show as a little more.
fn is_on(value: f64, threshold: f64) -> bool {
    (value - threshold).abs() <= 1e-7 * threshold.abs() + 1e-10
}

/// Each reading is a value, and whether the check is for its request. A comparison without a value does not hold.
fn holds(condition: &Condition, readings: &mut dyn Iterator<Item = (Option<f64>, bool)>) -> (bool, News) {
    match *condition {
        Condition::Compare { signal, operator, threshold } => {
            let (value, is_fresh) = readings.next().unwrap_or_default();
            let fits =
                |value| operator.apply(if is_on(value, threshold) { threshold } else { value }, threshold) != 0.0;
            let news = match signal {
                Signal::Requests(..) if is_fresh => News::Fresh,
                Signal::Requests(..) => News::Stale,
                Signal::Time | Signal::Resource(..) => News::Unconcerned,
            };
            (value.is_some_and(fits), news)
        }
        Condition::Join(junction, ref parts) => {
            let (mut count, mut stale, mut news) = (0, 0, News::Unconcerned);
            for (is_true, own) in parts.iter().map(|part| holds(part, readings)) {
                count += usize::from(is_true);
                stale += usize::from(is_true && own == News::Stale);
                news = news.max(own);
            }
            let is_true = match junction {
                Junction::All => count == parts.len(),
                // One slow request must not count again at each quick one elsewhere.
                Junction::Any if news == News::Fresh => count > stale,
                Junction::Any => count > 0,
                Junction::Xor => count % 2 == 1,
            };
            (is_true, news)
        }
    }
}
