//! The part of UML that bears on performance. Every tool's dialect is read into this one model.
//!
//! Elements refer to each other by name. A reader makes the names unique and keeps the file's own id beside them.

mod finding;
mod interaction;
mod validate;

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use finding::{Finding, Subject};
pub use interaction::{Fragment, FragmentKind, Interaction, MessageSort, Operand, Operator};

pub use validate::refuse_nesting;

use crate::expr::Expr;
use crate::marte::{Annotation, Pattern, Tag};
use crate::parameters::Parameters;
use crate::{Located, Location, Name, Named, is_default};

/// The limit on structured nodes, or fragments, within one another.
pub const DEEPEST: usize = 32;
pub const MOST_LIFELINES: usize = 500;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Model {
    pub name: Name,
    pub classifiers: Named<Classifier>,
    pub behavior: Behavior,
}

/// Something that runs, is run on, or connects what is run on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Classifier {
    pub kind: ClassifierKind,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// What it is nested in or, for an instance, what it is an instance of.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub owner: Option<Name>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub deployed_on: Vec<Name>,
    /// The artifacts that manifest a component.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub artifacts: Vec<Name>,
    /// The nodes that a path connects.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ends: Vec<Name>,
    /// The components that a component depends on, or the use cases of an actor. It bears on no figure.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub uses: Vec<Name>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub marte: Box<Annotation>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ClassifierKind {
    /// A node, a device or an execution environment.
    Node,
    Artifact,
    Component,
    Class,
    Actor,
    UseCase,
    /// A communication path.
    Path,
    /// A part, an instance specification, or a lane or lifeline with annotations of its own.
    Instance,
}

crate::display_as_saved!(ClassifierKind);

/// What the system does, and what drives it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Behavior {
    #[serde(skip_serializing_if = "Parameters::is_empty")]
    pub parameters: Parameters,
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub workloads: Named<Workload>,
    pub activities: Named<Activity>,
    /// They share their names with the activities. In a platform schema they have become activities.
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub interactions: Named<Interaction>,
}

/// A workload event. It has the name of its actor, or else of its scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Workload {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pattern: Option<Located<Pattern>>,
    /// Each request runs one of these.
    pub scenarios: Vec<Scenario>,
    /// Tags of the event that perfcast does not model.
    #[serde(default, skip_serializing_if = "Named::is_empty")]
    pub other: Named<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Scenario {
    /// An activity or an interaction.
    pub activity: Name,
    /// The node that carries the event, if one does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start: Option<Name>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prob: Option<Tag>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Activity {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// The classifier whose behavior it is. Steps outside all lanes run there.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub context: Option<Name>,
    #[serde(skip_serializing_if = "is_default")]
    pub marte: Box<Annotation>,
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub lanes: Named<Lane>,
    pub flow: Flow,
}

/// An activity partition.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Lane {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub within: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub represents: Option<Name>,
}

/// The graph of an activity, or of a structured node in it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Flow {
    pub nodes: Named<Node>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub edges: Vec<Edge>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Node {
    pub kind: NodeKind,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lanes: Vec<Name>,
    /// The lanes that wait for it in a synchronous call, outermost first. They keep their tokens and lend no host.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub callers: Vec<Name>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub marte: Option<Arc<Annotation>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum NodeKind {
    Initial,
    ActivityFinal,
    FlowFinal,
    Decision,
    Merge,
    Fork,
    Join,
    /// A parameter, a buffer or a data store: it passes on what it gets.
    Object,
    Action,
    Call {
        activity: Name,
        #[serde(default, skip_serializing_if = "is_default")]
        asynchronous: bool,
    },
    Send {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        signal: Option<Name>,
        /// The classifier that it is addressed to.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        target: Option<Name>,
    },
    Accept {
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        signals: Vec<Name>,
    },
    /// A message of a sequence diagram on its way between two classifiers.
    Transfer {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        from: Option<Name>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        to: Option<Name>,
    },
    /// An accept action for a relative time event.
    Wait(Box<Tag>),
    /// A structured node or an expansion region.
    Structured(Box<Flow>),
    Loop(Box<Loop>),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Loop {
    #[serde(skip_serializing_if = "is_default")]
    pub setup: Flow,
    #[serde(skip_serializing_if = "is_default")]
    pub test: Flow,
    pub body: Flow,
    /// The test then runs once more than the body.
    #[serde(skip_serializing_if = "is_default")]
    pub tested_first: bool,
}

/// A control flow or an object flow.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Edge {
    pub from: Name,
    pub to: Name,
    /// The guard's text. It is never evaluated: probabilities choose the branch.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub guard: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub marte: Option<Arc<Annotation>>,
}

impl Model {
    /// Visits every expression that is an input to a prediction, then gives the variables.
    pub(crate) fn parameters_after(&mut self, visit: &mut impl FnMut(&Location, &Expr)) -> &mut Parameters {
        let structural = self.classifiers.values().flat_map(|classifier| classifier.marte.inputs());
        structural.for_each(|(_, tag)| visit(&tag.at, &tag.expr));
        self.behavior.for_each_expr(visit);
        &mut self.behavior.parameters
    }
}

