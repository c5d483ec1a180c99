//! The elements of a behavior that can be given a value, whichever kind of diagram they are in.

use std::sync::Arc;

use perfcast_metamodels::collections::{HashMap, HashSet};
use perfcast_metamodels::marte::Annotation;
use perfcast_metamodels::uml::{Behavior, Edge, Flow, Fragment, FragmentKind, MessageSort, NodeKind, Operator};
use perfcast_metamodels::{Name, Named, UniqueNames};

use super::names::Names;

pub struct Step<'m> {
    pub behavior: &'m Name,
    /// A fragment with one operand also goes by the operand's name.
    pub names: Vec<String>,
    pub role: Role,
    /// What the model leaves unsaid about it.
    pub lacks: Option<Lack>,
    /// The edges whose probability would go before its own.
    pub reached_by: Vec<usize>,
    pub marte: &'m mut Option<Arc<Annotation>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// It can have a demand.
    Work,
    /// An edge, an operand or a fragment.
    Way,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Lack {
    Demand,
    Repetitions,
    /// With the branch that takes what is left, unless that is to do nothing.
    Probability(Option<String>),
}

impl Step<'_> {
    pub fn annotation(&mut self) -> &mut Annotation {
        Arc::make_mut(self.marte.get_or_insert_default())
    }

    pub fn path(&self) -> String {
        format!("{}::{}", self.behavior, self.names[0])
    }
}

pub fn names(steps: &[Step], wanted: impl Fn(&Step) -> bool) -> Names<usize> {
    let chosen = steps.iter().enumerate().filter(|(_, step)| wanted(step));
    Names::new(chosen.flat_map(|(position, step)| {
        step.names.iter().map(move |name| (format!("{}::{name}", step.behavior), position))
    }))
}

pub fn of(behavior: &mut Behavior) -> Vec<Step<'_>> {
    let mut steps = Vec::new();
    for (name, activity) in &mut behavior.activities {
        of_flow(name, &mut activity.flow, &mut UniqueNames::default(), &mut steps);
    }
    for (name, interaction) in &mut behavior.interactions {
        of_fragments(name, &mut interaction.fragments, &mut steps);
    }
    steps
}

/// Of the branches that have no probability, all but the last need one.
fn lacking(open: &[(usize, String)]) -> impl Iterator<Item = (usize, Lack)> {
    let (last, others) = open.split_last().map_or((None, &[][..]), |((_, last), others)| (Some(last), others));
    others.iter().map(move |(position, _)| (*position, Lack::Probability(last.cloned())))
}

fn of_flow<'m>(behavior: &'m Name, flow: &'m mut Flow, labels: &mut UniqueNames, steps: &mut Vec<Step<'m>>) {
    let names: Vec<String> = flow.edges.iter().map(|edge| labels.claim(&edge.label())).collect();
    let is_conditional = |edge: &&Edge| edge.guard.is_some() || edge.annotation().prob.is_some();
    let guarded: HashSet<&Name> = flow.edges.iter().filter(is_conditional).map(|edge| &edge.from).collect();
    let mut open: HashMap<&Name, Vec<(usize, String)>> = HashMap::default();
    let mut reached_by: HashMap<Name, Vec<usize>> = HashMap::default();
    for (position, edge) in flow.edges.iter().enumerate() {
        let chooses = match flow.nodes[&edge.from].kind {
            NodeKind::Decision | NodeKind::Merge | NodeKind::Initial | NodeKind::Object => true,
            NodeKind::Fork | NodeKind::Join => false,
            _ => guarded.contains(&edge.from),
        };
        if edge.annotation().prob.is_some() {
            reached_by.entry(edge.to.clone()).or_default().push(steps.len() + position);
        } else if chooses && flow.nodes[&edge.to].annotation().prob.is_none() {
            open.entry(&edge.from).or_default().push((position, names[position].clone()));
        }
    }
    let mut lacks: HashMap<usize, Lack> = open.values().flat_map(|open| lacking(open)).collect();
    for (position, (edge, name)) in flow.edges.iter_mut().zip(names).enumerate() {
        let (lacks, reached_by) = (lacks.remove(&position), Vec::new());
        steps.push(Step { behavior, names: vec![name], role: Role::Way, lacks, reached_by, marte: &mut edge.marte });
    }
    for (name, node) in &mut flow.nodes {
        let lacks = match &node.kind {
            NodeKind::Action if !node.annotation().is_timed() && !node.annotation().is_message() => Some(Lack::Demand),
            NodeKind::Loop(_) if node.annotation().rep.is_none() => Some(Lack::Repetitions),
            _ => None,
        };
        let reached_by = reached_by.remove(name).unwrap_or_default();
        steps.push(Step {
            behavior,
            names: vec![name.to_string()],
            role: Role::Work,
            lacks,
            reached_by,
            marte: &mut node.marte,
        });
        match &mut node.kind {
            NodeKind::Structured(inner) => of_flow(behavior, inner, labels, steps),
            NodeKind::Loop(parts) => {
                [&mut parts.setup, &mut parts.test, &mut parts.body]
                    .into_iter()
                    .for_each(|inner| of_flow(behavior, inner, labels, steps));
            }
            _ => {}
        }
    }
}

