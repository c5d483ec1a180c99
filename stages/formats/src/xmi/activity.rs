//! Reads activities: their nodes, nested as in the model, and their edges.

use std::sync::Arc;

use perfcast_metamodels::collections::{HashMap, HashSet};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::marte::{Annotation, Statistic, Tag};
use perfcast_metamodels::uml::{Activity, Edge, Flow, Loop, Node, NodeKind};
use perfcast_metamodels::{Name, Named, UniqueNames};

use super::Reader;

use super::index::{Metaclass, flag, is_behavior, is_definition, metaclass, references, specification};
use super::lanes::Lanes;
use super::naming::{guard, label};
use super::tag::Written;
use crate::xml::Element;

/// One of the flows of an activity: its own, or a part of a structured node.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Place<'d> {
    owner: Element<'d>,
    part: Part,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    Setup,
    Test,
    Body,
}

/// An activity's nodes and edges, sorted into its flows.
#[derive(Default)]
struct Layout<'d> {
    places: HashMap<Element<'d>, Place<'d>>,
    members: HashMap<Place<'d>, Vec<Element<'d>>>,
    edges: HashMap<Place<'d>, Vec<Edge>>,
    unplaced_edges: Vec<Element<'d>>,
    names: UniqueNames,
}

fn has_body(element: Element) -> bool {
    matches!(metaclass(element), Metaclass::Structured | Metaclass::Sequence | Metaclass::Loop)
}

fn is_node(element: Element) -> bool {
    match metaclass(element) {
        Metaclass::Pin | Metaclass::ExpansionNode => false,
        Metaclass::Conditional => true,
        _ => has_body(element) || matches!(element.name(), "node" | "ownedNode" | "executableNode"),
    }
}

impl<'d> Reader<'d> {
    pub(super) fn activities(&mut self) -> Named<Activity> {
        self.behaviors
            .clone()
            .into_iter()
            .filter(|(element, _)| metaclass(*element) == Metaclass::Activity)
            .map(|(element, name)| (name, self.activity(element)))
            .collect()
    }

    fn activity(&mut self, activity: Element<'d>) -> Activity {
        let lanes = self.lanes(activity);
        let mut layout = Layout::default();
        self.lay_out(activity, &mut layout);
        self.place_edges(&mut layout);
        let flow = self.flow(Place { owner: activity, part: Part::Body }, &mut layout, &lanes);
        Activity {
            id: activity.prefixed("id").map(str::to_owned),
            context: self
                .names(
                    self.use_cases
                        .of(activity)
                        .or(activity.parent().filter(|owner| metaclass(*owner) != Metaclass::UseCase)),
                    activity,
                )
                .pop(),
            marte: self.annotation(activity).unwrap_or_default(),
            lanes: lanes.lanes,
            flow,
        }
    }

    fn lay_out(&mut self, owner: Element<'d>, layout: &mut Layout<'d>) {
        let listed = |feature, part| self.index.follow(owner, feature).map(move |node| (node, part));
        let parts: HashMap<Element, Part> =
            listed("setupPart", Part::Setup).chain(listed("test", Part::Test)).collect();
        for child in owner.children().filter(is_definition) {
            if metaclass(child) == Metaclass::Edge {
                layout.unplaced_edges.push(child);
            } else if is_node(child) {
                let place = Place { owner, part: parts.get(&child).copied().unwrap_or(Part::Body) };
                layout.places.insert(child, place);
                layout.members.entry(place).or_default().push(child);
                self.nodes.insert(child, child.at().of(layout.names.claim(&label(child))));
                if has_body(child) {
                    self.lay_out(child, layout);
                }
            }
        }
    }

    fn place_edges(&mut self, layout: &mut Layout<'d>) {
        let decision_inputs: HashSet<Element> =
            layout.places.keys().flat_map(|node| self.index.follow(*node, "decisionInputFlow")).collect();
        let mut joined = HashSet::default();
        for element in
            std::mem::take(&mut layout.unplaced_edges).into_iter().filter(|edge| !decision_inputs.contains(edge))
        {
            let Some((from, to)) = self.edge_ends(element, layout) else { continue };
            if references(element, "interrupts").next().is_some() {
                let message =
                    format!("the edge from `{}` interrupts a region, and is taken as an ordinary edge", label(from));
                self.diagnostics.warn(
                    &element.at(),
                    message,
                    "model the interruption as a decision with probabilities",
                );
            }
            let marte = self.step_annotation(element);
            // A control flow and an object flow between the same two actions are one dependency.
            if joined.insert((from, to))
                || marte.is_some()
                || matches!(metaclass(from), Metaclass::Decision | Metaclass::Fork)
            {
                let [from_name, to_name] = [from, to].map(|end| element.at().of(self.nodes[&end].to_string()));
                let edge = Edge { from: from_name, to: to_name, guard: guard(element), marte };
                layout.edges.entry(layout.places[&from]).or_default().push(edge);
            }
        }
    }

