//! Pipelines: reading one, checking that its stages fit together, and running it.
//!
//! This crate is internal to perfcast: only the `perfcast` crate has a stable API.

mod chain;
mod default;
mod file;
mod output;
mod runner;
mod stage;
mod stages;
mod template;

pub use perfcast_engine::{Monitor, Unmonitored, interpreters};
pub use runner::{Mode, Pipeline, Request, Workspace};
pub use stages::SimulateOptions;
pub use template::init;
