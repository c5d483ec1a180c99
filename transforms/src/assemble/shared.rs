//! The rule for the behaviors that a component's operations share.

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::pcm::{Action, Assignment, Behavior, Component, Effect};
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::{Name, reach};

use super::calls::Body;
use super::draft::Kind;
use super::variables::{Flow, Key, is_size};
use super::{Assembler, Stop, defect};

impl<'m> Assembler<'m> {
    /// It sees the caller's variables, and its inputs for as long as it runs.
    pub(super) fn run_shared(
        &mut self,
        flow: &mut Flow,
        name: &Name,
        behavior: &'m Name,
        inputs: &[Assignment],
    ) -> Result<(), Stop> {
        let shared = self.instances[flow.instance].component.and_then(|component| component.behaviors.get(behavior));
        let shared = shared.ok_or_else(|| {
            defect(&behavior.at, format!("`{behavior}` is a behavior of another component"), "call that through a role")
        })?;
        let (before, inputs) = (flow.values.clone(), self.evaluate(flow, inputs)?);
        let keys: Vec<Key> = inputs.keys().map(|name| Key::Variable(name.to_string())).collect();
        self.bind(flow, inputs, Key::Variable);
        if self.running.contains(&(flow.procedure, behavior)) {
            self.recur(flow, name, Body::Shared(behavior, shared))?;
        } else {
            self.inline(flow, behavior, shared)?;
        }
        for key in keys {
            flow.values.shift_remove(&key);
            flow.values.extend(before.get(&key).map(|term| (key, term.clone())));
        }
        Ok(())
    }

    pub(super) fn inline(&mut self, flow: &mut Flow, name: &'m Name, behavior: &'m Behavior) -> Result<(), Stop> {
        self.running.push((flow.procedure, name));
        let outcome = self.behavior(flow, behavior);
        self.running.pop();
        outcome
    }

    /// Inside itself it becomes a call, which passes all the variables and gets back those that may have changed.
    fn recur(&mut self, flow: &mut Flow, name: &Name, body: Body<'_, 'm>) -> Result<(), Stop> {
        let (entry, with, results, returns) = self.enter(flow, name, flow.instance, body, flow.values.clone());
        let extras = &mut self.append(flow, name, Rule::OperationToCall, name, Kind::Call(entry)).extras;
        (extras.with, extras.returns) = (Some(with), returns);
        flow.values.extend(results.ok_or(Stop::Dead)?);
        Ok(())
    }
}

/// With those inside them.
fn actions(behavior: &Behavior) -> Vec<&Action> {
    let inner = behavior.iter().flat_map(|action| action.does.bodies()).flat_map(actions);
    behavior.iter().chain(inner).collect()
}

/// What a behavior, or a shared one that it comes to, sets on some way.
pub fn written(component: &Component, behavior: &Behavior) -> IndexSet<Key> {
    fn run_by(behavior: &Behavior) -> Vec<&Name> {
        let runs = actions(behavior).into_iter().map(|action| &action.does);
        runs.filter_map(|does| if let Effect::Run { behavior, .. } = does { Some(behavior) } else { None }).collect()
    }
    let shared = reach(run_by(behavior), |name| component.behaviors.get(name).map(run_by).unwrap_or_default());
    let behaviors = [behavior].into_iter().chain(shared.into_iter().filter_map(|name| component.behaviors.get(name)));
    let mut keys = IndexSet::default();
    for action in behaviors.flat_map(actions) {
        match &action.does {
            Effect::Set(results) => {
                for Assignment { variable, .. } in results {
                    keys.insert(Key::Result(variable.clone()));
                    keys.extend(is_size(variable).then(|| Key::Size(variable.clone())));
                }
            }
            Effect::Call(call) => keys.extend(call.outputs.iter().map(|own| Key::Variable(own.variable.clone()))),
            _ => {}
        }
    }
    keys
}
