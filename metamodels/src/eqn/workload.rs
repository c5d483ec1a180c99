//! Where requests come from.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Located, Name};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Fields<V>", into = "Fields<V>", bound(serialize = "V: Serialize + Clone"))]
#[schemars(bound = "V: JsonSchema")]
pub struct Workload<V> {
    pub load: Load<V>,
    /// The larger goes first.
    pub priority: Option<Located<V>>,
    /// Also reports its requests as runs of this scenario.
    pub scenario: Option<Name>,
    pub start: Name,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Load<V> {
    /// Users start by thinking, unless `at` gives the time of their first request.
    Closed {
        population: Located<V>,
        think: Option<Located<V>>,
        at: Option<Located<V>>,
    },
    /// `at` is the time of the first arrival, and `batch` the requests that each arrival brings.
    Open {
        interarrival: Located<V>,
        batch: Option<Located<V>>,
        at: Option<Located<V>>,
    },
    Finite {
        jobs: Located<V>,
        at: Option<Located<V>>,
    },
}

impl<V> Workload<V> {
    pub(super) fn values(&self) -> impl Iterator<Item = &Located<V>> {
        let (first, second, third) = match &self.load {
            Load::Closed { population, think, at } => (population, think, at),
            Load::Open { interarrival, batch, at } => (interarrival, batch, at),
            Load::Finite { jobs, at } => (jobs, at, &None),
        };
        [first].into_iter().chain(second).chain(third).chain(&self.priority)
    }

    pub(super) fn map<'a, W>(&'a self, mut convert: impl FnMut(&'a Located<V>) -> Located<W>) -> Workload<W> {
        let load = match &self.load {
            Load::Closed { population, think, at } => Load::Closed {
                population: convert(population),
                think: think.as_ref().map(&mut convert),
                at: at.as_ref().map(&mut convert),
            },
            Load::Open { interarrival, batch, at } => Load::Open {
                interarrival: convert(interarrival),
                batch: batch.as_ref().map(&mut convert),
                at: at.as_ref().map(&mut convert),
            },
            Load::Finite { jobs, at } => Load::Finite { jobs: convert(jobs), at: at.as_ref().map(&mut convert) },
        };
        let priority = self.priority.as_ref().map(convert);
        Workload { load, priority, scenario: self.scenario.clone(), start: self.start.clone() }
    }
}

/// A workload as it is written: its keys say which kind it is.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Fields<V> {
    #[serde(skip_serializing_if = "Option::is_none")]
    population: Option<Located<V>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    think: Option<Located<V>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    interarrival: Option<Located<V>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    batch: Option<Located<V>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    jobs: Option<Located<V>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    at: Option<Located<V>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    priority: Option<Located<V>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    scenario: Option<Name>,
    start: Name,
}

impl<V> TryFrom<Fields<V>> for Workload<V> {
    type Error = &'static str;

    fn try_from(fields: Fields<V>) -> Result<Self, &'static str> {
        let Fields { population, think, interarrival, batch, jobs, at, priority, scenario, start } = fields;
        let load = match (population, think, interarrival, batch, jobs, at) {
            (Some(population), think, None, None, None, at) => Load::Closed { population, think, at },
            (None, None, Some(interarrival), batch, None, at) => Load::Open { interarrival, batch, at },
            (None, None, None, None, Some(jobs), at) => Load::Finite { jobs, at },
            _ => {
                return Err("the keys do not make one kind of workload\n\
                    a closed one has `population` and `think`, an open one `interarrival` and `batch`, a finite one `jobs` and `at`");
            }
        };
        Ok(Workload { load, priority, scenario, start })
    }
}

impl<V> From<Workload<V>> for Fields<V> {
    fn from(Workload { load, priority, scenario, start }: Workload<V>) -> Self {
        let (population, think, interarrival, batch, jobs, at) = match load {
            Load::Closed { population, think, at } => (Some(population), think, None, None, None, at),
            Load::Open { interarrival, batch, at } => (None, None, Some(interarrival), batch, None, at),
            Load::Finite { jobs, at } => (None, None, None, None, Some(jobs), at),
        };
        Fields { population, think, interarrival, batch, jobs, at, priority, scenario, start }
    }
}
