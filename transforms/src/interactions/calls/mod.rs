//! Pairs each synchronous call with its reply, and adds the replies and causes that a diagram leaves unsaid.

mod combined;

use perfcast_metamodels::collections::{HashMap, HashSet, IndexSet};
use perfcast_metamodels::uml::{DEEPEST, Fragment, FragmentKind, Interaction, MessageSort, Operator, refuse_nesting};
use perfcast_metamodels::{Diagnostics, Name, Named};

use super::{Act, CallId, Item, Line, Link};
use crate::assumptions::{Assumption, Assumptions};

const MOST_OPEN_CALLS: usize = 1000;

type Drawn<'m> = (&'m Name, &'m Fragment);

struct Call {
    name: Name,
    caller: Line,
    callee: Line,
    /// The call that the caller is serving.
    parent: Option<CallId>,
    holds: Vec<Line>,
    is_cue: bool,
}

/// Where a request stands at one height of the diagram.
#[derive(Clone, Default)]
struct State {
    open: Vec<CallId>,
    reached: HashSet<Line>,
    active: Option<Line>,
}

pub struct Calls<'m, 'a> {
    interaction: &'m Interaction,
    calls: Vec<Call>,
    state: State,

    initiators: IndexSet<Line>,
    /// How many replies between each two lifelines are drawn further down.
    replies: HashMap<(Line, Line), usize>,
    depth: usize,
    assumptions: &'a mut Assumptions,
    diagnostics: &'a mut Diagnostics,
}

/// The fragments that bear on time, with those of operands that only run in order put in their place.
fn in_order<'m>(fragments: &'m Named<Fragment>, all: &mut Vec<Drawn<'m>>, assumptions: &mut Assumptions) {
    for (name, fragment) in fragments {
        let marte = fragment.annotation();
        match fragment.kind {
            FragmentKind::Execution(_) if fragment.marte.is_none() && fragment.behavior.is_none() => {}
            FragmentKind::Combined { operator: Operator::Neg, .. } => assumptions.note(Assumption::NeverHappens, name),
            FragmentKind::Combined {
                operator: operator @ (Operator::Seq | Operator::Strict | Operator::Critical),
                ..
            } => {
                let differs = |inner: &Fragment| match inner.kind {
                    FragmentKind::Message { sort, .. } => {
                        sort == MessageSort::Asynchronous && operator == Operator::Strict
                    }
                    FragmentKind::Combined { operator, .. } => operator == Operator::Break,
                    _ => false,
                };
                if fragment.operands().flat_map(|(_, operand)| operand.fragments.values()).any(differs) {
                    assumptions.note(Assumption::OnlyInOrder, name);
                }
                if operator == Operator::Critical {
                    assumptions.note(Assumption::NoExclusion, name);
                }
                assumptions.note_unused(name, marte, &[]);
                for (name, operand) in fragment.operands() {
                    assumptions.note_unused(name, operand.annotation(), &[]);
                    in_order(&operand.fragments, all, assumptions);
                }
            }
            _ => all.push((name, fragment)),
        }
    }
}

impl<'m, 'a> Calls<'m, 'a> {
    pub fn pair(
        interaction: &'m Interaction,
        assumptions: &'a mut Assumptions,
        diagnostics: &'a mut Diagnostics,
    ) -> (Vec<Item>, IndexSet<Line>) {
        let (calls, state, initiators, replies) = Default::default();
        let mut this = Calls { interaction, calls, state, initiators, replies, depth: 0, assumptions, diagnostics };
        for (_, fragment, _) in interaction.all_fragments() {
            if let Some((from, to, MessageSort::Reply)) = this.message(fragment) {
                *this.replies.entry((from, to)).or_default() += 1;
            }
        }
        let drawn = this.in_order(&interaction.fragments);
        let mut items = this.row(&drawn);
        this.close_from(0, &mut items);
        (items, this.initiators)
    }

