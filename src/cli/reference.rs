//! The commands that describe perfcast itself: `stages`, `schema` and `completions`.

use clap::CommandFactory;
use perfcast_formats::DocumentKind;
use perfcast_metamodels::{Diagnostics, Failed, Location, suggest};
use perfcast_pipeline::catalog;
use perfcast_report::{stage_list, stage_options, stage_reference};

use super::arguments::Arguments;

pub fn stages(name: Option<String>, markdown: bool, diagnostics: &mut Diagnostics) -> Result<String, Failed> {
    let stages = catalog::stages();
    let Some(name) = name else { return Ok(if markdown { stage_reference(&stages) } else { stage_list(&stages) }) };
    stages.iter().find(|stage| stage.name.eq_ignore_ascii_case(&name)).map(stage_options).ok_or_else(|| {
        let hint = suggest(&name, stages.iter().map(|stage| stage.name));
        diagnostics.error(&Location::default(), format!("there is no stage `{name}`"), hint)
    })
}

pub fn schema(name: &str, diagnostics: &mut Diagnostics) -> Result<String, Failed> {
    let is_meant =
        |kind: &DocumentKind| [kind.to_string(), kind.header()].iter().any(|own| own.eq_ignore_ascii_case(name));
    DocumentKind::all().find(is_meant).map(catalog::schema).ok_or_else(|| {
        let hint = suggest(name, DocumentKind::all().map(|kind| kind.to_string()));
        diagnostics.error(&Location::default(), format!("`{name}` is no kind of file"), hint)
    })
}

pub fn completions(shell: clap_complete::Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "perfcast", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}
