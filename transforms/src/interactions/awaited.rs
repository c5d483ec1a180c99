//! Finds the items that a request waits for: those that lead to the last thing that its initiator does.

use std::collections::VecDeque;

use perfcast_metamodels::collections::{HashMap, HashSet, IndexSet};
use perfcast_metamodels::uml::{Behavior, NodeKind};
use perfcast_metamodels::{Name, reach};

use super::{Act, Block, Branch, Diagram, Item, Line};
use crate::assumptions::{Assumption, Assumptions};

/// What is known of all that is drawn below one height.
#[derive(Clone, Default)]
struct Below {
    /// The lifelines whose work so far the request will wait for.
    needed: HashSet<Line>,
    /// Those that act again.
    acting: HashSet<Line>,
}

/// What those who refer to a diagram wait for in it.
#[derive(Clone, Default)]
struct Expected {
    /// Whoever starts it waits for everything, unless something comes back to an initiator.
    everything: bool,
    lines: HashSet<Line>,
}

/// Marks each diagram, and again whenever a reference to it turns out to wait for more.
pub fn mark(diagrams: &mut [Diagram], behavior: &Behavior, assumptions: &mut Assumptions) {
    let interactions = &behavior.interactions;
    let items = || diagrams.iter().flat_map(|diagram| &diagram.items).flat_map(Item::with_inner);
    let (references, others): (Vec<&Item>, _) = items().partition(|item| matches!(item.act, Act::Reference(_)));
    let nodes = behavior.activities.values().flat_map(|activity| activity.flow.all_nodes());
    let called = nodes
        .filter_map(|(_, node)| if let NodeKind::Call { activity, .. } = &node.kind { Some(activity) } else { None });
    let driven =
        behavior.workloads.values().flat_map(|workload| &workload.scenarios).map(|scenario| &scenario.activity);
    let started: HashSet<&Name> = called.chain(driven).chain(others.iter().flat_map(|item| &item.behavior)).collect();
    let referred: HashSet<&Name> = references.iter().flat_map(|item| &item.behavior).collect();
    let expect =
        |name| Expected { everything: started.contains(name) || !referred.contains(name), lines: HashSet::default() };
    let mut expected: Vec<Expected> = interactions.keys().map(expect).collect();

    let mut pending: IndexSet<usize> = (0..diagrams.len()).collect();
    while let Some(position) = pending.pop() {
        let (everything, references) =
            mark_one(&mut diagrams[position], &expected[position], &mut Assumptions::default());
        for (referred, needed) in references {
            let Some((target, _, interaction)) = interactions.get_full(&referred) else { continue };
            let own: Vec<_> =
                needed.iter().filter_map(|line| interactions[position].lifelines.get_index(line.0)).collect();
            let is_needed = |(name, class): (&Name, &Option<Name>)| {
                own.iter().any(|(own, own_class)| *own == name || (class.is_some() && *own_class == class))
            };
            let lines = interaction
                .lifelines
                .iter()
                .enumerate()
                .filter(|(_, lifeline)| is_needed(*lifeline))
                .map(|(line, _)| Line(line));
            let before = (expected[target].everything, expected[target].lines.len());
            expected[target].everything |= everything;
            expected[target].lines.extend(lines);
            pending.extend((before != (expected[target].everything, expected[target].lines.len())).then_some(target));
        }
    }
    diagrams.iter_mut().zip(&expected).for_each(|(diagram, expected)| _ = mark_one(diagram, expected, assumptions));
}

/// Gives whether everything is waited for, and what is needed below each reference.
fn mark_one(
    diagram: &mut Diagram,
    expected: &Expected,
    assumptions: &mut Assumptions,
) -> (bool, Vec<(Name, HashSet<Line>)>) {
    let all: Vec<&Item> = diagram.items.iter().flat_map(Item::with_inner).collect();
    let comes_back = |item: &&Item| item.by != item.ends_on() && diagram.initiators.contains(&item.ends_on());
    let everything = expected.everything && !all.iter().any(comes_back);
    let needed = match everything {
        true => all.iter().flat_map(|item| item.lines()).collect(),
        false => diagram.initiators.iter().chain(&expected.lines).copied().collect(),
    };
    let mut references = Vec::new();
    upwards(&mut diagram.items, &mut Below { needed, ..Below::default() }, &mut references, assumptions);
    (everything, references)
}

fn upwards(
    items: &mut [Item],
    below: &mut Below,
    references: &mut Vec<(Name, HashSet<Line>)>,
    assumptions: &mut Assumptions,
) {
    for item in items.iter_mut().rev() {
        if let (Act::Reference(_), Some(referred)) = (&item.act, &item.behavior) {
            references.push((referred.clone(), below.needed.clone()));
        }
        if matches!(item.act, Act::Block(Block::Loop(_), _)) {
            next_pass(item, below);
        }
        item.awaited = match &mut item.act {
            Act::Block(_, branches) => {
                let after = below.clone();
                for branch in branches.iter_mut() {
                    let mut inside = after.clone();
                    upwards(&mut branch.items, &mut inside, references, assumptions);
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
    let mut group_of: HashMap<Line, usize> = HashMap::default();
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
