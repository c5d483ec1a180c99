//! The rules for branches, loops, forks and recovery.

use perfcast_metamodels::eqn::{ANY_FAILURE, Action};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::pcm::stoex::Text;
use perfcast_metamodels::pcm::{Behavior, Fork, Recovery, Transition};
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::{Located, Name, suggest};

use super::draft::{DraftId, Kind};
use super::expressions::{Term, not_negative};
use super::variables::{Flow, Key, Values, is_inner};
use super::{Assembler, Stop, defect};

/// What ends a guarded branch when no guard holds.
pub const NO_GUARD: &str = "no guard holds";

impl<'m> Assembler<'m> {
    /// The first transition decides whether the branch goes by guards or by probabilities.
    pub(super) fn branch_to_router(
        &mut self,
        flow: &mut Flow,
        name: &Name,
        transitions: &'m [Transition],
    ) -> Result<(), Stop> {
        let first =
            transitions.first().ok_or_else(|| defect(&name.at, format!("`{name}` has no transition"), "add one"))?;
        if let Some(other) = transitions.iter().find(|other| other.guard.is_some() != first.guard.is_some()) {
            return Err(defect(&other.name.at, format!("`{name}` has both guards and probabilities"), "use one kind"));
        }
        let mut ways = Vec::new();
        match first.guard {
            Some(_) => self.by_guards(flow, name, transitions, &mut ways)?,
            None => self.by_probabilities(flow, name, transitions, &mut ways)?,
        }
        self.merge(flow, &mut ways, name)?;
        flow.tail = self.branch_off(flow, name, format!("end of {name}")).tail;
        ways.iter().for_each(|way| self.link(way.tail, flow.tail));
        Ok(())
    }

    /// Its first node has its name, by which a rule can change its probability.
    fn transition(&mut self, flow: &Flow, transition: &'m Transition, ways: &mut Vec<Flow>) -> DraftId {
        let head = self.add(
            flow.procedure,
            &transition.name,
            Rule::BranchToRouter,
            &transition.name,
            Kind::Plain(Action::Route),
        );
        let mut way = Flow { tail: head, ..flow.clone() };
        ways.extend(self.behavior(&mut way, &transition.body).is_ok().then_some(way));
        head
    }

    fn by_probabilities(
        &mut self,
        flow: &mut Flow,
        name: &Name,
        transitions: &'m [Transition],
        ways: &mut Vec<Flow>,
    ) -> Result<(), Stop> {
        let sum: f64 = transitions.iter().map(|transition| transition.probability).sum();
        if sum.is_nan() || sum <= 0.0 || transitions.iter().any(|transition| transition.probability < 0.0) {
            return Err(defect(
                &name.at,
                format!("the probabilities of `{name}` are all 0, or one is negative"),
                "make them add up to 1",
            ));
        }
        if (sum - 1.0).abs() > 0.01 {
            let message =
                format!("the probabilities of `{name}` add up to {}, and are scaled to 1", (sum * 1e9).round() / 1e9);
            self.diagnostics.warn(&name.at, message, "make them add up to 1");
        }
        let next = transitions
            .iter()
            .map(|transition| (self.transition(flow, transition, ways), transition.probability / sum))
            .collect();
        self.append(flow, name, Rule::BranchToRouter, name, Kind::Plain(Action::Route)).next = next;
        Ok(())
    }

