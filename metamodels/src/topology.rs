//! A queueing network whose structure is settled and whose numbers are still MARTE values.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::expr::Expr;
use crate::marte::Nfp;
use crate::{Diagnostics, eqn};

pub type Topology = eqn::Network<Unbound>;

/// The tags that a number of the network will be made from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub enum Unbound {
    /// The time that a step takes.
    HostDemand(Vec<Nfp>),
    /// A user's think time.
    ExtDelay(Nfp),
    InterArrivalTime(Vec<Nfp>),
    ArrivalRate(Nfp),
    /// The time that a message occupies a network.
    #[serde(rename_all = "camelCase")]
    Transfer {
        msg_size: Vec<Nfp>,
        capacity: Vec<Nfp>,
    },
    /// The latency of a network.
    BlockT(Vec<Nfp>),
    /// How often the body of a loop node runs.
    Iterations(Nfp),
    /// A count, a probability or a fixed time, which needs no interpreting.
    Value(Nfp),
    /// An equal share of the probability that the other branches leave.
    Rest,
}

impl Topology {
    /// Checks the references, the flow, and the numbers that need no interpreting.
    pub fn validate(&self, diagnostics: &mut Diagnostics) {
        let known = |unbound: &Unbound| match unbound {
            Unbound::Value(tag) => tag.expr.clone(),
            _ => Expr::Variable(String::new()),
        };
        self.map(|_, unbound| known(unbound)).validate(diagnostics);
    }
}

impl Unbound {
    pub fn tags(&self) -> impl Iterator<Item = &Nfp> {
        use std::slice::from_ref;
        let (first, second): (&[Nfp], &[Nfp]) = match self {
            Unbound::HostDemand(tags) | Unbound::InterArrivalTime(tags) | Unbound::BlockT(tags) => (tags, &[]),
            Unbound::ExtDelay(tag) | Unbound::ArrivalRate(tag) | Unbound::Iterations(tag) | Unbound::Value(tag) => {
                (from_ref(tag), &[])
            }
            Unbound::Transfer { msg_size, capacity } => (msg_size, capacity),
            Unbound::Rest => (&[], &[]),
        };
        first.iter().chain(second)
    }
}
