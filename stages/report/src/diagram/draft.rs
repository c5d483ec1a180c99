//! A diagram of any size, and how it is cut down to one that can be read.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::VecDeque;

use perfcast_metamodels::collections::{IndexMap, IndexSet};

use super::{About, Course, Diagram, Edge, Line, Node, Shape, View};
use crate::numbers::count;

pub const MOST_BOXES: usize = 80;
const MOST_ARROWS: usize = 130;
/// Collapsed boxes have arrows in all directions, so fewer fit.
const MOST_GROUPS: usize = 24;
const MOST_GROUP_ARROWS: usize = 48;
/// Of a diagram without groups.
const FIRST_BOXES: usize = 40;
const MOST_MEMBERS: usize = 25;
/// With more, the diagram is too wide, so each box names its lane.
const MOST_LANES: usize = 5;
/// More hosts of one network go below each other, since a row of them is wider than a page.
const MOST_ABREAST: usize = 5;
const LONGEST_LINE: usize = 400;
const MOST_LINES: usize = 40;

/// A diagram that is drafted only if it is selected.
pub struct Plan<'m> {
    pub view: View,
    pub title: String,
    draft: Box<dyn FnOnce() -> Draft<'m> + 'm>,
}

pub struct Draft<'m> {
    pub course: Course,
    /// What a group is, such as `lane`.
    pub grouped_by: &'static str,
    pub has_lanes: bool,
    /// What has been left out of it.
    pub note: Option<String>,
    items: Vec<Item<'m>>,
    edges: Vec<Edge>,
    groups: IndexSet<&'m str>,
}

struct Item<'m> {
    name: Cow<'m, str>,
    shape: Shape,
    group: Option<usize>,
    about: Box<dyn Fn() -> About + 'm>,
}

/// The group that a box stands for, and its items.
type Bundle = (Option<usize>, Vec<usize>);

impl<'m> Plan<'m> {
    pub fn new(view: View, title: impl Into<String>, draft: impl FnOnce() -> Draft<'m> + 'm) -> Plan<'m> {
        Plan { view, title: title.into(), draft: Box::new(draft) }
    }

    pub fn carry_out(self) -> Diagram {
        let mut draft = (self.draft)();
        if self.view == View::Deployment && draft.most_arrows_from_one() > MOST_ABREAST {
            draft.course = Course::Across;
        }
        let fits = draft.items.len() <= MOST_BOXES && draft.edges.len() <= MOST_ARROWS;
        if fits { draft.whole(self.title) } else { draft.collapsed(self.title) }
    }
}

