//! Combined fragments. Each operand starts where the request stands, and their ends are brought together again.

use perfcast_metamodels::Name;
use std::sync::Arc;

use perfcast_metamodels::marte::{Input, Tag};
use perfcast_metamodels::uml::{FragmentKind, MessageSort, Operand, Operator};

use super::{Calls, Drawn, State, in_order};
use crate::assumptions::{Assumption, Assumptions};
use crate::interactions::{Act, Block, Branch, CallId, Item, Line};

impl<'m> Calls<'m, '_> {
    /// The lifeline that acts first in some fragments, unless they start with a reply.
    fn first_actor(&self, (_, fragment): Drawn) -> Option<Line> {
        match &fragment.kind {
            FragmentKind::Message { sort: MessageSort::Reply, .. } => None,
            FragmentKind::Message { from, .. } => Some(self.line(from.as_ref())),
            FragmentKind::Execution(on) => Some(self.line(Some(on))),
            FragmentKind::Reference(covered) => {
                Some(self.referrer(&covered.iter().map(|lifeline| self.line(Some(lifeline))).collect::<Vec<_>>()))
            }
            FragmentKind::Combined { .. } => {
                let firsts = fragment.operands().filter_map(|(_, operand)| {
                    let mut drawn = Vec::new();
                    in_order(&operand.fragments, &mut drawn, &mut Assumptions::default());
                    Some(self.first_actor(*drawn.first()?))
                });
                firsts.reduce(|one, other| one.filter(|_| one == other)).flatten()
            }
        }
    }

    /// `rest` is what is drawn below it in its operand, which a `break` skips.
    pub(super) fn combined(&mut self, drawn: Drawn<'m>, operator: Operator, rest: &[Drawn<'m>], items: &mut Vec<Item>) {
        let (name, fragment) = drawn;
        let actor = self.first_actor(drawn).filter(|_| operator != Operator::Break);
        actor.into_iter().for_each(|line| self.turn_of(line, name, items));
        let by = self.state.active.unwrap_or(self.outside());
        let holds = self.holding(by);
        let mut marte = fragment.annotation().clone();
        self.assumptions.note_unused(name, &marte, &[Input::Prob, Input::Rep]);
        let block = match operator {
            Operator::Par => Block::Parallel,
            Operator::Loop => Block::Loop(
                marte
                    .rep
                    .take()
                    .or_else(|| fragment.operands().find_map(|(_, operand)| operand.annotation().rep.clone())),
            ),
            _ => Block::Choice,
        };
        let is_optional =
            matches!(block, Block::Choice) && (operator != Operator::Alt || fragment.operands().nth(1).is_none());

        let before = self.state.clone();
        let mut ends: Vec<(Branch, State)> = Vec::new();
        self.depth += 1;
        for (name, operand) in fragment.operands() {
            let branch = self.branch(name, operand, operator, marte.prob.take_if(|_| is_optional));
            ends.push((branch, std::mem::replace(&mut self.state, before.clone())));
        }
        if is_optional {
            if operator == Operator::Break && self.depth > 1 {
                self.assumptions.note(Assumption::BreakEndsOperand, name);
            }
            let items = self.row(if operator == Operator::Break { rest } else { &[] });
            ends.push((Branch { name: name.at.of(format!("without {name}")), prob: None, items }, self.state.clone()));
        }
        self.depth -= 1;
        let branches = self.merge(&block, before, ends, rest.first().copied().filter(|_| operator != Operator::Break));
        let item = Item::new(name.clone(), by, Act::Block(block, branches), holds);
        items.push(Item { id: fragment.id.clone(), marte: Some(marte.into()), ..item });
    }

    fn branch(&mut self, name: &Name, operand: &'m Operand, operator: Operator, stated: Option<Tag>) -> Branch {
        let (marte, drawn) = (operand.annotation(), self.in_order(&operand.fragments));
        let mut items = self.row(&drawn);
        let (prob, used): (_, &[Input]) = match operator {
            Operator::Loop => (None, &[Input::Rep]),
            Operator::Par => (None, &[]),
            _ => {
                // As in an activity, the probability may stand on the branch's first step, or be repeated there.
                let first = items.iter_mut().find(|item| drawn.first().is_some_and(|(name, _)| item.name == **name));
                let of_first = first
                    .filter(|item| !matches!(item.act, Act::Block(..)))
                    .and_then(|item| item.marte.as_mut())
                    .map(Arc::make_mut);
                let stated = stated.or(marte.prob.clone());
                let is_same = |own: &mut Tag| stated.as_ref().is_none_or(|stated| is_same_share(stated, own));
                (stated.clone().or(of_first.and_then(|marte| marte.prob.take_if(is_same))), &[Input::Prob])
            }
        };
        self.assumptions.note_unused(name, marte, used);
        Branch { name: name.clone(), prob, items }
    }

    /// Ends the calls that the operands leave open, and sets the state below the fragment. `next` is drawn there.
    fn merge(
        &mut self,
        block: &Block,
        before: State,
        mut ends: Vec<(Branch, State)>,
        next: Option<Drawn>,
    ) -> Vec<Branch> {
        let is_choice = matches!(block, Block::Choice);
        let carried = if is_choice { self.carried(&before, &ends, next) } else { 0 };
        // A call that only some operands answer stays open if a reply is still to come, and otherwise ends in them all.
        let stays = |call: &CallId| {
            let (open_in, own) = (ends.iter().filter(|(_, end)| end.open.contains(call)).count(), &self.calls[call.0]);
            open_in == ends.len()
                || (is_choice
                    && open_in > 0
                    && self.replies.get(&(own.callee, own.caller)).is_some_and(|left| *left > 0))
        };
        let mut open: Vec<CallId> = before.open.iter().copied().filter(stays).collect();
        for (branch, end) in &mut ends {
            self.state = std::mem::take(end);
            let outer = self.state.open.iter().filter(|call| before.open.contains(call)).count();
            self.close_from(outer + carried, &mut branch.items);
            while let Some(call) = self.state.open[..outer.min(self.state.open.len())]
                .iter()
                .copied()
                .rfind(|call| is_choice && !open.contains(call))
            {
                self.close(call, &mut branch.items);
            }
            *end = std::mem::take(&mut self.state);
        }
        self.state = before;
        open.extend(ends.iter().take(1).flat_map(|(_, end)| &end.open).filter(|call| !self.state.open.contains(call)));
        let is_reached = |line: &&Line| !is_choice || ends.iter().all(|(_, end)| end.reached.contains(line));
        self.state.reached.extend(ends.iter().flat_map(|(_, end)| &end.reached).filter(is_reached));
        let of_ends = ends.iter().filter(|(_, end)| end.open == open).find_map(|(_, end)| end.active);
        self.state.active =
            if open == self.state.open { self.state.active.or(of_ends) } else { of_ends.or(self.state.active) };
        self.state.open = open;
        ends.into_iter().map(|(branch, _)| branch).collect()
    }

    /// How many calls every alternative opens alike and leaves to go on below the fragment.
    fn carried(&self, before: &State, ends: &[(Branch, State)], next: Option<Drawn>) -> usize {
        let opened = |end: &State| -> Vec<(Line, Line)> {
            let own = end.open.iter().filter(|call| !before.open.contains(call));
            own.map(|call| (self.calls[call.0].caller, self.calls[call.0].callee)).collect()
        };
        let common = |one: Vec<(Line, Line)>, other: Vec<(Line, Line)>| {
            one.into_iter().zip(other).take_while(|(a, b)| a == b).map(|(a, _)| a).collect()
        };
        let alike = ends.iter().map(|(_, end)| opened(end)).reduce(common).unwrap_or_default();
        let actor =
            next.and_then(|next| self.message(next.1).map(|(from, ..)| from).or_else(|| self.first_actor(next)));
        alike.iter().rposition(|(_, callee)| Some(*callee) == actor).map_or(0, |position| position + 1)
    }
}

fn is_same_share(one: &Tag, other: &Tag) -> bool {
    let share = |tag: &Tag| tag.expr.evaluate(&Default::default()).ok()?.variate.as_constant();
    one.expr == other.expr || share(one).zip(share(other)).is_some_and(|(one, other)| (one - other).abs() < 1e-9)
}
