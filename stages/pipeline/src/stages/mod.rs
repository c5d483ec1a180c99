//! The stages, and what each is built from.

mod advise;
mod annotate;
pub mod custom;
mod export;
mod federation;
mod network;
mod read;
mod registry;
mod report;
mod require;
mod simulate;
mod solve;
mod supply;
mod transformations;

use std::path::Path;

use perfcast_formats::yaml::Node;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::{Kind, Located, Name};

pub use registry::*;
pub use require::JUNIT;
pub use simulate::{SimulateOptions, TRACE};

use crate::file::Entry;
use crate::runner::{Request, Workspace};

/// What a stage is built from.
pub struct Setup<'a> {
    /// Its id, or else its kind.
    pub name: &'a Name,
    /// Among the pipeline's stages, from 0.
    pub position: usize,
    pub options: &'a Node,
    /// The folder that paths in the options start from.
    pub folder: &'a Path,
    /// What the stages before it give: those that `from` names, then the others from the latest back.
    pub earlier: &'a [Kind],
    pub later: &'a [Entry],
    pub request: &'a Request,
    pub workspace: &'a mut Workspace,
}

/// A path within the output folder.
fn is_inside(file: &Path) -> bool {
    file.file_name().is_some() && file.components().all(|part| matches!(part, std::path::Component::Normal(_)))
}

fn variables_of<'a>(exprs: impl Iterator<Item = &'a Located<Expr>>) -> Vec<Name> {
    exprs.flat_map(|expr| expr.variables().into_iter().map(|name| expr.at.of(name.to_owned()))).collect()
}
