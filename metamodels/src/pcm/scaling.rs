//! The active policies of a scaling policy definition.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::sparse;
use crate::eqn::{Across, Junction};
use crate::{Located, Name};

sparse! {
    /// What is replicated.
    pub struct Group {
        unit: Unit,
        ;
        min: Option<u32>,
        max: Option<u32>,
        /// The time after a change in which none goes the other way.
        no_thrashing: f64,
    }

    pub struct Policy {
        group: Name,
        trigger: Located<Trigger>,
        adjustment: Adjustment,
        ;
        cooldown: Option<Cooldown>,
        /// The times in which it is blocked.
        intervals: Vec<Interval>,
    }

    pub struct Cooldown {
        time: f64,
        ;
        /// The further changes that it allows.
        operations: u32,
    }

    pub struct Interval {
        offset: f64,
        duration: f64,
        ;
        repeats: bool,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Unit {
    Container(Name),
    Assembly(Name),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Trigger {
    /// A utilization is a share, not a percentage.
    Value {
        stimulus: Stimulus,
        is: Relation,
        than: f64,
    },
    Composed {
        junction: Junction,
        parts: Vec<Located<Trigger>>,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Stimulus {
    Time,
    ResponseTime(Name),
    CpuUtilization(Across),
    HddUtilization(Across),
    TaskCount(Across),
    /// Of a passive resource.
    QueueLength(Name),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Relation {
    Less,
    AtMost,
    Equal,
    AtLeast,
    Greater,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Adjustment {
    Step(f64),
    Absolute(f64),
    Relative { percent: f64, least: f64 },
}
