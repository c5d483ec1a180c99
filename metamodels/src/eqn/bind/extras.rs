//! Binds variables, guards, failures and the other keys that only some nodes have.

use super::{Binder, field};
use crate::eqn::bound::{self, Action, FailureId, Failures, HostId, Part, StationId};
use crate::eqn::{ANY_FAILURE, Assignments, Extras, Outages, Policy, SLIP_OF_TYPING, TokenAction};
use crate::expr::{Expr, Invalid, Variate, is_local_name};
use crate::quantity::Dimension;
use crate::{Located, Name, Named, suggest};

const MOST_FAILURE_TYPES: usize = u16::MAX as usize;

impl Binder<'_> {
    pub(super) fn extras(&mut self, name: &Name, extras: &Extras<Expr>) -> bound::Extras {
        let written = self.network;
        let needs = extras
            .needs
            .iter()
            .filter_map(|station| self.diagnostics.resolve(name, "station", station, &written.stations));
        let needs = needs.map(StationId::new).collect();
        let timeout = extras.timeout.as_ref().map(|time| {
            let time =
                self.fixed(field(name, "timeout", time), Dimension::TIME, |time| time >= 0.0, "a time of 0 or more");
            (time.unwrap_or(1.0), self.failure(extras.failure.as_ref().unwrap_or(&name.at.of("timeout".to_owned()))))
        });
        let guards = extras.when.iter().map(|(target, condition)| {
            let condition = self.evaluate(field(name, "when", condition), Dimension::NUMBER);
            (self.target(name, target), condition.unwrap_or(Variate::Local("".into())))
        });
        let mut guards: Vec<_> = guards.collect();
        guards.retain(|(_, condition)| !condition.is_zero());
        let any = [name.at.of(ANY_FAILURE.to_owned())];
        let retry_on = if extras.retry_on.is_empty() { &any[..] } else { &extras.retry_on };
        bound::Extras {
            skip_empty: extras.skip_empty,
            needs,
            timeout,
            guards,
            on: extras
                .on
                .as_ref()
                .and_then(|host| self.diagnostics.resolve(name, "host", host, &written.hosts))
                .map(HostId::new),
            with: extras.with.as_ref().map(|with| self.assignments(name, with)),
            returns: self.assignments(name, &extras.returns),
            retries: extras.retries.as_ref().map_or(0, |count| self.count(field(name, "retries", count), 0)),
            retry_on: retry_on.iter().map(|failure| self.handled(failure)).collect(),
            recover: extras
                .recover
                .iter()
                .map(|(failure, node)| (self.handled(failure), self.target(name, node)))
                .collect(),
            balance: extras.balance,
            stereotypes: extras.stereotypes.clone(),
        }
    }

    /// A variable holds a bare number, in base units.
    pub(super) fn assignments(&mut self, owner: &Name, values: &Assignments<Expr>) -> bound::Assignments {
        let bind = |(variable, expr): (&Name, &Located<Expr>)| {
            if !is_local_name(variable) {
                let message = format!("`{variable}` cannot be the name of a job's variable");
                self.diagnostics.error(&variable.at, message, "use letters, digits, `_` and `.`, without `job.`");
            }
            let dimension = match expr.evaluate(self.bindings) {
                Ok(value) => value.dimension,
                Err(Invalid::Unbound(_) | Invalid::Wrong { .. }) => Dimension::NUMBER,
            };
            let value = self.evaluate(field(owner, "value", expr), dimension);
            (variable.clone(), value.unwrap_or(Variate::Constant(1.0)))
        };
        values.iter().map(bind).collect()
    }

    pub(super) fn chances(&mut self, owner: &Name, chances: &Named<Located<Expr>>) -> Vec<(FailureId, f64)> {
        let bind = |(failure, expr): (&Name, &Located<Expr>)| {
            let chance = self.number(field(owner, "fail", expr), |chance| (0.0..=1.0).contains(&chance), "from 0 to 1");
            (self.failure(failure), chance.unwrap_or(0.0))
        };
        let chances: Vec<_> = chances.iter().map(bind).collect();
        let sum: f64 = chances.iter().map(|(_, chance)| chance).sum();
        if sum > 1.0 + SLIP_OF_TYPING {
            let message = format!("the chances of failure in `{owner}` add up to {sum}");
            self.diagnostics.error(&owner.at, message, "they exclude each other, so they add up to at most 1");
        }
        chances
    }

    pub(super) fn outages(&mut self, station: &Name, outages: &Outages<Expr>) -> Option<bound::Outages> {
        let [mttf, mttr] = [("mttf", &outages.mttf), ("mttr", &outages.mttr)].map(|(key, time)| {
            self.fixed(field(station, key, time), Dimension::TIME, |time| time > 0.0, "a time above 0")
        });
        let failure = self.failure(outages.failure.as_ref().unwrap_or(&station.at.of(format!("{station} down"))));
        Some(bound::Outages { mttf: mttf?, mttr: mttr?, failure })
    }

    /// A type of failure that can happen.
    fn failure(&mut self, name: &Name) -> FailureId {
        if name.value == ANY_FAILURE {
            self.diagnostics.error(&name.at, "a failure cannot be called `any`", "`recover` takes that for every type");
        }
        let id = self.failure_id(name);
        self.failures[id.index()] = true;
        id
    }

    fn handled(&mut self, name: &Name) -> Failures {
        if name.value == ANY_FAILURE { Failures::Any } else { Failures::Of(self.failure_id(name)) }
    }

    fn failure_id(&mut self, name: &Name) -> FailureId {
        let entry = self.failures.entry(name.clone());
        let index = entry.index();
        entry.or_default();
        if index == MOST_FAILURE_TYPES / 2 {
            self.diagnostics.error(
                &name.at,
                format!("the network is past the limit of {index} types of failure"),
                "merge some",
            );
        }
        FailureId::new(index)
    }

    pub(super) fn check_policies(&mut self, network: &bound::Network) {
        for id in network.node_ids() {
            let node = network.node(id);
            let Some(policy) = node.extras().balance else { continue };
            let serves = |target: &bound::Target| {
                target.node().is_some_and(|to| {
                    matches!(network.node(to).action, Action::Serve { station, .. }
                    if !network.is_replicated(network.stations[station.index()].host))
                })
            };
            let is_turned =
                |knob: &bound::Knob| matches!(&knob.part, Part::Branches(all) if all.iter().any(|(own, _)| *own == id));
            let (problem, hint) = if !matches!(self.network.nodes[id.index()].next, crate::eqn::Next::Choice(_)) {
                ("has no branches to choose among", "write `next: { a: 0.5, b: 0.5 }`")
            } else if network.knobs.iter().any(is_turned) {
                ("has probabilities that a curve or a rule changes", "remove `balance`, or the knob")
            } else if policy == Policy::RoundRobin {
                if node.next.iter().all(|(_, share)| (share - node.next[0].1).abs() < SLIP_OF_TYPING) {
                    continue;
                }
                ("has branches of unequal probability", "each gets its turn, so give them the same")
            } else if self.dangling || node.next.iter().all(|(target, _)| serves(target)) {
                continue;
            } else {
                (
                    "has a branch with no single station to compare",
                    "each branch must be a `serve` node, at a station without replicas",
                )
            };
            self.diagnostics.error(
                &node.name.at,
                format!("`{}`, with `balance: {policy}`, {problem}", node.name),
                hint,
            );
        }
    }

    /// The kernel counts a request's jobs in a pool, and not which attempt they belong to.
    pub(super) fn note_entries_in_attempts(&mut self, network: &bound::Network) {
        let enters = |node: &bound::Node| matches!(node.action, Action::Tokens { action: TokenAction::Enter, .. });
        let handlers =
            network.nodes.iter().filter(|node| node.extras().retries > 0 || !node.extras().recover.is_empty());
        let entries: Vec<_> = handlers.filter_map(bound::Node::entry).collect();
        if entries.is_empty() || self.dangling {
            return;
        }
        let mut inside = network.nodes.iter().zip(network.reachable(entries)).filter(|(_, is_inside)| *is_inside);
        if let Some((node, _)) = inside.find(|(node, _)| enters(node)) {
            let message = format!("an attempt that fails after `{}` keeps its token until the request ends", node.name);
            self.diagnostics.warn(
                &node.name.at,
                message,
                "enter and leave the pool outside the call that retries or recovers",
            );
        }
    }

    pub(super) fn note_failures_that_never_happen(&mut self) {
        let happening = || self.failures.iter().filter(|(_, happens)| **happens).map(|(name, _)| name);
        for (name, _) in self.failures.iter().filter(|(_, happens)| !**happens) {
            self.diagnostics.warn(
                &name.at,
                format!("no node or station fails with `{name}`"),
                suggest(name, happening()),
            );
        }
    }
}
