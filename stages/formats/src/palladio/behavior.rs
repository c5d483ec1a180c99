//! Reads the actions of usage scenarios and of components.

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::pcm::{
    Action, Behavior, Call, Demand, Effect, Fork, Recovery, RecoveryBlock, Transition, Work,
};
use perfcast_metamodels::{Name, enumerate};

use super::Reader;
use super::index::{Problem, child, children, kind, label};
use super::values::{flag, number, optional_specification, specification, word};
use crate::xml::Element;

pub fn steps<'d>(behavior: Element<'d>) -> impl Iterator<Item = Element<'d>> {
    children(behavior, "steps").chain(children(behavior, "actions"))
}

pub fn is_terminal(action: Element<'_>) -> bool {
    matches!(kind(action), "Start" | "StartAction" | "Stop" | "StopAction")
}

fn broken(name: Name, problem: Problem) -> Action {
    Action { name, does: Effect::Broken(problem), stereotypes: Default::default() }
}

impl<'d> Reader<'d> {
    /// Actions run in the order of their links, from the start to a stop.
    pub(super) fn behavior(&mut self, behavior: Element<'d>) -> Behavior {
        let (mut actions, mut seen) = (Vec::new(), IndexSet::default());
        let mut next = steps(behavior).find(|step| matches!(kind(*step), "Start" | "StartAction"));
        if let Some(first) = steps(behavior).find(|step| next.is_none() && !is_terminal(*step)) {
            let problem = format!(
                "the behavior that `{}` is in has no start action\nadd one, and link it to the first action",
                label(first)
            );
            return vec![broken(self.index.name(first), behavior.at().of(problem))];
        }
        while let Some(step) = next.filter(|step| !matches!(kind(*step), "Stop" | "StopAction")) {
            let name = self.index.name(step);
            if !seen.insert(step) {
                actions.push(broken(
                    name.clone(),
                    name.at.of(format!("the successors of `{name}` lead back to it\nrepeat actions with a loop")),
                ));
                break;
            }
            if !is_terminal(step) {
                let does = self.effect(step).unwrap_or_else(Effect::Broken);
                actions.push(Action { name: name.clone(), does, stereotypes: self.index.stereotypes([step]) });
            }
            next =
                match self.index.references(step, "successor").first().map(|successor| successor.resolved("successor"))
                {
                    Some(Err(problem)) => return [actions, vec![broken(name, problem)]].concat(),
                    found => found.and_then(Result::ok),
                };
        }
        let skipped: Vec<Element> =
            steps(behavior).filter(|step| !seen.contains(step) && !is_terminal(*step)).collect();
        if let Some(first) = skipped.first() {
            let message = format!(
                "no link from the start leads to {}, which is left out",
                enumerate(skipped.iter().map(|step| self.index.name(*step)))
            );
            self.diagnostics.warn(&first.at(), message, "make it the successor of an action");
        }
        actions
    }

    fn body(&mut self, owner: Element<'d>, feature: &'static str) -> Behavior {
        child(owner, feature).map(|body| self.behavior(body)).unwrap_or_default()
    }

