//! The network while it is being built: nodes without names, joined by glue that does nothing.

use std::ops::{Index, IndexMut};

use perfcast_metamodels::collections::{HashMap, HashSet};
use perfcast_metamodels::eqn::{Action, END, Extras, Load, Next, Node, Stereotypes, TokenAction, Workload};
use perfcast_metamodels::topology::{Topology, Unbound};
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::{Located, Name, UniqueNames};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{DfsPostOrder, Walker};

use super::number;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DraftId(u32);

pub struct Draft<'s> {
    /// The element that it is made from, and by which rule.
    pub source: Name,
    pub rule: Rule,
    /// The name that it would like, if not that of its source.
    label: String,
    pub kind: Kind<'s>,
    /// Most drafts are glue, so what only a few have is kept apart.
    marks: Option<Box<Marks>>,
    pub next: Onward,
}

#[derive(Clone, Default)]
pub struct Marks {
    pub priority: Option<Located<Unbound>>,
    pub step: Option<Name>,
    pub scenario: Option<Name>,
    pub lapses: bool,
    pub stereotypes: Stereotypes,
}

pub enum Kind<'s> {
    /// Removed wherever the network's form allows.
    Glue,
    /// An action that refers to no other node.
    Plain(Box<Action<Unbound>>),
    /// Jobs enter or leave a lane's pool.
    Lane {
        enters: bool,
        pool: &'s Name,
    },
    /// A fork adds jobs inside a lane's pool, or a join takes some away. That matters only if they share a token.
    Branches {
        enters: bool,
        pool: &'s Name,
        jobs: usize,
    },
    Fork(Vec<DraftId>),
    Join(Vec<DraftId>),
    Spawn(DraftId),
    Call(DraftId),
    Repeat(DraftId, Box<Located<Unbound>>),
}

impl Kind<'_> {
    pub fn plain(action: Action<Unbound>) -> Self {
        Kind::Plain(Box::new(action))
    }

    pub fn repeat(body: DraftId, times: Located<Unbound>) -> Self {
        Kind::Repeat(body, Box::new(times))
    }
}

pub enum Onward {
    End,
    To(DraftId),
    /// Each branch starts with glue of its own.
    Choice(Vec<(DraftId, Located<Unbound>)>),
}

pub struct DraftWorkload {
    pub name: Name,
    pub rule: Rule,
    pub load: Load<Unbound>,
    pub scenario: Option<Name>,
    pub start: DraftId,
}

#[derive(Default)]
pub struct Drafts<'s>(Vec<Draft<'s>>);

impl<'s> Index<DraftId> for Drafts<'s> {
    type Output = Draft<'s>;
    fn index(&self, id: DraftId) -> &Draft<'s> {
        &self.0[id.0 as usize]
    }
}

impl<'s> IndexMut<DraftId> for Drafts<'s> {
    fn index_mut(&mut self, id: DraftId) -> &mut Draft<'s> {
        &mut self.0[id.0 as usize]
    }
}

impl<'s> Drafts<'s> {
    pub fn add(&mut self, source: &Name, rule: Rule, label: impl ToString, kind: Kind<'s>) -> DraftId {
        let (source, label) = (source.clone(), label.to_string());
        self.0.push(Draft { source, rule, label, kind, marks: None, next: Onward::End });
        DraftId(self.0.len() as u32 - 1)
    }

    pub fn glue(&mut self, source: &Name) -> DraftId {
        self.add(source, Rule::StepToRouter, "", Kind::Glue)
    }

    /// Adds a node after `tail`, and makes it the tail.
    pub fn append(
        &mut self,
        tail: &mut DraftId,
        source: &Name,
        rule: Rule,
        label: impl ToString,
        kind: Kind<'s>,
    ) -> DraftId {
        let id = self.add(source, rule, label, kind);
        self.link(*tail, id);
        *tail = id;
        id
    }

    pub fn link(&mut self, from: DraftId, to: DraftId) {
        self[from].next = Onward::To(to);
    }

