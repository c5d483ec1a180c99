//! The activity of a federate that advances its time conservatively.
//!
//! In each iteration the main thread asks its peers, waits until its listener has all their grants, and processes an
//! event. Each kind of message is a signal of its own, so a request is always answered and an event never is.

use std::sync::Arc;

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::federation::{EVENT_COST, MESSAGE_SIZE, Profile};
use perfcast_metamodels::marte::{Annotation, Stereotype, Tag};
use perfcast_metamodels::uml::{Activity, Edge, Flow, Lane, Loop, Node, NodeKind};
use perfcast_metamodels::{Location, Name};

use super::variables::Variables;
use super::{Given, Options};

const MAIN: &str = "Main thread";
const LISTENER: &str = "Listener thread";

pub struct Federate<'a> {
    pub profile: &'a Profile,
    pub options: &'a Options,
    pub peers: &'a [IndexSet<usize>],
    pub index: usize,
    pub variables: &'a Variables,
    /// Whether the size of a message counts.
    pub has_size: bool,
}

/// Draws nodes in a row.
struct Pen {
    flow: Flow,
    at: Location,
    lane: &'static str,
    last: Option<Name>,
}

impl Pen {
    fn new(at: &Location) -> Pen {
        Pen { flow: Flow::default(), at: at.clone(), lane: MAIN, last: None }
    }

    fn add(&mut self, name: impl ToString, kind: NodeKind, marte: Annotation) -> Name {
        let (name, lanes) = (self.at.of(name.to_string()), vec![self.at.of(self.lane.to_owned())]);
        let marte = (marte != Annotation::default()).then(|| Arc::new(marte));
        self.flow.nodes.insert(name.clone(), Node { lanes, marte, ..Node::new(kind) });
        self.edge_to(&name);
        name
    }

    fn control(&mut self, name: impl ToString, kind: NodeKind) -> Name {
        self.add(name, kind, Annotation::default())
    }

    fn edge_to(&mut self, to: &Name) {
        let edge = self.last.replace(to.clone()).map(|from| Edge::new(from, to.clone()));
        self.flow.edges.extend(edge);
    }
}