    fn by_guards(
        &mut self,
        flow: &mut Flow,
        name: &Name,
        transitions: &'m [Transition],
        ways: &mut Vec<Flow>,
    ) -> Result<(), Stop> {
        let (mut when, mut otherwise) = (Vec::new(), None);
        for (transition, guard) in
            transitions.iter().filter_map(|transition| Some((transition, transition.guard.as_ref()?)))
        {
            let mut onward = self.branch_off(flow, name, "");
            let (head, condition) = (onward.tail, self.truth(&mut onward, guard)?.expr);
            // The nodes that a guard needs are for the jobs that no earlier guard has taken.
            if onward.tail != head {
                if !when.is_empty() {
                    self.append(flow, name, Rule::BranchToRouter, name, Kind::Plain(Action::Route)).when =
                        std::mem::take(&mut when);
                }
                self.link(std::mem::replace(&mut flow.tail, onward.tail), head);
            }
            match condition {
                Expr::Number(0.0) => {}
                Expr::Number(_) => otherwise = Some(self.transition(flow, transition, ways)),
                condition => when.push((self.transition(flow, transition, ways), guard.at.of(condition))),
            }
            if otherwise.is_some() {
                break;
            }
        }
        let otherwise = otherwise.unwrap_or_else(|| {
            let text = name.at.of(format!("{NO_GUARD} in `{name}`\nmake the guards cover every case"));
            self.add(
                flow.procedure,
                name,
                Rule::DefectToError,
                format!("{NO_GUARD} in {name}"),
                Kind::Plain(Action::Error(text)),
            )
        });
        let kind = if when.is_empty() { Kind::Glue } else { Kind::Plain(Action::Route) };
        let router = self.append(flow, name, Rule::BranchToRouter, name, kind);
        (router.when, router.next) = (when, vec![(otherwise, 1.0)]);
        Ok(())
    }

    /// The body is made anew until it is known which variables it changes, as the next pass sees those.
    pub(super) fn loop_to_repeat(
        &mut self,
        flow: &mut Flow,
        name: &Name,
        count: Located<Expr>,
        body: impl Fn(&mut Self, &mut Flow) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        match count.value {
            Expr::Number(..=0.0) => return Ok(()),
            Expr::Number(1.0) => return body(self, flow),
            _ => {}
        }
        let mut carried = Values::default();
        loop {
            let mut pass = self.branch_off(flow, name, format!("in {name}"));
            pass.values.extend(carried.clone());
            let (head, start) = (pass.tail, pass.values.clone());
            let changed = match self.guarded(&mut pass, name, &body) {
                Ok(()) => self.differences(flow.procedure, &[&start, &pass.values], name),
                Err(_) => Values::default(),
            };
            let is_known = |(key, term): (&Key, &Term)| carried.get(key).is_some_and(|known| known.kind == term.kind);
            if changed.iter().all(is_known) {
                if !changed.is_empty() {
                    self.hand_over(&mut pass, &carried, name);
                }
                self.hand_over(flow, &carried, name);
                flow.values.extend(carried);
                self.append(
                    flow,
                    name,
                    Rule::LoopToRepeat,
                    name,
                    Kind::Repeat(head, count.at.of(not_negative(count.value.clone()))),
                );
                return Ok(());
            }
            carried.extend(changed);
        }
    }

    /// Each pass draws the element once, and keeps its variables to itself.
    pub(super) fn iteration_to_repeat(
        &mut self,
        flow: &mut Flow,
        name: &Name,
        parameter: &str,
        body: &'m Behavior,
    ) -> Result<(), Stop> {
        let count = self.integer(flow, &name.at.of(Text(format!("{parameter}.NUMBER_OF_ELEMENTS"))))?.expr;
        self.loop_to_repeat(flow, name, name.at.of(count), |own, pass| {
            let outer = pass.clone();
            for (variable, term) in outer
                .variables()
                .filter(|(variable, _)| variable.starts_with(&format!("{parameter}.")) && is_inner(variable))
            {
                let expr = own.store(pass, &name.at.of(variable.clone()), term.expr.clone());
                pass.values.insert(Key::Variable(variable.clone()), Term { expr, kind: term.kind });
            }
            own.behavior(pass, body)?;
            pass.values.retain(|key, _| !matches!(key, Key::Variable(_)));
            pass.values.extend(outer.values.into_iter().filter(|(key, _)| matches!(key, Key::Variable(_))));
            Ok(())
        })
    }

