//! The registry of stages.

mod advise;
mod annotate;
pub mod custom;
mod export;
mod federation;
mod network;
mod read;
mod report;
mod require;
mod simulate;
mod solve;
mod supply;

use std::path::Path;

use perfcast_formats::yaml::Node;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::{Diagnostics, Failed, Kind, Located, Model, Name, Named};
use perfcast_transforms as transforms;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Deserialize;

pub use require::JUNIT;
pub use simulate::{SimulateOptions, TRACE};

use crate::file::Entry;
use crate::runner::{Request, Workspace};
use crate::stage::{Stage, Transformation};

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

/// What a stage is built from.
pub struct Setup<'a> {
    /// Its id, or else its kind.
    pub name: &'a Name,
    /// Among the pipeline's stages, from 0.
    pub position: usize,
    pub options: &'a Node,
    /// The folder that paths in the options start from.
    pub folder: &'a Path,
    /// What the stages before it give: those that `from` names, then the others from the latest back.
    pub earlier: &'a [Kind],
    pub later: &'a [Entry],
    pub request: &'a Request,
    pub workspace: &'a mut Workspace,
}

pub const READ: &str = "read";
pub const ASSEMBLE: &str = "assemble";
const ADAPT: &str = "adapt";
pub const SUPPLY: &str = "supply";
pub const PROFILE: &str = "profile";
pub const FEDERATE: &str = "federate";
pub const REPLAY: &str = "replay";
const PARAMETERIZE: &str = "parameterize";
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
        build: platform,
    },
    Registration {
        name: "topology",
        about: "Turns the activities into the nodes of a network",
        page: "uml.md#activities",
        takes: "platform",
        gives: "topology",
        advances: Some((Kind::Platform, Kind::Topology)),
        options: <NoOptions>::json_schema,
        build: topology,
    },
    Registration {
        name: PARAMETERIZE,
        about: "Gives the network its numbers",
        page: "uml.md#values",
        takes: "topology",
        gives: "eqn",
        advances: Some((Kind::Topology, Kind::Eqn)),
        options: <transforms::Options>::json_schema,
        build: parameterize,
    },
    Registration {
        name: ASSEMBLE,
        about: "Turns a Palladio model into a network",
        page: "palladio.md",
        takes: "pcm",
        gives: "eqn",
        advances: Some((Kind::Pcm, Kind::Eqn)),
        options: <transforms::assemble::Options>::json_schema,
        build: assemble,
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

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NoOptions {}

/// A path within the output folder.
fn is_inside(file: &Path) -> bool {
    file.file_name().is_some() && file.components().all(|part| matches!(part, std::path::Component::Normal(_)))
}

fn transformation(
    from: Kind,
    to: Kind,
    apply: impl Fn(&Model, &mut Diagnostics) -> Option<Result<Model, Failed>> + 'static,
) -> Result<Box<dyn Stage>, Failed> {
    Ok(Box::new(Transformation { from: [from], to, apply }))
}

fn platform(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let NoOptions {} = setup.options.read(&mut setup.workspace.diagnostics)?;
    transformation(Kind::Uml, Kind::Platform, |model, diagnostics| {
        let schema = transforms::platform(model.as_uml()?, diagnostics);
        Some(diagnostics.unless_failed(Model::Platform(schema)))
    })
}

fn topology(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let NoOptions {} = setup.options.read(&mut setup.workspace.diagnostics)?;
    // `parameterize` checks all that this would, and on a large model each check takes a tenth of the time.
    let is_last = setup.request.until.as_ref().is_some_and(|until| until.value != PARAMETERIZE)
        || !setup.later.first().is_some_and(|next| next.name.value == PARAMETERIZE && next.from.is_empty());
    transformation(Kind::Platform, Kind::Topology, move |model, diagnostics| {
        let Model::Platform(schema) = model else { return None };
        let topology = transforms::topology(schema, diagnostics).inspect(|topology| {
            if is_last {
                topology.validate(diagnostics)
            }
        });
        Some(topology.and_then(|topology| diagnostics.unless_failed(Model::Topology(topology))))
    })
}

fn parameterize(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let options = setup.options.read(&mut setup.workspace.diagnostics)?;
    transformation(Kind::Topology, Kind::Eqn, move |model, diagnostics| {
        let Model::Topology(topology) = model else { return None };
        Some(transforms::parameterize(topology, &options, diagnostics).map(Model::Eqn))
    })
}

fn assemble(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let mut options: transforms::assemble::Options = setup.options.read(&mut setup.workspace.diagnostics)?;
    options.failures |= setup.request.failures;
    options.is_adapted =
        setup.later.iter().any(|later| later.name.value == ADAPT && later.options.clone().take("rules").is_some());
    transformation(Kind::Pcm, Kind::Eqn, move |model, diagnostics| {
        let Model::Pcm(model) = model else { return None };
        Some(transforms::assemble::assemble(model, options, diagnostics).map(Model::Eqn))
    })
}

fn variables_of<'a>(exprs: impl Iterator<Item = &'a Located<Expr>>) -> Vec<Name> {
    exprs.flat_map(|expr| expr.variables().into_iter().map(|name| expr.at.of(name.to_owned()))).collect()
}
