//! The stages that are one function of the transformations: `platform`, `topology`, `parameterize` and `assemble`.

use perfcast_metamodels::{Diagnostics, Failed, Kind, Model};
use perfcast_transforms as transforms;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{ADAPT, PARAMETERIZE, Setup};
use crate::stage::{Stage, Transformation};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NoOptions {}

fn transformation(
    from: Kind,
    to: Kind,
    apply: impl Fn(&Model, &mut Diagnostics) -> Option<Result<Model, Failed>> + 'static,
) -> Result<Box<dyn Stage>, Failed> {
    Ok(Box::new(Transformation { from: [from], to, apply }))
}

pub fn platform(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let NoOptions {} = setup.options.read(&mut setup.workspace.diagnostics)?;
    transformation(Kind::Uml, Kind::Platform, |model, diagnostics| {
        let schema = transforms::platform(model.as_uml()?, diagnostics);
        Some(diagnostics.unless_failed(Model::Platform(schema)))
    })
}

pub fn topology(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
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

pub fn parameterize(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let options = setup.options.read(&mut setup.workspace.diagnostics)?;
    transformation(Kind::Topology, Kind::Eqn, move |model, diagnostics| {
        let Model::Topology(topology) = model else { return None };
        Some(transforms::parameterize(topology, &options, diagnostics).map(Model::Eqn))
    })
}

pub fn assemble(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let mut options: transforms::assemble::Options = setup.options.read(&mut setup.workspace.diagnostics)?;
    options.failures |= setup.request.failures;
    options.is_adapted =
        setup.later.iter().any(|later| later.name.value == ADAPT && later.options.clone().take("rules").is_some());
    transformation(Kind::Pcm, Kind::Eqn, move |model, diagnostics| {
        let Model::Pcm(model) = model else { return None };
        Some(transforms::assemble::assemble(model, options, diagnostics).map(Model::Eqn))
    })
}
