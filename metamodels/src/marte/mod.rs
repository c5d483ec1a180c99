//! The performance annotations of the MARTE profile (GQAM, PAM and GRM) and its value language, VSL.
//!
//! The tags of the older SPT profile are read into the same annotations.

mod nfp;
mod pattern;
#[cfg(test)]
mod tests;
pub mod tvl;
mod variable;

use std::sync::LazyLock;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use nfp::{Nfp, Source, Statistic};
pub use pattern::{Pattern, PatternField, PatternKind};
pub use variable::{Declaration, Direction};

use crate::eqn::Stereotypes;
use crate::quantity::Dimension;
use crate::{Located, Location, Name, Named};

/// The value of one tag, where it was written.
pub type Tag = Located<Nfp>;

/// Everything that stereotypes say about one element.
///
/// The tags are not grouped by stereotype, because derived profiles carry the same tags under other stereotypes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct Annotation {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub stereotypes: Vec<Stereotype>,

    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub host_demand: Vec<Tag>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub exec_time: Vec<Tag>,
    /// On a step, a wait before its demand. On a network, the latency.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub block_t: Vec<Tag>,
    /// SPT's wait before a step, which its repetitions do not repeat.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay: Option<Tag>,
    /// SPT's wait between the repetitions of a step.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval: Option<Tag>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub msg_size: Vec<Tag>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub serv_count: Vec<Tag>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prob: Option<Tag>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rep: Option<Tag>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub priority: Option<Tag>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub acq_res: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rel_res: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub res_units: Option<Tag>,

    #[serde(skip_serializing_if = "Option::is_none")]
    pub res_mult: Option<Tag>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub speed_factor: Option<Tag>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sched_policy: Option<Located<SchedPolicy>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub other_sched_policy: Option<Located<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub is_preemptible: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pool_size: Option<Tag>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub capacity: Vec<Tag>,

    /// Results that the model stores, asks for or requires. They are never inputs.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub resp_t: Vec<Tag>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub throughput: Vec<Tag>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub utilization: Vec<Tag>,

    /// Tags that perfcast does not model, as they were written.
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub other: Named<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "String", into = "String")]
pub enum Stereotype {
    GaExecHost,
    GaCommHost,
    GaCommStep,
    PaCommStep,
    GaWorkloadEvent,
    PaLogicalResource,
    /// The element has the meaning that the SPT profile gives it.
    Spt,
    /// One that acts through its tags alone, if at all.
    Other(String),
}

impl From<String> for Stereotype {
    fn from(name: String) -> Stereotype {
        use Stereotype::*;
        let known = [GaExecHost, GaCommHost, GaCommStep, PaCommStep, GaWorkloadEvent, PaLogicalResource, Spt];
        known.into_iter().find(|known| known.name().eq_ignore_ascii_case(&name)).unwrap_or(Other(name))
    }
}

impl From<Stereotype> for String {
    fn from(stereotype: Stereotype) -> String {
        stereotype.name().to_owned()
    }
}

