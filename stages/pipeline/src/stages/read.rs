//! The `read` stage. Its file is opened when the stage is built, because the type check needs to know its kind.

use std::path::PathBuf;

use perfcast_formats::{Document, DocumentKind};
use perfcast_metamodels::{Failed, Kind, Located, Model, Name};
use schemars::JsonSchema;
use serde::Deserialize;

use super::Setup;
use crate::stage::{Context, Stage};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Options {
    /// Relative to the pipeline's file. It may be the folder of a Palladio model.
    file: Located<PathBuf>,
    /// Further files of the same model, which the first does not refer to.
    #[serde(default)]
    with: Vec<Located<PathBuf>>,
    /// For XMI that could be either: `uml` or `sysml`.
    #[schemars(with = "Option<String>")]
    r#as: Option<Located<Kind>>,
    /// The block of a SysML model that is the system.
    system: Option<Name>,
}

struct Read {
    document: Document,
    kind: Kind,
    system: Option<Name>,
}

pub fn build(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let Options { file, with, r#as, system } = setup.options.read(&mut setup.workspace.diagnostics)?;
    let paths: Vec<_> =
        [&file].into_iter().chain(&with).map(|path| path.at.of(setup.folder.join(&path.value))).collect();
    let mut document = setup.workspace.open_all(&paths)?;
    if let Some(kind) = r#as.filter(|kind| !document.read_as(kind.value)) {
        let message = format!("`{}` cannot be read as {kind}", document.source.name);
        setup.workspace.diagnostics.error(&kind.at, message, "`as` chooses between `uml` and `sysml` for an XMI file");
    }
    if let Some(system) =
        system.as_ref().filter(|_| document.body.is_some() || document.kind != DocumentKind::Model(Kind::Sysml))
    {
        let message = format!("`{}` has no blocks to choose from", document.source.name);
        setup.workspace.diagnostics.error(&system.at, message, "`system` is for a SysML file from a modelling tool");
    }
    let DocumentKind::Model(kind) = document.kind else {
        let message = format!("`{}` is a pipeline, not a model", document.source.name);
        return Err(setup.workspace.diagnostics.error(&file.at, message, "a pipeline cannot include another"));
    };
    setup.workspace.designs.extend((kind == Kind::Uml && document.source.is_xml()).then(|| document.clone()));
    setup.workspace.has_unchecked_network |= kind == Kind::Eqn;
    Ok(Box::new(Read { document, kind, system }))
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
        let mut model = self.document.model(self.system.as_ref(), context.diagnostics)?;
        context.apply_settings(&mut model);
        Ok(model)
    }
}
