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
    let mut links: Vec<Link> = Vec::new();
    for (position, entry) in entries.iter().enumerate() {
        let named = links.iter().filter(|link| entry.from.contains(&link.label));
        let earlier: Vec<Kind> = named.chain(links.iter().rev()).map(|link| link.stage.gives()).collect();
        let setup = Setup {
            name: entry.label(),
            position,
            options: &entry.options,
            folder,
            earlier: &earlier,
            later: &entries[position + 1..],
            request,
            workspace,
        };
        // What a stage that could not be built would give is unknown, so from there on only options are checked.
        let Some(stage) = stage(&entry.name, setup).ok().filter(|_| links.len() == position) else { continue };
        let diagnostics = &mut workspace.diagnostics;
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
    let diagnostics = &mut workspace.diagnostics;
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

fn stage(name: &Name, setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    if let Some(own) = setup.request.stages.iter().find(|stage| stage.name.eq_ignore_ascii_case(name)) {
        return Ok(own.build(setup));
    }
    let Some(registration) = REGISTRY.iter().find(|stage| stage.name.eq_ignore_ascii_case(name)) else {
        let hint = suggest(
            name,
            REGISTRY.iter().map(|stage| stage.name).chain(setup.request.stages.iter().map(|stage| stage.name.as_str())),
        );
        return Err(setup.workspace.diagnostics.error(&name.at, format!("there is no stage `{name}`"), hint));
    };
    (registration.build)(setup)
}

fn connect(entry: &Entry, needs: &[Kind], earlier: &[Link], diagnostics: &mut Diagnostics) -> Vec<usize> {
    let mut named = Vec::new();
    for id in &entry.from {
        match earlier.iter().rposition(|link| link.label == *id) {
            Some(position) if needs.iter().any(|kind| earlier[position].stage.gives().serves_as(*kind)) => {
                named.push(position)
            }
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
        let gives = |position: &usize| earlier[*position].stage.gives().serves_as(kind);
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
    let last = earlier.last().map(|last| last.stage.gives());
    let between =
        Kind::ALL.into_iter().filter(|start| last.is_some_and(|last| last.serves_as(*start))).find_map(|start| {
            let onward: Vec<_> = stages::onward_from(start).collect();
            let giver =
                onward.iter().position(|stage| stage.advances.is_some_and(|(_, gives)| gives.serves_as(kind)))?;
            Some(enumerate(onward[..=giver].iter().map(|stage| stage.name)))
        });
    between.map_or(format!("`read` a {kind} model before it"), |names| format!("put {names} before it"))
}
