//! A system to be simulated: parts that serve jobs, and the flows between them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::eqn::END;
use crate::expr::Expr;
use crate::parameters::Parameters;
use crate::{Diagnostics, Located, Name, Named};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct System {
    /// The block that the system is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<Name>,
    #[serde(skip_serializing_if = "Parameters::is_empty")]
    pub parameters: Parameters,
    /// A nested part has its path for a name: `line.press`.
    pub parts: Located<Named<Part>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub flows: Vec<Flow>,
    /// All the blocks of the file that it was read from. Each could be the system instead.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub blocks: Vec<String>,
}

/// It serves its jobs first come, first served.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Part {
    /// Its type.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block: Option<String>,
    /// Without it the part takes no time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub service: Option<Located<Expr>>,
    /// The jobs that it serves at once.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub servers: Option<Located<Expr>>,
    /// The jobs that wait there at time 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub jobs: Option<Located<Expr>>,
    /// The time between jobs that arrive from outside.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interarrival: Option<Located<Expr>>,
}

/// The flows from a part that have no `prob` share what is left. If there is none, what is left leaves the system.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Flow {
    /// A part.
    pub from: Name,
    /// A part, or `end`.
    pub to: Name,
    /// Flows without one share what is left.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prob: Option<Located<Expr>>,
}

impl Part {
    /// Takes from `other` whatever this does not say.
    #[must_use]
    pub fn or(self, other: &Part) -> Part {
        let other = other.clone();
        Part {
            block: self.block.or(other.block),
            service: self.service.or(other.service),
            servers: self.servers.or(other.servers),
            jobs: self.jobs.or(other.jobs),
            interarrival: self.interarrival.or(other.interarrival),
        }
    }

    pub fn values(&self) -> impl Iterator<Item = &Located<Expr>> {
        [&self.service, &self.servers, &self.jobs, &self.interarrival].into_iter().flatten()
    }
}

impl System {
    /// Checks the references. The numbers are checked when it becomes a network.
    pub fn validate(&self, diagnostics: &mut Diagnostics) {
        if let Some((name, _)) = self.parts.get_key_value(END) {
            diagnostics.error(&name.at, "a part cannot be named `end`", "`to: end` leaves the system; rename the part");
        }
        for flow in &self.flows {
            let name = format!("{} to {}", flow.from, flow.to);
            for end in [&flow.from].into_iter().chain(Some(&flow.to).filter(|to| to.value != END)) {
                diagnostics.resolve(&name, "part", end, &self.parts);
            }
        }
    }

    pub fn values(&self) -> impl Iterator<Item = &Located<Expr>> {
        self.parts.values().flat_map(Part::values).chain(self.flows.iter().flat_map(|flow| &flow.prob))
    }
}
