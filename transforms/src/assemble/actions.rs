//! The rules for a behavior's actions.

use perfcast_metamodels::Name;
use perfcast_metamodels::eqn::{Action, Stereotypes};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::pcm::{Behavior, Effect, Specification, Work};
use perfcast_metamodels::trace::Rule;

use super::draft::Kind;
use super::expressions::not_negative;
use super::variables::{Flow, Key};
use super::{Assembler, Stop};

const DEEPEST: usize = 1000;
const MOST_DRAFTS: usize = 1_000_000;

impl<'m> Assembler<'m> {
    /// It stops only as [`Stop::Dead`]: a defect becomes a node, and is an error once it is known that users reach it.
    pub(super) fn behavior(&mut self, flow: &mut Flow, behavior: &'m Behavior) -> Result<(), Stop> {
        behavior.iter().try_for_each(|action| {
            self.guarded(flow, &action.name, |own, flow| {
                own.stereotyped(flow, &action.name, &action.stereotypes, |own, flow| {
                    own.effect(flow, &action.name, &action.does)
                })
            })
        })
    }

    /// Builds within the limits, and turns a defect into a node.
    pub(super) fn guarded(
        &mut self,
        flow: &mut Flow,
        name: &Name,
        build: impl FnOnce(&mut Self, &mut Flow) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        if self.depth > DEEPEST || self.drafts.len() > MOST_DRAFTS || self.diagnostics.unless_failed(()).is_err() {
            if self.diagnostics.unless_failed(()).is_ok() {
                let message = format!(
                    "the model is past the limit of {MOST_DRAFTS} nodes, or of {DEEPEST} actions inside one another"
                );
                self.diagnostics.error(
                    &name.at,
                    message,
                    "look for a recursion whose inputs change their names or gain a draw at each level, or for alternatives in a circle",
                );
            }
            return Err(Stop::Dead);
        }
        self.depth += 1;
        let outcome = build(self, flow);
        self.depth -= 1;
        outcome.map_err(|stop| {
            if let Stop::Defect(text) = stop {
                self.append(flow, name, Rule::DefectToError, name, Kind::Plain(Action::Error(text)));
            }
            Stop::Dead
        })
    }

    /// Puts stereotypes on the one node that takes the time of what is built, or else on a call around it.
    pub(super) fn stereotyped(
        &mut self,
        flow: &mut Flow,
        name: &Name,
        stereotypes: &Stereotypes,
        build: impl FnOnce(&mut Self, &mut Flow) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        if stereotypes.is_empty() {
            return build(self, flow);
        }
        let mut inner = self.branch_off(flow, name, format!("in {name}"));
        let head = inner.tail;
        let outcome = self.guarded(&mut inner, name, build);
        let chain = std::iter::successors(Some(head), |id| Some(self.drafts[*id].next.first()?.0));
        let is_silent = |id: &usize| match self.drafts[*id].kind {
            Kind::Plain(Action::Route) => self.drafts[*id].rule == Rule::DefectToError,
            ref other => matches!(other, Kind::Glue | Kind::Plain(Action::Set(_))),
        };
        let marked = match chain.filter(|id| !is_silent(id)).collect::<Vec<_>>()[..] {
            [only]
                if matches!(
                    self.drafts[only].kind,
                    Kind::Plain(Action::Serve { .. } | Action::Delay(_)) | Kind::Call(_) | Kind::Repeat(..)
                ) =>
            {
                self.link(flow.tail, head);
                flow.tail = inner.tail;
                &mut self.drafts[only]
            }
            _ => self.append(flow, name, Rule::StereotypeToNode, name, Kind::Call(head)),
        };
        marked.extras.stereotypes.extend(stereotypes.clone());
        flow.values = inner.values;
        outcome
    }

    fn effect(&mut self, flow: &mut Flow, name: &'m Name, effect: &'m Effect) -> Result<(), Stop> {
        match effect {
            Effect::Work(work) => self.work(flow, name, work),
            Effect::Call(call) => self.call_with_retries(flow, name, call),
            Effect::Emit(event) => self.event_to_spawns(flow, name, event),
            Effect::Delay(time) => self.delay_to_delay(flow, name, time),
            Effect::Branch(transitions) => self.branch_to_router(flow, name, transitions),
            Effect::Loop { times, body } => {
                let count = self.integer(flow, times)?.expr;
                self.loop_to_repeat(flow, name, times.at.of(count), |own, flow| own.behavior(flow, body))
            }
            Effect::Each { parameter, body } => self.iteration_to_repeat(flow, name, parameter, body),
            Effect::Fork(fork) => self.fork_to_fork(flow, name, fork),
            Effect::Acquire { resource, timeout } => self.acquire_to_allocate(flow, name, resource, *timeout),
            Effect::Release(resource) => self.release_to_release(flow, name, resource),
            Effect::Set(assignments) => {
                self.evaluate(flow, assignments).map(|terms| self.bind(flow, terms, Key::Result))
            }
            Effect::Recover(recovery) => self.recovery_to_recover(flow, name, recovery),
            Effect::Run { behavior, inputs } => self.run_shared(flow, name, behavior, inputs),
            Effect::Broken(text) => Err(Stop::Defect(text.clone())),
        }
    }

    fn work(&mut self, flow: &mut Flow, name: &'m Name, work: &'m Work) -> Result<(), Stop> {
        self.need_required_resources(flow, name);
        work.demands.iter().try_for_each(|demand| self.demand_to_service(flow, name, demand))?;
        for call in &work.infrastructure_calls {
            let count =
                call.times.as_ref().map(|times| Ok(times.at.of(self.integer(flow, times)?.expr))).transpose()?;
            self.loop_to_repeat(flow, name, count.unwrap_or(Expr::Number(1.0).into()), |own, flow| {
                own.call(flow, name, call, false)
            })?;
        }
        if let Some(fail) = self.chances(name, &work.failures) {
            self.append(flow, name, Rule::FailureToFail, format!("failure of {name}"), Kind::Plain(fail));
        }
        work.resource_calls.iter().try_for_each(|demand| self.demand_to_service(flow, name, demand))
    }

    pub(super) fn delay_to_delay(&mut self, flow: &mut Flow, name: &Name, time: &Specification) -> Result<(), Stop> {
        let delay = Action::Delay(time.at.of(not_negative(self.number(flow, time)?.expr)));
        self.append(flow, name, Rule::DelayToDelay, name, Kind::Plain(delay));
        Ok(())
    }
}