impl Stereotype {
    pub fn name(&self) -> &str {
        match self {
            Stereotype::GaExecHost => "GaExecHost",
            Stereotype::GaCommHost => "GaCommHost",
            Stereotype::GaCommStep => "GaCommStep",
            Stereotype::PaCommStep => "PaCommStep",
            Stereotype::GaWorkloadEvent => "GaWorkloadEvent",
            Stereotype::PaLogicalResource => "PaLogicalResource",
            Stereotype::Spt => "SPT",
            Stereotype::Other(name) => name,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum SchedPolicy {
    #[serde(rename = "FIFO")]
    Fifo,
    FixedPriority,
    RoundRobin,
    EarliestDeadlineFirst,
    LeastLaxityFirst,
    TimeTableDriven,
    Undef,
    Other,
}

crate::display_as_saved!(SchedPolicy);

impl SchedPolicy {
    pub const ALL: [SchedPolicy; 8] = {
        use SchedPolicy::*;
        [Fifo, FixedPriority, RoundRobin, EarliestDeadlineFirst, LeastLaxityFirst, TimeTableDriven, Undef, Other]
    };
}

impl Annotation {
    /// The stereotypes of profiles other than MARTE and SPT. Each gets all the tags that perfcast does not model.
    pub fn foreign_stereotypes(&self, at: &Location) -> Stereotypes {
        let is_marte = |name: &str| {
            let is_family = ["Ga", "Pa", "Sa"]
                .iter()
                .any(|family| name.strip_prefix(family).is_some_and(|rest| rest.starts_with(char::is_uppercase)));
            is_family
                || name.eq_ignore_ascii_case("PAstep")
                || ["ResourceUsage", "Allocated", "TimedProcessing"].contains(&name)
        };
        let names =
            self.stereotypes.iter().filter_map(|own| if let Stereotype::Other(name) = own { Some(name) } else { None });
        names.filter(|name| !is_marte(name)).map(|name| (at.of(name.clone()), self.other.clone())).collect()
    }

    /// Stands for the annotation of an element that has none.
    pub fn empty() -> &'static Annotation {
        static EMPTY: LazyLock<Annotation> = LazyLock::new(Annotation::default);
        &EMPTY
    }

    pub fn is(&self, stereotype: Stereotype) -> bool {
        self.stereotypes.contains(&stereotype)
    }

    /// `execTime` stands in for a missing `hostDemand`.
    pub fn demand(&self) -> &[Tag] {
        if self.host_demand.is_empty() { &self.exec_time } else { &self.host_demand }
    }

    /// Whether it makes a step take time of its own.
    pub fn is_timed(&self) -> bool {
        !self.demand().is_empty() || !self.block_t.is_empty() || self.delay.is_some() || self.interval.is_some()
    }

    pub fn is_message(&self) -> bool {
        !self.msg_size.is_empty() || self.is(Stereotype::GaCommStep) || self.is(Stereotype::PaCommStep)
    }

    /// Every tag that is an input to a prediction, with its name.
    pub fn inputs(&self) -> impl Iterator<Item = (Input, &Tag)> {
        let lists = [
            (Input::HostDemand, &self.host_demand[..]),
            (Input::ExecTime, &self.exec_time),
            (Input::BlockT, &self.block_t),
            (Input::Delay, self.delay.as_slice()),
            (Input::Interval, self.interval.as_slice()),
            (Input::MsgSize, &self.msg_size),
            (Input::ServCount, &self.serv_count),
            (Input::Prob, self.prob.as_slice()),
            (Input::Rep, self.rep.as_slice()),
            (Input::Priority, self.priority.as_slice()),
            (Input::ResUnits, self.res_units.as_slice()),
            (Input::ResMult, self.res_mult.as_slice()),
            (Input::SpeedFactor, self.speed_factor.as_slice()),
            (Input::PoolSize, self.pool_size.as_slice()),
            (Input::Capacity, &self.capacity),
        ];
        lists.into_iter().flat_map(|(input, tags)| tags.iter().map(move |tag| (input, tag)))
    }
}

/// Names one of the input tags of an [`Annotation`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    HostDemand,
    ExecTime,
    BlockT,
    Delay,
    Interval,
    MsgSize,
    ServCount,
    Prob,
    Rep,
    Priority,
    ResUnits,
    ResMult,
    SpeedFactor,
    PoolSize,
    Capacity,
}

impl Input {
    pub fn dimension(self) -> Dimension {
        match self {
            Input::HostDemand | Input::ExecTime | Input::BlockT | Input::Delay | Input::Interval => Dimension::TIME,
            Input::MsgSize => Dimension::SIZE,
            Input::Capacity => Dimension::DATA_RATE,
            _ => Dimension::NUMBER,
        }
    }
}

impl std::fmt::Display for Input {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&lower_camel(self))
    }
}

/// MARTE's spelling of a variant's name.
fn lower_camel(variant: &impl std::fmt::Debug) -> String {
    let name = format!("{variant:?}");
    name[..1].to_lowercase() + &name[1..]
}

/// Finds the variant with this name, in any letter case.
pub fn variant_named<T: std::fmt::Debug + Copy>(name: &str, variants: &[T]) -> Option<T> {
    variants.iter().copied().find(|variant| format!("{variant:?}").eq_ignore_ascii_case(name.trim()))
}
