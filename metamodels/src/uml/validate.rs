//! Checks a UML model's references and units. The transformations may then index by any name in it.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::{Activity, Behavior, Model, NodeKind};
use crate::marte::Annotation;
use crate::quantity::Dimension;
use crate::{Diagnostics, Name, Named, enumerate};

impl Model {
    pub fn validate(&self, diagnostics: &mut Diagnostics) {
        for (name, classifier) in &self.classifiers {
            let lists = [
                classifier.owner.as_slice(),
                &classifier.deployed_on,
                &classifier.artifacts,
                &classifier.ends,
                &classifier.uses,
            ];
            for reference in lists.into_iter().flatten().chain(resources(&classifier.marte)) {
                diagnostics.resolve(name, "classifier", reference, &self.classifiers);
            }
            check_units(name, &classifier.marte, diagnostics);
        }
        refuse_cycles(&self.classifiers, |classifier| classifier.owner.as_ref(), diagnostics);
        self.behavior.validate(&self.classifiers, diagnostics);
    }
}

impl Behavior {
    /// `classifiers` holds the names that lanes and tags may refer to.
    pub fn validate<T>(&self, classifiers: &Named<T>, diagnostics: &mut Diagnostics) {
        for (name, workload) in &self.workloads {
            if workload.scenarios.is_empty() {
                diagnostics.error(
                    &name.at,
                    format!("the workload `{name}` drives no activity"),
                    "list a scenario for it",
                );
            }
            for scenario in &workload.scenarios {
                let activity = diagnostics.resolve(name, "activity", &scenario.activity, &self.activities);
                if let (Some(activity), Some(start)) = (activity, &scenario.start) {
                    diagnostics.resolve(name, "node", start, &self.activities[activity].flow.nodes);
                }
            }
        }
        for (name, activity) in &self.activities {
            self.validate_activity(name, activity, classifiers, diagnostics);
        }
    }

    fn validate_activity<T>(
        &self,
        name: &Name,
        activity: &Activity,
        classifiers: &Named<T>,
        diagnostics: &mut Diagnostics,
    ) {
        let annotations = activity.flow.annotations().chain([&*activity.marte]);
        let represented = activity.lanes.values().filter_map(|lane| lane.represents.as_ref());
        for reference in annotations.flat_map(resources).chain(represented).chain(&activity.context) {
            diagnostics.resolve(name, "classifier", reference, classifiers);
        }
        for (lane, outer) in activity.lanes.iter().filter_map(|(name, lane)| Some((name, lane.within.as_ref()?))) {
            diagnostics.resolve(lane, "lane", outer, &activity.lanes);
        }
        refuse_cycles(&activity.lanes, |lane| lane.within.as_ref(), diagnostics);
        for flow in activity.flow.with_nested() {
            for end in flow.edges.iter().flat_map(|edge| [&edge.from, &edge.to]) {
                diagnostics.resolve(name, "node", end, &flow.nodes);
            }
            for edge in &flow.edges {
                check_units(&edge.label(), edge.annotation(), diagnostics);
            }
            for (name, node) in &flow.nodes {
                check_units(name, node.annotation(), diagnostics);
                for lane in &node.lanes {
                    diagnostics.resolve(name, "lane", lane, &activity.lanes);
                }
                match &node.kind {
                    NodeKind::Call { activity, .. } => {
                        diagnostics.resolve(name, "activity", activity, &self.activities)
                    }
                    NodeKind::Send { target: Some(target), .. } => {
                        diagnostics.resolve(name, "classifier", target, classifiers)
                    }
                    _ => None,
                };
            }
        }
    }
}

fn check_units(name: &Name, annotation: &Annotation, diagnostics: &mut Diagnostics) {
    for (input, tag) in annotation.inputs() {
        let wanted = input.dimension();
        if let Some(found) = tag.expr.dimension().filter(|found| ![wanted, Dimension::NUMBER].contains(found)) {
            let message = format!("`{input}` of `{name}` is `{}`, which is {found} where {wanted} is needed", tag.expr);
            diagnostics.error(&tag.at, message, format!("write {wanted} like `{}`", wanted.example()));
        }
    }
}

fn resources(annotation: &Annotation) -> impl Iterator<Item = &Name> {
    [&annotation.host, &annotation.acq_res, &annotation.rel_res].into_iter().flatten()
}

fn refuse_cycles<T>(elements: &Named<T>, outer: impl Fn(&T) -> Option<&Name>, diagnostics: &mut Diagnostics) {
    let edges = elements.values().enumerate();
    let edges =
        edges.filter_map(|(index, element)| Some((index as u32, elements.get_index_of(outer(element)?)? as u32)));
    let graph = DiGraph::<(), ()>::from_edges(edges);
    for cycle in
        kosaraju_scc(&graph).into_iter().filter(|nodes| nodes.len() > 1 || graph.contains_edge(nodes[0], nodes[0]))
    {
        let names: Vec<&Name> = cycle.iter().filter_map(|node| Some(elements.get_index(node.index())?.0)).collect();
        let message = format!("the nesting of {} goes in a circle", enumerate(&names));
        diagnostics.error(&names[0].at, message, "take one of them out of the other");
    }
}