impl Classifier {
    pub fn new(kind: ClassifierKind) -> Classifier {
        let (deployed_on, artifacts, ends, uses, marte) = Default::default();
        Classifier { kind, id: None, owner: None, deployed_on, artifacts, ends, uses, marte }
    }
}

impl Behavior {
    /// Visits every expression that is an input to a prediction.
    pub(crate) fn for_each_expr(&self, visit: &mut impl FnMut(&Location, &Expr)) {
        for workload in self.workloads.values() {
            if let Some(pattern) = &workload.pattern {
                pattern.fields.iter().for_each(|(_, value)| visit(&pattern.at, &value.expr));
            }
            workload.scenarios.iter().flat_map(|scenario| &scenario.prob).for_each(|tag| visit(&tag.at, &tag.expr));
        }
        for activity in self.activities.values() {
            let annotations = activity.flow.annotations().chain([&*activity.marte]);
            annotations.flat_map(Annotation::inputs).for_each(|(_, tag)| visit(&tag.at, &tag.expr));
            for (_, node) in activity.flow.all_nodes() {
                if let NodeKind::Wait(time) = &node.kind {
                    visit(&time.at, &time.expr);
                }
            }
        }
        for interaction in self.interactions.values() {
            let annotations = interaction.annotations().map(|(_, marte)| marte).chain([&*interaction.marte]);
            annotations.flat_map(Annotation::inputs).for_each(|(_, tag)| visit(&tag.at, &tag.expr));
        }
    }

    /// The activities and the interactions, each with its context.
    pub fn behaviors(&self) -> impl Iterator<Item = (&Name, Option<&Name>)> {
        let activities = self.activities.iter().map(|(name, activity)| (name, activity.context.as_ref()));
        activities.chain(self.interactions.iter().map(|(name, interaction)| (name, interaction.context.as_ref())))
    }
}

impl Node {
    pub fn new(kind: NodeKind) -> Node {
        Node { kind, id: None, lanes: Vec::new(), callers: Vec::new(), marte: None }
    }

    /// Whether a job keeps the tokens that it brings: the node is in no lane, and takes no time.
    pub fn floats(&self) -> bool {
        let only_starts = matches!(self.kind, NodeKind::Call { asynchronous: true, .. }) && self.marte.is_none();
        self.lanes.is_empty() && self.callers.is_empty() && (self.kind.is_control() || only_starts)
    }

    pub fn annotation(&self) -> &Annotation {
        self.marte.as_deref().unwrap_or(Annotation::empty())
    }
}

impl Edge {
    pub fn new(from: Name, to: Name) -> Edge {
        Edge { from, to, guard: None, marte: None }
    }

    pub fn annotation(&self) -> &Annotation {
        self.marte.as_deref().unwrap_or(Annotation::empty())
    }

    /// Edges seldom have names, so they go by their ends.
    pub fn label(&self) -> Name {
        self.from.at.of(format!("{} to {}", self.from, self.to))
    }
}

impl Activity {
    /// The classifiers that a node's lanes and the lanes around those represent, innermost first.
    pub fn represented<'a>(&'a self, node: &'a Node) -> impl Iterator<Item = &'a Name> {
        self.represented_by(&node.lanes)
    }

    pub fn represented_by<'a>(&'a self, lanes: &'a [Name]) -> impl Iterator<Item = &'a Name> {
        let outwards = |lane| std::iter::successors(self.lanes.get(lane), |lane| self.lanes.get(lane.within.as_ref()?));
        lanes.iter().flat_map(outwards).filter_map(|lane| lane.represents.as_ref())
    }
}

impl NodeKind {
    pub fn is_control(&self) -> bool {
        use NodeKind::*;
        matches!(self, Initial | ActivityFinal | FlowFinal | Decision | Merge | Fork | Join | Object)
    }

    /// The flows nested directly in a node of this kind.
    pub fn flows(&self) -> Vec<&Flow> {
        match self {
            NodeKind::Structured(flow) => vec![flow],
            NodeKind::Loop(parts) => vec![&parts.setup, &parts.test, &parts.body],
            _ => Vec::new(),
        }
    }
}

impl Flow {
    /// This flow and those nested in it, at any depth.
    pub fn with_nested(&self) -> Vec<&Flow> {
        let mut flows = vec![self];
        let mut next = 0;
        while let Some(&flow) = flows.get(next) {
            for node in
                flow.nodes.values().filter(|node| matches!(node.kind, NodeKind::Structured(_) | NodeKind::Loop(_)))
            {
                flows.extend(node.kind.flows());
            }
            next += 1;
        }
        flows
    }

    /// The nodes at any depth.
    pub fn all_nodes(&self) -> impl Iterator<Item = (&Name, &Node)> {
        self.with_nested().into_iter().flat_map(|flow| &flow.nodes)
    }

    /// The annotations of the nodes and edges at any depth.
    pub fn annotations(&self) -> impl Iterator<Item = &Annotation> {
        self.with_nested().into_iter().flat_map(|flow| {
            let on_nodes = flow.nodes.values().map(|node| &node.marte);
            on_nodes.chain(flow.edges.iter().map(|edge| &edge.marte)).filter_map(Option::as_deref)
        })
    }
}
