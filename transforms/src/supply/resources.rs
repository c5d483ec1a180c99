//! Supplies processors and pools, and puts components, lanes and lifelines on hosts.

use perfcast_metamodels::collections::{HashMap, IndexSet};
use perfcast_metamodels::marte::{SchedPolicy, Stereotype, Tag};
use perfcast_metamodels::uml::{Behavior, Classifier, ClassifierKind, Model};
use perfcast_metamodels::{Diagnostics, Failed, Located, Name, UniqueNames, enumerate, suggest};
use schemars::JsonSchema;
use serde::Deserialize;

use super::names::{Names, find_in};
use super::{Supply, filled};

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Processor {
    /// Its cores.
    servers: Option<Tag>,
    /// It divides each demand.
    speed: Option<Tag>,
    policy: Option<Located<SchedPolicy>>,
}

impl Processor {
    pub fn tags(&self) -> impl Iterator<Item = &Tag> {
        self.servers.iter().chain(&self.speed)
    }
}

/// What each lane and lifeline represents, by its name.
fn lanes(behavior: &mut Behavior) -> impl Iterator<Item = (&Name, &mut Option<Name>)> {
    let lanes = behavior
        .activities
        .values_mut()
        .flat_map(|activity| &mut activity.lanes)
        .map(|(name, lane)| (name, &mut lane.represents));
    lanes.chain(behavior.interactions.values_mut().flat_map(|interaction| &mut interaction.lifelines))
}

pub fn classifiers(model: &Model, wanted: impl Fn(&Classifier) -> bool) -> Names<usize> {
    let chosen = model.classifiers.iter().enumerate().filter(|(_, (_, classifier))| wanted(classifier));
    Names::new(chosen.map(|(position, (name, _))| (name.to_string(), position)))
}

pub fn is_software(classifier: &Classifier) -> bool {
    !matches!(classifier.kind, ClassifierKind::Node | ClassifierKind::Path | ClassifierKind::UseCase)
}

fn add(model: &mut Model, wanted: &Name, classifier: Classifier) -> usize {
    let mut names = UniqueNames::default();
    model.classifiers.keys().for_each(|name| _ = names.claim(name));
    let name = if names.contains(wanted) { format!("{wanted} ({})", classifier.kind) } else { wanted.to_string() };
    model.classifiers.insert_full(wanted.at.of(names.claim(&name)), classifier).0
}

/// Lanes of one name are one thing in all diagrams. They get a classifier of their own, within what they represented.
fn classifier_for_lanes(
    model: &mut Model,
    name: &Name,
    diagnostics: &mut Diagnostics,
) -> Result<Option<usize>, Failed> {
    let known: IndexSet<(String, Option<Name>)> =
        lanes(&mut model.behavior).map(|(name, represents)| (name.to_string(), represents.clone())).collect();
    let names: IndexSet<&String> = known.iter().map(|(name, _)| name).collect();
    let Some(lane) = Names::new(names.iter().map(|name| (name.to_string(), *name))).find(name, diagnostics)? else {
        return Ok(None);
    };
    let owners: IndexSet<&Name> =
        known.iter().filter(|(name, _)| name == lane).flat_map(|(_, represents)| represents).collect();
    if owners.len() > 1 {
        let message = format!("`{name}` is ambiguous: lanes of that name represent {}", enumerate(owners));
        return Err(diagnostics.error(&name.at, message, "write one of those"));
    }
    let classifier =
        Classifier { owner: owners.first().copied().cloned(), ..Classifier::new(ClassifierKind::Instance) };
    let position = add(model, &name.at.of(lane.clone()), classifier);
    let own = model.classifiers.get_index(position).map(|(name, _)| name.clone());
    lanes(&mut model.behavior)
        .filter(|(name, _)| name.value == *lane)
        .for_each(|(_, represents)| *represents = own.clone());
    Ok(Some(position))
}

