//! Monitors, and the service level objectives on them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::sparse;
use crate::Name;
use crate::expr::Expr;

sparse! {
    pub struct Monitor {
        point: Point,
        measurements: Vec<Measurement>,
        ;
    }

    pub struct Measurement {
        metric: Observed,
        ;
        aggregation: Aggregation,
        statistic: Option<Statistic>,
        /// It is Palladio's default, and the only trace of rules that a launch configuration names.
        triggers_adaptation: bool,
    }

    pub struct Objective {
        monitor: Name,
        metric: Observed,
        ;
        statistic: Option<Statistic>,
        lower: Option<Threshold>,
        upper: Option<Threshold>,
    }

    pub struct Threshold {
        limit: Expr,
        ;
        /// Where a fuzzy threshold starts to be missed.
        soft: Option<Expr>,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Point {
    Scenario(Name),
    /// A call of a user or of a component.
    Action(Name),
    /// Of the system, or else of this assembly.
    Operation {
        operation: Name,
        assembly: Option<Name>,
    },
    Resource {
        container: Name,
        resource: Name,
    },
    PassiveResource {
        assembly: Option<Name>,
        resource: Name,
    },
    Link(Name),
    Container(Name),
    Environment,
    Reconfiguration,
    /// As the file describes it.
    Other(String),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Observed {
    ResponseTime,
    WaitingTime,
    HoldingTime,
    ResourceDemand,
    FreeTokens,
    JobsPresent,
    Utilization,
    Containers,
    ReconfigurationTime,
    ExecutionResult,
    /// By its id.
    Other(String),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Aggregation {
    #[default]
    EachValue,
    /// At fixed times.
    Window { length: f64, increment: f64 },
    /// Over a count of values, at every `frequency`-th.
    Last { count: u32, frequency: u32 },
    /// Over a time, at every `frequency`-th value.
    Recent { length: f64, frequency: u32 },
    /// Each value through a function, such as a smoothing.
    Mapped,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Statistic {
    Mean,
    GeometricMean,
    HarmonicMean,
    Median,
}