impl Federate<'_> {
    pub fn activity(&self) -> Activity {
        let (name, demands) = (self.name(self.index), &self.options.demands);
        let mut pen = Pen::new(&name.at);
        pen.control("Start", NodeKind::Initial);
        pen.add("DS initialization", NodeKind::Action, self.costing(&demands.initialization));
        let fork = (!self.peers[self.index].is_empty()).then(|| pen.control("Start threads", NodeKind::Fork));
        let body = Loop { body: self.iteration(), ..Loop::default() };
        pen.add(
            "Simulation loop",
            NodeKind::Loop(Box::new(body)),
            self.step(None, Some(self.variables.iterations.clone())),
        );
        pen.add("Postprocessing", NodeKind::Action, self.costing(&demands.postprocessing));
        // The listener outlives the main thread, because the other federates may still need its answers.
        pen.control("Done", NodeKind::FlowFinal);
        if let Some(fork) = fork {
            self.listener(&mut pen, &fork);
        }
        let lane = |lane: &str| (name.at.of(lane.to_owned()), Lane { within: None, represents: Some(name.clone()) });
        Activity { lanes: [MAIN, LISTENER].map(lane).into_iter().collect(), flow: pen.flow, ..Activity::default() }
    }

    fn iteration(&self) -> Flow {
        let (name, counts) = (self.name(self.index), &self.profile.federates[self.index]);
        let mut pen = Pen::new(&name.at);
        pen.add("Retrieve next event", NodeKind::Action, self.costing(&self.options.demands.retrieve));
        for peer in self.peers[self.index].iter().map(|peer| self.name(*peer)) {
            pen.add(
                format!("Request time advance from {peer}"),
                self.send(format!("Request of {name} to {peer}")),
                self.message(None),
            );
        }
        if !self.peers[self.index].is_empty() {
            pen.control("From listener thread", self.accept(format!("Advance of {name}")));
        }
        for step in ["Process event", "Schedule next event"] {
            pen.add(step, NodeKind::Action, self.step(Some(self.variables.cpu_time.clone() / Expr::Number(2.0)), None));
        }
        let sent: u64 = counts.sent_to.values().sum();
        for (receiver, count) in counts.sent_to.iter().filter(|(_, count)| **count > 0) {
            let all = self.variables.sends.clone();
            let share =
                if *count == sent { all } else { all * (Expr::Number(*count as f64) / Expr::Number(sent as f64)) };
            pen.add(
                format!("Send event to {receiver}"),
                self.send(format!("Event for {receiver}")),
                self.message(Some(share)),
            );
        }
        pen.flow
    }

    /// One endless loop for each kind of callback.
    fn listener(&self, pen: &mut Pen, fork: &Name) {
        let name = self.name(self.index);
        pen.lane = LISTENER;
        let mut listen =
            |what: &str, signal: String, times: Option<Expr>, answer: Option<(String, String, Annotation)>| {
                pen.last = Some(fork.clone());
                let again = pen.control(format!("Await {what}"), NodeKind::Merge);
                pen.add(format!("Receive {what}"), self.accept(signal), self.step(None, times));
                pen.add(format!("Callback for {what}"), NodeKind::Action, self.costing(&self.options.demands.callback));
                if let Some((action, signal, marte)) = answer {
                    pen.add(action, self.send(signal), marte);
                }
                pen.edge_to(&again);
            };
        let grants =
            Some(self.peers[self.index].len()).filter(|peers| *peers > 1).map(|peers| Expr::Number(peers as f64));
        let to_main = ("To main thread".to_owned(), format!("Advance of {name}"), Annotation::default());
        listen("grants", format!("Grant for {name}"), grants, Some(to_main));
        for asker in
            (0..self.peers.len()).filter(|other| self.peers[*other].contains(&self.index)).map(|other| self.name(other))
        {
            let grant = (format!("Grant to {asker}"), format!("Grant for {asker}"), self.message(None));
            listen(&format!("request of {asker}"), format!("Request of {asker} to {name}"), None, Some(grant));
        }
        if self.profile.federates.values().any(|other| other.sent_to.get(name).is_some_and(|count| *count > 0)) {
            listen("event", format!("Event for {name}"), None, None);
        }
    }

    fn name(&self, index: usize) -> &Name {
        self.profile.federates.get_index(index).expect("the index is of a federate").0
    }

    fn tag(&self, expr: Expr) -> Tag {
        self.name(self.index).at.of(expr.into())
    }

    fn send(&self, signal: String) -> NodeKind {
        NodeKind::Send { signal: Some(self.name(self.index).at.of(signal)), target: None }
    }

    fn accept(&self, signal: String) -> NodeKind {
        NodeKind::Accept { signals: vec![self.name(self.index).at.of(signal)] }
    }

    fn step(&self, demand: Option<Expr>, rep: Option<Expr>) -> Annotation {
        let stereotypes = (demand.is_some() || rep.is_some()).then(|| "PaStep".to_owned().into()).into_iter().collect();
        let host_demand = demand.map(|demand| self.tag(demand)).into_iter().collect();
        Annotation { stereotypes, host_demand, rep: rep.map(|rep| self.tag(rep)), ..Annotation::default() }
    }

    fn costing(&self, events: &Given) -> Annotation {
        self.step(events.as_deref().map(|events| events.clone() * Expr::variable(EVENT_COST)), None)
    }

    fn message(&self, rep: Option<Expr>) -> Annotation {
        let msg_size = self.has_size.then(|| self.tag(Expr::variable(MESSAGE_SIZE))).into_iter().collect();
        Annotation { stereotypes: vec![Stereotype::PaCommStep], msg_size, ..self.step(None, rep) }
    }
}
