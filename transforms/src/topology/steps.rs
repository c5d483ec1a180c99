//! The rules for what one node does: its demand, repetitions, calls and resources.

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::eqn::{Action, Discipline, TokenAction};
use perfcast_metamodels::expr::{Expr, Operator};
use perfcast_metamodels::marte::{Annotation, Input, Source, Stereotype, Tag};
use perfcast_metamodels::platform::Schema;
use perfcast_metamodels::topology::Unbound;
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::uml::{Edge, Flow, Loop, Node, NodeKind};
use perfcast_metamodels::{Name, UniqueNames};
use petgraph::Direction::Incoming;
use petgraph::graph::NodeIndex;

use super::draft::{DraftId, Kind, Onward};
use super::flows::Layout;
use super::lanes::Pools;
use super::workloads::is_timed;
use super::{Builder, Instance, graph, number, value, values};
use crate::assumptions::Assumption;

const STEP_INPUTS: [Input; 10] = {
    use Input::*;
    [Rep, Delay, Interval, HostDemand, ExecTime, BlockT, MsgSize, Prob, Priority, ResUnits]
};
const EDGE_INPUTS: &[Input] = STEP_INPUTS.split_at(3).1;

/// The name under which each action's time is reported: its own, with its activity's where another activity has it too.
pub fn names(schema: &Schema) -> HashMap<*const Node, Name> {
    let activities = schema.behavior.activities.iter();
    let nodes =
        activities.flat_map(|(activity, body)| body.flow.all_nodes().map(move |(name, node)| (activity, name, node)));
    let nodes: Vec<_> = nodes.filter(|(.., node)| is_step(node)).collect();
    let mut uses: HashMap<&str, usize> = HashMap::with_capacity_and_hasher(nodes.len(), Default::default());
    nodes.iter().for_each(|(_, name, _)| *uses.entry(name).or_default() += 1);
    let mut qualified = UniqueNames::default();
    let named = nodes.iter().map(|&(activity, name, node)| {
        let mut claims = std::iter::repeat_with(|| qualified.claim(&format!("{activity}::{name}")));
        let own = if uses[name.as_str()] > 1 { claims.find(|claim| !uses.contains_key(claim.as_str())) } else { None };
        (std::ptr::from_ref(node), name.at.of(own.unwrap_or_else(|| name.to_string())))
    });
    named.collect()
}

/// Most control nodes have nothing to do, and so need no name and no drafts.
fn is_step(node: &Node) -> bool {
    !node.kind.is_control() || node.marte.is_some()
}

/// The drafts of one step's work, in a row.
struct Work<'s, 'n> {
    name: &'n Name,
    marte: &'n Annotation,
    host: Option<&'s Name>,
    head: DraftId,
    tail: DraftId,
    /// Those of them in which time can pass.
    timed: Vec<DraftId>,
}

