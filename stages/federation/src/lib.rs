//! What needs a system's own events: its federates' counts, their replay through the time protocol, and the search
//! for a good partition. The events come from the one engine.
//!
//! This crate is internal to perfcast: only the `perfcast` crate has a stable API.

mod components;
mod handshake;
mod platform;
mod profile;
mod replay;
mod search;
mod timeline;
mod timelines;

pub use components::components_to_system;
pub use profile::{Basis, profile};
pub use replay::Replay;
pub use search::{Search, search};
pub use timeline::check_system;