    /// Removes the glue, names the nodes and writes them into the network with their trace.
    pub fn finish(mut self, mut workloads: Vec<DraftWorkload>, shared_pools: &HashSet<&Name>, network: &mut Topology) {
        for draft in &mut self.0 {
            if matches!(draft.kind, Kind::Branches { pool, .. } if !shared_pools.contains(pool)) {
                draft.kind = Kind::Glue;
            }
        }
        let past = self.past_glue();
        self.remove_glue(&past);
        workloads.iter_mut().for_each(|workload| workload.start = past[workload.start.0 as usize]);
        self.remove_join_inputs(&self.in_reading_order(&workloads));

        let order = self.in_reading_order(&workloads);
        let mut unique = UniqueNames::default();
        unique.claim(END);
        let names: HashMap<DraftId, Name> =
            order.iter().map(|&id| (id, self[id].source.at.of(unique.claim(self[id].label())))).collect();
        drop(unique);
        for DraftWorkload { name, rule, load, scenario, start } in workloads {
            network.trace.record(&name, rule, name.as_str());
            network
                .workloads
                .value
                .insert(name, Workload { load, priority: None, scenario, start: names[&start].clone() });
        }
        network.nodes.reserve_exact(order.len());
        for id in order {
            network.trace.record(&self[id].source, self[id].rule, names[&id].as_str());
            network.nodes.insert(names[&id].clone(), self[id].to_node(&names, shared_pools));
        }
    }

    /// For each draft, the first from there that does something. Glue before a join stays, as the join tells its inputs by
    /// it. So does one piece of a cycle of glue, which validation then reports.
    fn past_glue(&self) -> Vec<DraftId> {
        let onward = |id: DraftId| match (&self[id].kind, &self[id].next) {
            (Kind::Glue, Onward::To(next)) if !matches!(self[*next].kind, Kind::Join(_)) => Some(*next),
            _ => None,
        };
        let mut past: Vec<Option<DraftId>> = vec![None; self.0.len()];
        let mut chain = Vec::new();
        for start in (0..self.0.len() as u32).map(DraftId) {
            let mut id = start;
            // A draft on the chain stands for itself until the chain's end is known, which is what ends a cycle.
            let end = loop {
                if let Some(known) = past[id.0 as usize] {
                    break known;
                }
                past[id.0 as usize] = Some(id);
                chain.push(id);
                id = onward(id).unwrap_or(id);
            };
            chain.drain(..).for_each(|id| past[id.0 as usize] = Some(end));
        }
        past.into_iter().flatten().collect()
    }

    fn is_end(&self, id: DraftId) -> bool {
        matches!((&self[id].kind, &self[id].next), (Kind::Glue, Onward::End))
    }

    fn remove_glue(&mut self, past: &[DraftId]) {
        let ends: Vec<bool> = past.iter().map(|id| self.is_end(*id)).collect();
        let skip = |id: &mut DraftId| *id = past[id.0 as usize];
        for draft in &mut self.0 {
            match &mut draft.kind {
                Kind::Fork(branches) => branches.iter_mut().for_each(skip),
                Kind::Spawn(entry) | Kind::Call(entry) | Kind::Repeat(entry, _) => skip(entry),
                _ => {}
            }
            match &mut draft.next {
                Onward::End => {}
                Onward::To(next) if ends[next.0 as usize] => draft.next = Onward::End,
                Onward::To(next) => skip(next),
                Onward::Choice(branches) => {
                    // A map cannot name one target twice, so a second branch to it keeps its glue.
                    let mut targets = HashSet::default();
                    branches
                        .iter_mut()
                        .filter(|(id, _)| targets.insert(past[id.0 as usize]))
                        .for_each(|(id, _)| skip(id));
                }
            }
        }
    }

    /// Lets a node lead straight to a join, where it is the only one to lead to that input's glue.
    fn remove_join_inputs(&mut self, live: &[DraftId]) {
        let mut referrers: HashMap<DraftId, Vec<DraftId>> = HashMap::default();
        for &id in live {
            self[id].successors().into_iter().for_each(|next| referrers.entry(next).or_default().push(id));
        }
        for &join in live {
            let Kind::Join(inputs) = &self[join].kind else { continue };
            let mut inputs = inputs.clone();
            for input in &mut inputs {
                if let Some(&[only]) = referrers.get(input).map(Vec::as_slice)
                    && matches!(self[only].next, Onward::To(next) if next == *input)
                {
                    self.link(only, join);
                    *input = only;
                }
            }
            self[join].kind = Kind::Join(inputs);
        }
    }

