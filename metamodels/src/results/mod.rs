//! What a simulation found: estimates with confidence intervals, for each point of a sweep.

mod answers;
mod metric;

use std::fmt;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use answers::{Advice, Ceiling, Check, Goal, TimeSpent, Trial, Verdict};
pub use metric::{ElementKind, Measure, Metric, MetricUnit};

use crate::expr::{Bindings, Expr};
use crate::parameters::Parameters;

/// The results of a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Results {
    /// The seed that reproduces the run.
    #[serde(default)]
    pub seed: u64,
    /// The level of every interval, between 0 and 1.
    #[serde(default)]
    pub confidence: f64,
    pub points: Vec<Point>,
    /// The points that an interrupted run did not finish.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<Assignment>,
    /// The partitions that a search compared, the fastest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub partitions: Vec<RankedPartition>,
    /// What `advise` has found.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub advice: Vec<Advice>,
}

/// A way to split a simulation, and its time as a short replay predicts it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct RankedPartition {
    pub execution_time: f64,
    pub speedup: f64,
    /// The parts of each federate. One federate is the sequential run.
    pub federates: Vec<Vec<String>>,
}

/// The value of each variable at one point.
pub type Assignment = IndexMap<String, ParameterValue>;

/// A number in base units or, for a distribution, its text.
#[derive(Clone, Debug, PartialEq)]
pub struct ParameterValue(Expr);

/// The results for one value of each variable.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Point {
    pub parameters: Assignment,
    pub status: Status,
    /// Whether the budget ran out before a steady state was reached, so that the figures depend on the run's length.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unsettled: bool,
    /// How a point that was not simulated was solved.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub method: Option<Method>,
    pub replications: u32,
    /// The simulated seconds left out at the start of each replication.
    #[serde(default)]
    pub warmup: f64,
    /// The simulated seconds of each replication, warm-up included. None if the model ends by itself.
    pub horizon: Option<f64>,
    /// The resource that limits a saturated system, and otherwise the busiest one. In a replay, the federate that holds
    /// the others back most.
    pub bottleneck: Option<Element>,
    /// The highest load, where the bottleneck sets one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ceiling: Option<Ceiling>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub requirements: Vec<Check>,
    /// The queues that grow without bound.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub growing: Vec<Element>,
    /// In a deadlock, who waits for what.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waiting: Vec<Wait>,
    pub metrics: Vec<Metric>,
    /// Where each workload's time goes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub breakdown: Vec<TimeSpent>,
    /// The course of a run whose load or configuration changes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub series: Vec<Series>,
    /// The first changes that rules made in the first replication.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub adaptations: Vec<Adaptation>,
    /// The first requests to end in the first replication, if `simulate` was asked to `log` them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub requests: Vec<Request>,
}

/// One metric over time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Series {
    pub kind: ElementKind,
    pub element: String,
    pub metric: Measure,
    pub unit: MetricUnit,
    pub slices: Vec<Slice>,
}

/// An estimate, across the replications, for the time since the slice before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Slice {
    /// When the slice ends.
    pub time: f64,
    pub mean: Option<f64>,
    pub low: Option<f64>,
    pub high: Option<f64>,
}

/// A change that a rule made.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Adaptation {
    /// When it took effect.
    pub time: f64,
    /// When the rule decided on it.
    pub decided: f64,
    pub rule: String,
    pub knob: String,
    pub from: f64,
    pub to: f64,
}

/// One request.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Request {
    pub workload: String,
    /// When it ended.
    pub time: f64,
    pub response_time: f64,
    /// The type of its failure, if it failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// The intervals are as narrow as was asked.
    Converged,
    /// The budget, or the given number of replications, ran out first.
    #[default]
    NotConverged,
    /// The user set both the horizon and the replications.
    Fixed,
    /// A queue grows without bound, so there is no steady response time.
    Saturated,
    /// Jobs wait for ever.
    Deadlock,
    /// Solved without error, so each interval is one value.
    Exact,
    /// Solved by an approximation, so there are no intervals.
    Approximate,
    /// Only bounds are known, which stand in place of the intervals.
    Bounded,
}

