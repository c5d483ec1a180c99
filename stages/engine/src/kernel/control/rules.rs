//! Checks the rules, and makes their changes.

use std::collections::VecDeque;

use perfcast_metamodels::eqn::Junction;
use perfcast_metamodels::eqn::bound::{Change, Condition, FailureId, Part, Requests, Rule, Schedule, Signal, Window};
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
    /// Each change that has not taken effect, with the time of its decision.
    pending: VecDeque<(f64, f64)>,
    is_due: bool,
    changes: u64,
}

impl RuleState {
    pub fn new(rule: &Rule) -> RuleState {
        let watches = rule.when.signals().into_iter().map(Watch::new).collect();
        RuleState { watches, cooling: (0.0, 0), pending: VecDeque::new(), is_due: false, changes: 0 }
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

impl Simulation<'_> {
    pub(super) fn start_rule(&mut self, rule: usize) {
        if self.control.rules[rule].watches.iter().any(|watch| matches!(watch.signal, Signal::Resource(..))) {
            self.plan_mark(rule, 0);
        }
        self.plan_check(rule, 0);
    }

    fn plan_mark(&mut self, index: usize, number: u64) {
        let rule = &self.program.network.rules[index];
        if let Some(time) = check_time(rule, number) {
            self.plan((time - span(rule)).max(self.now), Happening::Mark { rule: index, number });
        }
    }

    fn plan_check(&mut self, rule: usize, number: u64) {
        if let Some(time) = check_time(&self.program.network.rules[rule], number) {
            self.plan(time, Happening::Check { rule, number });
        }
    }

    /// Lends out a rule's watches, so that they can read the simulation.
    fn with_watches<T>(&mut self, rule: usize, work: impl FnOnce(&mut [Watch], &Self) -> T) -> T {
        let mut watches = std::mem::take(&mut self.control.rules[rule].watches);
        let outcome = work(&mut watches, self);
        self.control.rules[rule].watches = watches;
        outcome
    }

    pub(super) fn mark(&mut self, rule: usize, number: u64) {
        self.with_watches(rule, |watches, simulation| watches.iter_mut().for_each(|watch| watch.mark(simulation)));
        self.plan_mark(rule, number + 1);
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
                watch.add(self.now, response_time, rule.window);
                is_told = true;
            }
            if is_told && rule.schedule == Schedule::EachRequest && !std::mem::replace(&mut state.is_due, true) {
                self.plan(self.now, Happening::Check { rule: index, number: 0 });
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

    pub(super) fn check(&mut self, index: usize, number: u64) {
        let (rule, now) = (&self.program.network.rules[index], self.now);
        self.control.rules[index].is_due = false;
        self.plan_check(index, number + 1);
        let holds = self.with_watches(index, |watches, simulation| {
            holds(&rule.when, &mut watches.iter_mut().map(|watch| watch.read(simulation, rule.window)))
        });
        let (until, left) = self.control.rules[index].cooling;
        if !holds || rule.pauses.iter().any(|pause| pause.covers(now)) || (now < until && left == 0) {
            return;
        }
        let Some(change) = self.decide(index, rule) else { return };
        let state = &mut self.control.rules[index];
        state.cooling = if now < until { (until, left - 1) } else { (now + rule.cooldown, rule.burst) };
        state.pending.push_back((now, change));
        let dial = &mut self.control.dials[rule.knob.index()];
        (dial.pending, dial.last_decision) = (dial.pending + change, Some((now, change)));
        self.plan(now + rule.delay, Happening::Effect { rule: index });
    }

    /// The change that a rule asks for, counting those that are on their way.
    fn decide(&mut self, index: usize, rule: &Rule) -> Option<f64> {
        /// Steps such as 0.1 miss their bound by a rounding error.
        const ROUNDING: f64 = 1e-12;
        let (knob, dial) = (&self.program.network.knobs[rule.knob.index()], &self.control.dials[rule.knob.index()]);
        let planned = dial.value + dial.pending;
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
        let change = self.fit(rule.knob, within(rule, planned, wanted)) - planned;
        let reverses = |(time, last): (f64, f64)| last * change < 0.0 && self.now < time + rule.no_reversal;
        let is_allowed = change.abs() > ROUNDING * planned.abs() && !dial.last_decision.is_some_and(reverses);
        let is_capped =
            matches!(knob.part, Part::Host(_)) && rule.max.is_none() && self.fit(rule.knob, wanted) < wanted.round();
        if is_capped && !self.control.log.capped.contains(&index) {
            self.control.log.capped.push(index);
        }
        is_allowed.then_some(change)
    }

    pub(super) fn take_effect(&mut self, index: usize) {
        let rule = &self.program.network.rules[index];
        let Some((decided, change)) = self.control.rules[index].pending.pop_front() else { return };
        self.control.dials[rule.knob.index()].pending -= change;
        let from = self.value(rule.knob);
        self.turn(rule.knob, within(rule, from, tidy(from + change)));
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

/// A bound stops a change, and never turns it round.
fn within(rule: &Rule, from: f64, to: f64) -> f64 {
    to.max(rule.min.min(from)).min(rule.max.map_or(f64::MAX, |max| max.max(from)))
}

/// A comparison whose metric has no value does not hold.
fn holds(condition: &Condition, values: &mut dyn Iterator<Item = Option<f64>>) -> bool {
    match condition {
        Condition::Compare { operator, threshold, .. } => {
            values.next().flatten().is_some_and(|value| {
                // A window is the difference of two long sums, so a queue of exactly 3 may show as a little more.
                let is_on_it = (value - threshold).abs() <= 1e-7 * threshold.abs() + 1e-10;
                operator.apply(if is_on_it { *threshold } else { value }, *threshold) != 0.0
            })
        }
        Condition::Join(junction, parts) => {
            let count = parts.iter().filter(|part| holds(part, values)).count();
            match junction {
                Junction::All => count == parts.len(),
                Junction::Any => count > 0,
                Junction::Xor => count % 2 == 1,
            }
        }
    }
}
