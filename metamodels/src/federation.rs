//! A simulation split into HLA federates: the split, what each federate does, and the design that runs it.
//!
//! Each model holds the one before it, so that a saved one is all that the later stages need.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::collections::HashMap;
use crate::results::RankedPartition;
use crate::sysml::System;
use crate::{Diagnostics, Located, Name, Named, enumerate, uml};

pub const MOST_FEDERATES: usize = 256;

/// The variables of a design that both ways of predicting its time read.
pub const EVENT_COST: &str = "event_cost";
pub const LATENCY: &str = "latency";
pub const BANDWIDTH: &str = "bandwidth";
pub const MESSAGE_SIZE: &str = "message_size";
/// A design that declares it gets a speed-up among its results.
pub const SEQUENTIAL_TIME: &str = "T_sequential";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Partition {
    /// The parts of each federate.
    pub federates: Located<Named<Vec<Name>>>,
    /// If it was searched for, what the search compared, the fastest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ranking: Vec<RankedPartition>,
    pub system: System,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Profile {
    /// The logical time that the simulation runs to. It is not known if the user gave the counts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub horizon: Option<Located<f64>>,
    pub federates: Named<Counts>,
    pub partition: Partition,
}

/// What one federate does in a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Counts {
    /// The least time between an event and a message that it causes. None if the federate sends nothing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lookahead: Option<f64>,
    /// Events sent.
    pub n1: u64,
    /// Time advances for local events.
    pub n2: u64,
    /// Events received.
    pub n3: u64,
    /// `n2 + n3`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub iterations: Option<u64>,
    /// Several events at one logical time take one iteration. Without this there is one event in each.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub events: Option<u64>,
    /// The events sent to each federate that its flows lead to.
    #[serde(default, skip_serializing_if = "Named::is_empty")]
    pub sent_to: Named<u64>,
}

/// A UML design, and the simulation that it runs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Design {
    pub uml: uml::Model,
    pub profile: Profile,
}

impl Partition {
    /// Checks that each part is in exactly one federate.
    pub fn validate(&self, diagnostics: &mut Diagnostics) {
        self.system.validate(diagnostics);
        if self.federates.len() > MOST_FEDERATES {
            diagnostics.error(
                &self.federates.at,
                format!("the partition is past the limit of {MOST_FEDERATES} federates"),
                "merge some",
            );
        }
        let mut homes: HashMap<&Name, &Name> = HashMap::default();
        for (federate, parts) in self.federates.iter() {
            if parts.is_empty() {
                diagnostics.error(
                    &federate.at,
                    format!("the federate `{federate}` has no part"),
                    "list its parts, or remove it",
                );
            }
            for part in parts {
                diagnostics.resolve(federate, "part", part, &self.system.parts);
                if let Some(first) = homes.insert(part, federate) {
                    let message = format!("the part `{part}` is listed twice, in `{first}` and in `{federate}`");
                    diagnostics.error(&part.at, message, "each part belongs to one federate");
                }
            }
        }
        let left_out: Vec<&Name> = self.system.parts.keys().filter(|part| !homes.contains_key(part)).collect();
        if !left_out.is_empty() {
            diagnostics.error(
                &self.federates.at,
                format!("no federate has {}", enumerate(left_out)),
                "each part belongs to one federate",
            );
        }
    }

    /// The position of each part's federate, for a valid partition.
    pub fn homes(&self) -> Vec<usize> {
        let mut homes = vec![0; self.system.parts.len()];
        for (federate, parts) in self.federates.values().enumerate() {
            parts
                .iter()
                .filter_map(|part| self.system.parts.get_index_of(part))
                .for_each(|part| homes[part] = federate);
        }
        homes
    }
}

impl Counts {
    pub fn iterations(&self) -> u64 {
        self.n2.saturating_add(self.n3)
    }
}

impl Profile {
    pub fn validate(&self, diagnostics: &mut Diagnostics) {
        self.partition.validate(diagnostics);
        if let Some(horizon) = self.horizon.as_ref().filter(|horizon| !(horizon.is_finite() && horizon.value > 0.0)) {
            diagnostics.error(&horizon.at, format!("a horizon of {horizon} is out of range"), "it must be above 0");
        }
        for name in self.partition.federates.keys().filter(|name| !self.federates.contains_key(*name)) {
            diagnostics.error(&name.at, format!("the federate `{name}` has no counts"), "give it `n1`, `n2` and `n3`");
        }
        for (name, counts) in &self.federates {
            for federate in [name].into_iter().chain(counts.sent_to.keys()) {
                diagnostics.resolve(name, "federate", federate, &self.partition.federates);
            }
            if counts.iterations.is_some_and(|given| given != counts.iterations()) {
                let message = format!("the iterations of `{name}` are not n2 + n3 = {}", counts.iterations());
                diagnostics.error(&name.at, message, "correct `iterations`, or remove it");
            }
            if counts.lookahead.is_some_and(|lookahead| lookahead.is_nan() || lookahead <= 0.0) {
                diagnostics.error(&name.at, format!("the lookahead of `{name}` is out of range"), "it must be above 0");
            }
        }
    }
}

impl Design {
    pub fn validate(&self, diagnostics: &mut Diagnostics) {
        self.uml.validate(diagnostics);
        self.profile.validate(diagnostics);
        for name in self.profile.federates.keys() {
            diagnostics.resolve(name, "component", name, &self.uml.classifiers);
        }
    }
}
