//! The obvious pipeline for a model that is given without one.

use std::path::{Path, PathBuf};

use perfcast_formats::yaml::{Node, Value};
use perfcast_formats::{DocumentKind, to_yaml};
use perfcast_metamodels::{Kind, Name};
use serde_json::json;

use crate::file::{Declaration, Entry};
use crate::runner::Request;
use crate::stages::{ADVISE, ASSEMBLE, PROFILE, READ, REPLAY, REQUIRE, SIMULATE, SOLVE, SimulateOptions, onward_from};

fn name(text: &str) -> Name {
    text.to_owned().into()
}

fn node(value: Value) -> Node {
    Node { value, ..Node::default() }
}

pub fn declaration(model: &[PathBuf], kind: Kind) -> Declaration {
    let mut files = model.iter().map(|file| node(Value::Scalar(file.to_string_lossy().into_owned())));
    let options =
        vec![(name("file"), files.next().unwrap_or_default()), (name("with"), node(Value::List(files.collect())))];
    let read = Entry::new(name(READ), node(Value::Map(options)));
    let onward = onward_from(kind).map(|stage| Entry::new(name(stage.name), Node::default()));
    Declaration { stages: std::iter::once(read).chain(onward).collect(), ..Declaration::default() }
}

/// The stages that flags add at the end, each with its lists.
fn added(request: &Request) -> impl Iterator<Item = (&'static str, Vec<(&'static str, &[String])>)> {
    let require = request.require.as_deref().map(|conditions| (REQUIRE, vec![("conditions", conditions)]));
    let knobs = [("smallest", &request.smallest[..]), ("highest", &request.highest[..])];
    let knobs: Vec<_> = knobs.into_iter().filter(|(_, knobs)| !knobs.is_empty()).collect();
    require.into_iter().chain((!knobs.is_empty()).then_some((ADVISE, knobs)))
}

/// Changes the stages of any pipeline as the flags ask.
pub fn apply_flags(declaration: &mut Declaration, request: &Request) {
    for entry in
        declaration.stages.iter_mut().filter(|entry| request.solve && entry.name.eq_ignore_ascii_case(SIMULATE))
    {
        (entry.name.value, entry.options) = (SOLVE.to_owned(), Node::default());
    }
    for (stage, lists) in added(request) {
        let list =
            |items: &[String]| node(Value::List(items.iter().map(|item| node(Value::Scalar(item.clone()))).collect()));
        let options = lists.into_iter().map(|(key, items)| (name(key), list(items)));
        declaration.stages.push(Entry::new(name(stage), node(Value::Map(options.collect()))));
    }
}

/// The path by which a pipeline in `folder` finds a file.
pub fn relative(file: &Path, folder: &Path) -> PathBuf {
    let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let path = pathdiff::diff_paths(real(file), real(folder)).unwrap_or_else(|| real(file));
    if path.as_os_str().is_empty() { ".".into() } else { path }
}

/// The same as a file in `folder`, with the request's flags written into it.
pub fn text(model: &[PathBuf], kind: Kind, request: &Request, folder: &Path) -> String {
    let files: Vec<String> = model.iter().map(|file| relative(file, folder).to_string_lossy().into_owned()).collect();
    let read =
        if files.len() > 1 { json!({ "file": files[0], "with": files[1..] }) } else { json!({ "file": files[0] }) };
    let mut stages = vec![json!({ READ: read })];
    let SimulateOptions { horizon, seed, .. } = request.simulate.clone();
    stages.extend(onward_from(kind).map(|stage| {
        let options = json!(match stage.name {
            SIMULATE if request.solve => return json!(SOLVE),
            SIMULATE => request.simulate.clone(),
            REPLAY => SimulateOptions { horizon: None, warmup: None, ..request.simulate.clone() },
            PROFILE => SimulateOptions { horizon: horizon.clone(), seed, ..SimulateOptions::default() },
            _ => SimulateOptions::default(),
        });
        let options = if stage.name == ASSEMBLE && request.failures { json!({ "failures": true }) } else { options };
        if options == json!({}) { json!(stage.name) } else { json!({ stage.name: options }) }
    }));
    for (stage, lists) in added(request) {
        stages.push(json!({ stage: lists.into_iter().collect::<indexmap::IndexMap<_, _>>() }));
    }
    let body = match request.settings.is_empty() {
        true => json!({ "stages": stages }),
        false => json!({ "parameters": request.settings, "stages": stages }),
    };
    to_yaml(DocumentKind::Pipeline, &body)
}
