//! Gives a UML model the numbers that it lacks, or overrides those that it has, by the names of its elements.

mod blanks;
mod names;
mod resources;
mod steps;
mod workloads;

use std::sync::Arc;

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::marte::{Annotation, Tag};
use perfcast_metamodels::uml::{Behavior, ClassifierKind, Model, NodeKind};
use perfcast_metamodels::{Diagnostics, Failed, Located, Name, Named, enumerate};
use schemars::JsonSchema;
use serde::Deserialize;

pub use self::blanks::{Blank, Blanks, blanks};
use self::names::{Names, find_in};
use self::resources::Processor;
use self::steps::Role;
use self::workloads::Load;

/// An entry without a value is a blank that has not been filled in.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Supply {
    /// By an actor, a scenario or a new name.
    workloads: Named<Load>,
    /// By step.
    demands: Named<Option<Tag>>,
    /// By flow.
    probabilities: Named<Option<Tag>>,
    /// By step or loop.
    repetitions: Named<Option<Tag>>,
    /// The host of each step, lane or component.
    hosts: Named<Option<Name>>,
    /// By host.
    processors: Named<Processor>,
    /// The size of each.
    pools: Named<Option<Tag>>,
    /// The activities and sequence diagrams that are not simulated.
    leave_out: Vec<Name>,
}

fn filled<T>(entries: &Named<Option<T>>) -> impl Iterator<Item = (&Name, &T)> {
    entries.iter().filter_map(|(name, value)| Some((name, value.as_ref()?)))
}

fn behaviors(model: &Model) -> (Vec<Name>, Names<usize>) {
    let all: Vec<(&Name, Option<&Name>)> = model.behavior.behaviors().collect();
    let is_use_case = |context: &&Name| model.classifiers[*context].kind == ClassifierKind::UseCase;
    let paths = all.iter().enumerate().flat_map(|(position, (name, context))| {
        [*name].into_iter().chain(context.filter(is_use_case)).map(move |name| (name.to_string(), position))
    });
    let names = Names::new(paths);
    (all.iter().map(|(name, _)| (*name).clone()).collect(), names)
}

impl Supply {
    /// All the values that it gives.
    pub fn values(&self) -> Vec<Located<Expr>> {
        let of_elements = [&self.demands, &self.probabilities, &self.repetitions, &self.pools]
            .into_iter()
            .flat_map(|entries| entries.values().flatten());
        let tags = of_elements
            .chain(self.processors.values().flat_map(Processor::tags))
            .chain(self.workloads.values().flat_map(Load::tags));
        tags.map(|tag| tag.at.of(tag.expr.clone())).collect()
    }

    pub fn apply(&self, model: &Model, diagnostics: &mut Diagnostics) -> Result<Model, Failed> {
        let mut model = model.clone();
        self.warn_of_blanks(diagnostics);
        diagnostics.unless_failed(())?;
        workloads::supply(&mut model, &self.workloads, diagnostics);
        let hosted = resources::supply(&mut model, self, diagnostics);
        self.supply_steps(&mut model, &hosted, diagnostics);
        self.leave_out(&mut model, diagnostics);
        diagnostics.unless_failed(())?;
        model.validate(diagnostics);
        diagnostics.unless_failed(model)
    }

    fn warn_of_blanks(&self, diagnostics: &mut Diagnostics) {
        fn empty<T>(entries: &Named<Option<T>>) -> Vec<&Name> {
            entries.iter().filter(|(_, value)| value.is_none()).map(|(name, _)| name).collect()
        }
        let loads = self.workloads.iter().filter(|(_, load)| load.is_blank()).map(|(name, _)| name).collect();
        for (key, blanks) in [
            ("workloads", loads),
            ("demands", empty(&self.demands)),
            ("probabilities", empty(&self.probabilities)),
            ("repetitions", empty(&self.repetitions)),
            ("hosts", empty(&self.hosts)),
            ("pools", empty(&self.pools)),
        ] {
            // In `{ a: 0,5 }` YAML sees a second key.
            for tail in blanks
                .iter()
                .filter(|name| name.starts_with(|first: char| first.is_ascii_digit()) && name.parse::<Expr>().is_ok())
            {
                diagnostics.error(
                    &tail.at,
                    format!("`{tail}` stands alone after a comma"),
                    "if that is a decimal comma, write a point instead: `1.5`",
                );
            }
            if let Some(first) = blanks.first() {
                let message =
                    format!("`{key}` gives no value for {}, which stays as the model has it", enumerate(&blanks));
                diagnostics.warn(&first.at, message, "fill it in, or remove its line");
            }
        }
    }

