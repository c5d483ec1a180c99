//! Supplies workloads: a new pattern for one that the model has, or a new one for an actor or a behavior.

use perfcast_metamodels::marte::{Pattern, PatternField, PatternKind, Tag};
use perfcast_metamodels::uml::{ClassifierKind, Model, Scenario, Workload};
use perfcast_metamodels::{Diagnostics, Failed, Located, Name, Named, enumerate};
use schemars::JsonSchema;
use serde::Deserialize;

use super::behaviors;
use super::names::{Names, find_in};
use super::resources::classifiers;

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Load {
    /// Of Poisson arrivals.
    rate: Option<Tag>,
    /// The time between two arrivals.
    interarrival: Option<Tag>,
    /// The users of a closed workload.
    population: Option<Tag>,
    /// The time between a user's requests.
    think: Option<Tag>,
    /// Each request runs one of these.
    scenarios: Vec<Name>,
}

impl Load {
    pub fn tags(&self) -> impl Iterator<Item = &Tag> {
        [&self.rate, &self.interarrival, &self.population, &self.think].into_iter().flatten()
    }

    pub fn is_blank(&self) -> bool {
        self.tags().next().is_none() && self.scenarios.is_empty()
    }

    /// Of a closed workload, the population or the think time can be given alone.
    fn pattern(
        &self,
        name: &Name,
        old: Option<Located<Pattern>>,
        diagnostics: &mut Diagnostics,
    ) -> Result<Option<Located<Pattern>>, Failed> {
        use PatternField::*;
        let given = [
            (ArrivalRate, &self.rate),
            (InterArrivalTime, &self.interarrival),
            (Population, &self.population),
            (ExtDelay, &self.think),
        ];
        let mut fields: Vec<_> =
            given.into_iter().filter_map(|(field, tag)| Some((field, tag.as_ref()?.value.clone()))).collect();
        let kind = match fields[..] {
            [] => return Ok(old),
            [(ArrivalRate | InterArrivalTime, _)] => PatternKind::Open,
            [(Population | ExtDelay, _), ..] => PatternKind::Closed,
            _ => {
                let hint = "give `rate`, or `interarrival`, or `population` and `think`";
                return Err(diagnostics.error(
                    &name.at,
                    format!("the keys of `{name}` do not make one kind of workload"),
                    hint,
                ));
            }
        };
        let kept = old
            .into_iter()
            .filter(|old| (old.kind, kind) == (PatternKind::Closed, PatternKind::Closed))
            .flat_map(|old| old.value.fields);
        let kept: Vec<_> = kept.filter(|(field, _)| fields.iter().all(|(own, _)| own != field)).collect();
        fields.extend(kept);
        Ok(self.tags().next().map(|first| first.at.of(Pattern { kind, fields })))
    }
}

pub fn supply(model: &mut Model, loads: &Named<Load>, diagnostics: &mut Diagnostics) {
    let (all, behaviors) = behaviors(model);
    let workloads =
        Names::new(model.behavior.workloads.keys().enumerate().map(|(position, name)| (name.to_string(), position)));
    let actors = classifiers(model, |classifier| classifier.kind == ClassifierKind::Actor);
    for (name, load) in loads.iter().filter(|(_, load)| !load.is_blank()) {
        let Ok(mut known) = workloads.find(name, diagnostics) else { continue };
        let mut behavior =
            |name: &Name, what| find_in(&[&behaviors], name, what, diagnostics).map(|position| &all[position]);
        let mut driven: Vec<&Name> =
            load.scenarios.iter().filter_map(|name| behavior(name, "activity or sequence diagram")).collect();
        if known.is_none() && load.scenarios.is_empty() {
            match actors.find(name, diagnostics) {
                Ok(Some(actor)) => {
                    let use_cases = &model.classifiers[actor].uses;
                    let described = model
                        .behavior
                        .behaviors()
                        .zip(&all)
                        .filter(|((_, context), _)| context.is_some_and(|context| use_cases.contains(context)));
                    driven.extend(described.map(|(_, name)| name));
                    if driven.is_empty() {
                        diagnostics.error(
                            &name.at,
                            format!("no diagram describes a use case of the actor `{name}`"),
                            "list what it runs under `scenarios`",
                        );
                    }
                }
                Ok(None) => {
                    driven.extend(
                        find_in(&[&behaviors], name, "workload, actor or behavior", diagnostics)
                            .map(|position| &all[position]),
                    );
                    known = driver(model, name, &driven, diagnostics);
                }
                Err(Failed) => continue,
            }
        }
        let scenarios: Vec<Scenario> = driven.into_iter().map(|activity| scenario(model, known, activity)).collect();
        let workloads = &mut model.behavior.workloads;
        let new = Workload { pattern: None, scenarios: Vec::new(), other: Named::default() };
        let position = known.unwrap_or_else(|| workloads.insert_full(name.clone(), new).0);
        let workload = &mut workloads[position];
        workload.pattern = load.pattern(name, workload.pattern.take(), diagnostics).unwrap_or_default();
        if !scenarios.is_empty() {
            workload.scenarios = scenarios;
        }
    }
}

/// The workload that runs only this behavior, and so is what its name means.
fn driver(model: &Model, name: &Name, behavior: &[&Name], diagnostics: &mut Diagnostics) -> Option<usize> {
    let runs = |workload: &Workload| workload.scenarios.iter().any(|scenario| behavior.contains(&&scenario.activity));
    let drivers: Vec<_> =
        model.behavior.workloads.iter().enumerate().filter(|(_, (_, workload))| runs(workload)).collect();
    match drivers[..] {
        [] => None,
        [(position, (_, only))] if only.scenarios.len() == 1 => Some(position),
        _ => {
            let others = enumerate(drivers.iter().map(|(_, (name, _))| name));
            diagnostics.warn(
                &name.at,
                format!("the workload for `{name}` comes on top of {others}"),
                "to change a workload of the model, give its name",
            );
            None
        }
    }
}

/// It keeps what the model says of how often, and from where, the behavior runs.
fn scenario(model: &Model, workload: Option<usize>, activity: &Name) -> Scenario {
    let own = workload
        .into_iter()
        .flat_map(|position| &model.behavior.workloads[position].scenarios)
        .find(|scenario| scenario.activity == *activity);
    own.cloned().unwrap_or_else(|| {
        let context = model.behavior.behaviors().find(|(name, _)| *name == activity).and_then(|(_, context)| context);
        let prob = context.and_then(|context| model.classifiers[context].marte.prob.clone());
        Scenario { activity: activity.clone(), start: None, prob }
    })
}
