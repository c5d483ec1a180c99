//! Draws the items of a sequence diagram as a flow.

use std::collections::VecDeque;
use std::sync::Arc;

use perfcast_metamodels::collections::HashSet;
use perfcast_metamodels::marte::{Annotation, Stereotype};
use perfcast_metamodels::uml::{Activity, DEEPEST, Edge, Flow, Lane, Loop, Node, NodeKind};
use perfcast_metamodels::{Name, Named, UniqueNames};

use super::awaited::{await_all, grouped};
use super::order::{Order, Span};
use super::{Act, Block, Branch, Item, Line, Link, awaited_lines};
use crate::assumptions::{Assumption, Assumptions};

pub struct Pen<'a> {
    interaction: &'a Name,
    lanes: &'a Named<Lane>,
    has_networks: bool,
    /// The flow that is being drawn, and how many more levels of nesting it may take.
    flow: Flow,
    room: usize,
    node_names: UniqueNames,
    activity_names: &'a mut UniqueNames,
    /// The activities for work that the request does not wait for.
    background: Vec<(Name, Activity)>,
    assumptions: &'a mut Assumptions,
}

fn depth(items: &[Item]) -> usize {
    let of = |item: &Item| match &item.act {
        Act::Block(_, branches) => 1 + branches.iter().map(|branch| depth(&branch.items)).max().unwrap_or(0),
        _ => 0,
    };
    items.iter().map(of).max().unwrap_or(0)
}

/// How many items after a call belong to it, up to its reply, if nothing else goes on meanwhile.
fn plain_call(call: &Item, after: &VecDeque<Item>, order: &Order) -> Option<usize> {
    let Act::Message { to, link: Link::Call(id), is_cue: false, .. } = call.act else { return None };
    let mut inside = HashSet::from_iter([to]);
    for (position, item) in after.iter().enumerate().filter(|(_, item)| item.awaited) {
        if item.link() == Some(Link::Reply(id)) {
            return inside.iter().all(|line| order.precedes(*line, call.by)).then_some(position + 1);
        }
        let inner = item.with_inner();
        let escapes = |inner: &&Item| inner.awaited && (inner.is_hand_over() || inner.link() == Some(Link::Reply(id)));
        if !inside.contains(&item.by) || inner.iter().any(escapes) {
            return None;
        }
        inside.extend(inner.into_iter().flat_map(Item::lines));
    }
    None
}

