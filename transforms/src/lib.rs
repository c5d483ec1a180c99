//! Pure functions from one model to the next. Each takes a validated model and records a trace of its rules.
//!
//! This crate knows no files and no engine. It is internal to perfcast: only the `perfcast` crate has a stable API.

mod assumptions;
mod parameterize;
mod platform;
mod topology;

pub use parameterize::{Demands, NetworkTimes, Options, parameterize};
pub use platform::platform;
pub use topology::topology;
