//! Opens two runs, and finds what differs between their networks.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use perfcast_metamodels::comparison::Edit;
use perfcast_metamodels::results::Results;
use perfcast_metamodels::{Diagnostics, Failed, Location, Model};
use serde_json::Value;

use crate::Workspace;

/// What a run has saved.
pub struct SavedRun {
    pub results: Results,
    /// The network that the results were made from, if the run is given by its folder.
    network: Option<Value>,
}

impl SavedRun {
    /// `path` is a file of results, or a run's folder.
    pub fn open(path: &Path, workspace: &mut Workspace) -> Result<SavedRun, Failed> {
        let file = if path.is_dir() { path.join("results.json") } else { path.to_owned() };
        let document = workspace.open(&file, &Location::default())?;
        let Model::Results(results) = document.model(None, &mut workspace.diagnostics)? else {
            let message = format!("`{}` holds a {} model, not results", file.display(), document.kind);
            return Err(workspace.diagnostics.error(
                &Location::default(),
                message,
                "run it first, and give the folder of the run",
            ));
        };
        let network = match latest_network(path) {
            // Its warnings were given when it ran.
            Some(file) => workspace.open(&file, &Location::default())?.model(None, &mut Diagnostics::default()).ok(),
            None => None,
        };
        Ok(SavedRun { results, network: network.and_then(|network| serde_json::to_value(network).ok()) })
    }

    /// The variables are left out, as the results have them.
    pub fn edits(&self, later: &SavedRun) -> Vec<Edit> {
        let mut edits = Vec::new();
        if let Some((before, after)) = self.network.as_ref().zip(later.network.as_ref()) {
            differences("", [Some(before), Some(after)], &mut edits);
        }
        edits
    }
}

/// The folder may also hold the files of an earlier pipeline.
fn latest_network(folder: &Path) -> Option<PathBuf> {
    let is_network = |path: &PathBuf| {
        let first = fs::File::open(path).ok().and_then(|file| BufReader::new(file).lines().next()?.ok());
        first.is_some_and(|line| line.starts_with("perfcast: eqn/"))
    };
    let is_numbered = |path: &PathBuf| {
        path.is_file()
            && path.extension().is_some_and(|extension| extension == "yaml")
            && path.file_name().is_some_and(|name| name.as_encoded_bytes()[0].is_ascii_digit())
    };
    let files = fs::read_dir(folder).ok()?.flatten().map(|entry| entry.path()).filter(is_numbered).filter(is_network);
    files.max_by_key(|path| (path.metadata().and_then(|facts| facts.modified()).ok(), path.clone()))
}

fn differences(path: &str, values: [Option<&Value>; 2], edits: &mut Vec<Edit>) {
    match values {
        _ if values[0] == values[1] || ["trace", "derived", "parameters"].contains(&path) => {}
        [Some(Value::Object(before)), Some(Value::Object(after))] => {
            for key in before.keys().chain(after.keys().filter(|key| !before.contains_key(*key))) {
                let inner = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
                differences(&inner, [before.get(key), after.get(key)], edits);
            }
        }
        _ => {
            let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            edits.push(Edit { path: path.to_owned(), values: values.map(|value| value.map(text)) });
        }
    }
}