impl<'a> Pen<'a> {
    pub fn new(
        interaction: &'a Name,
        lanes: &'a Named<Lane>,
        has_networks: bool,
        activity_names: &'a mut UniqueNames,
        assumptions: &'a mut Assumptions,
    ) -> Pen<'a> {
        let (flow, node_names, background) = Default::default();
        Pen { interaction, lanes, has_networks, flow, room: 0, node_names, activity_names, background, assumptions }
    }

    pub fn into_background(self) -> Vec<(Name, Activity)> {
        self.background
    }

    pub fn activity(&mut self, items: Vec<Item>) -> Activity {
        let room = std::mem::replace(&mut self.room, DEEPEST.saturating_sub(depth(&items)));
        let flow = self.flow(self.interaction, grouped(items));
        self.room = room;
        Activity { lanes: self.lanes.clone(), flow, ..Activity::default() }
    }

    fn flow(&mut self, owner: &Name, items: VecDeque<Item>) -> Flow {
        let outer = std::mem::take(&mut self.flow);
        let start = self.control(owner, "start of", NodeKind::Initial);
        self.row(start, items);
        self.flow.nodes.shrink_to_fit();
        self.flow.edges.shrink_to_fit();
        std::mem::replace(&mut self.flow, outer)
    }

    fn add(&mut self, name: &Name, node: Node) -> Name {
        let name = name.at.of(self.node_names.claim(name));
        self.flow.nodes.insert(name.clone(), node);
        name
    }

    fn control(&mut self, owner: &Name, prefix: &str, kind: NodeKind) -> Name {
        self.add(&owner.at.of(format!("{prefix} {owner}")), Node::new(kind))
    }

    fn link(&mut self, from: &Name, to: &Name) {
        self.flow.edges.push(Edge::new(from.clone(), to.clone()));
    }

    fn lanes_of(&self, lines: impl IntoIterator<Item = Line>) -> Vec<Name> {
        let mut lanes: Vec<Name> =
            lines.into_iter().filter_map(|line| Some(self.lanes.get_index(line.0)?.0.clone())).collect();
        lanes.shrink_to_fit();
        lanes
    }

    /// Draws some items after `entry`, and gives the node at which all of them have ended.
    fn row(&mut self, entry: Name, mut items: VecDeque<Item>) -> Name {
        let mut order = Order::new(entry.clone());
        let mut last_awaited = None;
        while let Some(mut item) = items.pop_front() {
            let mut lines: Vec<Line> = awaited_lines(std::slice::from_ref(&item)).into_iter().collect();
            let span = if !item.awaited {
                let still_acts = items.iter().any(|later| later.awaited && later.lines().any(|line| line == item.by));
                lines = vec![last_awaited.filter(|_| !still_acts).unwrap_or(item.by)];
                let Some(start) = self.background(item) else { continue };
                Span::of(start)
            } else if let Some(length) = plain_call(&item, &items, &order).filter(|_| self.room > 0) {
                last_awaited = Some(item.by);
                let (name, id) = (item.name.clone(), item.id.take());
                item.name.value = format!("work of {name}");
                let inside: Vec<Item> = [item].into_iter().chain(items.drain(..length)).collect();
                lines = awaited_lines(&inside).into_iter().collect();
                Span::of(self.call_to_structured(&name, id, inside))
            } else {
                last_awaited = Some(item.ends_on());
                if item.link().is_some() && item.by != item.ends_on() {
                    self.message(item, &mut order);
                    continue;
                }
                if matches!(item.act, Act::Block(..) | Act::Reference(_))
                    && lines.iter().any(|line| !order.precedes(*line, item.by))
                {
                    self.assumptions.note(Assumption::FragmentStartsLate, &item.name);
                }
                self.item(item)
            };
            let after = order.latest(&lines);
            order.add(span, &lines, after);
        }
        self.connect(&entry, order)
    }

    /// Puts a fork after each step that several wait for, and a join before each that waits for several.
    fn connect(&mut self, entry: &Name, order: Order) -> Name {
        let mut heads = Vec::new();
        for step in &order.steps {
            let join = (step.inputs > 1).then(|| self.control(&step.span.head, "join before", NodeKind::Join));
            join.iter().for_each(|join| self.link(join, &step.span.head));
            heads.push(join.unwrap_or(step.span.head.clone()));
        }
        let mut ends = Vec::new();
        for step in order.steps {
            let mut tail = step.span.tail;
            if step.onward.len() > 1 {
                let fork = self.control(&tail, "fork after", NodeKind::Fork);
                self.link(&tail, &fork);
                tail = fork;
            }
            for (later, by_way_of) in &step.onward {
                by_way_of.iter().for_each(|between| self.link(&tail, between));
                self.link(by_way_of.as_ref().unwrap_or(&tail), &heads[*later]);
            }
            ends.extend(step.onward.is_empty().then_some(tail));
        }
        if ends.len() == 1 {
            return ends.remove(0);
        }
        let join = self.control(entry, "join after", NodeKind::Join);
        ends.iter().for_each(|end| self.link(end, &join));
        join
    }

    /// A call with all that it sets off is one step, whose time is what the caller waits. Its first item is the call.
    fn call_to_structured(&mut self, name: &Name, id: Option<String>, mut inside: Vec<Item>) -> Name {
        let mut callers = Vec::new();
        if let Act::Message { link, in_transit, .. } = &mut inside[0].act {
            (*link, callers) = (Link::HandOver { is_serving: false }, self.lanes_of(in_transit.iter().copied()));
        }
        let name = self.add(name, Node::new(NodeKind::Action));
        self.room -= 1;
        let flow = self.flow(&name, inside.into());
        self.room += 1;
        self.flow.nodes[&name] = Node { id, callers, ..Node::new(NodeKind::Structured(Box::new(flow))) };
        name
    }

    fn message(&mut self, mut item: Item, order: &mut Order) {
        let (from, to, link) = (item.by, item.ends_on(), item.link());
        let mut after = vec![(from, self.transfer(&mut item))];
        match link {
            // It waits with its token and its callers', so it stays a branch of its own.
            Some(Link::HandOver { is_serving: true }) => after.push((to, None)),
            _ if order.precedes(to, from) => {}
            Some(Link::Reply(_)) => after.push((to, None)),
            _ => after.push((to, Some(self.control(&item.name, "idle before", NodeKind::Action)))),
        }
        let span = self.item(item);
        order.add(span, &[to], after);
    }

    /// Moves what a message says about its transfer to a node of its own.
    fn transfer(&mut self, item: &mut Item) -> Option<Name> {
        let Act::Message { to, in_transit, is_cue: false, .. } = &item.act else { return None };
        let marte = item.marte.as_mut().filter(|marte| marte.is_message()).map(Arc::make_mut).map(|marte| {
            marte
                .stereotypes
                .retain(|stereotype| ![Stereotype::GaCommStep, Stereotype::PaCommStep].contains(stereotype));
            let (stereotypes, msg_size) = (vec![Stereotype::GaCommStep], std::mem::take(&mut marte.msg_size));
            Arc::new(Annotation { stereotypes, msg_size, ..Annotation::default() })
        });
        let [from, to] =
            [item.by, *to].map(|line| self.lanes.get_index(line.0).and_then(|(_, lane)| lane.represents.clone()));
        let name = item.name.at.of(format!("transfer of {}", item.name.trim_start_matches("work of ")));
        let node = Node {
            callers: self.lanes_of(in_transit.iter().copied()),
            marte,
            ..Node::new(NodeKind::Transfer { from, to })
        };
        (self.has_networks || node.marte.is_some()).then(|| self.add(&name, node))
    }

    fn item(&mut self, item: Item) -> Span {
        let on = Some(item.ends_on()).filter(|_| !matches!(item.act, Act::Reference(_)));
        let Item { name, id, behavior, marte, act, holds, .. } = item;
        let Act::Block(block, branches) = act else {
            let call = |activity| NodeKind::Call { activity, asynchronous: false };
            let callers = self.lanes_of(holds.into_iter().filter(|line| Some(*line) != on));
            let node =
                Node { kind: behavior.map_or(NodeKind::Action, call), id, lanes: self.lanes_of(on), callers, marte };
            return Span::of(self.add(&name, node));
        };
        let (split, merge) = match block {
            Block::Choice => (NodeKind::Decision, NodeKind::Merge),
            Block::Parallel => (NodeKind::Fork, NodeKind::Join),
            Block::Loop(rep) => {
                let items: Vec<Item> = branches.into_iter().flat_map(|branch| branch.items).collect();
                let callers = self.held_throughout(holds, &items);
                let body = self.flow(&name, grouped(items));
                let marte = Some(Arc::new(Annotation { rep, ..Annotation::default() }));
                let kind = NodeKind::Loop(Box::new(Loop { body, ..Loop::default() }));
                return Span::of(self.add(&name, Node { id, callers, marte, ..Node::new(kind) }));
            }
        };
        let span = Span { head: self.add(&name, Node::new(split)), tail: self.control(&name, "end of", merge) };
        if branches.is_empty() {
            self.link(&span.head, &span.tail);
        }
        for Branch { name, prob, items } in branches {
            let entry = self.add(&name, Node::new(NodeKind::Merge));
            let marte = prob.map(|prob| Arc::new(Annotation { prob: Some(prob), ..Annotation::default() }));
            self.flow.edges.push(Edge { marte, ..Edge::new(span.head.clone(), entry.clone()) });
            let exit = self.row(entry, grouped(items));
            self.link(&exit, &span.tail);
        }
        span
    }

    fn held_throughout(&self, mut holds: Vec<Line>, items: &[Item]) -> Vec<Name> {
        for item in items.iter().flat_map(Item::with_inner).filter(|item| item.awaited) {
            holds.retain(|line| item.holds.contains(line));
        }
        self.lanes_of(holds)
    }

    /// Gives the node that starts a group of items, unless none of them could take time.
    fn background(&mut self, group: Item) -> Option<Name> {
        let Act::Block(_, mut branches) = group.act else { return None };
        let mut items = branches.pop()?.items;
        let is_timed = |item: &Item| {
            item.behavior.is_some()
                || item.marte.as_ref().is_some_and(|marte| marte.inputs().next().is_some() || marte.rel_res.is_some())
        };
        if !items.iter().flat_map(Item::with_inner).any(is_timed) {
            return None;
        }
        self.assumptions.note(Assumption::NotAwaited, &group.name);
        await_all(&mut items);
        let name = group.name.at.of(self.activity_names.claim(&format!("{} from {}", self.interaction, group.name)));
        let activity = self.activity(items);
        self.background.push((name.clone(), activity));
        Some(self.control(&group.name, "set off", NodeKind::Call { activity: name, asynchronous: true }))
    }
}