    fn effect(&mut self, step: Element<'d>) -> Result<Effect, Problem> {
        let has_work = ["resourceDemand", "infrastructureCall", "resourceCall"]
            .into_iter()
            .any(|feature| child(step, feature).is_some());
        if has_work && kind(step) != "InternalAction" {
            let message =
                format!("the demands of `{}` are left out, as Palladio leaves them out", self.index.name(step));
            self.diagnostics.warn(&step.at(), message, "only an internal action has demands");
        }
        Ok(match kind(step) {
            "InternalAction" => Effect::Work(self.work(step)?),
            "ExternalCallAction" | "DelegatingExternalCallAction" => Effect::Call(Call {
                outputs: self.assignments(step, "returnVariableUsage"),
                retries: number(step, "retryCount", 0)?,
                retry_on: self.failure_types(step)?,
                ..self.call(step, "role", "calledService")?
            }),
            "EntryLevelSystemCall" => {
                let role = self.index.target(step, "providedRole")?;
                if role.parent() != Some(self.system) {
                    let (called, allocated) = (&role.source().name, &self.system.source().name);
                    let problem = format!(
                        "`{}` calls the system in `{called}`, and the allocation is of that in `{allocated}`",
                        label(step)
                    );
                    return Err(step
                        .at()
                        .of(format!("{problem}\nchoose a usage model and an allocation of the same system")));
                }
                Effect::Call(Call {
                    inputs: self.assignments(step, "inputParameterUsages"),
                    outputs: self.assignments(step, "outputParameterUsages"),
                    ..self.call(step, "providedRole", "operationSignature")?
                })
            }
            "EmitEventAction" => Effect::Emit(self.call(step, "sourceRole", "eventType")?),
            "Delay" => Effect::Delay(specification(step, "timeSpecification")),
            "Branch" | "BranchAction" => {
                let transitions = children(step, "branches").chain(children(step, "branchTransitions"));
                Effect::Branch(transitions.map(|transition| self.transition(transition)).collect::<Result<_, _>>()?)
            }
            "Loop" => {
                Effect::Loop { times: specification(step, "loopIteration"), body: self.body(step, "bodyBehaviour") }
            }
            "LoopAction" => {
                Effect::Loop { times: specification(step, "iterationCount"), body: self.body(step, "bodyBehaviour") }
            }
            "CollectionIteratorAction" => {
                let parameter = self.index.target(step, "parameter")?;
                let parameter = word(parameter, "parameterName").unwrap_or(label(parameter)).to_owned();
                Effect::Each { parameter, body: self.body(step, "bodyBehaviour") }
            }
            "ForkAction" => {
                let awaited = children(step, "synchronisingBehaviours")
                    .flat_map(|point| children(point, "synchronousForkedBehaviours"));
                Effect::Fork(Fork {
                    asynchronous: children(step, "asynchronousForkedBehaviours")
                        .map(|body| self.behavior(body))
                        .collect(),
                    synchronous: awaited.map(|body| self.behavior(body)).collect(),
                })
            }
            "AcquireAction" => Effect::Acquire {
                resource: self.index.name_of(step, "passiveResource")?,
                timeout: flag(step, "timeout", false).then(|| number(step, "timeoutValue", 0.0)).transpose()?,
            },
            "ReleaseAction" => Effect::Release(self.index.name_of(step, "passiveResource")?),
            "SetVariableAction" => Effect::Set(self.assignments(step, "localVariableUsages")),
            "RecoveryAction" => Effect::Recover(self.recovery(step)?),
            "InternalCallAction" => Effect::Run {
                behavior: self.index.name_of(step, "calledResourceDemandingInternalBehaviour")?,
                inputs: self.assignments(step, "inputVariableUsages"),
            },
            other => {
                return Err(step.at().of(format!(
                    "`{}` is a `{other}`, which perfcast does not know\nuse the actions of Palladio 5",
                    label(step)
                )));
            }
        })
    }

    fn call(&self, call: Element<'d>, role: &'static str, operation: &'static str) -> Result<Call, Problem> {
        Ok(Call {
            role: self.index.name_of(call, role)?,
            operation: self.index.name_of(call, operation)?,
            inputs: self.assignments(call, "inputVariableUsages"),
            outputs: Vec::new(),
            times: None,
            retries: 0,
            retry_on: Vec::new(),
        })
    }

    fn work(&self, step: Element<'d>) -> Result<Work, Problem> {
        let demand = |own| {
            Ok(Demand {
                resource: self.resource_type(own, "requiredResource")?,
                amount: specification(own, "specification"),
                writes: false,
            })
        };
        let infrastructure = |own| {
            Ok(Call {
                times: Some(specification(own, "numberOfCalls")),
                ..self.call(own, "requiredRole", "signature")?
            })
        };
        let resource_call = |own| {
            self.called_resource(own).map(|(resource, writes)| Demand {
                resource,
                amount: specification(own, "numberOfCalls"),
                writes,
            })
        };
        Ok(Work {
            demands: children(step, "resourceDemand").map(demand).collect::<Result<_, Problem>>()?,
            infrastructure_calls: children(step, "infrastructureCall")
                .map(infrastructure)
                .collect::<Result<_, Problem>>()?,
            failures: self
                .failures(children(step, "internalFailureOccurrenceDescriptions"), "softwareInducedFailureType")?,
            resource_calls: children(step, "resourceCall").map(resource_call).collect::<Result<_, _>>()?,
        })
    }

    fn transition(&mut self, transition: Element<'d>) -> Result<Transition, Problem> {
        let is_guarded = kind(transition) == "GuardedBranchTransition"
            || optional_specification(transition, "branchCondition").is_some();
        Ok(Transition {
            name: self.index.name(transition),
            guard: is_guarded.then(|| specification(transition, "branchCondition")),
            probability: number(transition, "branchProbability", 0.0)?,
            body: [self.body(transition, "branchBehaviour"), self.body(transition, "branchedBehaviour")].concat(),
        })
    }

    fn recovery(&mut self, step: Element<'d>) -> Result<Recovery, Problem> {
        let mut recovery =
            Recovery { primary: self.index.name_of(step, "primaryBehaviour")?, blocks: Default::default() };
        for block in children(step, "recoveryActionBehaviours") {
            let alternatives = self.index.references(block, "failureHandlingAlternatives");
            let alternatives = alternatives
                .iter()
                .map(|own| Ok(self.index.name(own.resolved("alternative")?)))
                .collect::<Result<_, Problem>>()?;
            let own = RecoveryBlock { handles: self.failure_types(block)?, alternatives, body: self.behavior(block) };
            recovery.blocks.insert(self.index.name(block), own);
        }
        Ok(recovery)
    }
}
