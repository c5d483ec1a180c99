//! Simulates an extended queueing network and estimates its metrics. It knows no other model.
//!
//! `protocol` compiles a network into interpreters, `kernel` runs them for one replication, `statistics` turns
//! replications into intervals, and `experiment` decides how long and how often to run.
//! This crate is internal to perfcast: only the `perfcast` crate has a stable API.

mod experiment;
pub mod interpreters;
mod kernel;
mod playback;
mod protocol;
mod sampler;
mod settings;
mod statistics;
mod timeline;

pub use experiment::{bottleneck, ceiling, fingerprint, simulate, sweep};
pub use playback::{Playback, Script, Visit};
pub use sampler::StableHash;
pub use settings::{Monitor, Recall, Settings, Unmonitored};
pub use statistics::{Ratio, compare, metric, student_t, tidy};
pub use timeline::timeline;
