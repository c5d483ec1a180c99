//! A message's `rep` and `prob` hold for all that the message sets off, so they become a loop and a choice around that.

use std::collections::{HashSet, VecDeque};

use perfcast_metamodels::Diagnostics;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::marte::Tag;
use perfcast_metamodels::uml::{DEEPEST, refuse_nesting};

use super::{Act, Block, Branch, Item, Link};

pub fn wrap(items: Vec<Item>, depth: usize, diagnostics: &mut Diagnostics) -> Vec<Item> {
    let (mut pending, mut wrapped) = (VecDeque::from(items), Vec::new());
    while let Some(mut item) = pending.pop_front() {
        if let Some((block, prob)) = take_block(&mut item) {
            let (name, by) = (item.name.clone(), item.by);
            let holds = match &item.act {
                Act::Message { link: Link::Call(_), in_transit, .. } => in_transit.clone(),
                _ => item.holds.clone(),
            };
            let consequences = extent(&item, &pending);
            let items = [item].into_iter().chain(pending.drain(..consequences)).collect();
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
            branches
                .iter_mut()
                .for_each(|branch| branch.items = wrap(std::mem::take(&mut branch.items), depth + 1, diagnostics));
        }
        wrapped.push(item);
    }
    wrapped
}

/// Takes off an item the tag that makes the outermost block around it.
fn take_block(item: &mut Item) -> Option<(Block, Option<Tag>)> {
    let reaches_further =
        matches!(item.act, Act::Block(..) | Act::Message { link: Link::Call(_) | Link::HandOver { .. }, .. });
    let marte = item.marte.as_mut().filter(|_| reaches_further)?;
    let matters = |tag: &Tag| tag.expr != Expr::Number(1.0);
    match marte.prob.take().filter(matters) {
        Some(prob) => Some((Block::Choice, Some(prob))),
        None => Some((Block::Loop(Some(marte.rep.take().filter(matters)?)), None)),
    }
}

/// How many of the items after a message are its consequences.
fn extent(message: &Item, after: &VecDeque<Item>) -> usize {
    match message.link() {
        Some(Link::Call(call)) => {
            let answers = |item: &Item| item.with_inner().iter().any(|inner| inner.link() == Some(Link::Reply(call)));
            after.iter().position(answers).map_or(after.len(), |reply| reply + 1)
        }
        Some(_) if !message.is_hand_over() => {
            after.front().filter(|next| matches!(next.act, Act::Work) && next.by == message.by).into_iter().count()
        }
        Some(_) => {
            let mut reached = HashSet::from([message.ends_on()]);
            let follows = |item: &&Item| {
                let follows = reached.contains(&item.by);
                reached.extend(item.with_inner().into_iter().flat_map(Item::lines).filter(|line| *line != message.by));
                follows
            };
            after.iter().take_while(follows).count()
        }
        None => 0,
    }
}