/// The position of the node of a name, which is marked as a processor. One that the model lacks is added.
fn processor(model: &mut Model, name: &Name, supply: &Supply, diagnostics: &mut Diagnostics) -> Result<usize, Failed> {
    let is_host = |classifier: &Classifier| {
        classifier.kind == ClassifierKind::Node || classifier.marte.is(Stereotype::GaExecHost)
    };
    let position = classifiers(model, is_host).find(name, diagnostics)?.unwrap_or_else(|| {
        let is_listed = supply.processors.contains_key(name);
        if !is_listed || !supply.hosts.values().flatten().any(|host| host == name) {
            let hosts: Vec<&Name> =
                model.classifiers.iter().filter(|(_, classifier)| is_host(classifier)).map(|(name, _)| name).collect();
            let near = if hosts.is_empty() {
                String::new()
            } else {
                format!("; of the model's nodes, {}", suggest(name, hosts))
            };
            let (what, remedy) = if is_listed {
                ("on which nothing runs", "name it under `hosts`")
            } else {
                ("with one server", "list it under `processors`")
            };
            diagnostics.warn(
                &name.at,
                format!("the model has no node `{name}`, so it is a new processor {what}"),
                format!("{remedy}{near}"),
            );
        }
        // A node keeps a name that another kind of element has too, so it is added under a name that still fits.
        let mut names = UniqueNames::default();
        model.classifiers.keys().for_each(|name| _ = names.claim(name));
        model.classifiers.insert_full(name.at.of(names.claim(name)), Classifier::new(ClassifierKind::Node)).0
    });
    let marte = &mut model.classifiers[position].marte;
    if marte.is(Stereotype::GaCommHost) && !marte.is(Stereotype::GaExecHost) {
        return Err(diagnostics.error(
            &name.at,
            format!("`{name}` is a network, not a processor"),
            "name a node that software runs on",
        ));
    }
    marte.stereotypes.extend((!marte.is(Stereotype::GaExecHost)).then_some(Stereotype::GaExecHost));
    Ok(position)
}

/// Gives the entries of `hosts` that are left for behaviors and steps, each with its host's name in the model.
pub fn supply<'s>(model: &mut Model, supply: &'s Supply, diagnostics: &mut Diagnostics) -> Vec<(&'s Name, Name)> {
    for (name, Processor { servers, speed, policy }) in &supply.processors {
        let Ok(position) = processor(model, name, supply, diagnostics) else { continue };
        let marte = &mut model.classifiers[position].marte;
        (marte.res_mult, marte.speed_factor) =
            (servers.clone().or(marte.res_mult.take()), speed.clone().or(marte.speed_factor.take()));
        if policy.is_some() {
            (marte.sched_policy, marte.other_sched_policy) = (policy.clone(), None);
        }
    }
    for (name, size) in filled(&supply.pools) {
        let pooled = classifiers(model, |classifier| classifier.marte.pool_size.is_some());
        let use_cases = classifiers(model, |classifier| classifier.kind == ClassifierKind::UseCase);
        let found = pooled
            .find(name, diagnostics)
            .and_then(|found| found.map_or_else(|| software(model, name, diagnostics), |found| Ok(Some(found))));
        let Ok(found) = found else { continue };
        let groups = [&use_cases, &classifiers(model, |_| true)];
        if let Some(position) =
            found.or_else(|| find_in(&groups, name, "component, lane, lifeline or use case", diagnostics))
        {
            model.classifiers[position].marte.pool_size = Some(size.clone());
        }
    }
    let (mut left, mut hosts) = (Vec::new(), HashMap::default());
    for (name, host) in filled(&supply.hosts) {
        let Ok(position) = *hosts.entry(host).or_insert_with(|| processor(model, host, supply, diagnostics)) else {
            continue;
        };
        let Some(host) = model.classifiers.get_index(position).map(|(own, _)| host.at.of(own.to_string())) else {
            continue;
        };
        match software(model, name, diagnostics) {
            Ok(Some(software)) if software != position => {
                let marte = &mut model.classifiers[software].marte;
                marte.stereotypes.retain(|stereotype| *stereotype != Stereotype::GaExecHost);
                marte.host = Some(host);
            }
            Ok(None) => left.push((name, host)),
            _ => {}
        }
    }
    left
}

/// A classifier, which the lanes of its name that represent nothing then stand for too, or else a lane.
fn software(model: &mut Model, name: &Name, diagnostics: &mut Diagnostics) -> Result<Option<usize>, Failed> {
    let Some(position) = classifiers(model, is_software).find(name, diagnostics)? else {
        return classifier_for_lanes(model, name, diagnostics);
    };
    let own = model.classifiers.get_index(position).map(|(own, _)| own.clone());
    lanes(&mut model.behavior)
        .filter(|(lane, represents)| *lane == name && represents.is_none())
        .for_each(|(_, represents)| *represents = own.clone());
    Ok(Some(position))
}