    /// Lifts the ends from pins to their actions, and out of structured nodes, until both are in one flow.
    fn edge_ends(&mut self, edge: Element<'d>, layout: &Layout<'d>) -> Option<(Element<'d>, Element<'d>)> {
        let [from, to] = ["source", "target"].map(|feature| {
            let end = self.index.resolve(edge, feature, self.diagnostics).pop();
            let region = |end| {
                ["regionAsInput", "regionAsOutput"].into_iter().find_map(|side| self.index.follow(end, side).next())
            };
            let around = end.into_iter().flat_map(|end| region(end).unwrap_or(end).ancestry());
            let nodes: Vec<Element> = around.filter(|node| layout.places.contains_key(node)).collect();
            if nodes.is_empty() && (end.is_some() || references(edge, feature).next().is_none()) {
                let message = format!("the edge `{}` has no {feature} in its activity, and is left out", label(edge));
                self.diagnostics.warn(&edge.at(), message, "connect it or delete it");
            }
            nodes
        });
        let in_one_flow = |a: &Element<'d>| Some((*a, *to.iter().find(|b| layout.places[a] == layout.places[b])?));
        let (a, b) = from.iter().find_map(in_one_flow)?;
        if (a, b) == (from[0], to[0]) {
            return Some((a, b));
        }
        if a != b {
            let message = format!(
                "the edge from `{}` to `{}` crosses the border of a structured node, and is taken to lead from `{}` to `{}`",
                label(from[0]),
                label(to[0]),
                label(a),
                label(b)
            );
            self.diagnostics.warn(&edge.at(), message, "let it end at the structured node");
        }
        (a != b).then_some((a, b))
    }

    fn flow(&mut self, place: Place<'d>, layout: &mut Layout<'d>, lanes: &Lanes<'d>) -> Flow {
        let mut flow = Flow { nodes: Named::default(), edges: layout.edges.remove(&place).unwrap_or_default() };
        for element in layout.members.remove(&place).unwrap_or_default() {
            let mut marte = self.step_annotation(element);
            let kind = self.node_kind(element, &mut marte, layout, lanes);
            let (id, lanes) = (element.prefixed("id").map(str::to_owned), self.lanes_of(element, lanes));
            flow.nodes.insert(self.nodes[&element].clone(), Node { id, lanes, marte, ..Node::new(kind) });
        }
        if metaclass(place.owner) == Metaclass::Sequence && flow.edges.is_empty() {
            let pairs = flow.nodes.keys().zip(flow.nodes.keys().skip(1));
            flow.edges = pairs.map(|(from, to)| Edge::new(from.clone(), to.clone())).collect();
        }
        flow
    }

    fn node_kind(
        &mut self,
        node: Element<'d>,
        marte: &mut Option<Arc<Annotation>>,
        layout: &mut Layout<'d>,
        lanes: &Lanes<'d>,
    ) -> NodeKind {
        if node.children_named("handler").next().is_some() {
            let message = format!("the exception handlers of `{}` are left out", label(node));
            self.diagnostics.warn(&node.at(), message, "model a failure as a decision with probabilities");
        }
        let mut part = |part| self.flow(Place { owner: node, part }, layout, lanes);
        match metaclass(node) {
            Metaclass::Initial => NodeKind::Initial,
            Metaclass::ActivityFinal => NodeKind::ActivityFinal,
            Metaclass::FlowFinal => NodeKind::FlowFinal,
            Metaclass::Decision => NodeKind::Decision,
            Metaclass::Merge => NodeKind::Merge,
            Metaclass::Fork => NodeKind::Fork,
            Metaclass::Join => NodeKind::Join,
            Metaclass::Object => NodeKind::Object,
            Metaclass::Structured | Metaclass::Sequence => NodeKind::Structured(Box::new(part(Part::Body))),
            Metaclass::Loop => {
                let tested_first = flag(node, "isTestedFirst").unwrap_or(false);
                let parts =
                    Loop { setup: part(Part::Setup), test: part(Part::Test), body: part(Part::Body), tested_first };
                if node.attribute("mode").is_some_and(|mode| mode.value != "iterative") {
                    let message = format!("the passes of `{}` are taken to run one after another", label(node));
                    self.diagnostics.warn(&node.at(), message, "draw a fork for work that runs in parallel");
                }
                NodeKind::Loop(Box::new(parts))
            }
            Metaclass::CallBehavior => {
                let behavior = self.index.resolve(node, "behavior", self.diagnostics).pop();
                self.call(node, behavior, behavior, marte)
            }
            Metaclass::CallOperation => {
                let operation = self.index.resolve(node, "operation", self.diagnostics).pop();
                let method =
                    operation.and_then(|operation| self.index.resolve(operation, "method", self.diagnostics).pop());
                self.call(node, operation, method, marte)
            }
            Metaclass::Send => {
                let signal = self.index.resolve(node, "signal", self.diagnostics).pop();
                let target = node.children_named("target").flat_map(|pin| self.index.follow(pin, "type"));
                NodeKind::Send {
                    signal: signal.and_then(|signal| self.signal(signal, node)),
                    target: self.names(target, node).pop(),
                }
            }
            Metaclass::Accept => self.accept(node),
            Metaclass::Conditional => {
                let message = format!("what is inside the conditional node `{}` is left out", label(node));
                self.diagnostics.warn(&node.at(), message, "draw it with a decision and probabilities");
                NodeKind::Action
            }
            _ => NodeKind::Action,
        }
    }

