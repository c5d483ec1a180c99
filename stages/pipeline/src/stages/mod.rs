//! The registry of stages.

mod read;
mod simulate;

use std::path::Path;

use perfcast_formats::yaml::Node;
use perfcast_metamodels::{Diagnostics, Failed, Kind, Model};
use perfcast_transforms as transforms;
use serde::Deserialize;

pub use simulate::SimulateOptions;

use crate::runner::{Request, Workspace};
use crate::stage::{Stage, Transformation};

pub struct Registration {
    pub name: &'static str,
    /// For a stage that takes a model one step towards results, that model's kind.
    pub advances: Option<Kind>,
    pub build: fn(Setup) -> Result<Box<dyn Stage>, Failed>,
}

/// What a stage is built from.
pub struct Setup<'a> {
    pub options: &'a Node,
    /// The folder that paths in the options start from.
    pub folder: &'a Path,
    pub request: &'a Request,
    pub workspace: &'a mut Workspace,
}

pub const READ: &str = "read";
pub const SIMULATE: &str = "simulate";

/// In the order in which they follow one another.
pub const REGISTRY: [Registration; 5] = [
    Registration { name: READ, advances: None, build: read::build },
    Registration { name: "platform", advances: Some(Kind::Uml), build: platform },
    Registration { name: "topology", advances: Some(Kind::Platform), build: topology },
    Registration { name: "parameterize", advances: Some(Kind::Topology), build: parameterize },
    Registration { name: SIMULATE, advances: Some(Kind::Eqn), build: simulate::build },
];

/// The stages that lead from a model of this kind to results.
pub fn onward_from(kind: Kind) -> impl Iterator<Item = &'static Registration> {
    REGISTRY.iter().skip_while(move |stage| stage.advances != Some(kind))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NoOptions {}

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
        let Model::Uml(model) = model else { return None };
        Some(Ok(Model::Platform(transforms::platform(model, diagnostics))))
    })
}

fn topology(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let NoOptions {} = setup.options.read(&mut setup.workspace.diagnostics)?;
    transformation(Kind::Platform, Kind::Topology, |model, diagnostics| {
        let Model::Platform(schema) = model else { return None };
        Some(transforms::topology(schema, diagnostics).map(Model::Topology))
    })
}

fn parameterize(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let options = setup.options.read(&mut setup.workspace.diagnostics)?;
    transformation(Kind::Topology, Kind::Eqn, move |model, diagnostics| {
        let Model::Topology(topology) = model else { return None };
        Some(transforms::parameterize(topology, options, diagnostics).map(Model::Eqn))
    })
}
