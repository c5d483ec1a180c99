//! What a UML model leaves unsaid, by the names under which it can be supplied.

use perfcast_metamodels::collections::{HashSet, IndexSet};
use perfcast_metamodels::eqn::Discipline;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::marte::{Nfp, Stereotype, Tag};
use perfcast_metamodels::platform::Schema;
use perfcast_metamodels::uml::{ClassifierKind, Model, NodeKind};
use perfcast_metamodels::{Diagnostics, Name};

use super::names::Names;
use super::resources::{classifiers, is_software};
use super::steps::{self, Lack, Role};
use super::{behaviors, calls};
use crate::platform;

pub struct Blank {
    pub name: String,
    /// The behavior that it is in.
    pub within: Option<String>,
    /// For a probability, the branch that takes what is left.
    pub rest: Option<String>,
}

#[derive(Default)]
pub struct Blanks {
    pub workloads: Vec<Blank>,
    pub demands: Vec<Blank>,
    pub probabilities: Vec<Blank>,
    pub repetitions: Vec<Blank>,
    pub hosts: Vec<Blank>,
    /// The model's own nodes, which `hosts` may name.
    pub nodes: Vec<String>,
}

impl Blank {
    pub fn of(name: String) -> Blank {
        Blank { name, within: None, rest: None }
    }
}

pub fn blanks(model: &Model) -> Blanks {
    let mut blanks = Blanks::default();
    let mut behavior = model.behavior.clone();
    let steps = steps::of(&mut behavior);
    let (work, all) = (steps::names(&steps, |step| step.role == Role::Work), steps::names(&steps, |_| true));
    let (_, behavior_names) = behaviors(model);
    let mut with_work: HashSet<&Name> = steps
        .iter()
        .filter(|step| step.marte.as_ref().is_some_and(|marte| marte.is_timed()))
        .map(|step| step.behavior)
        .collect();
    for (step, lack) in steps.iter().filter_map(|step| Some((step, step.lacks.as_ref()?))) {
        let (list, name, rest) = match lack {
            Lack::Demand => (&mut blanks.demands, work.shortest(&step.path()), None),
            Lack::Repetitions => (&mut blanks.repetitions, all.shortest(&step.path()), None),
            Lack::Probability(rest) => (&mut blanks.probabilities, all.shortest(&step.path()), rest.clone()),
        };
        list.push(Blank { name, within: Some(step.behavior.to_string()), rest });
        with_work.extend((*lack == Lack::Demand).then_some(step.behavior));
    }
    with_work.extend(calls(&model.behavior).map(|(caller, _)| caller));
    workloads(model, &with_work, &behavior_names, &mut blanks);
    let with_work: HashSet<Name> = with_work.into_iter().cloned().collect();
    // A step that lacks a demand will need a host once it has one.
    for mut step in steps.into_iter().filter(|step| step.lacks == Some(Lack::Demand)) {
        step.annotation().host_demand.push(Tag::from(Nfp::from(Expr::Number(1.0))));
    }
    let schema = platform(&Model { behavior, ..model.clone() }, &mut Diagnostics::default());
    blanks.hosts = unhosted(model, &schema, &with_work, &behavior_names);
    let nodes = model.classifiers.iter().filter(|(_, classifier)| classifier.kind == ClassifierKind::Node);
    blanks.nodes = nodes.map(|(name, _)| name.to_string()).collect();
    blanks
}

fn workloads(model: &Model, with_work: &HashSet<&Name>, behaviors: &Names<usize>, blanks: &mut Blanks) {
    let behavior = &model.behavior;
    let names = Names::new(behavior.workloads.keys().enumerate().map(|(position, name)| (name.to_string(), position)));
    let mut started: HashSet<&Name> =
        calls(behavior).filter(|(caller, callee)| caller != callee).map(|(_, callee)| callee).collect();
    let mut shared = HashSet::default();
    for (name, workload) in &behavior.workloads {
        started.extend(workload.scenarios.iter().map(|scenario| &scenario.activity));
        if workload.pattern.as_ref().is_none_or(|pattern| pattern.fields.is_empty()) {
            blanks.workloads.push(Blank::of(names.shortest(name)));
        }
        let open: Vec<&Name> = workload
            .scenarios
            .iter()
            .filter(|scenario| scenario.prob.is_none())
            .map(|scenario| &scenario.activity)
            .collect();
        if let Some((last, others)) = open.split_last() {
            let share = |scenario: &&Name| Blank {
                name: behaviors.shortest(scenario),
                within: Some(name.to_string()),
                rest: Some(last.to_string()),
            };
            blanks.probabilities.extend(others.iter().filter(|scenario| shared.insert(**scenario)).map(share));
        }
    }
    // An activity that waits for signals is a server, which its senders drive.
    let listens = |name: &Name| {
        let mut nodes = behavior.activities.get(name).into_iter().flat_map(|activity| activity.flow.all_nodes());
        nodes.any(|(_, node)| matches!(&node.kind, NodeKind::Accept { signals } if !signals.is_empty()))
    };
    let idle = behavior
        .behaviors()
        .map(|(name, _)| name)
        .filter(|name| with_work.contains(name) && !started.contains(name) && !listens(name));
    blanks.workloads.extend(idle.map(|name| Blank::of(behaviors.shortest(name))));
}

/// What has work to do and no processor to do it on: what a lane represents, or else the lane, or else the behavior.
fn unhosted(model: &Model, schema: &Schema, with_work: &HashSet<Name>, behaviors: &Names<usize>) -> Vec<Blank> {
    let software = classifiers(model, is_software);
    let is_placed = |classifier: &Name| {
        let mut hosts = schema.placements.get(classifier).into_iter().flat_map(|placement| &placement.hosts);
        // An actor's time, and that of an SPT use case, is a delay by design.
        let own = &model.classifiers[classifier];
        hosts.any(|host| schema.hosts[host].discipline != Discipline::Delay)
            || own.kind == ClassifierKind::Actor
            || own.marte.is(Stereotype::Spt)
    };
    let mut names: IndexSet<String> = IndexSet::default();
    // The work that no request waits for has activities of its own, which the model does not.
    let is_background =
        |name: &Name| !model.behavior.activities.contains_key(name) && !model.behavior.interactions.contains_key(name);
    for (name, activity) in
        schema.behavior.activities.iter().filter(|(name, _)| with_work.contains(*name) || is_background(name))
    {
        if activity.context.as_ref().is_some_and(is_placed) {
            continue;
        }
        let steps = activity.flow.all_nodes().map(|(_, node)| node).filter(|node| node.annotation().is_timed());
        let loose =
            steps.filter(|node| !node.annotation().host.iter().chain(activity.represented(node)).any(is_placed));
        let places: IndexSet<Option<&Name>> = loose.map(|node| node.lanes.first()).collect();
        for lane in places {
            let represented = lane
                .and_then(|lane| activity.lanes[lane].represents.as_ref())
                .filter(|name| is_software(&model.classifiers[*name]));
            let name = match (represented, lane) {
                (Some(classifier), _) => software.shortest(classifier),
                (None, Some(lane)) if activity.lanes.keys().any(|other| other.starts_with(&format!("{lane} #"))) => {
                    format!("{lane} #1")
                }
                (None, Some(lane)) => lane.to_string(),
                (None, None) if activity.lanes.is_empty() => behaviors.shortest(name),
                (None, None) => continue,
            };
            names.insert(name);
        }
    }
    names.into_iter().map(Blank::of).collect()
}
