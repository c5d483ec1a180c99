//! The horizontal schema: the hosts, the networks between them, and what runs where.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::eqn::Discipline;
use crate::marte::Tag;
use crate::requirement::Requirement;
use crate::trace::Trace;
use crate::uml::Behavior;
use crate::{Diagnostics, Located, Name, Named, is_default};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Schema {
    /// Whether it is the platform of an HLA federation.
    #[serde(skip_serializing_if = "is_default")]
    pub federation: bool,
    pub hosts: Named<Host>,
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub networks: Named<Network>,
    /// Each joins two hosts or networks, in both directions.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub links: Vec<[Name; 2]>,
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub pools: Named<Pool>,
    /// Where the steps of each classifier run.
    pub placements: Named<Placement>,
    /// What the model requires of hosts, networks, pools and use cases.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub requirements: Vec<Located<Requirement>>,
    #[serde(skip_serializing_if = "Trace::is_empty")]
    pub trace: Trace,
    /// Carried over unchanged, so that a saved schema is all that the later stages need.
    pub behavior: Behavior,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Host {
    /// `delay` for a node that is no `GaExecHost`: nothing contends there.
    pub discipline: Discipline,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub servers: Option<Tag>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub speed: Option<Tag>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Network {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub capacity: Vec<Tag>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub latency: Vec<Tag>,
    /// The transfers that can run at once in each direction.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub channels: Option<Tag>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Pool {
    pub size: Tag,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Placement {
    /// More than one if the classifier is deployed more than once.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub hosts: Vec<Name>,
    /// The pools that a request holds a token of while it is there, outermost first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub pools: Vec<Name>,
}

impl Schema {
    /// The values of the hosts, networks and pools.
    pub(crate) fn tags(&self) -> impl Iterator<Item = &Tag> {
        let of_hosts = self.hosts.values().flat_map(|host| host.servers.iter().chain(&host.speed));
        let networks = self.networks.values();
        let of_networks =
            networks.flat_map(|network| network.capacity.iter().chain(&network.latency).chain(&network.channels));
        of_hosts.chain(of_networks).chain(self.pools.values().map(|pool| &pool.size))
    }

    /// Checks the references. `topology` may then index by any name in the schema.
    pub fn validate(&self, diagnostics: &mut Diagnostics) {
        for [a, b] in &self.links {
            for end in [a, b].into_iter().filter(|end| !self.networks.contains_key(*end)) {
                diagnostics.resolve(&format!("{a} - {b}"), "host or network", end, &self.hosts);
            }
        }
        for (name, placement) in &self.placements {
            for host in &placement.hosts {
                diagnostics.resolve(name, "host", host, &self.hosts);
            }
            for pool in &placement.pools {
                diagnostics.resolve(name, "pool", pool, &self.pools);
            }
        }
        for (name, activity) in &self.behavior.activities {
            for pool in activity.flow.annotations().flat_map(|step| [&step.acq_res, &step.rel_res]).flatten() {
                diagnostics.resolve(name, "pool", pool, &self.pools);
            }
        }
        for name in self.behavior.interactions.keys() {
            diagnostics.error(
                &name.at,
                format!("a platform cannot hold the interaction `{name}`"),
                "keep it in the `uml` model: `platform` makes an activity of it",
            );
        }
        self.behavior.validate(&self.placements, diagnostics);
    }
}
