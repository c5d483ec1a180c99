//! The built-in stages.

use perfcast_metamodels::{Failed, Kind, Named};
use perfcast_transforms as transforms;
use schemars::{JsonSchema, Schema, SchemaGenerator};

use super::transformations::{self, NoOptions};
use super::{
    Setup, SimulateOptions, advise, annotate, export, federation, network, read, report, require, simulate, solve,
    supply,
};
use crate::stage::Stage;

pub struct Registration {
    pub name: &'static str,
    /// These four are for the reference. `page` is within the docs.
    pub about: &'static str,
    pub page: &'static str,
    pub takes: &'static str,
    pub gives: &'static str,
    pub options: fn(&mut SchemaGenerator) -> Schema,
    /// For a stage that takes a model one step towards results, the kinds that it takes and gives.
    pub advances: Option<(Kind, Kind)>,
    pub build: fn(Setup) -> Result<Box<dyn Stage>, Failed>,
}

pub const READ: &str = "read";
pub const ASSEMBLE: &str = "assemble";
pub const ADAPT: &str = "adapt";
pub const SUPPLY: &str = "supply";
pub const PROFILE: &str = "profile";
pub const FEDERATE: &str = "federate";
pub const REPLAY: &str = "replay";
pub const PARAMETERIZE: &str = "parameterize";
pub const REQUIRE: &str = "require";
pub const ADVISE: &str = "advise";
pub const SOLVE: &str = "solve";
pub const SIMULATE: &str = "simulate";

/// Of two that take one kind a step on, the first is the default.
pub const REGISTRY: [Registration; 19] = [
    Registration {
        name: READ,
        about: "Reads a model of any kind",
        page: "commands.md",
        takes: "",
        gives: "the file's kind",
        advances: None,
        options: <read::Options>::json_schema,
        build: read::build,
    },
    Registration {
        name: SUPPLY,
        about: "Gives a design the numbers that it lacks",
        page: "supply.md",
        takes: "uml or sysml",
        gives: "the same",
        advances: None,
        options: supply::schema,
        build: supply::build,
    },
    Registration {
        name: "platform",
        about: "Finds the hosts and the networks between them",
        page: "uml.md#hosts-and-networks",
        takes: "uml",
        gives: "platform",
        advances: Some((Kind::Uml, Kind::Platform)),
        options: <NoOptions>::json_schema,
        build: transformations::platform,
    },
    Registration {
        name: "topology",
        about: "Turns the activities into the nodes of a network",
        page: "uml.md#activities",
        takes: "platform",
        gives: "topology",
        advances: Some((Kind::Platform, Kind::Topology)),
        options: <NoOptions>::json_schema,
        build: transformations::topology,
    },
    Registration {
        name: PARAMETERIZE,
        about: "Gives the network its numbers",
        page: "uml.md#values",
        takes: "topology",
        gives: "eqn",
        advances: Some((Kind::Topology, Kind::Eqn)),
        options: <transforms::Options>::json_schema,
        build: transformations::parameterize,
    },
    Registration {
        name: ASSEMBLE,
        about: "Turns a Palladio model into a network",
        page: "palladio.md",
        takes: "pcm",
        gives: "eqn",
        advances: Some((Kind::Pcm, Kind::Eqn)),
        options: <transforms::assemble::Options>::json_schema,
        build: transformations::assemble,
    },
    Registration {
        name: "attach",
        about: "Gives stereotypes a demand, a delay or a failure",
        page: "interpreters.md#without-a-compiler",
        takes: "eqn",
        gives: "eqn",
        advances: None,
        options: <Named<transforms::Attachment>>::json_schema,
        build: network::attach,
    },
    Registration {
        name: ADAPT,
        about: "Sets knobs, and adds hosts, curves and rules",
        page: "adaptation.md",
        takes: "eqn",
        gives: "eqn",
        advances: None,
        options: <transforms::Adaptation>::json_schema,
        build: network::adapt,
    },
    Registration {
        name: SIMULATE,
        about: "Estimates the metrics in replications",
        page: "results.md",
        takes: "eqn",
        gives: "results",
        advances: Some((Kind::Eqn, Kind::Results)),
        options: <SimulateOptions>::json_schema,
        build: simulate::build,
    },
    Registration {
        name: SOLVE,
        about: "Computes the metrics by queueing theory",
        page: "solve.md",
        takes: "eqn",
        gives: "results",
        advances: Some((Kind::Eqn, Kind::Results)),
        options: <solve::Options>::json_schema,
        build: solve::build,
    },
    Registration {
        name: REQUIRE,
        about: "Judges the results by requirements",
        page: "requirements.md",
        takes: "results",
        gives: "results",
        advances: None,
        options: require::schema,
        build: require::build,
    },
    Registration {
        name: ADVISE,
        about: "Searches for the least capacity or the highest load that passes",
        page: "requirements.md#advice",
        takes: "eqn and results",
        gives: "results",
        advances: None,
        options: <advise::Options>::json_schema,
        build: advise::build,
    },
    Registration {
        name: "annotate",
        about: "Writes the results into a copy of the model's file",
        page: "annotate.md",
        takes: "uml and results",
        gives: "results",
        advances: None,
        options: <annotate::Options>::json_schema,
        build: annotate::build,
    },
    Registration {
        name: "report",
        about: "Gives the HTML report a title, or writes a further one",
        page: "report.md",
        takes: "results",
        gives: "results",
        advances: None,
        options: <report::Options>::json_schema,
        build: report::build,
    },
    Registration {
        name: "export",
        about: "Saves a design as XMI, or a network for JMT or OMNeT++",
        page: "exchange.md#export",
        takes: "uml or eqn",
        gives: "the same",
        advances: None,
        options: <export::Options>::json_schema,
        build: export::build,
    },
    Registration {
        name: "partition",
        about: "Splits a system into federates",
        page: "federations.md#partition",
        takes: "sysml or uml",
        gives: "partition",
        advances: Some((Kind::Sysml, Kind::Partition)),
        options: federation::partition_schema,
        build: federation::partition,
    },
    Registration {
        name: PROFILE,
        about: "Counts each federate's events",
        page: "federations.md#profile",
        takes: "partition",
        gives: "profile",
        advances: Some((Kind::Partition, Kind::Profile)),
        options: <federation::ProfileOptions>::json_schema,
        build: federation::profile,
    },
    Registration {
        name: FEDERATE,
        about: "Writes the design of the federation, which serves as a UML model",
        page: "federations.md#federate",
        takes: "profile",
        gives: "federation",
        advances: Some((Kind::Profile, Kind::Federation)),
        options: federation::federate_schema,
        build: federation::federate,
    },
    Registration {
        name: REPLAY,
        about: "Plays the events through the time protocol",
        page: "federations.md#replay",
        takes: "federation",
        gives: "results",
        advances: Some((Kind::Federation, Kind::Results)),
        options: <federation::ReplayOptions>::json_schema,
        build: federation::replay,
    },
];

/// The stages that lead from a model of this kind to results.
pub fn onward_from(kind: Kind) -> impl Iterator<Item = &'static Registration> {
    let taking = |kind| REGISTRY.iter().find(|stage| stage.advances.is_some_and(|(from, _)| from == kind));
    std::iter::successors(taking(kind), move |stage| taking(stage.advances?.1))
}
