//! The registry of stages.

mod annotate;
mod export;
mod federation;
mod network;
mod read;
mod report;
mod require;
mod simulate;
mod supply;

use std::path::Path;

use perfcast_formats::yaml::Node;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::{Diagnostics, Failed, Kind, Located, Model, Name};
use perfcast_transforms as transforms;
use serde::Deserialize;

pub use simulate::SimulateOptions;

use crate::file::Entry;
use crate::runner::{Request, Workspace};
use crate::stage::{Stage, Transformation};

pub struct Registration {
    pub name: &'static str,
    /// For a stage that takes a model one step towards results, the kinds that it takes and gives.
    pub advances: Option<(Kind, Kind)>,
    pub build: fn(Setup) -> Result<Box<dyn Stage>, Failed>,
}

/// What a stage is built from.
pub struct Setup<'a> {
    /// Its id, or else its kind.
    pub name: &'a Name,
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
const REQUIRE: &str = "require";
pub const SIMULATE: &str = "simulate";

pub const REGISTRY: [Registration; 17] = [
    Registration { name: REQUIRE, advances: None, build: require::build },
    Registration { name: ASSEMBLE, advances: Some((Kind::Pcm, Kind::Eqn)), build: assemble },
    Registration { name: "attach", advances: None, build: network::attach },
    Registration { name: ADAPT, advances: None, build: network::adapt },
    Registration { name: SUPPLY, advances: None, build: supply::build },
    Registration { name: "annotate", advances: None, build: annotate::build },
    Registration { name: "report", advances: None, build: report::build },
    Registration { name: "partition", advances: Some((Kind::Sysml, Kind::Partition)), build: federation::partition },
    Registration { name: PROFILE, advances: Some((Kind::Partition, Kind::Profile)), build: federation::profile },
    Registration { name: FEDERATE, advances: Some((Kind::Profile, Kind::Federation)), build: federation::federate },
    Registration { name: REPLAY, advances: Some((Kind::Federation, Kind::Results)), build: federation::replay },
    Registration { name: "export", advances: None, build: export::build },
    Registration { name: READ, advances: None, build: read::build },
    Registration { name: "platform", advances: Some((Kind::Uml, Kind::Platform)), build: platform },
    Registration { name: "topology", advances: Some((Kind::Platform, Kind::Topology)), build: topology },
    Registration { name: PARAMETERIZE, advances: Some((Kind::Topology, Kind::Eqn)), build: parameterize },
    Registration { name: SIMULATE, advances: Some((Kind::Eqn, Kind::Results)), build: simulate::build },
];

/// The stages that lead from a model of this kind to results.
pub fn onward_from(kind: Kind) -> impl Iterator<Item = &'static Registration> {
    let taking = |kind| REGISTRY.iter().find(|stage| stage.advances.is_some_and(|(from, _)| from == kind));
    std::iter::successors(taking(kind), move |stage| taking(stage.advances?.1))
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
