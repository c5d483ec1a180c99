//! Activity graphs, which are state machines, and the interactions of collaborations.

use perfcast_metamodels::collections::{HashMap, IndexMap, IndexSet};

use petgraph::graph::DiGraph;
use petgraph::visit::{DfsPostOrder, Walker};

use super::Lifter;
use super::syntax::{body, id, ids, is_definition, kind, owned, text};
use crate::xml::{Element, Id};

/// The transitions that leave each vertex.
type Exits<'d> = HashMap<&'d str, usize>;

impl<'d> Lifter<'d, '_> {
    /// A behavior goes into its context. That of a use case has the use case's name, as the scenario that it is.
    pub(super) fn behavior(&mut self, behavior: Element<'d>, found_in: Id) {
        let collaboration = behavior.ancestry().find(|outer| kind(*outer) == "Collaboration");
        let represented =
            collaboration.into_iter().flat_map(|collaboration| self.targets(collaboration, "representedClassifier"));
        let mut contexts = self.targets(behavior, "context").chain(represented).chain(behavior.ancestry().skip(1));
        let context = contexts.find(|context| self.lifted.contains_key(context));
        let owner = context.map_or(found_in, |context| self.lifted[&context]);
        let is_graph = kind(behavior) == "ActivityGraph";
        let new = self.add(owner, "ownedBehavior", if is_graph { "Activity" } else { "Interaction" }, behavior);
        if let Some(name) =
            context.filter(|context| kind(*context) == "UseCase").and_then(|use_case| text(use_case, "name"))
        {
            self.rewrite.set(new, "name", name);
        }
        if is_graph { self.activity_graph(behavior, new) } else { self.interaction(behavior, new) }
    }

    fn activity_graph(&mut self, graph: Element<'d>, activity: Id) {
        let is_own =
            |inner: &Element| is_definition(inner) && !matches!(kind(*inner), "ActivityGraph" | "internalTransition");
        let defined = graph.subtree_where(is_own).filter(|inner| kind(*inner) == "Transition");
        let transitions: IndexSet<Element> = defined.chain(self.targets(graph, "transitions")).collect();
        let mut exits = Exits::default();
        transitions
            .iter()
            .flat_map(|transition| ids(*transition, "source"))
            .for_each(|source| *exits.entry(source).or_default() += 1);
        for top in self.targets(graph, "top") {
            self.targets(top, "subvertex").for_each(|vertex| self.vertex(vertex, activity, &exits, 0));
        }
        for transition in transitions {
            let edge = self.add(activity, "edge", "ControlFlow", transition);
            self.refer(edge, "source", transition, &["source"]);
            self.refer(edge, "target", transition, &["target"]);
            if let Some(source) = self.targets(transition, "source").next().filter(|source| chooses(*source, &exits)) {
                self.rewrite.set(edge, "source", &choice_id(source));
            }
            if let Some(condition) = body(transition, "guard") {
                let guard = self.rewrite.add(edge, "guard", transition);
                self.rewrite.set(guard, "body", condition);
            }
            if self.targets(transition, "trigger").any(|event| kind(event) == "TimeEvent") {
                let hint = "give the time as the `PAdelay` of the next step";
                self.diagnostics.warn(
                    &transition.at(),
                    "the time event that this transition waits for is left out",
                    hint,
                );
            }
        }
        for partition in self.targets(graph, "partition") {
            let new = self.add(activity, "group", "ActivityPartition", partition);
            self.refer(new, "node", partition, &["contents"]);
        }
    }

    fn vertex(&mut self, vertex: Element<'d>, parent: Id, exits: &Exits, depth: usize) {
        // References could make a state contain itself, or nest deeper than the text can.
        if self.lifted.contains_key(&vertex) || depth > 100 {
            return;
        }
        let has_choice = id(vertex).and_then(|id| exits.get(id)).is_some_and(|exits| *exits > 1);
        let inner: Vec<Element> = self.targets(vertex, "subvertex").collect();
        let submachine = self.targets(vertex, "submachine").find(|machine| kind(*machine) == "ActivityGraph");
        let metaclass = match (kind(vertex), text(vertex, "kind")) {
            ("Pseudostate", Some("initial")) => "InitialNode",
            ("Pseudostate", Some("fork")) => "ForkNode",
            ("Pseudostate", Some("join")) => "JoinNode",
            ("Pseudostate", Some("final")) | ("FinalState", _) => "ActivityFinalNode",
            ("Pseudostate", _) if has_choice => "DecisionNode",
            ("Pseudostate" | "SynchState" | "StubState", _) => "MergeNode",
            ("ObjectFlowState", _) => "CentralBufferNode",
            _ if !inner.is_empty() => "StructuredActivityNode",
            _ if submachine.is_some() => "CallBehaviorAction",
            _ => "OpaqueAction",
        };
        let node = self.add(parent, "node", metaclass, vertex);
        if let (None, Some(label)) = (text(vertex, "name"), body(vertex, "entry")) {
            self.rewrite.set(node, "name", label);
        }
        submachine.and_then(id).into_iter().for_each(|graph| self.rewrite.set(node, "behavior", graph));
        self.behaviors
            .extend(owned(vertex).filter(|inner| kind(*inner) == "ActivityGraph").map(|graph| (graph, parent)));
        inner.into_iter().for_each(|inner| self.vertex(inner, node, exits, depth + 1));
        // A state leaves by one of its transitions, where an action of UML 2 would take them all.
        if chooses(vertex, exits) {
            let choice = self.helper(parent, "node", "DecisionNode", vertex);
            self.rewrite.set(choice, "xmi:id", &choice_id(vertex));
            let name = text(vertex, "name").or_else(|| body(vertex, "entry")).unwrap_or(kind(vertex));
            self.rewrite.set(choice, "name", &format!("{name} done"));
            let edge = self.helper(parent, "edge", "ControlFlow", vertex);
            self.rewrite.set(edge, "source", id(vertex).unwrap_or_default());
            self.rewrite.set(edge, "target", &choice_id(vertex));
        }
    }

    fn interaction(&mut self, interaction: Element<'d>, new: Id) {
        let mut lifelines: IndexMap<Element, String> = IndexMap::default();
        for message in self.in_order(self.targets(interaction, "message").collect()) {
            let lifted = self.add(new, "message", "Message", message);
            let action = self.targets(message, "action").next();
            let sort = match action.map(|action| (kind(action), text(action, "isAsynchronous"))) {
                Some(("ReturnAction", _)) => "reply",
                Some(("SendAction", _) | (_, Some("true"))) => "asynchCall",
                _ => "synchCall",
            };
            self.rewrite.set(lifted, "messageSort", sort);
            action.into_iter().for_each(|action| self.refer(lifted, "signature", action, &["operation"]));
            for (end, feature) in [("sender", "sendEvent"), ("receiver", "receiveEvent")] {
                let Some(role) = self.targets(message, end).next() else { continue };
                let lifeline = lifelines.entry(role).or_insert_with(|| self.lifeline(role, interaction, new));
                let (occurrence, own) =
                    (self.helper(new, "fragment", "MessageOccurrenceSpecification", message), derived_id(message, end));
                self.rewrite.set(occurrence, "xmi:id", &own);
                self.rewrite.set(occurrence, "covered", lifeline);
                self.rewrite.set(lifted, feature, &own);
            }
        }
    }

    /// Gives the new lifeline's id. A role that is in several interactions keeps its own id in the first.
    fn lifeline(&mut self, role: Element<'d>, interaction: Element<'d>, parent: Id) -> String {
        let own = id(role).unwrap_or_default();
        let own = if self.lifted.contains_key(&role) { derived_id(interaction, own) } else { own.to_owned() };
        let lifeline = self.add(parent, "lifeline", "Lifeline", role);
        self.rewrite.set(lifeline, "xmi:id", &own);
        self.refer(lifeline, "represents", role, &["base"]);
        own
    }

    /// Each message comes after its predecessors and its activator, and otherwise as it is listed.
    fn in_order(&self, messages: IndexSet<Element<'d>>) -> Vec<Element<'d>> {
        let mut graph = DiGraph::<Option<Element>, ()>::new();
        let nodes: Vec<_> = messages.iter().map(|message| graph.add_node(Some(*message))).collect();
        let root = graph.add_node(None);
        for (message, node) in messages.iter().zip(&nodes) {
            graph.add_edge(root, *node, ());
            for earlier in ["activator", "predecessor"].into_iter().flat_map(|feature| self.targets(*message, feature))
            {
                messages
                    .get_index_of(&earlier)
                    .into_iter()
                    .for_each(|earlier| _ = graph.add_edge(*node, nodes[earlier], ()));
            }
        }
        DfsPostOrder::new(&graph, root).iter(&graph).filter_map(|node| graph[node]).collect()
    }
}

fn chooses(vertex: Element, exits: &Exits) -> bool {
    kind(vertex) != "Pseudostate" && id(vertex).and_then(|id| exits.get(id)).is_some_and(|exits| *exits > 1)
}

fn derived_id(element: Element, part: &str) -> String {
    format!("{}/{part}", id(element).unwrap_or_default())
}

fn choice_id(vertex: Element) -> String {
    derived_id(vertex, "choice")
}
