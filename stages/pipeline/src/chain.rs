//! Builds a pipeline's stages and type-checks the chain, before any of it runs.

use std::path::Path;

use perfcast_metamodels::{Diagnostics, Failed, Kind, Name, enumerate, suggest};

use crate::file::Entry;
use crate::runner::{Request, Workspace};
use crate::stage::Stage;
use crate::stages::{self, REGISTRY, Setup};

pub struct Link {
    pub label: Name,
    pub stage: Box<dyn Stage>,
    /// For each kind that the stage needs, the position of the link that gives it.
    pub inputs: Vec<usize>,
}

/// Gives the links up to the one that the request stops at. All of them are checked.
pub fn build(
    entries: &[Entry],
    folder: &Path,
    request: &Request,
    workspace: &mut Workspace,
) -> Result<Vec<Link>, Failed> {
    let stages: Vec<Result<Box<dyn Stage>, Failed>> =
        entries.iter().map(|entry| stage(entry, folder, request, workspace)).collect();
    let diagnostics = &mut workspace.diagnostics;
    let mut links: Vec<Link> = Vec::new();
    // What a stage that could not be built would give is unknown, so the check ends there.
    for (entry, stage) in entries.iter().zip(stages.into_iter().map_while(Result::ok)) {
        if let Some(id) = entry.id.as_ref().filter(|id| links.iter().any(|link| link.label == **id)) {
            diagnostics.error(
                &id.at,
                format!("an earlier stage is already called `{id}`"),
                "give each stage an id of its own",
            );
        }
        let inputs = connect(entry, stage.needs(), &links, diagnostics);
        links.push(Link { label: entry.label().clone(), stage, inputs });
    }
    diagnostics.unless_failed(())?;
    for (position, link) in links.iter().enumerate().filter(|(_, link)| link.stage.needs().is_empty()) {
        if links.iter().any(|link| !link.inputs.is_empty()) && !links.iter().any(|link| link.inputs.contains(&position))
        {
            let message = format!("no stage uses the {} model that `{}` gives", link.stage.gives(), link.label);
            diagnostics.warn(
                &link.label.at,
                message,
                "a stage takes the latest model of the kind that it needs; `from` names another",
            );
        }
    }
    if let Some(until) = &request.until {
        let Some(last) = entries.iter().position(|entry| entry.label() == until || entry.name == *until) else {
            let message = format!("--until names `{until}`, which is no stage of the pipeline");
            return Err(diagnostics.error(&until.at, message, suggest(until, entries.iter().map(Entry::label))));
        };
        links.truncate(last + 1);
    }
    Ok(links)
}

fn stage(entry: &Entry, folder: &Path, request: &Request, workspace: &mut Workspace) -> Result<Box<dyn Stage>, Failed> {
    let name = &entry.name;
    let Some(registration) = REGISTRY.iter().find(|stage| stage.name.eq_ignore_ascii_case(name)) else {
        let hint = suggest(name, REGISTRY.iter().map(|stage| stage.name));
        return Err(workspace.diagnostics.error(&name.at, format!("there is no stage `{name}`"), hint));
    };
    (registration.build)(Setup { options: &entry.options, folder, request, workspace })
}

fn connect(entry: &Entry, needs: &[Kind], earlier: &[Link], diagnostics: &mut Diagnostics) -> Vec<usize> {
    let mut named = Vec::new();
    for id in &entry.from {
        match earlier.iter().rposition(|link| link.label == *id) {
            Some(position) if needs.contains(&earlier[position].stage.gives()) => named.push(position),
            Some(position) => {
                let message = format!(
                    "`{id}` gives a {} model, which `{}` does not take",
                    earlier[position].stage.gives(),
                    entry.name
                );
                let hint = if needs.is_empty() {
                    "remove `from`".to_owned()
                } else {
                    format!("it takes {}", enumerate(needs))
                };
                diagnostics.error(&id.at, message, hint);
            }
            None => {
                let hint = suggest(id, earlier.iter().map(|link| &link.label));
                diagnostics.error(&id.at, format!("no stage before `{}` is called `{id}`", entry.name), hint);
            }
        }
    }
    let mut find = |kind: Kind| {
        let gives = |position: &usize| earlier[*position].stage.gives() == kind;
        let found = named.iter().copied().find(gives).or_else(|| (0..earlier.len()).rfind(gives));
        if found.is_none() {
            let message =
                format!("`{}` needs a model of the kind `{kind}`, and no stage before it gives one", entry.name);
            diagnostics.error(&entry.name.at, message, missing_stages(kind, earlier));
        }
        found
    };
    needs.iter().filter_map(|kind| find(*kind)).collect()
}

fn missing_stages(kind: Kind, earlier: &[Link]) -> String {
    let between = earlier.last().and_then(|last| {
        let onward: Vec<_> = stages::onward_from(last.stage.gives()).collect();
        Some(enumerate(
            onward[..onward.iter().position(|stage| stage.advances == Some(kind))?].iter().map(|stage| stage.name),
        ))
    });
    between.map_or(format!("`read` a {kind} model before it"), |names| format!("put {names} before it"))
}