    /// No variable and no failure comes back from a forked behavior.
    pub(super) fn fork_to_fork(&mut self, flow: &mut Flow, name: &Name, fork: &'m Fork) -> Result<(), Stop> {
        let mut branch = |body: &'m Behavior, is_awaited: bool| {
            let mut way = self.branch_off(flow, name, format!("branch of {name}"));
            let head = way.tail;
            let _ = self.behavior(&mut way, body);
            if !is_awaited || !self.options.failures {
                return head;
            }
            let (call, end) = (
                self.add(flow.procedure, name, Rule::ForkToFork, format!("branch of {name}"), Kind::Call(head)),
                self.branch_off(flow, name, "").tail,
            );
            self.drafts[call].recover.push((name.at.of(ANY_FAILURE.to_owned()), end));
            call
        };
        let detached: Vec<DraftId> = fork.asynchronous.iter().map(|body| branch(body, false)).collect();
        let awaited: Vec<DraftId> = fork.synchronous.iter().map(|body| branch(body, true)).collect();
        for head in detached {
            self.append(flow, name, Rule::ForkToFork, format!("spawn in {name}"), Kind::Spawn(head));
        }
        if !awaited.is_empty() {
            // A call ends when the last of its jobs does, so it needs no join.
            let split =
                self.add(flow.procedure, name, Rule::ForkToFork, format!("fork in {name}"), Kind::Fork(awaited));
            self.append(flow, name, Rule::ForkToFork, name, Kind::Call(split));
        }
        Ok(())
    }

    pub(super) fn recovery_to_recover(
        &mut self,
        flow: &mut Flow,
        name: &Name,
        recovery: &'m Recovery,
    ) -> Result<(), Stop> {
        let (end, mut ways) = (self.branch_off(flow, name, format!("end of {name}")).tail, Vec::new());
        let first = self.attempt(flow, recovery, &[&recovery.primary], end, &mut ways)?;
        self.merge(flow, &mut ways, name).inspect_err(|_| self.link(flow.tail, first))?;
        self.link(std::mem::replace(&mut flow.tail, end), first);
        Ok(())
    }

    /// Runs the first of these blocks. If it fails, its own alternatives are tried, and then the rest of them.
    fn attempt(
        &mut self,
        flow: &Flow,
        recovery: &'m Recovery,
        blocks: &[&'m Name],
        end: DraftId,
        ways: &mut Vec<Flow>,
    ) -> Result<DraftId, Stop> {
        let find = |name: &Name| {
            recovery.blocks.get(name).ok_or_else(|| {
                defect(
                    &name.at,
                    format!("`{name}` is a behavior of another recovery action"),
                    suggest(name, recovery.blocks.keys()),
                )
            })
        };
        let (name, block) = (blocks[0], find(blocks[0])?);
        let mut way = self.branch_off(flow, name, format!("in {name}"));
        let call = self.add(flow.procedure, name, Rule::RecoveryToRecover, name, Kind::Call(way.tail));
        self.link(call, end);
        ways.extend(self.behavior(&mut way, &block.body).is_ok().then_some(way));
        let others: Vec<&Name> =
            block.alternatives.iter().chain(blocks[1..].iter().copied()).filter(|_| self.options.failures).collect();
        for position in 0..others.len() {
            let is_new = |failure: &&Name| self.drafts[call].recover.iter().all(|(handled, _)| handled != *failure);
            let failures: Vec<&Name> = find(others[position])?.handles.iter().filter(is_new).collect();
            if !failures.is_empty() {
                let mut onward = call;
                self.guarded(&mut flow.clone(), name, |own, _| {
                    own.attempt(flow, recovery, &others[position..], end, ways).map(|next| onward = next)
                })?;
                self.drafts[call].recover.extend(failures.into_iter().map(|failure| (failure.clone(), onward)));
            }
        }
        Ok(call)
    }
}
