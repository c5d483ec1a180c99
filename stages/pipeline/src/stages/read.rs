//! The `read` stage. Its file is opened when the stage is built, because the type check needs to know its kind.

use std::path::PathBuf;

use perfcast_formats::{Document, DocumentKind};
use perfcast_metamodels::{Failed, Kind, Located, Model};
use serde::Deserialize;

use super::Setup;
use crate::stage::{Context, Stage};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Options {
    file: Located<PathBuf>,
}

struct Read {
    document: Document,
    kind: Kind,
}

pub fn build(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let Options { file } = setup.options.read(&mut setup.workspace.diagnostics)?;
    let document = setup.workspace.open(&setup.folder.join(&file.value), &file.at)?;
    let DocumentKind::Model(kind) = document.kind else {
        let message = format!("`{}` is a pipeline, not a model", document.source.name);
        return Err(setup.workspace.diagnostics.error(&file.at, message, "a pipeline cannot include another"));
    };
    Ok(Box::new(Read { document, kind }))
}

impl Stage for Read {
    fn needs(&self) -> &[Kind] {
        &[]
    }

    fn gives(&self) -> Kind {
        self.kind
    }

    /// The settings go into the model here, so that every saved model has them and resumes to the same results.
    fn run(&self, _: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        let mut model = self.document.model(context.diagnostics)?;
        if let Some(parameters) = model.declare_parameters() {
            for (name, values) in &context.settings.0 {
                if parameters.0.contains_key(name) {
                    parameters.set(name, values.clone());
                }
            }
        }
        Ok(model)
    }
}
