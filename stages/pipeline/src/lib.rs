//! Pipelines: reading one, checking that its stages fit together, and running it.
//!
//! This crate is internal to perfcast: only the `perfcast` crate has a stable API.

pub mod catalog;
mod chain;
mod default;
mod diff;
mod file;
mod journal;
mod output;
mod runner;
mod stage;
mod stages;
mod template;

pub use diff::SavedRun;
pub use journal::{Journal, Plan, Shard, ShardState};
pub use perfcast_engine::{Monitor, Unmonitored, compare, interpreters};
pub use runner::{Mode, Pipeline, Request, Workspace, quoted};
pub use stages::{SimulateOptions, custom};
pub use template::init;
