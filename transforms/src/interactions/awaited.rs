//! Finds the items that a request waits for: those that lead to the last thing that its initiator does.

use std::collections::{HashMap, HashSet, VecDeque};

use indexmap::IndexSet;
use perfcast_metamodels::reach;

use super::{Act, Block, Branch, Item, Line};
use crate::assumptions::{Assumption, Assumptions};

/// What is known of all that is drawn below one height.
#[derive(Clone, Default)]
struct Below {
    /// The lifelines whose work so far the request will wait for.
    needed: HashSet<Line>,
    /// Those that act again.
    acting: HashSet<Line>,
}

/// If nothing ever comes back to an initiator, the request lasts until everything has ended.
pub fn mark(items: &mut [Item], initiators: &IndexSet<Line>, assumptions: &mut Assumptions) {
    let all: Vec<&Item> = items.iter().flat_map(Item::with_inner).collect();
    let comes_back = |item: &&Item| item.by != item.ends_on() && initiators.contains(&item.ends_on());
    let needed = match all.iter().any(comes_back) {
        true => initiators.iter().copied().collect(),
        false => all.iter().flat_map(|item| item.lines()).collect(),
    };
    upwards(items, &mut Below { needed, ..Below::default() }, assumptions);
}

fn upwards(items: &mut [Item], below: &mut Below, assumptions: &mut Assumptions) {
    for item in items.iter_mut().rev() {
        if matches!(item.act, Act::Block(Block::Loop(_), _)) {
            next_pass(item, below);
        }
        item.awaited = match &mut item.act {
            Act::Block(_, branches) => {
                let after = below.clone();
                for branch in branches.iter_mut() {
                    let mut inside = after.clone();
                    upwards(&mut branch.items, &mut inside, assumptions);
                    if leaves_work_running(&branch.items, &after.acting) {
                        assumptions.note(Assumption::FragmentWaits, &item.name);
                    }
                    below.needed.extend(inside.needed);
                    below.acting.extend(inside.acting);
                }
                below.needed.contains(&item.by)
                    || branches.iter().flat_map(|branch| &branch.items).any(|inner| inner.awaited)
            }
            Act::Message { to, .. } => below.needed.contains(to),
            _ => item.lines().any(|line| below.needed.contains(&line)),
        };
        if item.awaited {
            below.needed.extend(item.lines());
        }
        below.acting.insert(item.by);
    }
}

/// Below the body of a loop stands the body again.
fn next_pass(item: &Item, below: &mut Below) {
    let body = item.with_inner();
    let messages: IndexSet<(Line, Line)> = body.iter().map(|inner| (inner.by, inner.ends_on())).collect();
    let senders = |line: Line| messages.iter().filter(move |(_, to)| *to == line).map(|(from, _)| *from);
    below.needed = reach(below.needed.iter().copied(), senders).into_iter().collect();
    below.acting.extend(body.iter().map(|inner| inner.by));
}

/// Whether the sender of an asynchronous message could go on past the operand's end while the receiver still works.
fn leaves_work_running(items: &[Item], acting_later: &HashSet<Line>) -> bool {
    let Some(sender) = items.first().map(|first| first.by).filter(|line| acting_later.contains(line)) else {
        return false;
    };
    let since_answer = items.iter().rev().take_while(|item| item.by == sender || item.ends_on() != sender);
    since_answer.into_iter().any(|item| item.awaited && item.is_hand_over() && item.by == sender)
}

/// Gathers the items that nothing waits for into blocks of one branch, each where its first item stood.
pub fn grouped(items: Vec<Item>) -> VecDeque<Item> {
    let (mut row, mut groups): (Vec<Result<Item, usize>>, Vec<Vec<Item>>) = Default::default();
    let mut group_of: HashMap<Line, usize> = HashMap::new();
    for item in items {
        if item.awaited {
            item.lines().for_each(|line| _ = group_of.remove(&line));
            row.push(Ok(item));
            continue;
        }
        let joined = group_of.get(&item.by).copied();
        let group = joined.unwrap_or_else(|| {
            row.push(Err(groups.len()));
            groups.push(Vec::new());
            groups.len() - 1
        });
        // Each asynchronous message from a lifeline that the request waits for starts a group of its own.
        let stays_out = |line: &Line| *line == item.by && joined.is_none() && item.is_hand_over();
        group_of.extend(item.lines().filter(|line| !stays_out(line)).map(|line| (line, group)));
        groups[group].push(item);
    }
    let mut start = |group: usize| {
        let items = std::mem::take(&mut groups[group]);
        let (name, by) = (items[0].name.clone(), items[0].by);
        let act = Act::Block(Block::Parallel, vec![Branch { name: name.clone(), prob: None, items }]);
        Item { awaited: false, ..Item::new(name, by, act, Vec::new()) }
    };
    row.into_iter().map(|item| item.unwrap_or_else(&mut start)).collect()
}

pub fn await_all(items: &mut [Item]) {
    for item in items {
        item.awaited = true;
        if let Act::Block(_, branches) = &mut item.act {
            branches.iter_mut().for_each(|branch| await_all(&mut branch.items));
        }
    }
}