/// A way to solve a network without simulating it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// The formulas of open networks and single queues.
    Formulas,
    MeanValueAnalysis,
    /// It gives the same as mean value analysis, for stations with several servers.
    Convolution,
    ApproximateMeanValueAnalysis,
    Bounds,
}

/// Names a part of the model.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Element {
    pub kind: ElementKind,
    pub element: String,
}

/// Jobs of one workload that wait for ever at one node.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Wait {
    pub workload: String,
    pub node: String,
    /// The pool that they wait for. None at a join, where they wait for another branch.
    pub pool: Option<String>,
    pub jobs: u64,
}

/// The variables whose values differ between the points.
pub struct Swept<'r>(pub Vec<&'r String>);

impl Swept<'_> {
    pub fn of(results: &Results) -> Swept<'_> {
        let all = || results.points.iter().map(|point| &point.parameters).chain(&results.missing);
        let differing = all()
            .next()
            .into_iter()
            .flatten()
            .filter(|(name, value)| all().any(|other| other.get(*name) != Some(value)));
        Swept(differing.map(|(name, _)| name).collect())
    }

    /// Tells a point from the others, as `users = 10` does. It is empty if nothing is swept.
    pub fn label(&self, point: &Assignment) -> String {
        self.0.iter().filter_map(|name| Some(format!("{name} = {}", point.get(*name)?))).collect::<Vec<_>>().join(", ")
    }
}

impl Point {
    /// The values of its variables.
    #[doc(hidden)]
    pub fn bindings(&self) -> Bindings {
        self.parameters.iter().map(|(name, value)| (name.clone(), value.0.clone())).collect()
    }

    /// Finds one estimate.
    pub fn metric(&self, kind: ElementKind, element: &str, measure: Measure) -> Option<&Metric> {
        self.metrics.iter().find(|row| row.kind == kind && row.metric == measure && row.element == element)
    }
}

impl Series {
    /// A series of the same metric, which has no slice yet.
    #[doc(hidden)]
    pub fn of(metric: &Metric) -> Series {
        Series {
            kind: metric.kind,
            element: metric.element.clone(),
            metric: metric.metric,
            unit: metric.unit,
            slices: Vec::new(),
        }
    }
}

impl Element {
    #[doc(hidden)]
    pub fn new(kind: ElementKind, element: &str) -> Element {
        Element { kind, element: element.to_owned() }
    }
}

impl ParameterValue {
    pub fn as_number(&self) -> Option<f64> {
        match self.0 {
            Expr::Number(number) => Some(number),
            _ => None,
        }
    }
}

/// Describes a point of a sweep by the values of its variables, without those that only follow from others.
pub fn assignment(parameters: &Parameters, bindings: &Bindings) -> Assignment {
    let value = |expr: &Expr| {
        let number = expr.evaluate(bindings).ok().and_then(|value| value.variate.as_constant());
        ParameterValue(number.map_or_else(|| expr.clone(), Expr::Number))
    };
    let is_swept = |name: &str| parameters.0.get(name).is_some_and(|values| values.0.len() > 1);
    let own = bindings.iter().filter(|(name, expr)| expr.variables().is_empty() || is_swept(name));
    own.map(|(name, expr)| (name.clone(), value(expr))).collect()
}

impl fmt::Display for ParameterValue {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Serialize for ParameterValue {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for ParameterValue {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Expr::deserialize(deserializer).map(ParameterValue)
    }
}

crate::display_as_saved!(Status, Method);

impl fmt::Display for Element {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "the {} `{}`", self.kind, self.element)
    }
}

impl fmt::Display for Wait {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Wait { workload, node, pool, jobs } = self;
        match jobs {
            1 => write!(f, "1 job of `{workload}` waits at `{node}`")?,
            _ => write!(f, "{jobs} jobs of `{workload}` wait at `{node}`")?,
        }
        match pool {
            Some(pool) => write!(f, " for the pool `{pool}`"),
            None => write!(f, " for a branch that never comes"),
        }
    }
}