impl<'s> Builder<'s, '_> {
    pub(super) fn node(&mut self, layout: &Layout<'s, '_>, index: NodeIndex, held: &Pools<'s>, tail: &mut DraftId) {
        let Some(node) = layout.graph.graph[index].node else { return };
        self.visited.insert(node);
        if !is_step(node) {
            return;
        }
        let name = self.step_names[&std::ptr::from_ref(node)].clone();
        let marte = node.annotation();
        self.assumptions.note_unused(&name, marte, &STEP_INPUTS);
        let skipped = self.optional_step(layout, index, &name, tail);

        let host = self.host_at(layout, index);
        let mut work = self.work(&name, marte, host);
        let rep =
            marte.rep.as_ref().filter(|rep| rep.expr != Expr::Number(1.0) && !matches!(node.kind, NodeKind::Loop(_)));
        let is_awaited = layout.instance.triggered && layout.instance.starts.contains(&layout.graph.graph[index].name);
        if matches!(node.kind, NodeKind::Accept { .. }) && !is_awaited {
            if layout.instance.has_many_jobs && self.signals.of(node).is_some() {
                self.assumptions.note(Assumption::AnySignal, &name);
            }
            // The wait for a signal is no part of the step's time, unless it is repeated with it.
            self.accept_to_allocate(&name, node, if rep.is_some() { &mut work.tail } else { tail });
        }
        self.acquire_to_allocate(&mut work);
        self.step_to_service(&mut work, self.counts_own_demand(node));
        if !marte.demand().is_empty() && self.has_timed_contents(node) {
            let assumption =
                if self.counts_own_demand(node) { Assumption::DemandBesideCall } else { Assumption::DemandIsTotal };
            self.assumptions.note(assumption, &name);
        }
        let inner = Instance {
            host: work.host,
            held: [&layout.instance.held[..], held].concat(),
            triggered: false,
            ..layout.instance.clone()
        };
        let is_sent = self.call_message(&name, node, host, &mut work.tail);
        work.timed.extend(is_sent.then_some(work.tail));
        self.contents(&mut work, node, inner);
        let before = work.tail;
        if !is_sent {
            self.node_message(layout, index, &name, &mut work.tail);
        }
        if work.tail != before && !matches!(node.kind, NodeKind::Send { .. }) {
            work.timed.extend([before, work.tail]);
        }
        self.release_to_release(&mut work);

        if let Some(rep) = rep {
            work = self.repetition_to_repeat(work, rep);
        }
        if let Some(delay) = values(marte.delay.as_slice(), Unbound::HostDemand) {
            let mut delayed = self.work(&name, marte, host);
            self.add_timed(
                &mut delayed,
                Rule::StepToDelay,
                format!("before {name}"),
                Kind::plain(Action::Delay(delay)),
            );
            self.drafts.link(delayed.tail, work.head);
            work = Work { head: delayed.head, timed: [delayed.timed, work.timed].concat(), ..work };
        }

        let whole = match &work.timed[..] {
            [_, _, ..] => {
                Some(self.drafts.append(tail, &name, Rule::CallToCall, format!("do {name}"), Kind::Call(work.head)))
            }
            timed => {
                self.drafts.link(*tail, work.head);
                *tail = work.tail;
                timed.first().copied().filter(|id| !matches!(&self.drafts[*id].kind, Kind::Plain(action) if matches!(**action, Action::Tokens { .. })))
            }
        };
        let stereotypes = marte.foreign_stereotypes(&name.at);
        if !stereotypes.is_empty() {
            let marked = whole.unwrap_or_else(|| {
                self.drafts.append(tail, &name, Rule::StereotypeToNode, &name, Kind::plain(Action::Route))
            });
            self.drafts[marked].marks().stereotypes = stereotypes;
        }
        if let Some(whole) = whole {
            self.drafts[whole].marks().step = Some(name.clone());
            self.drafts[whole].marks().priority = marte.priority.as_ref().map(value);
        }
        if let Some(skipped) = skipped {
            self.drafts.link(*tail, skipped);
            *tail = skipped;
        }
    }

    /// With an interval, the first pass stands alone and each later one starts with the wait.
    fn repetition_to_repeat<'n>(&mut self, pass: Work<'s, 'n>, rep: &Tag) -> Work<'s, 'n> {
        let (name, rule) = (pass.name, Rule::RepetitionToRepeat);
        let mut work = self.work(name, pass.marte, pass.host);
        let Some(interval) = values(pass.marte.interval.as_slice(), Unbound::HostDemand) else {
            self.add_timed(&mut work, rule, format!("repeat {name}"), Kind::repeat(pass.head, value(rep)));
            return work;
        };
        if rep.expr.has_draw() {
            let message =
                format!("`{name}` has an interval between a random number of repetitions, which perfcast cannot model");
            self.diagnostics.error(&rep.at, message, "give the mean number");
        }
        let one = || Expr::Number(1.0);
        let count = |expr: Expr| rep.at.of(Unbound::Value(expr.into()));
        let first = count(Expr::binary(Operator::Min, rep.expr.clone(), one()));
        self.add_timed(&mut work, rule, format!("first {name}"), Kind::repeat(pass.head, first));
        let wait = self.drafts.add(
            name,
            Rule::StepToDelay,
            format!("interval of {name}"),
            Kind::plain(Action::Delay(interval)),
        );
        self.drafts.link(wait, pass.head);
        let later = count(Expr::binary(Operator::Max, rep.expr.clone() - one(), Expr::Number(0.0)));
        self.add_timed(&mut work, rule, format!("repeat {name}"), Kind::repeat(wait, later));
        work
    }

    /// The work that annotations put on an edge is done where the edge starts.
    pub(super) fn edge_work(&mut self, layout: &Layout<'s, '_>, source: NodeIndex, edge: &'s Edge, tail: &mut DraftId) {
        let Some(marte) = &edge.marte else { return };
        let name = edge.label();
        self.assumptions.note_unused(&name, marte, EDGE_INPUTS);
        let host = marte
            .host
            .as_ref()
            .and_then(|host| self.host_of(host))
            .or_else(|| self.host_around(layout, source, Incoming));
        let mut work = self.work(&name, marte, host);
        self.acquire_to_allocate(&mut work);
        self.step_to_service(&mut work, true);
        self.release_to_release(&mut work);
        work.timed.iter().for_each(|id| self.drafts[*id].marks().priority = marte.priority.as_ref().map(value));
        self.drafts.link(*tail, work.head);
        *tail = work.tail;
    }

    pub(super) fn host_at(&mut self, layout: &Layout<'s, '_>, index: NodeIndex) -> Option<&'s Name> {
        let stated = layout.graph.graph[index].node.and_then(|node| self.stated_host(layout.instance.activity, node));
        stated.or(layout.instance.host)
    }

    fn work<'n>(&mut self, name: &'n Name, marte: &'n Annotation, host: Option<&'s Name>) -> Work<'s, 'n> {
        let head = self.drafts.glue(name);
        Work { name, marte, host, head, tail: head, timed: Vec::new() }
    }

    fn add_timed(&mut self, work: &mut Work, rule: Rule, label: impl ToString, kind: Kind<'s>) -> DraftId {
        let id = self.drafts.append(&mut work.tail, work.name, rule, label, kind);
        work.timed.push(id);
        id
    }

    /// A `prob` on a step that starts no branch is the chance that the step runs at all. Gives the way round it.
    fn optional_step(
        &mut self,
        layout: &Layout<'s, '_>,
        index: NodeIndex,
        name: &Name,
        tail: &mut DraftId,
    ) -> Option<DraftId> {
        let graph = &layout.graph;
        let marte = graph.graph[index].node?.annotation();
        let prob = marte.prob.as_ref().filter(|prob| prob.expr != Expr::Number(1.0))?;
        if let Some(branch) = graph.edges(index, Incoming).into_iter().find(|edge| graph.chooses(graph.ends(*edge).0)) {
            if graph.probability(branch) != Some(prob) {
                self.assumptions.note(Assumption::TagLeftOut("prob".into()), &prob.at.of(name.to_string()));
            }
            return None;
        }
        // In SPT a probability only chooses among a step's successors.
        if marte.is(Stereotype::Spt) {
            self.assumptions.note(Assumption::TagLeftOut("PAprob".into()), &prob.at.of(name.to_string()));
            return None;
        }
        let router =
            self.drafts.append(tail, name, Rule::DecisionToRouter, format!("maybe {name}"), Kind::plain(Action::Route));
        let [taken, passed, after] = [(); 3].map(|()| self.drafts.glue(name));
        self.drafts[router].next = Onward::Choice(vec![(taken, value(prob)), (passed, prob.at.of(Unbound::Rest))]);
        self.drafts.link(passed, after);
        *tail = taken;
        Some(after)
    }

    fn has_timed_contents(&self, node: &'s Node) -> bool {
        match &node.kind {
            NodeKind::Call { activity, .. } => is_timed(self.schema, &self.schema.behavior.activities[activity].flow),
            kind => kind.flows().into_iter().any(|flow| is_timed(self.schema, flow)),
        }
    }

    /// In MARTE the demand of a step with inner steps is their total. On a call it is mostly the cost of calling.
    fn counts_own_demand(&self, node: &'s Node) -> bool {
        let demand = node.annotation().demand();
        let is_overhead =
            matches!(node.kind, NodeKind::Call { .. }) && demand.iter().any(|tag| tag.source != Some(Source::Calc));
        demand.is_empty() || is_overhead || !self.has_timed_contents(node)
    }

    fn step_to_service(&mut self, work: &mut Work<'s, '_>, with_demand: bool) {
        if let Some(wait) = values(&work.marte.block_t, Unbound::HostDemand) {
            self.add_timed(work, Rule::StepToDelay, format!("block {}", work.name), Kind::plain(Action::Delay(wait)));
        }
        let Some(demand) = values(work.marte.demand(), Unbound::HostDemand).filter(|_| with_demand) else { return };
        let (rule, action) = match work.host.filter(|host| self.schema.hosts[*host].discipline != Discipline::Delay) {
            Some(host) => (Rule::StepToService, Action::Serve { station: self.host_to_station(host), demand }),
            None => {
                if !work.marte.is(Stereotype::Spt) {
                    self.assumptions.note(Assumption::NoContention, work.name);
                }
                (Rule::StepToDelay, Action::Delay(demand))
            }
        };
        self.add_timed(work, rule, work.name, Kind::plain(action));
    }

    fn tokens(&mut self, work: &Work, action: TokenAction, pool: &Name) -> Kind<'s> {
        Kind::plain(Action::Tokens {
            action,
            pool: self.pool_to_pool(pool).clone(),
            count: work.marte.res_units.as_ref().map(value),
        })
    }

    fn acquire_to_allocate(&mut self, work: &mut Work<'s, '_>) {
        if let Some(pool) = &work.marte.acq_res {
            let kind = self.tokens(work, TokenAction::Allocate, pool);
            self.add_timed(work, Rule::AcquireToAllocate, format!("acquire {pool}"), kind);
        }
    }

    fn release_to_release(&mut self, work: &mut Work<'s, '_>) {
        if let Some(pool) = &work.marte.rel_res {
            let kind = self.tokens(work, TokenAction::Release, pool);
            self.drafts.append(&mut work.tail, work.name, Rule::ReleaseToRelease, format!("release {pool}"), kind);
        }
    }

    /// What a node of its kind does besides its demand. `inner` is the context for the flows that it runs.
    fn contents(&mut self, work: &mut Work<'s, '_>, node: &'s Node, inner: Instance<'s>) {
        match &node.kind {
            NodeKind::Call { activity, asynchronous } => {
                let held = if *asynchronous { Pools::new() } else { inner.held };
                let callee =
                    Instance { has_many_jobs: inner.has_many_jobs, ..self.instance(activity, inner.host, held) };
                let call = self.call_to_call(work.name, callee);
                if *asynchronous {
                    self.drafts.append(
                        &mut work.tail,
                        work.name,
                        Rule::CallToCall,
                        format!("start {activity}"),
                        Kind::Spawn(call),
                    );
                } else {
                    self.drafts.link(work.tail, call);
                    work.tail = call;
                    work.timed.push(call);
                }
            }
            NodeKind::Wait(time) => {
                let wait = Action::Delay(time.at.of(Unbound::HostDemand(vec![time.value.clone()])));
                self.add_timed(work, Rule::StepToDelay, work.name, Kind::plain(wait));
            }
            NodeKind::Structured(flow) => self.nested_to_call(work, flow, &inner),
            NodeKind::Loop(parts) => self.loop_to_repeat(work, parts, &inner),
            _ => {}
        }
    }

    /// A node that runs an activity and reports its time as a scenario.
    pub(super) fn call_to_call(&mut self, source: &Name, callee: Instance<'s>) -> DraftId {
        let (scenario, entry) = (callee.name, self.entry(callee));
        let call = self.drafts.add(source, Rule::CallToCall, format!("call {scenario}"), Kind::Call(entry));
        self.drafts[call].marks().scenario = Some(scenario.clone());
        call
    }

    fn nested_to_call(&mut self, work: &mut Work<'s, '_>, flow: &'s Flow, outer: &Instance<'s>) {
        if !flow.nodes.is_empty() {
            let starts = graph::starts(flow, &mut self.assumptions);
            let entry = self.entry(Instance { flow, starts, ..outer.clone() });
            self.add_timed(work, Rule::CallToCall, format!("in {}", work.name), Kind::Call(entry));
        }
    }

    fn loop_to_repeat(&mut self, work: &mut Work<'s, '_>, parts: &'s Loop, outer: &Instance<'s>) {
        self.nested_to_call(work, &parts.setup, outer);
        if parts.tested_first {
            self.nested_to_call(work, &parts.test, outer);
        }
        let mut pass = self.work(work.name, work.marte, work.host);
        self.nested_to_call(&mut pass, &parts.body, outer);
        self.nested_to_call(&mut pass, &parts.test, outer);
        // A pass that is one call needs no frame around the call's own.
        let body = match pass.timed[..] {
            [only] => {
                if let Kind::Call(entry) = self.drafts[only].kind {
                    entry
                } else {
                    only
                }
            }
            _ => pass.head,
        };
        let times =
            work.marte.rep.as_ref().map(|rep| rep.at.of(Unbound::Iterations(rep.value.clone()))).unwrap_or_else(|| {
                self.assumptions.note(Assumption::LoopRunsOnce, work.name);
                number(work.name, 1.0)
            });
        self.add_timed(work, Rule::RepetitionToRepeat, work.name, Kind::repeat(body, times));
    }
}

/// The component that each step belongs to, by the step's name: what its lane represents, or else its activity.
pub fn step_components(schema: &Schema) -> HashMap<String, &Name> {
    let names = names(schema);
    let mut components = HashMap::default();
    for (name, activity) in &schema.behavior.activities {
        let outermost = activity.context.as_ref().unwrap_or(name);
        let mut pending = vec![(&activity.flow, outermost)];
        while let Some((flow, outer)) = pending.pop() {
            for node in flow.nodes.values() {
                let component = activity.represented(node).next().unwrap_or(outer);
                components.extend(names.get(&std::ptr::from_ref(node)).map(|name| (name.to_string(), component)));
                pending.extend(node.kind.flows().into_iter().map(|inner| (inner, component)));
            }
            let of_source = |edge: &'_ Edge| activity.represented(&flow.nodes[&edge.from]).next().unwrap_or(outer);
            components.extend(flow.edges.iter().map(|edge| (edge.label().value, of_source(edge))));
        }
    }
    components
}