    /// `hosted` has the entries of `hosts` that name no classifier and no lane.
    fn supply_steps(&self, model: &mut Model, hosted: &[(&Name, Name)], diagnostics: &mut Diagnostics) {
        let (behavior_names, behaviors) = behaviors(model);
        let mut of_steps = Vec::new();
        for (name, prob) in filled(&self.probabilities) {
            let Ok(behavior) = behaviors.find(name, diagnostics) else { continue };
            let scenarios = model.behavior.workloads.values_mut().flat_map(|workload| &mut workload.scenarios);
            let mut driven = scenarios
                .filter(|scenario| behavior.is_some_and(|behavior| scenario.activity == behavior_names[behavior]))
                .peekable();
            of_steps.extend(driven.peek().is_none().then_some((name, prob)));
            driven.for_each(|scenario| scenario.prob = Some(prob.clone()));
        }

        let mut steps = steps::of(&mut model.behavior);
        let [work, ways, all] = [Some(Role::Work), Some(Role::Way), None]
            .map(|role| steps::names(&steps, |step| role.is_none_or(|role| step.role == role)));
        let mut said: Vec<(usize, Said)> = Vec::new();
        let mut named = HashMap::default();
        let mut find = |groups: &[&Names<usize>], name, what| {
            let step = find_in(groups, name, what, diagnostics)?;
            if let Some(earlier) = named.insert((step, what), name) {
                diagnostics.error(&name.at, format!("`{earlier}` and `{name}` are one element"), "give it one value");
            }
            Some(step)
        };
        said.extend(
            filled(&self.demands)
                .filter_map(|(name, tag)| Some((find(&[&work, &ways], name, "step")?, Said::Demand(tag)))),
        );
        said.extend(of_steps.into_iter().filter_map(|(name, tag)| {
            Some((find(&[&all], name, "branch, step or driven scenario")?, Said::Prob(tag)))
        }));
        said.extend(
            filled(&self.repetitions)
                .filter_map(|(name, tag)| Some((find(&[&all], name, "loop or step")?, Said::Rep(tag)))),
        );
        let mut of_behaviors = Vec::new();
        for (name, host) in hosted {
            match behaviors.find(name, diagnostics) {
                Ok(Some(behavior)) => {
                    let own = steps
                        .iter()
                        .enumerate()
                        .filter(|(_, step)| *step.behavior == behavior_names[behavior] && step.role == Role::Work);
                    of_behaviors.extend(own.map(|(position, _)| (position, Said::Host(host))));
                }
                Ok(None) => said.extend(
                    find_in(&[&work], name, "component, lane, lifeline, behavior or step", diagnostics)
                        .map(|step| (step, Said::Host(host))),
                ),
                Err(Failed) => {}
            }
        }
        // What is said of one step goes before what is said of its behavior.
        for (position, said) in of_behaviors.into_iter().chain(said) {
            if matches!(said, Said::Prob(_)) {
                for edge in steps[position].reached_by.clone() {
                    steps[edge].marte.iter_mut().for_each(|marte| Arc::make_mut(marte).prob = None);
                }
            }
            said.write(steps[position].annotation());
        }
    }

    fn leave_out(&self, model: &mut Model, diagnostics: &mut Diagnostics) {
        let (all, names) = behaviors(model);
        let behavior = &mut model.behavior;
        for name in &self.leave_out {
            let Some(left) =
                find_in(&[&names], name, "activity or sequence diagram", diagnostics).map(|position| &all[position])
            else {
                continue;
            };
            behavior.activities.shift_remove(left);
            behavior.interactions.shift_remove(left);
            behavior
                .workloads
                .values_mut()
                .for_each(|workload| workload.scenarios.retain(|scenario| scenario.activity != *left));
        }
        behavior.workloads.retain(|_, workload| !workload.scenarios.is_empty());
        let is_gone =
            |callee: &Name| !behavior.activities.contains_key(callee) && !behavior.interactions.contains_key(callee);
        for (caller, callee) in calls(behavior).filter(|(_, callee)| is_gone(callee)) {
            let at = self.leave_out.first().map_or(&callee.at, |first| &first.at);
            diagnostics.error(
                at,
                format!("`{callee}` is left out, and `{caller}` calls it"),
                "leave its caller out too, or keep it",
            );
        }
    }
}

/// Each caller with the behavior that it calls.
fn calls(behavior: &Behavior) -> impl Iterator<Item = (&Name, &Name)> {
    let nodes = behavior
        .activities
        .iter()
        .flat_map(|(name, activity)| activity.flow.all_nodes().map(move |(_, node)| (name, node)));
    let of_nodes =
        nodes.filter_map(
            |(name, node)| if let NodeKind::Call { activity, .. } = &node.kind { Some((name, activity)) } else { None },
        );
    let fragments = behavior.interactions.iter().flat_map(|(name, interaction)| {
        interaction.all_fragments().into_iter().map(move |(_, fragment, _)| (name, fragment))
    });
    of_nodes.chain(fragments.filter_map(|(name, fragment)| Some((name, fragment.behavior.as_ref()?))))
}

#[derive(Clone, Copy)]
enum Said<'s> {
    Demand(&'s Tag),
    Prob(&'s Tag),
    Rep(&'s Tag),
    Host(&'s Name),
}

impl Said<'_> {
    fn write(self, marte: &mut Annotation) {
        match self {
            Said::Demand(demand) => {
                (marte.host_demand, marte.exec_time, marte.serv_count) = (vec![demand.clone()], Vec::new(), Vec::new())
            }
            Said::Prob(prob) => marte.prob = Some(prob.clone()),
            Said::Rep(rep) => marte.rep = Some(rep.clone()),
            Said::Host(host) => marte.host = Some(host.clone()),
        }
    }
}
