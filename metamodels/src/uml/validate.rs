//! Checks a UML model's references and units. The transformations may then index by any name in it.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::{Activity, Behavior, DEEPEST, Flow, Interaction, MOST_LIFELINES, Model, NodeKind};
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
                self.resolve_behavior(name, &scenario.activity, diagnostics);
                if let (Some(activity), Some(start)) = (self.activities.get(&scenario.activity), &scenario.start) {
                    diagnostics.resolve(name, "node", start, &activity.flow.nodes);
                } else if let Some(start) =
                    scenario.start.as_ref().filter(|_| self.interactions.contains_key(&scenario.activity))
                {
                    diagnostics.error(
                        &start.at,
                        format!("`{}` is a sequence diagram, which starts at its top", scenario.activity),
                        "remove `start`",
                    );
                }
            }
        }
        for (name, activity) in &self.activities {
            self.validate_activity(name, activity, classifiers, diagnostics);
        }
        for (name, interaction) in &self.interactions {
            self.validate_interaction(name, interaction, classifiers, diagnostics);
        }
    }

    fn resolve_behavior(&self, user: &str, behavior: &Name, diagnostics: &mut Diagnostics) {
        if !self.interactions.contains_key(behavior) {
            diagnostics.resolve(user, "activity", behavior, &self.activities);
        }
    }

    fn validate_interaction<T>(
        &self,
        name: &Name,
        interaction: &Interaction,
        classifiers: &Named<T>,
        diagnostics: &mut Diagnostics,
    ) {
        if self.activities.contains_key(name) {
            diagnostics.error(
                &name.at,
                format!("`{name}` names both an activity and an interaction"),
                "rename one of them",
            );
        }
        if interaction.lifelines.len() > MOST_LIFELINES {
            let message = format!("`{name}` is past the limit of {MOST_LIFELINES} lifelines");
            diagnostics.error(&name.at, message, "split it into diagrams that refer to each other");
        }
        let of_steps = interaction.annotations().flat_map(|(_, marte)| resources(marte));
        for reference in of_steps.chain(interaction.lifelines.values().flatten()).chain(&interaction.context) {
            diagnostics.resolve(name, "classifier", reference, classifiers);
        }
        interaction.annotations().for_each(|(step, marte)| check_units(step, marte, diagnostics));
        let fragments = interaction.all_fragments();
        let names: Named<()> = fragments.iter().map(|(name, ..)| ((*name).clone(), ())).collect();
        for (step, fragment, depth) in fragments {
            fragment.until.iter().for_each(|last| _ = diagnostics.resolve(step, "fragment", last, &names));
            for lifeline in fragment.lifelines() {
                diagnostics.resolve(step, "lifeline", lifeline, &interaction.lifelines);
            }
            fragment.behavior.iter().for_each(|behavior| self.resolve_behavior(step, behavior, diagnostics));
            if depth == DEEPEST && fragment.operands().next().is_some() {
                refuse_nesting(step, diagnostics);
            }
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
        check_depth(&activity.flow, 0, diagnostics);
        for flow in activity.flow.with_nested() {
            for end in flow.edges.iter().flat_map(|edge| [&edge.from, &edge.to]) {
                diagnostics.resolve(name, "node", end, &flow.nodes);
            }
            for edge in flow.edges.iter().filter(|edge| edge.marte.is_some()) {
                check_units(&edge.label(), edge.annotation(), diagnostics);
            }
            for (name, node) in &flow.nodes {
                node.marte.iter().for_each(|marte| check_units(name, marte, diagnostics));
                for lane in node.lanes.iter().chain(&node.callers) {
                    diagnostics.resolve(name, "lane", lane, &activity.lanes);
                }
                match &node.kind {
                    NodeKind::Call { activity, .. } => self.resolve_behavior(name, activity, diagnostics),
                    NodeKind::Send { target: Some(target), .. } => {
                        _ = diagnostics.resolve(name, "classifier", target, classifiers)
                    }
                    NodeKind::Transfer { from, to } => {
                        from.iter()
                            .chain(to)
                            .for_each(|end| _ = diagnostics.resolve(name, "classifier", end, classifiers));
                    }
                    _ => {}
                }
            }
        }
    }
}

fn check_depth(flow: &Flow, depth: usize, diagnostics: &mut Diagnostics) {
    for (name, node) in &flow.nodes {
        for inner in node.kind.flows() {
            if depth == DEEPEST {
                refuse_nesting(name, diagnostics);
            } else {
                check_depth(inner, depth + 1, diagnostics);
            }
        }
    }
}

pub fn refuse_nesting(name: &Name, diagnostics: &mut Diagnostics) {
    let message = format!("the nesting at `{name}` is past the limit of {DEEPEST} levels");
    diagnostics.error(&name.at, message, "move the inner levels into a diagram of their own");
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
