//! The stages that lead from a system to the execution time of its distributed simulation.

mod federate;
mod partition;
mod profile;
mod replay;
mod supply;

use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::{Located, Name};

pub use federate::build as federate;
pub use partition::build as partition;
pub use profile::build as profile;
pub use replay::build as replay;
pub use supply::build as supply;

fn variables_of<'a>(exprs: impl Iterator<Item = &'a Located<Expr>>) -> Vec<Name> {
    exprs.flat_map(|expr| expr.variables().into_iter().map(|name| expr.at.of(name.to_owned()))).collect()
}