fn is_timed(fragment: &Fragment) -> bool {
    fragment.annotation().is_timed() || fragment.behavior.is_some()
}

/// A message and the execution that it starts are one piece of work, and the message stands for it.
fn lack_of(fragments: &Named<Fragment>, position: usize) -> Option<Lack> {
    let fragment = &fragments[position];
    let states = |has: fn(&Annotation) -> bool| {
        let of_operand = fragment.operands().any(|(_, operand)| has(operand.annotation()));
        let mut firsts = fragment.operands().filter_map(|(_, operand)| operand.fragments.first());
        has(fragment.annotation())
            || of_operand
            || firsts.any(|(_, first)| first.annotation().prob.is_some() && has(first.annotation()))
    };
    match &fragment.kind {
        FragmentKind::Message { sort: MessageSort::Reply, .. } | FragmentKind::Message { to: None, .. } => None,
        FragmentKind::Message { to, .. } => {
            let executions = fragments
                .values()
                .skip(position + 1)
                .take_while(|next| matches!(next.kind, FragmentKind::Execution(_)));
            let mut started = executions.filter(|next| next.lifelines().first().copied() == to.as_ref());
            (!is_timed(fragment) && !started.any(is_timed)).then_some(Lack::Demand)
        }
        FragmentKind::Execution(_) => {
            let is_alone = fragments.values().all(|other| !matches!(other.kind, FragmentKind::Message { .. }));
            (is_alone && !is_timed(fragment)).then_some(Lack::Demand)
        }
        FragmentKind::Reference(_) => (!is_timed(fragment)).then_some(Lack::Demand),
        FragmentKind::Combined { operator: Operator::Loop, .. } => {
            (!states(|marte| marte.rep.is_some())).then_some(Lack::Repetitions)
        }
        FragmentKind::Combined { operator: Operator::Opt | Operator::Break | Operator::Alt, operands }
            if operands.len() == 1 =>
        {
            (!states(|marte| marte.prob.is_some())).then_some(Lack::Probability(None))
        }
        FragmentKind::Combined { .. } => None,
    }
}

fn of_fragments<'m>(behavior: &'m Name, fragments: &'m mut Named<Fragment>, steps: &mut Vec<Step<'m>>) {
    let lacks: Vec<Option<Lack>> = (0..fragments.len()).map(|position| lack_of(fragments, position)).collect();
    for ((name, fragment), lacks) in fragments.iter_mut().zip(lacks) {
        let mut step = Step {
            behavior,
            names: vec![name.to_string()],
            role: Role::Work,
            lacks,
            reached_by: Vec::new(),
            marte: &mut fragment.marte,
        };
        let FragmentKind::Combined { operator, operands } = &mut fragment.kind else {
            steps.push(step);
            continue;
        };
        let is_single = operands.len() == 1;
        step.role = Role::Way;
        step.names.extend(operands.keys().filter(|_| is_single).map(ToString::to_string));
        steps.push(step);
        let first_states =
            |fragments: &Named<Fragment>| fragments.first().is_some_and(|(_, first)| first.annotation().prob.is_some());
        let open = operands
            .iter()
            .enumerate()
            .filter(|(_, (_, operand))| operand.annotation().prob.is_none() && !first_states(&operand.fragments));
        let open: Vec<_> = open
            .filter(|_| *operator == Operator::Alt)
            .map(|(position, (name, _))| (position, name.to_string()))
            .collect();
        let mut lacks: HashMap<usize, Lack> = lacking(&open).collect();
        for (position, (name, operand)) in operands.iter_mut().enumerate() {
            if !is_single {
                let (names, lacks) = (vec![name.to_string()], lacks.remove(&position));
                steps.push(Step {
                    behavior,
                    names,
                    role: Role::Way,
                    lacks,
                    reached_by: Vec::new(),
                    marte: &mut operand.marte,
                });
            }
            of_fragments(behavior, &mut operand.fragments, steps);
        }
    }
}