impl<'m> Draft<'m> {
    pub fn new(course: Course, grouped_by: &'static str) -> Draft<'m> {
        Draft {
            course,
            grouped_by,
            has_lanes: false,
            note: None,
            items: vec![],
            edges: vec![],
            groups: IndexSet::default(),
        }
    }

    /// The position that the next box gets.
    pub fn next(&self) -> usize {
        self.items.len()
    }

    pub fn add(
        &mut self,
        name: impl Into<Cow<'m, str>>,
        shape: Shape,
        group: Option<&'m str>,
        about: impl Fn() -> About + 'm,
    ) -> usize {
        let group = group.map(|group| self.groups.insert_full(group).0);
        self.items.push(Item { name: name.into(), shape, group, about: Box::new(about) });
        self.items.len() - 1
    }

    pub fn connect(&mut self, from: usize, to: usize, line: Line, label: impl Into<String>) {
        self.edges.push(Edge { from, to, line, label: label.into() });
    }

    fn most_arrows_from_one(&self) -> usize {
        let mut arrows = vec![0; self.items.len()];
        self.edges.iter().for_each(|edge| arrows[edge.from] += 1);
        arrows.into_iter().max().unwrap_or(0)
    }

    fn node(&self, item: usize) -> Node {
        let Item { name, shape, about, .. } = &self.items[item];
        let mut about = about();
        // A table of values would otherwise make up most of the file.
        for lines in [&mut about.caption, &mut about.more] {
            if lines.len() > MOST_LINES {
                let rest = lines.drain(MOST_LINES..).count();
                lines.push(format!("and {rest} more"));
            }
            for line in lines {
                if let Some((end, _)) = line.char_indices().nth(LONGEST_LINE) {
                    line.replace_range(end.., "…");
                }
            }
        }
        Node { name: name.to_string(), shape: *shape, lane: None, about, members: Vec::new() }
    }

    fn whole(self, title: String) -> Diagram {
        let mut nodes: Vec<Node> = (0..self.items.len()).map(|item| self.node(item)).collect();
        let mut lanes = Vec::new();
        if self.has_lanes && (2..=MOST_LANES).contains(&self.groups.len()) {
            lanes = self.groups.iter().map(|&name| name.to_owned()).collect();
            // A step outside all lanes is not put into one, since that would say where it runs.
            for ((node, item), near) in nodes.iter_mut().zip(&self.items).zip(self.nearest_groups()) {
                let is_control = matches!(item.shape, Shape::Choice | Shape::Bar | Shape::Start | Shape::End);
                node.lane = if is_control { near } else { item.group };
            }
        } else if self.has_lanes {
            for (node, item) in nodes.iter_mut().zip(&self.items) {
                node.about.caption.extend(item.group.map(|group| format!("in {}", self.groups[group])));
            }
        }
        Diagram { title, note: self.note, nodes, edges: self.edges, lanes, course: self.course }
    }

    /// Each item's group or, if it has none, that of the nearest item before it, or else after it.
    fn nearest_groups(&self) -> Vec<Option<usize>> {
        let mut groups: Vec<Option<usize>> = self.items.iter().map(|item| item.group).collect();
        for is_forward in [true, false] {
            let ends = |edge: &Edge| if is_forward { (edge.from, edge.to) } else { (edge.to, edge.from) };
            let mut pairs: Vec<_> = self.edges.iter().map(ends).filter(|(_, to)| groups[*to].is_none()).collect();
            pairs.sort_unstable();
            let mut pending: VecDeque<usize> =
                (0..pairs.len()).filter(|pair| groups[pairs[*pair].0].is_some()).collect();
            while let Some((from, to)) = pending.pop_front().map(|pair| pairs[pair]) {
                if groups[to].is_none() {
                    groups[to] = groups[from];
                    let [first, end] = [to, to + 1].map(|item| pairs.partition_point(|pair| pair.0 < item));
                    pending.extend(first..end);
                }
            }
        }
        groups
    }

    /// The boxes, and the items that fit in none.
    fn boxes(&self, is_grouped: bool) -> (Vec<Bundle>, Vec<usize>) {
        if !is_grouped {
            let shown = self.items.len().min(FIRST_BOXES);
            return ((0..shown).map(|item| (None, vec![item])).collect(), (shown..self.items.len()).collect());
        }
        let mut boxes: Vec<_> = (0..self.groups.len()).map(|group| (Some(group), Vec::new())).collect();
        let mut rest = Vec::new();
        for (item, group) in self.nearest_groups().into_iter().enumerate() {
            group.map_or(&mut rest, |group| &mut boxes[group].1).push(item);
        }
        boxes.sort_by_key(|(_, items)| Reverse(items.len()));
        rest.extend(boxes.drain(MOST_GROUPS.min(boxes.len())..).flat_map(|(_, items)| items));
        boxes.sort_by_key(|(group, _)| *group);
        (boxes, rest)
    }

    fn merged(&self, name: &str, items: &[usize]) -> Node {
        let members: Vec<Node> = items.iter().take(MOST_MEMBERS).map(|item| self.node(*item)).collect();
        let mut about = About::caption([count(items.len(), "element")]);
        about.more.extend((items.len() > members.len()).then(|| format!("These are the first {MOST_MEMBERS}.")));
        Node { name: name.to_owned(), shape: Shape::Collapsed, lane: None, about, members }
    }

    fn collapsed(self, title: String) -> Diagram {
        // Groups of about one item each would only hide what the items are.
        let is_grouped = self.groups.len() >= 2 && self.groups.len() * 3 <= self.items.len() * 2;
        let (boxes, rest) = self.boxes(is_grouped);
        let mut homes = vec![boxes.len(); self.items.len()];
        let mut nodes = Vec::new();
        for (home, (group, items)) in boxes.iter().enumerate() {
            items.iter().for_each(|item| homes[*item] = home);
            nodes.push(match (group, &items[..]) {
                (_, [item]) if group.is_none_or(|group| self.groups[group] == self.items[*item].name) => {
                    self.node(*item)
                }
                _ => self.merged(group.map_or("", |group| self.groups[group]), items),
            });
        }
        nodes.extend((!rest.is_empty()).then(|| self.merged("All others", &rest)));

        let mut bundles: IndexMap<(usize, usize), (usize, &Edge)> = IndexMap::default();
        for edge in &self.edges {
            let (from, to) = (homes[edge.from], homes[edge.to]);
            if from != to || nodes[from].members.is_empty() {
                bundles.entry((from, to)).or_insert((0, edge)).0 += 1;
            }
        }
        let (all, most) = (bundles.len(), if is_grouped { MOST_GROUP_ARROWS } else { 2 * FIRST_BOXES });
        bundles.sort_by(|_, a, _, b| b.0.cmp(&a.0));
        let edges = bundles.into_iter().take(most).map(|((from, to), (links, edge))| {
            let is_single = links == 1 && !is_grouped;
            let line = if is_single || edge.line == Line::Link { edge.line } else { Line::Flow };
            Edge { from, to, line, label: if is_single { edge.label.clone() } else { String::new() } }
        });

        let (elements, by) = (count(self.items.len(), "element"), self.grouped_by);
        let mut note = match (is_grouped, rest.is_empty()) {
            (true, _) => format!("Its {elements} are collapsed by {by}. One without a {by} goes with its neighbour."),
            (false, false) => format!("Only the first {FIRST_BOXES} of its {elements} are drawn."),
            (false, true) => "Arrows between the same two boxes are drawn as one.".to_owned(),
        };
        if is_grouped && self.groups.len() > MOST_GROUPS {
            note += &format!(" Only the {MOST_GROUPS} largest of {} have a box.", self.groups.len());
        }
        self.note.iter().for_each(|own| note += &format!(" {own}"));
        if all > most {
            note += &format!(" Only {most} of {all} arrows are drawn.");
        }
        Diagram { title, note: Some(note), nodes, edges: edges.collect(), lanes: Vec::new(), course: self.course }
    }
}
