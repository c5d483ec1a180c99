//! What follows from the estimates: where the time goes, how much load fits, and whether the requirements hold.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Assignment, Element, Metric};

/// The mean seconds that one request of a workload spends at one place, in all its branches.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TimeSpent {
    pub workload: String,
    /// A station or a pool. None for all the delays together.
    pub at: Option<Element>,
    pub service: f64,
    pub waiting: f64,
}

/// The load at which a resource would be fully busy, if every workload grew alike. No higher one can be sustained.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Ceiling {
    /// That load over the one that is served now.
    pub factor: f64,
    /// Each workload's requests for each second there.
    pub throughput: IndexMap<String, f64>,
}

/// One requirement at one point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Check {
    /// Such as `Checkout.response_time_p95 < 300 ms`.
    pub requirement: String,
    pub verdict: Verdict,
    /// The value that the metric is compared with, in the metric's unit.
    pub limit: f64,
    /// The estimate that it is judged by.
    pub found: Metric,
}

/// They are in order from good to bad.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// The whole interval meets the requirement.
    Passed,
    /// The limit lies within the interval, or there is no interval.
    Undecided,
    Failed,
}

/// What a search by simulation has found for one point of a sweep.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Advice {
    pub parameters: Assignment,
    pub goal: Goal,
    /// Such as `cpu.servers` or `visitors.rate`.
    pub knob: String,
    /// Its value in the model.
    pub current: f64,
    /// The best value that was simulated and passed. None if none did.
    pub value: Option<f64>,
    /// Every value that was simulated, from the least to the greatest.
    pub trials: Vec<Trial>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Goal {
    /// The fewest servers, tokens or replicas.
    Smallest,
    /// The highest rate or population.
    Highest,
}

/// One value that a search has simulated.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Trial {
    pub value: f64,
    /// The worst of the requirements' verdicts. A saturated or deadlocked system has failed.
    pub verdict: Verdict,
}

impl Check {
    #[doc(hidden)]
    pub fn new(requirement: String, verdict: Verdict, limit: f64, found: Metric) -> Check {
        Check { requirement, verdict, limit, found }
    }
}

impl Advice {
    /// One that has no trial yet.
    #[doc(hidden)]
    pub fn new(parameters: Assignment, goal: Goal, knob: String, current: f64) -> Advice {
        Advice { parameters, goal, knob, current, value: None, trials: Vec::new() }
    }
}

impl Trial {
    #[doc(hidden)]
    pub fn new(value: f64, verdict: Verdict) -> Trial {
        Trial { value, verdict }
    }
}

crate::display_as_saved!(Verdict);
