//! The `federate` stage.

use std::path::PathBuf;

use perfcast_formats::Document;
use perfcast_metamodels::federation::{BANDWIDTH, EVENT_COST, LATENCY, MESSAGE_SIZE};
use perfcast_metamodels::{Diagnostics, Failed, Kind, Located, Model, Name};
use perfcast_transforms::federate::{Options, federate};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::json;

use crate::stage::{Context, Stage};
use crate::stages::variables_of;
use crate::stages::{REPLAY, Setup};

struct Federate {
    options: Options,
    deployment: Option<Document>,
    /// Whether a later stage replays the design.
    is_replayed: bool,
}

pub fn schema(generator: &mut SchemaGenerator) -> Schema {
    let mut schema = Options::json_schema(generator);
    let deployment =
        json!({ "description": "A UML model with the hosts and the paths between them.", "type": "string" });
    schema.ensure_object()["properties"]["deployment"] = deployment;
    schema
}

pub fn build(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let mut options = setup.options.clone();
    let file = options
        .take("deployment")
        .map(|file| file.read::<Located<PathBuf>>(&mut setup.workspace.diagnostics))
        .transpose()?;
    let options = options.read(&mut setup.workspace.diagnostics);
    let open = |file: Located<PathBuf>| {
        let mut document = setup.workspace.open(&setup.folder.join(&file.value), &file.at)?;
        match document.read_as(Kind::Uml) {
            true => Ok(document),
            false => Err(setup.workspace.diagnostics.error(
                &file.at,
                format!("`{}` is no UML model", document.source.name),
                "give a model with the nodes and their paths",
            )),
        }
    };
    let deployment = file.map(open).transpose()?;
    let is_replayed = setup.later.iter().any(|entry| entry.name.eq_ignore_ascii_case(REPLAY));
    Ok(Box::new(Federate { options: options?, deployment, is_replayed }))
}

impl Federate {
    fn deployment(&self, diagnostics: &mut Diagnostics) -> Result<Option<Model>, Failed> {
        self.deployment.as_ref().map(|document| document.model(None, diagnostics)).transpose()
    }
}

impl Stage for Federate {
    fn needs(&self) -> &[Kind] {
        &[Kind::Profile]
    }

    fn gives(&self) -> Kind {
        Kind::Federation
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        let Model::Profile(profile) = inputs[0] else { unreachable!("the chain has been type-checked") };
        let deployment = self.deployment(context.diagnostics)?;
        if self.is_replayed {
            let activities =
                deployment.iter().filter_map(Model::as_uml).flat_map(|model| model.behavior.activities.keys());
            let own = activities.map(|name| (&name.at, format!("the activity `{name}`")));
            let demands = self.options.demands.values().map(|demand| (&demand.at, "`demands`".to_owned())).take(1);
            for (at, what) in own.chain(demands) {
                context.diagnostics.warn(
                    at,
                    format!("a replay leaves out {what}"),
                    "it counts events only; the queueing method runs the activities",
                );
            }
        }
        let design = federate(
            profile,
            &self.options,
            deployment.as_ref().and_then(Model::as_uml),
            context.settings,
            context.diagnostics,
        )?;
        let mut model = Model::Federation(Box::new(design));
        context.apply_settings(&mut model);
        Ok(model)
    }

    fn variables(&self) -> Vec<Name> {
        // The file's errors are reported when the stage runs.
        let mut deployment = self.deployment(&mut Diagnostics::default()).ok().flatten();
        let of_deployment = deployment
            .as_mut()
            .and_then(Model::declare_parameters)
            .into_iter()
            .flat_map(|parameters| parameters.0.keys().cloned());
        let own = [EVENT_COST, LATENCY, BANDWIDTH, MESSAGE_SIZE].map(|name| Name::from(name.to_owned()));
        own.into_iter().chain(variables_of(self.options.values())).chain(of_deployment).collect()
    }
}