    fn call(
        &mut self,
        node: Element<'d>,
        called: Option<Element<'d>>,
        body: Option<Element<'d>>,
        marte: &mut Option<Arc<Annotation>>,
    ) -> NodeKind {
        let asynchronous = flag(node, "isSynchronous") == Some(false);
        self.called(node, called, body, marte)
            .map_or(NodeKind::Action, |activity| NodeKind::Call { activity, asynchronous })
    }

    /// Gives the behavior that a step runs. A step without a demand of its own takes that of the operation or the opaque
    /// behavior that it calls.
    pub(super) fn called(
        &mut self,
        step: Element<'d>,
        called: Option<Element<'d>>,
        body: Option<Element<'d>>,
        marte: &mut Option<Arc<Annotation>>,
    ) -> Option<Name> {
        let called = called.filter(|called| !is_behavior(*called));
        if let Some(theirs) = called.and_then(|called| self.annotation(called)) {
            let own = Arc::make_mut(marte.get_or_insert_default());
            if own.demand().is_empty() {
                (own.host_demand, own.exec_time, own.host) =
                    (theirs.host_demand, theirs.exec_time, own.host.take().or(theirs.host));
                own.other.extend(theirs.other);
                own.serv_count.extend(theirs.serv_count);
                // The tags that perfcast does not take over from an operation are named as left out.
                let rest = [
                    ("rep", theirs.rep),
                    ("prob", theirs.prob),
                    ("msgSize", theirs.msg_size.into_iter().next()),
                    ("blockT", theirs.block_t.into_iter().next()),
                ];
                for (name, tag) in rest {
                    own.other.extend(
                        tag.filter(|tag| tag.expr != Expr::Number(1.0))
                            .map(|tag| (tag.at.of(format!("{name} of the operation")), tag.to_string())),
                    );
                }
            }
        }
        Some(step.at().of(self.behaviors.get(&body?)?.to_string()))
    }

    fn accept(&mut self, node: Element<'d>) -> NodeKind {
        let triggers = node.children_named("trigger");
        let events: Vec<Element> =
            triggers.flat_map(|trigger| self.index.resolve(trigger, "event", self.diagnostics)).collect();
        if let [event] = events[..]
            && let Some(time) = self.relative_time(node, event)
        {
            return NodeKind::Wait(Box::new(time));
        }
        let mut signals = Vec::new();
        for event in events {
            match self.index.resolve(event, "signal", self.diagnostics).pop() {
                Some(signal) => signals.extend(self.signal(signal, node)),
                None => {
                    let message = format!("the event `{}` that `{}` waits for is left out", label(event), label(node));
                    self.diagnostics.warn(
                        &node.at(),
                        message,
                        "an action can wait for one signal, or for one relative time",
                    );
                }
            }
        }
        NodeKind::Accept { signals }
    }

    fn relative_time(&mut self, node: Element<'d>, event: Element<'d>) -> Option<Tag> {
        let when = event.children_named("when").next().filter(|_| flag(event, "isRelative") == Some(true))?;
        let expr = when.children_named("expr").next().unwrap_or(when);
        let text = specification(expr)?;
        let mut time: Tag =
            self.parse(node, &Written::new("when", text.trim_start_matches("after "), expr.at()), str::parse)?;
        time.value.statistic = Some(Statistic::Determ);
        Some(time)
    }

    fn signal(&self, signal: Element<'d>, user: Element) -> Option<Name> {
        Some(user.at().of(self.signals.get(&signal)?.to_string()))
    }
}
