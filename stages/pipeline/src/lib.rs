//! Pipelines: reading one, checking that its stages fit together, and running it.
//!
//! This crate is internal to perfcast: only the `perfcast` crate has a stable API.

mod chain;
mod default;
mod diff;
mod file;
mod output;
mod runner;
mod stage;
mod stages;
mod template;

pub use diff::SavedRun;
pub use perfcast_engine::{Monitor, Unmonitored, compare, interpreters};
pub use runner::{Mode, Pipeline, Request, Workspace};
pub use stages::SimulateOptions;
pub use template::init;
