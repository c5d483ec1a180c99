//! The `export` stage: a model in another tool's format. It hands its model on unchanged.

use std::path::{Path, PathBuf};

use perfcast_formats::{Editor, beyond_export, to_jmt, to_omnet, to_xmi};
use perfcast_metamodels::eqn::{Network, bound};
use perfcast_metamodels::{Diagnostics, Failed, Kind, Located, Model};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Setup, is_inside};
use crate::stage::{Context, Stage};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Options {
    /// By default the one that `file` ends in, and otherwise `uml`.
    format: Option<Format>,
    /// Within the output folder. By default the stage's number and name. OMNeT++'s `.ini` lies beside its `.ned`.
    file: Option<Located<PathBuf>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Format {
    Uml,
    Jsimg,
    Jsimw,
    Omnet,
}

const ENDINGS: [(&str, Format); 4] =
    [("uml", Format::Uml), ("jsimg", Format::Jsimg), ("jsimw", Format::Jsimw), ("ned", Format::Omnet)];

struct Export {
    kind: [Kind; 1],
    format: Format,
    files: Vec<PathBuf>,
}

pub fn build(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let Options { format, file } = setup.options.read(&mut setup.workspace.diagnostics)?;

    if let Some(file) = file.as_ref().filter(|file| !is_inside(file)) {
        let message = format!("`{}` is not a file within the output folder", file.display());
        let hint = "give a name such as `design.uml`, and the folder with --out";
        return Err(setup.workspace.diagnostics.error(&file.at, message, hint));
    }
    let ending = file.as_ref().and_then(|file| file.extension()).unwrap_or_default();
    let is_meant =
        |(own, known): &(&str, Format)| format.map_or(ending.eq_ignore_ascii_case(own), |format| format == *known);
    let (ending, format) = ENDINGS.into_iter().find(is_meant).unwrap_or(ENDINGS[0]);
    let numbered = || format!("{:02}-{}.{ending}", setup.position + 1, setup.name).into();
    let file = file.map_or_else(numbered, |file| file.value);
    let files =
        if format == Format::Omnet { ["ned", "ini"].map(|own| file.with_extension(own)).into() } else { vec![file] };
    let design = setup.earlier.iter().copied().find(|kind| kind.serves_as(Kind::Uml)).unwrap_or(Kind::Uml);
    Ok(Box::new(Export { kind: [if format == Format::Uml { design } else { Kind::Eqn }], format, files }))
}

fn bound(network: &Network, diagnostics: &mut Diagnostics) -> Result<bound::Network, Failed> {
    let bindings =
        network.parameters.single(&network.parameters.needed_by(network.exprs()), "`export`", diagnostics)?;
    network.bind(&bindings, diagnostics)
}

impl Stage for Export {
    fn needs(&self) -> &[Kind] {
        &self.kind
    }

    fn gives(&self) -> Kind {
        self.kind[0]
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        let diagnostics = &mut *context.diagnostics;
        let [name, stem] =
            [self.files[0].file_name(), self.files[0].file_stem()].map(|own| own.unwrap_or_default().to_string_lossy());
        let texts = match (inputs[0], self.format) {
            (Model::Eqn(network), Format::Omnet) => {
                let files = to_omnet(&bound(network, diagnostics)?, &stem, diagnostics)?;
                vec![files.ned, files.ini]
            }
            (Model::Eqn(network), format) => {
                let editor = if format == Format::Jsimw { Editor::Wizard } else { Editor::Graph };
                vec![to_jmt(&bound(network, diagnostics)?, editor, &name, diagnostics)?]
            }
            (design, _) => {
                let design = design.as_uml().expect("the chain has been type-checked");
                if let Some((name, what)) = beyond_export(design) {
                    let hint = "`annotate` writes results into the model's own file";
                    return Err(diagnostics.error(
                        &name.at,
                        format!("`export` cannot write `{name}`, which {what}"),
                        hint,
                    ));
                }
                vec![to_xmi(design)]
            }
        };
        context.files.extend(self.files.iter().cloned().zip(texts.into_iter().map(String::into_bytes)));
        Ok(inputs[0].clone())
    }

    fn files(&self) -> Option<Vec<&Path>> {
        Some(self.files.iter().map(PathBuf::as_path).collect())
    }
}
