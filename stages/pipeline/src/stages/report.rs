//! The `report` stage: it gives the report a title, or asks for one in another file. It hands the results on unchanged.

use std::path::{Path, PathBuf};

use perfcast_metamodels::{Failed, Kind, Located, Model};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Setup, is_inside};
use crate::output::REPORT;
use crate::stage::{Context, ReportRequest, Stage};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// By default the name of the input.
    title: Option<String>,
    /// An HTML file within the output folder, for the results so far. `report.html` has the last ones.
    file: Option<Located<PathBuf>>,
}

pub fn build(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let Options { title, file } = setup.options.read(&mut setup.workspace.diagnostics)?;
    // The ending keeps it from replacing any other file of the run.
    let is_page = |file: &Located<PathBuf>| {
        file.extension().is_some_and(|ending| ending == "html" || ending == "htm") && is_inside(file)
    };
    if let Some(file) = file.as_ref().filter(|file| !is_page(file)) {
        let message = format!("`{}` is not an HTML file within the output folder", file.display());
        let hint = "give a name such as `summary.html`, and the folder with --out";
        return Err(setup.workspace.diagnostics.error(&file.at, message, hint));
    }
    Ok(Box::new(ReportRequest { title, file: file.map(|file| file.value).filter(|file| file != Path::new(REPORT)) }))
}

impl Stage for ReportRequest {
    fn needs(&self) -> &[Kind] {
        &[Kind::Results]
    }

    fn gives(&self) -> Kind {
        Kind::Results
    }

    fn run(&self, inputs: &[&Model], _: &mut Context) -> Result<Model, Failed> {
        Ok(inputs[0].clone())
    }

    fn files(&self) -> Option<Vec<&Path>> {
        Some(self.file.iter().map(PathBuf::as_path).collect())
    }

    fn report(&self) -> Option<&ReportRequest> {
        Some(self)
    }
}
