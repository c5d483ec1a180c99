//! Sequence diagrams.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::marte::Annotation;
use crate::{Name, Named, is_default};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Interaction {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// The use case that it describes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub context: Option<Name>,
    #[serde(skip_serializing_if = "is_default")]
    pub marte: Box<Annotation>,
    /// Each with the classifier that it represents.
    pub lifelines: Named<Option<Name>>,
    /// From top to bottom.
    pub fragments: Named<Fragment>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Fragment {
    pub kind: FragmentKind,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// The activity or interaction that it runs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub behavior: Option<Name>,
    /// The last fragment that an execution spans, if it spans any. Its `prob` and `rep` hold for all up to there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<Name>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub marte: Option<Arc<Annotation>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum FragmentKind {
    /// A found message has no `from`, and a lost one no `to`. Its demand is the receiver's work.
    Message {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        from: Option<Name>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        to: Option<Name>,
        #[serde(default, skip_serializing_if = "is_default")]
        sort: MessageSort,
    },
    /// An execution specification on this lifeline, placed where it starts.
    Execution(Name),
    /// An interaction use that covers these lifelines.
    Reference(Vec<Name>),
    Combined {
        operator: Operator,
        operands: Named<Operand>,
    },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum MessageSort {
    #[default]
    Synchronous,
    Asynchronous,
    Reply,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Operator {
    Alt,
    Opt,
    Break,
    Loop,
    Par,
    /// Also `assert`, `consider` and `ignore`: each lifeline goes through the operands in order.
    Seq,
    Strict,
    Critical,
    Neg,
}

/// Its `prob` is the chance that it is chosen, and in a loop its `rep` counts the passes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Operand {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub guard: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub marte: Option<Arc<Annotation>>,
    pub fragments: Named<Fragment>,
}

impl Fragment {
    pub fn annotation(&self) -> &Annotation {
        self.marte.as_deref().unwrap_or(Annotation::empty())
    }

    pub fn operands(&self) -> impl Iterator<Item = (&Name, &Operand)> {
        if let FragmentKind::Combined { operands, .. } = &self.kind { Some(operands) } else { None }
            .into_iter()
            .flatten()
    }

    /// The lifelines that it names itself.
    pub fn lifelines(&self) -> Vec<&Name> {
        match &self.kind {
            FragmentKind::Message { from, to, .. } => from.iter().chain(to).collect(),
            FragmentKind::Execution(lifeline) => vec![lifeline],
            FragmentKind::Reference(covered) => covered.iter().collect(),
            FragmentKind::Combined { .. } => Vec::new(),
        }
    }
}

impl Operand {
    pub fn annotation(&self) -> &Annotation {
        self.marte.as_deref().unwrap_or(Annotation::empty())
    }
}

impl Interaction {
    /// The fragments at any depth, from top to bottom, each with the number of fragments around it.
    pub fn all_fragments(&self) -> Vec<(&Name, &Fragment, usize)> {
        let mut pending: Vec<_> = self.fragments.iter().rev().map(|(name, fragment)| (name, fragment, 0)).collect();
        let mut all = Vec::new();
        while let Some((name, fragment, depth)) = pending.pop() {
            all.push((name, fragment, depth));
            let inner: Vec<_> = fragment.operands().flat_map(|(_, operand)| &operand.fragments).collect();
            pending.extend(inner.into_iter().rev().map(|(name, fragment)| (name, fragment, depth + 1)));
        }
        all
    }

    /// The annotations of the fragments and operands at any depth, with their names.
    pub fn annotations(&self) -> impl Iterator<Item = (&Name, &Annotation)> {
        self.all_fragments().into_iter().flat_map(|(name, fragment, _)| {
            let of_operands = fragment.operands().map(|(name, operand)| (name, operand.annotation()));
            [(name, fragment.annotation())].into_iter().chain(of_operands)
        })
    }
}
