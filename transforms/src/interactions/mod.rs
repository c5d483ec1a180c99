//! From a sequence diagram to an activity with a lane for each lifeline.
//!
//! `calls` pairs each call with its reply and says whose tokens are held at each item. `blocks` turns `rep` and `prob`
//! into loops and choices, `awaited` finds what the request waits for, and `layout` draws the flow.

mod awaited;
mod blocks;
mod calls;
mod layout;
mod order;

use std::sync::Arc;

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::marte::{Annotation, Tag};
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::uml::{Behavior, Lane};
use perfcast_metamodels::{Diagnostics, Name, UniqueNames};

use self::calls::Calls;
use self::layout::Pen;
use crate::assumptions::Assumptions;

/// A lifeline, by its position. The one after the last stands for all that is outside the diagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Line(usize);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct CallId(usize);

struct Diagram {
    items: Vec<Item>,
    /// The lifelines that act with nothing drawn above them.
    initiators: IndexSet<Line>,
}

/// A fragment, or a reply or cue that the diagram implies.
#[derive(Clone)]
struct Item {
    name: Name,
    id: Option<String>,
    behavior: Option<Name>,
    until: Option<Name>,
    marte: Option<Arc<Annotation>>,
    /// The lifeline that does it. For a message, the sender.
    by: Line,
    act: Act,
    /// The lifelines whose tokens are held while its work is done, outermost first.
    holds: Vec<Line>,
    awaited: bool,
}

#[derive(Clone)]
enum Act {
    /// A cue only keeps the order in which two things are drawn, and crosses no network.
    Message {
        to: Line,
        link: Link,
        in_transit: Vec<Line>,
        is_cue: bool,
    },
    Work,
    Reference(Vec<Line>),
    Block(Block, Vec<Branch>),
}

#[derive(Clone, Copy, PartialEq)]
enum Link {
    Call(CallId),
    Reply(CallId),
    /// Says whether the receiver is serving a call, for which it keeps its token while it waits.
    HandOver {
        is_serving: bool,
    },
}

#[derive(Clone)]
enum Block {
    Choice,
    Parallel,
    Loop(Option<Tag>),
}

#[derive(Clone)]
struct Branch {
    name: Name,
    prob: Option<Tag>,
    items: Vec<Item>,
}

impl Item {
    fn new(name: Name, by: Line, act: Act, holds: Vec<Line>) -> Item {
        Item { name, id: None, behavior: None, until: None, marte: None, by, act, holds, awaited: true }
    }

    /// The lifeline on which the request is after it.
    fn ends_on(&self) -> Line {
        if let Act::Message { to, .. } = self.act { to } else { self.by }
    }

    fn link(&self) -> Option<Link> {
        if let Act::Message { link, .. } = self.act { Some(link) } else { None }
    }

    fn is_hand_over(&self) -> bool {
        matches!(self.link(), Some(Link::HandOver { .. })) && self.by != self.ends_on()
    }

    /// Itself and the items inside it, at any depth.
    fn with_inner(&self) -> Vec<&Item> {
        let mut all = vec![self];
        let mut next = 0;
        while let Some(&item) = all.get(next) {
            if let Act::Block(_, branches) = &item.act {
                all.extend(branches.iter().flat_map(|branch| &branch.items));
            }
            next += 1;
        }
        all
    }

    fn lines(&self) -> impl Iterator<Item = Line> {
        let covered = if let Act::Reference(covered) = &self.act { &covered[..] } else { &[] };
        [self.by, self.ends_on()].into_iter().chain(covered.iter().copied())
    }
}

/// The lifelines of the awaited ones among these items.
fn awaited_lines(items: &[Item]) -> IndexSet<Line> {
    items.iter().flat_map(Item::with_inner).filter(|item| item.awaited).flat_map(Item::lines).collect()
}

/// Replaces each interaction with an activity of its name. Gives the source, rule and target of each activity made.
pub fn interactions_to_activities(
    behavior: &mut Behavior,
    has_networks: bool,
    assumptions: &mut Assumptions,
    diagnostics: &mut Diagnostics,
) -> Vec<(Name, Rule, String)> {
    let mut activity_names = UniqueNames::default();
    behavior.behaviors().for_each(|(name, _)| _ = activity_names.claim(name));
    let mut made = Vec::new();
    let prepare = |interaction| {
        let (items, initiators) = Calls::pair(interaction, assumptions, diagnostics);
        Diagram { items: blocks::wrap(items, 0, assumptions, diagnostics), initiators }
    };
    let mut diagrams: Vec<Diagram> = behavior.interactions.values().map(prepare).collect();
    awaited::mark(&mut diagrams, behavior, assumptions);
    for ((name, interaction), Diagram { items, .. }) in
        std::mem::take(&mut behavior.interactions).into_iter().zip(diagrams)
    {
        let lane = |(name, represents): (&Name, &Option<Name>)| {
            (name.clone(), Lane { within: None, represents: represents.clone() })
        };
        let lanes = interaction.lifelines.iter().map(lane).collect();
        let mut pen = Pen::new(&name, &lanes, has_networks, &mut activity_names, assumptions);
        let mut activity = pen.activity(items);
        (activity.id, activity.context, activity.marte) = (interaction.id, interaction.context, interaction.marte);
        for (target, activity) in [(name.clone(), activity)].into_iter().chain(pen.into_background()) {
            made.push((name.clone(), Rule::InteractionToActivity, target.to_string()));
            behavior.activities.insert(target, activity);
        }
    }
    made
}