    /// The nodes that jobs can reach, each after those that lead to it, loops aside.
    fn in_reading_order(&self, workloads: &[DraftWorkload]) -> Vec<DraftId> {
        let mut graph = DiGraph::<(), ()>::with_capacity(self.0.len() + 1, self.0.len());
        self.0.iter().for_each(|_| _ = graph.add_node(()));
        for (index, draft) in self.0.iter().enumerate() {
            draft
                .successors()
                .into_iter()
                .rev()
                .for_each(|next| _ = graph.add_edge(NodeIndex::new(index), next.0.into(), ()));
        }
        let root = graph.add_node(());
        graph.extend_with_edges(workloads.iter().rev().map(|workload| (root, NodeIndex::from(workload.start.0))));
        let mut order: Vec<DraftId> =
            DfsPostOrder::new(&graph, root).iter(&graph).map(|index| DraftId(index.index() as u32)).collect();
        order.pop();
        order.reverse();
        order
    }
}

impl Draft<'_> {
    pub fn marks(&mut self) -> &mut Marks {
        self.marks.get_or_insert_default()
    }

    fn label(&self) -> &str {
        if self.label.is_empty() { &self.source } else { &self.label }
    }

    fn successors(&self) -> Vec<DraftId> {
        let mut all = match &self.kind {
            Kind::Fork(branches) => branches.clone(),
            Kind::Spawn(entry) | Kind::Call(entry) | Kind::Repeat(entry, _) => vec![*entry],
            _ => Vec::new(),
        };
        match &self.next {
            Onward::End => {}
            Onward::To(next) => all.push(*next),
            Onward::Choice(branches) => all.extend(branches.iter().map(|(id, _)| *id)),
        }
        all
    }

    fn to_node(&self, names: &HashMap<DraftId, Name>, shared_pools: &HashSet<&Name>) -> Node<Unbound> {
        let name = |id: &DraftId| names[id].clone();
        let tokens = |enters: bool, pool: &Name, jobs: usize| {
            let action = match (enters, shared_pools.contains(pool)) {
                (true, true) => TokenAction::Enter,
                (false, true) => TokenAction::Leave,
                (true, false) => TokenAction::Allocate,
                (false, false) => TokenAction::Release,
            };
            Action::Tokens { action, pool: pool.clone(), count: (jobs > 1).then(|| number(&self.source, jobs as f64)) }
        };
        let action = match &self.kind {
            Kind::Glue => Action::Route,
            Kind::Plain(action) => (**action).clone(),
            Kind::Lane { enters, pool } => tokens(*enters, pool, 1),
            Kind::Branches { enters, pool, jobs } => tokens(*enters, pool, *jobs),
            Kind::Fork(branches) => Action::Fork(branches.iter().map(name).collect()),
            Kind::Join(inputs) => Action::Join(inputs.iter().filter_map(|input| names.get(input).cloned()).collect()),
            Kind::Spawn(entry) => Action::Spawn(name(entry)),
            Kind::Call(entry) => Action::Call(name(entry)),
            Kind::Repeat(body, times) => Action::Repeat { body: name(body), times: (**times).clone() },
        };
        let next = match &self.next {
            Onward::End => Next::end(),
            Onward::To(next) => Next::One(name(next)),
            Onward::Choice(branches) => {
                Next::Choice(branches.iter().map(|(id, prob)| (name(id), prob.clone())).collect())
            }
        };
        let Marks { priority, step, scenario, lapses, stereotypes } =
            self.marks.as_deref().cloned().unwrap_or_default();
        let extras = (!stereotypes.is_empty()).then(|| Box::new(Extras { stereotypes, ..Extras::default() }));
        Node { action, priority, step, scenario, class: None, lapses, extras, next }
    }
}
