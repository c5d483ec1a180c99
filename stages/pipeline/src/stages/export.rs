//! The `export` stage: a UML model as Papyrus XMI. It hands its model on unchanged.

use std::path::{Component, PathBuf};

use perfcast_formats::{beyond_export, to_xmi};
use perfcast_metamodels::{Failed, Kind, Located, Model};
use serde::Deserialize;

use super::Setup;
use crate::stage::{Context, Export, Stage};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Options {
    file: Option<Located<PathBuf>>,
}

struct ExportUml {
    kind: [Kind; 1],
    export: Export,
}

pub fn build(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let Options { file } = setup.options.read(&mut setup.workspace.diagnostics)?;
    let is_inside = |file: &Located<PathBuf>| {
        file.file_name().is_some() && file.components().all(|part| matches!(part, Component::Normal(_)))
    };
    if let Some(file) = file.as_ref().filter(|file| !is_inside(file)) {
        let message = format!("`{}` is not a file within the output folder", file.display());
        return Err(setup.workspace.diagnostics.error(
            &file.at,
            message,
            "give a name such as `design.uml`, and the folder with --out",
        ));
    }
    let kind = setup.earlier.iter().copied().find(|kind| kind.serves_as(Kind::Uml)).unwrap_or(Kind::Uml);
    let write = |model: &Model| model.as_uml().map(to_xmi).expect("the chain has been type-checked");
    Ok(Box::new(ExportUml {
        kind: [kind],
        export: Export { file: file.map(|file| file.value), extension: "uml", write },
    }))
}

impl Stage for ExportUml {
    fn needs(&self) -> &[Kind] {
        &self.kind
    }

    fn gives(&self) -> Kind {
        self.kind[0]
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        if let Some((name, what)) = inputs[0].as_uml().and_then(beyond_export) {
            let hint = "`annotate` writes results into the model's own file";
            return Err(context.diagnostics.error(
                &name.at,
                format!("`export` cannot write `{name}`, which {what}"),
                hint,
            ));
        }
        Ok(inputs[0].clone())
    }

    fn export(&self) -> Option<&Export> {
        Some(&self.export)
    }
}
