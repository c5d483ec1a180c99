//! The stages that lead from a system to the execution time of its distributed simulation.

mod federate;
mod partition;
mod profile;
mod replay;

pub use federate::{build as federate, schema as federate_schema};
pub use partition::{build as partition, schema as partition_schema};
pub use profile::{Options as ProfileOptions, build as profile};
pub use replay::{Options as ReplayOptions, build as replay};
