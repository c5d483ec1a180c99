//! What users and components do. Usage scenarios and service effect specifications have the same actions here.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Specification, sparse};
use crate::eqn::Stereotypes;
use crate::{Located, Name, Named};

/// In the order in which they run. Names are unique in the model.
pub type Behavior = Vec<Action>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Effect {
    Work(Work),
    Call(Call),
    Emit(Call),
    Delay(Specification),
    Branch(Vec<Transition>),
    Loop {
        times: Specification,
        body: Behavior,
    },
    /// Once for each element of a collection.
    Each {
        parameter: String,
        body: Behavior,
    },
    Fork(Fork),
    Acquire {
        resource: Name,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        timeout: Option<f64>,
    },
    Release(Name),
    /// Gives values to the result.
    Set(Vec<Assignment>),
    Recover(Recovery),
    /// Runs one of the component's shared behaviors.
    Run {
        behavior: Name,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        inputs: Vec<Assignment>,
    },
    /// What could not be read: the reason, then a hint on a line of its own.
    Broken(Located<String>),
}

sparse! {
    pub struct Action {
        name: Name,
        does: Effect,
        ;
        stereotypes: Stereotypes,
    }

    /// An internal action. Its parts run in this order.
    pub struct Work {
        ;
        demands: Vec<Demand>,
        infrastructure_calls: Vec<Call>,
        failures: Named<f64>,
        resource_calls: Vec<Demand>,
    }

    pub struct Demand {
        /// The type of resource.
        resource: Name,
        amount: Specification,
        ;
        writes: bool,
    }

    pub struct Call {
        role: Name,
        operation: Name,
        ;
        inputs: Vec<Assignment>,
        outputs: Vec<Assignment>,
        /// Of an infrastructure call.
        times: Option<Specification>,
        retries: u32,
        retry_on: Vec<Name>,
    }

    pub struct Assignment {
        /// With its characterisation: `file.BYTESIZE`.
        variable: String,
        value: Specification,
        ;
        /// The curve that gives the value instead.
        curve: Option<Name>,
    }

    /// It has a guard, or else a probability.
    pub struct Transition {
        name: Name,
        body: Behavior,
        ;
        guard: Option<Specification>,
        probability: f64,
    }

    pub struct Fork {
        ;
        asynchronous: Vec<Behavior>,
        synchronous: Vec<Behavior>,
    }

    pub struct Recovery {
        primary: Name,
        blocks: Named<RecoveryBlock>,
        ;
    }

    pub struct RecoveryBlock {
        body: Behavior,
        ;
        /// The types of failure that it can stand in for.
        handles: Vec<Name>,
        /// The blocks that are tried if it fails.
        alternatives: Vec<Name>,
    }
}

impl Effect {
    /// The behaviors inside it that run in its own call.
    pub fn bodies(&self) -> Vec<&Behavior> {
        match self {
            Effect::Branch(transitions) => transitions.iter().map(|transition| &transition.body).collect(),
            Effect::Loop { body, .. } | Effect::Each { body, .. } => vec![body],
            Effect::Recover(recovery) => recovery.blocks.values().map(|block| &block.body).collect(),
            _ => Vec::new(),
        }
    }
}
