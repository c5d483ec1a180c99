//! From the results of one point back to the UML elements that they are about.

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::results::{ElementKind, Measure, Metric, Point};
use perfcast_metamodels::uml::{ClassifierKind, Finding, Model, Subject};
use perfcast_metamodels::{Diagnostics, Name};

use crate::platform;
use crate::topology::step_names;

pub fn findings(model: &Model, point: &Point) -> Vec<Finding> {
    // What the platform assumes was said when the network was made.
    let schema = platform(model, &mut Diagnostics::default());
    let mut metrics: HashMap<(ElementKind, &str), Vec<Metric>> = HashMap::default();
    point
        .metrics
        .iter()
        .for_each(|metric| metrics.entry((metric.kind, &metric.element)).or_default().push(metric.clone()));
    let of = |kind, name: &str| metrics.get(&(kind, name)).cloned().unwrap_or_default();
    let mut findings = Vec::new();
    let mut add = |element: &Name, id: &Option<String>, subject, metrics: Vec<Metric>| {
        findings.extend((!metrics.is_empty()).then(|| Finding {
            element: element.clone(),
            id: id.clone(),
            subject,
            metrics,
        }));
    };

    let steps = step_names(&schema);
    for (name, activity) in &schema.behavior.activities {
        // The activities for work that no request waits for stand for no element.
        if model.behavior.activities.contains_key(name) || model.behavior.interactions.contains_key(name) {
            let use_case = activity
                .context
                .as_ref()
                .map(|context| &model.classifiers[context])
                .filter(|context| context.kind == ClassifierKind::UseCase);
            add(
                name,
                &activity.id,
                Subject::Scenario { use_case: use_case.and_then(|use_case| use_case.id.clone()) },
                of(ElementKind::Scenario, name),
            );
        }
        for (name, node) in activity.flow.all_nodes().filter(|(_, node)| node.id.is_some()) {
            steps
                .get(&std::ptr::from_ref(node))
                .into_iter()
                .for_each(|step| add(name, &node.id, Subject::Step, of(ElementKind::Step, step)));
        }
    }
    for (name, classifier) in model.classifiers.iter().filter(|(_, classifier)| classifier.id.is_some()) {
        add(name, &classifier.id, Subject::Host, of(ElementKind::Station, name));
        if classifier.kind != ClassifierKind::UseCase {
            add(name, &classifier.id, Subject::Pool, of(ElementKind::Pool, name));
        }
        if schema.networks.contains_key(name) {
            let prefix = format!("{name} from ");
            let directions = point.metrics.iter().filter(|metric| {
                (metric.kind, metric.metric) == (ElementKind::Station, Measure::Utilization)
                    && metric.element.starts_with(&prefix)
            });
            let busiest = directions.max_by(|a, b| a.mean.unwrap_or(0.0).total_cmp(&b.mean.unwrap_or(0.0)));
            add(name, &classifier.id, Subject::Network, busiest.into_iter().cloned().collect());
        }
    }
    findings
}
