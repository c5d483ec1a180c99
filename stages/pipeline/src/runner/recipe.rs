//! What a report says of how to repeat its run.

use std::path::PathBuf;

use perfcast_report::html::{InputFile, Recipe};
use serde_json::{Value, json};

use super::{Pipeline, Workspace};
use crate::output::checksum;

pub fn of(pipeline: &Pipeline, workspace: &Workspace) -> Recipe {
    let text = |path: &PathBuf| workspace.sources.text(&path.to_string_lossy());
    let file = |path: &PathBuf| Some(InputFile { path: path.display().to_string(), checksum: checksum(text(path)?) });
    Recipe {
        command: command(pipeline),
        pipeline: text(&pipeline.inputs[0]).filter(|_| pipeline.made_for.is_none()).map(str::to_owned),
        files: workspace.inputs.iter().filter_map(file).collect(),
    }
}

/// `--out` and `--threads` change no result, and would change the report's bytes.
fn command(pipeline: &Pipeline) -> String {
    let request = pipeline.request;
    let mut words = vec!["perfcast".to_owned(), "run".to_owned()];
    words.extend(pipeline.inputs.iter().map(|input| input.display().to_string()));
    for (name, values) in &request.settings.0 {
        let values: Vec<String> = values.0.iter().map(ToString::to_string).collect();
        words.extend(["--set".to_owned(), format!("{name}={}", values.join(","))]);
    }
    for (option, value) in json!(request.simulate).as_object().into_iter().flatten() {
        words.push(format!("--{option}"));
        match value {
            Value::Bool(_) => {}
            Value::String(text) => words.push(text.clone()),
            number => words.push(number.to_string()),
        }
    }
    words.extend(request.until.iter().flat_map(|until| ["--until".to_owned(), until.to_string()]));
    words.extend(request.failures.then(|| "--failures".to_owned()));
    words.extend(request.solve.then(|| "--solve".to_owned()));
    words.extend(request.require.iter().filter(|conditions| conditions.is_empty()).map(|_| "--require".to_owned()));
    let lists = [
        ("--require", request.require.as_deref().unwrap_or_default()),
        ("--smallest", &request.smallest),
        ("--highest", &request.highest),
    ];
    words.extend(
        lists
            .into_iter()
            .flat_map(|(flag, values)| values.iter().flat_map(move |value| [flag.to_owned(), value.clone()])),
    );
    words.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" ")
}

/// For a POSIX shell.
pub fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|character| character.is_alphanumeric() || "_-./=,:%+".contains(character));
    if is_plain && !word.is_empty() && !word.starts_with('=') {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
