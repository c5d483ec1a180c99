//! The obvious pipeline for a model that is given without one.

use std::path::Path;

use perfcast_formats::yaml::{Node, Value};
use perfcast_formats::{DocumentKind, to_yaml};
use perfcast_metamodels::{Kind, Name};
use serde_json::json;

use crate::file::{Declaration, Entry};
use crate::runner::Request;
use crate::stages::{PROFILE, READ, REPLAY, SIMULATE, SimulateOptions, onward_from};

pub fn declaration(model: &Path, kind: Kind) -> Declaration {
    let name = |text: &str| Name::from(text.to_owned());
    let file = Node { value: Value::Scalar(model.to_string_lossy().into_owned()), ..Node::default() };
    let read = Entry::new(name(READ), Node { value: Value::Map(vec![(name("file"), file)]), ..Node::default() });
    let onward = onward_from(kind).map(|stage| Entry::new(name(stage.name), Node::default()));
    Declaration { stages: std::iter::once(read).chain(onward).collect(), ..Declaration::default() }
}

/// The same as a file in `folder`, with the request's flags written into it.
pub fn text(model: &Path, kind: Kind, request: &Request, folder: &Path) -> String {
    let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let file = pathdiff::diff_paths(real(model), real(folder)).unwrap_or_else(|| real(model));
    let mut stages = vec![json!({ READ: { "file": file.to_string_lossy() } })];
    let SimulateOptions { horizon, seed, .. } = request.simulate.clone();
    stages.extend(onward_from(kind).map(|stage| {
        let options = json!(match stage.name {
            SIMULATE => request.simulate.clone(),
            REPLAY => SimulateOptions { horizon: None, warmup: None, ..request.simulate.clone() },
            PROFILE => SimulateOptions { horizon: horizon.clone(), seed, ..SimulateOptions::default() },
            _ => SimulateOptions::default(),
        });
        if options == json!({}) { json!(stage.name) } else { json!({ stage.name: options }) }
    }));
    let body = match request.settings.is_empty() {
        true => json!({ "stages": stages }),
        false => json!({ "parameters": request.settings, "stages": stages }),
    };
    to_yaml(DocumentKind::Pipeline, &body)
}