    fn in_order(&mut self, fragments: &'m Named<Fragment>) -> Vec<Drawn<'m>> {
        let mut all = Vec::new();
        in_order(fragments, &mut all, self.assumptions);
        all
    }

    fn outside(&self) -> Line {
        Line(self.interaction.lifelines.len())
    }

    fn line(&self, lifeline: Option<&Name>) -> Line {
        lifeline.and_then(|name| self.interaction.lifelines.get_index_of(name)).map_or(self.outside(), Line)
    }

    fn message(&self, fragment: &Fragment) -> Option<(Line, Line, MessageSort)> {
        let FragmentKind::Message { from, to, sort } = &fragment.kind else { return None };
        Some((self.line(from.as_ref()), self.line(to.as_ref()), *sort))
    }

    /// The items of one operand.
    fn row(&mut self, drawn: &[Drawn<'m>]) -> Vec<Item> {
        let mut items = Vec::new();
        let mut last_replies = HashMap::default();
        for (position, (_, fragment)) in drawn.iter().enumerate() {
            if let Some((from, to, MessageSort::Reply)) = self.message(fragment) {
                last_replies.insert((from, to), position);
            }
        }
        let mut done_early = None;
        for (position, &(name, fragment)) in drawn.iter().enumerate() {
            if self.state.open.len() > MOST_OPEN_CALLS {
                let message = format!("the calls that are open at `{name}` are past the limit of {MOST_OPEN_CALLS}");
                self.diagnostics.error(&name.at, message, "draw their replies");
                break;
            }
            match (&fragment.kind, self.message(fragment)) {
                (_, Some((from, to, MessageSort::Reply))) => self.reply((name, fragment), from, to, &mut items),
                (_, Some((from, to, sort))) => {
                    let is_answered = last_replies.get(&(to, from)).is_some_and(|reply| *reply > position);
                    let waits = sort == MessageSort::Synchronous && to != self.outside() && (from != to || is_answered);
                    // Some tools start the caller's execution just below its call.
                    if let Some(&next) = drawn.get(position + 1).filter(|_| waits && is_answered && from != to)
                        && matches!(&next.1.kind, FragmentKind::Execution(on) if self.line(Some(on)) == from)
                    {
                        self.work(next, from, Act::Work, &mut items);
                        done_early = Some(position + 1);
                    }
                    self.send((name, fragment), from, to, waits, &mut items);
                }
                (FragmentKind::Execution(on), _) if done_early != Some(position) => {
                    self.work((name, fragment), self.line(Some(on)), Act::Work, &mut items);
                }
                (FragmentKind::Reference(covered), _) => {
                    let covered: Vec<Line> = covered.iter().map(|lifeline| self.line(Some(lifeline))).collect();
                    self.work((name, fragment), self.referrer(&covered), Act::Reference(covered.clone()), &mut items);
                    self.state.reached.extend(covered);
                }
                (FragmentKind::Combined { .. }, _) if self.depth == DEEPEST => refuse_nesting(name, self.diagnostics),
                (FragmentKind::Combined { operator, .. }, _) => {
                    self.combined((name, fragment), *operator, &drawn[position + 1..], &mut items);
                    if *operator == Operator::Break {
                        break;
                    }
                }
                _ => {}
            }
        }
        items
    }

    /// Closes the open calls from one position on.
    fn close_from(&mut self, position: usize, items: &mut Vec<Item>) {
        while let Some(&call) = self.state.open.last().filter(|_| self.state.open.len() > position) {
            self.close(call, items);
        }
    }

    /// The lifeline on which a reference starts.
    fn referrer(&self, covered: &[Line]) -> Line {
        let active = self.state.active.filter(|active| covered.is_empty() || covered.contains(active));
        let reached = covered.iter().copied().find(|line| self.state.reached.contains(line));
        active.or(reached).or(covered.first().copied()).unwrap_or(self.outside())
    }

    fn latest(&self, wanted: impl Fn(&Call) -> bool) -> Option<CallId> {
        self.state.open.iter().copied().rfind(|call| wanted(&self.calls[call.0]))
    }

    fn serving(&self, line: Line) -> Option<CallId> {
        self.latest(|call| call.callee == line)
    }

    fn holding(&self, line: Line) -> Vec<Line> {
        let mut holds = self.serving(line).map_or_else(Vec::new, |call| self.calls[call.0].holds.clone());
        holds.retain(|held| *held != line);
        holds.extend((line != self.outside()).then_some(line));
        holds
    }

    /// Makes ready for a lifeline to act: its own call has returned, and something has reached it.
    fn turn_of(&mut self, line: Line, name: &Name, items: &mut Vec<Item>) {
        let serving = self.serving(line);
        if let Some(call) = self.latest(|call| call.caller == line && call.parent == serving) {
            self.close(call, items);
        }
        let is_first = self.state.reached.insert(line) || (line == self.outside() && serving.is_none());
        match self.state.active.filter(|active| *active != line) {
            Some(active) if is_first => {
                self.assumptions.note(Assumption::FollowsDrawing, name);
                let holds = self.serving(active).map_or_else(Vec::new, |_| self.holding(active));
                let cue = self.open(name.at.of(format!("cue for {name}")), active, line, holds, true);
                items.push(cue);
            }
            None if is_first && self.state.active.is_none() => _ = self.initiators.insert(line),
            _ => {}
        }
        self.state.active = Some(line);
    }

    fn open(&mut self, name: Name, caller: Line, callee: Line, holds: Vec<Line>, is_cue: bool) -> Item {
        let (id, parent) = (CallId(self.calls.len()), self.serving(caller));
        self.calls.push(Call { name: name.clone(), caller, callee, parent, holds: holds.clone(), is_cue });
        self.state.open.push(id);
        let act = Act::Message { to: callee, link: Link::Call(id), in_transit: holds, is_cue };
        Item::new(name, caller, act, self.holding(callee))
    }

    /// Adds the replies to a call and to those made on its behalf.
    fn close(&mut self, call: CallId, items: &mut Vec<Item>) {
        let mut closing = IndexSet::from_iter([call]);
        for &later in self.state.open.iter().skip_while(|open| **open != call) {
            if self.calls[later.0].parent.is_some_and(|parent| closing.contains(&parent)) {
                closing.insert(later);
            }
        }
        for id in closing.into_iter().rev() {
            self.state.open.retain(|open| *open != id);
            let Call { name, caller, callee, holds, is_cue, .. } = &self.calls[id.0];
            let act = Act::Message { to: *caller, link: Link::Reply(id), in_transit: holds.clone(), is_cue: *is_cue };
            items.push(Item::new(name.at.of(format!("reply to {name}")), *callee, act, holds.clone()));
            self.state.active = Some(*caller);
        }
    }

    fn send(&mut self, drawn: Drawn, from: Line, to: Line, waits: bool, items: &mut Vec<Item>) {
        self.turn_of(from, drawn.0, items);
        let name = drawn.0.clone();
        let item = if waits {
            self.open(name, from, to, self.holding(from), false)
        } else {
            let link = Link::HandOver { is_serving: self.serving(to).is_some() };
            Item::new(name, from, Act::Message { to, link, in_transit: Vec::new(), is_cue: false }, self.holding(to))
        };
        items.push(as_drawn(item, drawn));
        if to != self.outside() {
            self.state.reached.insert(to);
            self.state.active = Some(to);
        }
    }

    fn reply(&mut self, drawn: Drawn, from: Line, to: Line, items: &mut Vec<Item>) {
        self.replies.entry((from, to)).and_modify(|left| *left -= 1);
        let to_caller = |call: &Call| call.caller == to && !call.is_cue;
        let exact = self.latest(|call| to_caller(call) && call.callee == from);
        let Some(call) = exact.or_else(|| self.latest(to_caller)) else {
            return self.send(drawn, from, to, false, items);
        };
        if exact.is_none() {
            self.assumptions.note(Assumption::ReplyFromAnother, drawn.0);
        }
        self.close(call, items);
        let reply = items.pop().map(|implied| as_drawn(implied, drawn));
        items.extend(reply);
    }

    fn work(&mut self, drawn: Drawn, on: Line, act: Act, items: &mut Vec<Item>) {
        self.turn_of(on, drawn.0, items);
        items.push(as_drawn(Item::new(drawn.0.clone(), on, act, self.holding(on)), drawn));
    }
}

fn as_drawn(item: Item, (name, fragment): Drawn) -> Item {
    let Fragment { id, behavior, until, marte, .. } = fragment;
    let (id, behavior, until, marte) = (id.clone(), behavior.clone(), until.clone(), marte.clone());
    Item { name: name.clone(), id, behavior, until, marte, ..item }
}
