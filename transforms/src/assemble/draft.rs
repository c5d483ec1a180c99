//! Nodes while they are being made: linked by index, and without their final names.

use perfcast_metamodels::eqn::{Action, Extras};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::{Located, Name};

use super::Assembler;
use super::variables::Flow;

pub type DraftId = usize;

pub struct Draft<'m> {
    pub source: Name,
    pub rule: Rule,
    pub label: String,
    /// The procedure whose variables it sees.
    pub procedure: usize,
    pub kind: Kind,
    /// Those that refer to no other node.
    pub extras: Extras<Expr>,
    pub when: Vec<(DraftId, Located<Expr>)>,
    pub recover: Vec<(Name, DraftId)>,
    /// With their probabilities, if there are several. With none, the flow ends.
    pub next: Vec<(DraftId, f64)>,
    /// The instance and the operation that it calls.
    pub step: Option<(usize, &'m Name)>,
    pub scenario: Option<Name>,
}

pub enum Kind {
    /// Removed wherever the network's form allows.
    Glue,
    /// An action that refers to no other node.
    Plain(Action<Expr>),
    Fork(Vec<DraftId>),
    Spawn(DraftId),
    Call(DraftId),
    Repeat(DraftId, Located<Expr>),
}

impl Draft<'_> {
    /// The flows that it starts.
    pub fn entries(&self) -> &[DraftId] {
        match &self.kind {
            Kind::Fork(branches) => branches,
            Kind::Spawn(entry) | Kind::Call(entry) | Kind::Repeat(entry, _) => std::slice::from_ref(entry),
            Kind::Glue | Kind::Plain(_) => &[],
        }
    }

    pub fn successors(&self) -> impl DoubleEndedIterator<Item = DraftId> {
        let (guarded, recoveries) = (self.when.iter().map(|(id, _)| *id), self.recover.iter().map(|(_, id)| *id));
        self.entries().iter().copied().chain(guarded).chain(recoveries).chain(self.next.iter().map(|(id, _)| *id))
    }
}

impl<'m> Assembler<'m> {
    pub(super) fn add(
        &mut self,
        procedure: usize,
        source: &Name,
        rule: Rule,
        label: impl ToString,
        kind: Kind,
    ) -> DraftId {
        let (source, label, extras) = (source.clone(), label.to_string(), Extras::default());
        let (when, recover, next) = Default::default();
        self.drafts.push(Draft {
            source,
            rule,
            label,
            procedure,
            kind,
            extras,
            when,
            recover,
            next,
            step: None,
            scenario: None,
        });
        self.drafts.len() - 1
    }

    /// Adds a node to the end of a flow.
    pub(super) fn append(
        &mut self,
        flow: &mut Flow,
        source: &Name,
        rule: Rule,
        label: impl ToString,
        kind: Kind,
    ) -> &mut Draft<'m> {
        let id = self.add(flow.procedure, source, rule, label, kind);
        self.link(flow.tail, id);
        flow.tail = id;
        &mut self.drafts[id]
    }

    pub(super) fn link(&mut self, from: DraftId, to: DraftId) {
        self.drafts[from].next = vec![(to, 1.0)];
    }

    /// Starts a flow that sees the variables of another. Its first node is its `tail` until more are added.
    pub(super) fn branch_off(&mut self, flow: &Flow, source: &Name, label: impl ToString) -> Flow {
        Flow { tail: self.add(flow.procedure, source, Rule::BranchToRouter, label, Kind::Glue), ..flow.clone() }
    }
}
