//! The `rep` and `prob` of a message or an execution hold for all that it sets off, so they become a loop and a choice around that.

use std::collections::VecDeque;
use std::sync::Arc;

use perfcast_metamodels::Diagnostics;
use perfcast_metamodels::collections::HashSet;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::marte::{Annotation, Tag};
use perfcast_metamodels::uml::{DEEPEST, refuse_nesting};

use super::{Act, Block, Branch, Item, Link};
use crate::assumptions::{Assumption, Assumptions};

pub fn wrap(items: Vec<Item>, depth: usize, assumptions: &mut Assumptions, diagnostics: &mut Diagnostics) -> Vec<Item> {
    let (mut pending, mut wrapped) = (VecDeque::from(items), Vec::new());
    while let Some(mut item) = pending.pop_front() {
        if let Some((block, prob)) = take_block(&mut item) {
            let (name, by) = (item.name.clone(), item.by);
            let holds = match &item.act {
                Act::Message { link: Link::Call(_), in_transit, .. } => in_transit.clone(),
                _ => item.holds.clone(),
            };
            let consequences = take_consequences(&item, &mut pending, assumptions);
            let items = [item].into_iter().chain(consequences).collect();
            let branch = |prefix, prob, items| Branch { name: name.at.of(format!("{prefix} {name}")), prob, items };
            let (prefix, branches) = match block {
                Block::Choice => ("maybe", vec![branch("with", prob, items), branch("without", None, Vec::new())]),
                _ => ("repeat", vec![branch("pass of", None, items)]),
            };
            item = Item::new(name.at.of(format!("{prefix} {name}")), by, Act::Block(block, branches), holds);
        }
        if let Act::Block(_, branches) = &mut item.act {
            if depth == DEEPEST {
                refuse_nesting(&item.name, diagnostics);
                continue;
            }
            branches.iter_mut().for_each(|branch| {
                branch.items = wrap(std::mem::take(&mut branch.items), depth + 1, assumptions, diagnostics)
            });
        }
        wrapped.push(item);
    }
    wrapped
}

/// Takes off an item the tag that makes the outermost block around it.
fn take_block(item: &mut Item) -> Option<(Block, Option<Tag>)> {
    let reaches_further = item.until.is_some()
        || matches!(item.act, Act::Block(..) | Act::Message { link: Link::Call(_) | Link::HandOver { .. }, .. });
    let has_either = |marte: &&mut Arc<Annotation>| marte.prob.is_some() || marte.rep.is_some();
    let marte = Arc::make_mut(item.marte.as_mut().filter(|_| reaches_further).filter(has_either)?);
    let matters = |tag: &Tag| tag.expr != Expr::Number(1.0);
    match marte.prob.take().filter(matters) {
        Some(prob) => Some((Block::Choice, Some(prob))),
        None => Some((Block::Loop(Some(marte.rep.take().filter(matters)?)), None)),
    }
}

fn take_consequences(cause: &Item, after: &mut VecDeque<Item>, assumptions: &mut Assumptions) -> Vec<Item> {
    let reply = |call| {
        after.iter().position(|item| item.with_inner().iter().any(|inner| inner.link() == Some(Link::Reply(call))))
    };
    let count = match (cause.link(), &cause.until) {
        (Some(Link::Call(call)), _) => reply(call).map_or(after.len(), |reply| reply + 1),
        (Some(_), _) if cause.is_hand_over() => return take_handed_over(cause, after, assumptions),
        (Some(_), _) => {
            after.front().filter(|next| matches!(next.act, Act::Work) && next.by == cause.by).into_iter().count()
        }
        (None, Some(last)) => {
            let drawn = after.iter().position(|item| item.name == *last).map_or(0, |last| last + 1);
            if drawn == 0 {
                assumptions.note(Assumption::PartlyRepeated, &cause.name);
            }
            // The calls that an execution makes end within it, whether or not their replies are drawn.
            let calls = after
                .iter()
                .take(drawn)
                .filter_map(|item| if let Some(Link::Call(call)) = item.link() { Some(call) } else { None });
            calls.filter_map(reply).map(|reply| reply + 1).fold(drawn, usize::max)
        }
        (None, None) => 0,
    };
    after.drain(..count).collect()
}

/// Takes what the receiver of an asynchronous message does next, and what that sets off. Other work may be drawn between.
fn take_handed_over(message: &Item, after: &mut VecDeque<Item>, assumptions: &mut Assumptions) -> Vec<Item> {
    let (mut reached, mut busy) = (HashSet::from_iter([message.ends_on()]), HashSet::default());
    let (mut taken, mut passed) = (Vec::new(), Vec::new());
    while !reached.is_empty()
        && let Some(item) = after.pop_front()
    {
        let lines: HashSet<_> = item.with_inner().into_iter().flat_map(Item::lines).collect();
        if reached.contains(&item.by) && lines.is_disjoint(&busy) {
            reached.extend(lines.into_iter().filter(|line| *line != message.by));
            taken.push(item);
            continue;
        }
        if reached.contains(&item.by) {
            assumptions.note(Assumption::PartlyRepeated, &message.name);
        }
        reached.retain(|line| !lines.contains(line));
        busy.extend(lines);
        passed.push(item);
    }
    passed.into_iter().rev().for_each(|item| after.push_front(item));
    taken
}
