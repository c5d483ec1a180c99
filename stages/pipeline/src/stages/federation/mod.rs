//! The stages that lead from a system to the execution time of its distributed simulation.

mod federate;
mod partition;
mod profile;
mod replay;

pub use federate::build as federate;
pub use partition::build as partition;
pub use profile::build as profile;
pub use replay::build as replay;
