//! From a profiled partition to the UML design of its federation: components, deployment, and an activity for each federate.

mod activity;
mod deployment;
mod variables;

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::federation::{Design, MESSAGE_SIZE, Profile};
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::{Diagnostics, Failed, Located, Name, Named, uml};
use schemars::JsonSchema;
use serde::Deserialize;

pub use deployment::hosts_of;
pub use variables::platform_parameters;

type Given = Option<Located<Expr>>;

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// The processor time of one event, on a host of speed 1.
    pub event_cost: Given,
    /// Of a message between two hosts.
    pub latency: Given,
    /// Of the network between them.
    pub bandwidth: Given,
    /// Of every message.
    pub message_size: Given,
    /// The host of each federate that does not get one of its own.
    pub hosts: Named<Name>,
    pub demands: Demands,
}

/// What the other steps of a federate cost, in events. By default they cost nothing.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Demands {
    /// Once, at the start.
    pub initialization: Given,
    /// For fetching each event.
    pub retrieve: Given,
    /// For each callback.
    pub callback: Given,
    /// Once, at the end.
    pub postprocessing: Given,
}

impl Options {
    pub fn values(&self) -> impl Iterator<Item = &Located<Expr>> {
        let platform = [&self.event_cost, &self.latency, &self.bandwidth, &self.message_size];
        platform.into_iter().flatten().chain(self.demands.values())
    }
}

impl Demands {
    pub fn values(&self) -> impl Iterator<Item = &Located<Expr>> {
        [&self.initialization, &self.retrieve, &self.callback, &self.postprocessing].into_iter().flatten()
    }
}

/// `deployment` is the user's own model of the platform. `settings` has the values given to variables.
pub fn federate(
    profile: &Profile,
    options: &Options,
    deployment: Option<&uml::Model>,
    settings: &Parameters,
    diagnostics: &mut Diagnostics,
) -> Result<Design, Failed> {
    for federate in options.hosts.keys() {
        diagnostics.resolve("hosts", "federate", federate, &profile.federates);
    }
    let mut model = deployment
        .cloned()
        .unwrap_or_else(|| uml::Model { name: "Federation".to_owned().into(), ..Default::default() });
    for (name, values) in platform_parameters(options, deployment, settings, diagnostics).0 {
        model.behavior.parameters.set(&name, values);
    }
    match deployment {
        Some(_) => deployment::place_federates(profile, options, &mut model, diagnostics),
        None => deployment::generate(profile, options, &mut model, diagnostics),
    }
    deployment::add_rti(profile, &mut model);
    diagnostics.unless_failed(())?;

    let peers = peers(profile);
    let names = variables::declare(profile, &peers, &mut model, diagnostics)?;
    let has_size = model.behavior.parameters.0.contains_key(MESSAGE_SIZE);
    for (index, federate) in profile.federates.keys().enumerate() {
        // An activity of the user's that has a federate's name is that federate's.
        let drawn = || {
            activity::Federate { profile, options, peers: &peers, index, variables: &names[index], has_size }.activity()
        };
        model.behavior.activities.entry(federate.clone()).or_insert_with(drawn);
    }
    model.validate(diagnostics);
    diagnostics.unless_failed(Design { uml: model, profile: profile.clone() })
}

/// For each federate, those that it asks before it advances its time: all that can send it events. One that gets no
/// events is still time constrained, and asks one other.
fn peers(profile: &Profile) -> Vec<IndexSet<usize>> {
    let federates = &profile.federates;
    let of = |(index, name): (usize, &Name)| {
        let senders: IndexSet<usize> = (0..federates.len())
            .filter(|other| *other != index && federates[*other].sent_to.contains_key(name))
            .collect();
        if senders.is_empty() {
            (0..federates.len()).filter(|other| *other != index).take(1).collect()
        } else {
            senders
        }
    };
    federates.keys().enumerate().map(of).collect()
}
