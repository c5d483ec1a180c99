//! From the values that a UML model requires to requirements on its network.

use perfcast_metamodels::collections::{HashMap, HashSet};
use perfcast_metamodels::marte::{Annotation, Source, Statistic};
use perfcast_metamodels::platform::Schema;
use perfcast_metamodels::requirement::{Relation, Requirement};
use perfcast_metamodels::results::{ElementKind, Measure};
use perfcast_metamodels::topology::Topology;
use perfcast_metamodels::uml::{ClassifierKind, Model, Node};
use perfcast_metamodels::{Diagnostics, Located, Name};

/// A time or a utilization is an upper limit, and a throughput a lower one.
fn required(
    kind: ElementKind,
    name: &Name,
    marte: &Annotation,
    diagnostics: &mut Diagnostics,
) -> Vec<Located<Requirement>> {
    let tags = [
        (Measure::ResponseTime, Relation::AtMost, &marte.resp_t),
        (Measure::Throughput, Relation::AtLeast, &marte.throughput),
        (Measure::Utilization, Relation::AtMost, &marte.utilization),
    ];
    let mut requirements = Vec::new();
    for (measure, relation, values) in tags {
        for tag in values.iter().filter(|tag| tag.source == Some(Source::Req)) {
            let has_tail = (kind, measure) == (ElementKind::Scenario, Measure::ResponseTime);
            let (measure, relation, stand_in) = match tag.statistic {
                None | Some(Statistic::Mean | Statistic::Determ) => (measure, relation, None),
                Some(Statistic::Min) if measure != Measure::ResponseTime => (measure, Relation::AtLeast, None),
                Some(Statistic::Max) if measure != Measure::ResponseTime => (measure, Relation::AtMost, None),
                Some(Statistic::Min) => (measure, Relation::AtLeast, Some("mean")),
                Some(Statistic::Max) if has_tail => (Measure::ResponseTimeP99, relation, Some("99th percentile")),
                Some(Statistic::Percent) if has_tail => (Measure::ResponseTimeP95, relation, Some("95th percentile")),
                Some(_) => (measure, relation, Some("mean")),
            };
            if let Some(statistic) = stand_in {
                let message = format!(
                    "what `{name}` requires is taken to be of the {statistic}, as a simulation does not estimate its `statQ`"
                );
                diagnostics.warn(&tag.at, message, "to check another metric, state it in the pipeline's `require`");
            }
            requirements.push(tag.at.of(Requirement::new(kind, name, measure, relation, tag.expr.clone())));
        }
    }
    requirements
}

/// Those on hosts, networks, pools and use cases.
pub fn of_classifiers(model: &Model, schema: &Schema, diagnostics: &mut Diagnostics) -> Vec<Located<Requirement>> {
    let mut requirements = Vec::new();
    for (name, classifier) in &model.classifiers {
        let mut described =
            schema.behavior.activities.iter().filter(|(_, activity)| activity.context.as_ref() == Some(name));
        let (kind, name) = match classifier.kind {
            ClassifierKind::UseCase if classifier.marte.resp_t.len() + classifier.marte.throughput.len() > 0 => {
                (ElementKind::Scenario, described.next().map_or(name, |(scenario, _)| scenario))
            }
            _ if schema.pools.contains_key(name) && !schema.hosts.contains_key(name) => (ElementKind::Pool, name),
            _ => (ElementKind::Station, name),
        };
        requirements.extend(required(kind, name, &classifier.marte, diagnostics));
    }
    requirements
}

/// Those of the schema and of its scenarios and steps, as far as the network has what they are about.
pub fn of_network(
    schema: &Schema,
    steps: &HashMap<*const Node, Name>,
    network: &Topology,
    diagnostics: &mut Diagnostics,
) -> Vec<Located<Requirement>> {
    let mut stated = Vec::new();
    for requirement in &schema.requirements {
        let prefix = format!("{} from ", requirement.element);
        let directions = network.stations.keys().filter(|station| station.starts_with(&prefix));
        let before = stated.len();
        if schema.networks.contains_key(requirement.element.as_str()) {
            stated.extend(directions.map(|station| {
                requirement.at.of(Requirement { element: station.to_string(), ..requirement.value.clone() })
            }));
        }
        stated.extend((stated.len() == before).then(|| requirement.clone()));
    }
    for (name, activity) in &schema.behavior.activities {
        stated.extend(required(ElementKind::Scenario, name, &activity.marte, diagnostics));
        for (name, node) in activity.flow.all_nodes() {
            let name = steps.get(&std::ptr::from_ref(node)).unwrap_or(name);
            stated.extend(required(ElementKind::Step, name, node.annotation(), diagnostics));
        }
    }
    if stated.is_empty() {
        return stated;
    }
    let elements: HashSet<(ElementKind, &str)> = network.elements().map(|(kind, name)| (kind, name.as_str())).collect();
    let has_value = |variable: &&str| network.parameters.0.get(*variable).is_some_and(|values| !values.0.is_empty());
    stated.retain(|requirement| {
        let Requirement { kind, element, measure, limit, .. } = &requirement.value;
        let reason = if !kind.is_some_and(|kind| elements.contains(&(kind, element)) && kind.has(*measure)) {
            "nothing that is simulated has that metric"
        } else if !limit.variables().iter().all(has_value) {
            "its limit has a variable without a value"
        } else {
            return true;
        };
        let message = format!("the requirement `{requirement}` is left out: {reason}");
        diagnostics.warn(&requirement.at, message, "mend it in the model, or state it in the pipeline's `require`");
        false
    });
    stated
}
