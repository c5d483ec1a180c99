//! Pure functions from one model to the next. Each takes a validated model and records a trace of its rules.
//!
//! This crate knows no files and no engine. It is internal to perfcast: only the `perfcast` crate has a stable API.

mod adapt;
pub mod assemble;
mod assumptions;
mod attach;
pub mod federate;
mod findings;
mod interactions;
mod parameterize;
mod platform;
mod requirements;
mod routes;
pub mod supply;
pub mod system;
mod topology;

pub use adapt::Adaptation;
pub use attach::{Attachment, attach};
pub use findings::findings;
pub use parameterize::{Options, parameterize};
pub use platform::platform;
pub use routes::Routes;
pub use topology::{step_components, topology};
