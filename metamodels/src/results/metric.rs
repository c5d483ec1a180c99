//! The metrics, and the kinds of element that have them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// One estimate. A value that does not exist is none.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Metric {
    pub kind: ElementKind,
    pub element: String,
    pub metric: Measure,
    pub unit: MetricUnit,
    pub mean: Option<f64>,
    pub low: Option<f64>,
    pub high: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ElementKind {
    Workload,
    Scenario,
    Step,
    Station,
    Pool,
    Run,
    /// The jobs that stand for one thread or one kind of message.
    Class,
    Federate,
    /// A type of failure.
    Failure,
    /// A number that curves or rules change.
    Knob,
    Rule,
    /// What an interpreter of the user's adds up.
    Counter,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Measure {
    ResponseTime,
    ResponseTimeP50,
    ResponseTimeP95,
    ResponseTimeP99,
    Throughput,
    SuccessRate,
    Utilization,
    Population,
    WaitingTime,
    /// The signals that have been sent and not yet accepted.
    Backlog,
    ExecutionTime,
    /// The time that the same simulation takes on one host.
    SequentialTime,
    /// The sequential time over the execution time.
    Speedup,
    /// The share of the execution time that a federate spends on events.
    Computing,
    /// The share that it waits for a time advance grant.
    Blocked,
    /// The share of all federates' waiting during which this one's promise was the lowest.
    HoldingBack,
    /// In logical seconds.
    Lookahead,
    /// The share of the requests that a type of failure ends.
    FailureRate,
    /// The servers provided, summed over the measured time.
    ServerSeconds,
    /// A knob's mean over time, in base units.
    Value,
    /// A rule's changes in one replication.
    Adaptations,
    /// A counter's growth for each second.
    Rate,
    /// A counter's growth for each request that ends.
    PerRequest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub enum MetricUnit {
    #[serde(rename = "s")]
    Seconds,
    #[serde(rename = "1/s")]
    PerSecond,
    #[serde(rename = "fraction")]
    Fraction,
    #[serde(rename = "count")]
    Count,
    #[serde(rename = "ratio")]
    Ratio,
}

impl Metric {
    /// A metric that has no value yet.
    #[doc(hidden)]
    pub fn new(kind: ElementKind, element: &str, metric: Measure) -> Metric {
        Metric { kind, element: element.to_owned(), metric, unit: metric.unit(), mean: None, low: None, high: None }
    }
}

impl ElementKind {
    /// The metrics that such an element can have.
    #[doc(hidden)]
    pub fn measures(self) -> &'static [Measure] {
        use Measure::*;
        match self {
            ElementKind::Workload | ElementKind::Scenario => {
                &[ResponseTime, ResponseTimeP50, ResponseTimeP95, ResponseTimeP99, Throughput, SuccessRate]
            }
            ElementKind::Step | ElementKind::Class => &[ResponseTime, Throughput],
            ElementKind::Station => &[Utilization, Throughput, Population, WaitingTime, ResponseTime, ServerSeconds],
            ElementKind::Pool => &[Utilization, Throughput, Population, WaitingTime, ResponseTime, Backlog],
            ElementKind::Run => &[ExecutionTime, SequentialTime, Speedup],
            ElementKind::Federate => &[Computing, Blocked, HoldingBack, Lookahead],
            ElementKind::Failure => &[FailureRate, Throughput],
            ElementKind::Knob => &[Value],
            ElementKind::Rule => &[Adaptations],
            ElementKind::Counter => &[Rate, PerRequest],
        }
    }

    #[doc(hidden)]
    pub fn has(self, measure: Measure) -> bool {
        self.measures().contains(&measure)
    }
}

impl Measure {
    pub(crate) const ALL: [Measure; 23] = {
        use Measure::*;
        [
            ResponseTime,
            ResponseTimeP50,
            ResponseTimeP95,
            ResponseTimeP99,
            Throughput,
            SuccessRate,
            Utilization,
            Population,
            WaitingTime,
            Backlog,
            ExecutionTime,
            SequentialTime,
            Speedup,
            Computing,
            Blocked,
            HoldingBack,
            Lookahead,
            FailureRate,
            ServerSeconds,
            Value,
            Adaptations,
            Rate,
            PerRequest,
        ]
    };

    pub fn unit(self) -> MetricUnit {
        match self {
            Measure::Throughput | Measure::Rate => MetricUnit::PerSecond,
            Measure::Speedup => MetricUnit::Ratio,
            Measure::SuccessRate
            | Measure::FailureRate
            | Measure::Utilization
            | Measure::Computing
            | Measure::Blocked
            | Measure::HoldingBack => MetricUnit::Fraction,
            Measure::Population | Measure::Backlog | Measure::Value | Measure::Adaptations | Measure::PerRequest => {
                MetricUnit::Count
            }
            Measure::ResponseTime
            | Measure::ResponseTimeP50
            | Measure::ResponseTimeP95
            | Measure::ResponseTimeP99
            | Measure::WaitingTime
            | Measure::ExecutionTime
            | Measure::SequentialTime
            | Measure::ServerSeconds
            | Measure::Lookahead => MetricUnit::Seconds,
        }
    }
}

crate::display_as_saved!(ElementKind, Measure, MetricUnit);
