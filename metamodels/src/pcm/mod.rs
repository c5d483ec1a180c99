//! The Palladio Component Model: components and their behavior, assembled, allocated and used.
//!
//! Palladio takes a broken part for an error only when a user reaches it. So references and expressions are checked
//! when the model is assembled, and not when it is read.

mod behavior;
mod evolution;
mod monitoring;
mod scaling;
pub mod stoex;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use behavior::{
    Action, Assignment, Behavior, Call, Demand, Effect, Fork, Recovery, RecoveryBlock, Transition, Work,
};
pub use evolution::{Clock, Combination, Curve, Evolution, Form, Growth, Segment};
pub use monitoring::{Aggregation, Measurement, Monitor, Objective, Observed, Point, Statistic, Threshold};
pub use scaling::{Adjustment, Cooldown, Group, Interval, Policy, Relation, Stimulus, Trigger, Unit};

use crate::eqn::Stereotypes;
use crate::{Located, Name, Named};

/// A stochastic expression, as it was written.
pub type Specification = Located<stoex::Text>;

/// Declares structs whose marked fields are left out of a file when they are at their default.
macro_rules! sparse {
    ($($(#[$doc:meta])* pub struct $name:ident { $($(#[$note:meta])* $field:ident: $type:ty,)* ; $($(#[$remark:meta])* $optional:ident: $kind:ty,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub struct $name {
            $($(#[$note])* pub $field: $type,)*
            $($(#[$remark])* #[serde(default, skip_serializing_if = "crate::is_default")] pub $optional: $kind,)*
        }
    )*};
}
use sparse;

sparse! {
    #[derive(Default)]
    pub struct Model {
        scenarios: Named<Scenario>,
        ;
        system: Composition,
        /// The container of each assembly and event channel. An assembly's holds for all that is inside it.
        allocation: Named<Name>,
        containers: Named<Container>,
        links: Named<Link>,
        components: Named<Component>,
        stand_ins: Vec<StandIn>,
        curves: Named<Curve>,
        evolutions: Vec<Evolution>,
        groups: Named<Group>,
        policies: Named<Policy>,
        monitors: Named<Monitor>,
        objectives: Named<Objective>,
        /// Whatever shows that the model expects programs to reconfigure it.
        reconfigurations: Vec<Name>,
    }

    pub struct Scenario {
        workload: Workload,
        behavior: Behavior,
        ;
        stereotypes: Stereotypes,
    }

    pub struct Component {
        ;
        parameters: Vec<Assignment>,
        /// By the name of the operation or the event.
        operations: Named<Operation>,
        /// Those that its operations share.
        behaviors: Named<Behavior>,
        passive_resources: Named<PassiveResource>,
        /// Of a composite component or a subsystem.
        inside: Option<Composition>,
        stereotypes: Stereotypes,
    }

    pub struct Operation {
        behavior: Behavior,
        ;
        stereotypes: Stereotypes,
    }

    pub struct PassiveResource {
        capacity: Specification,
        ;
        /// The type of failure that a timeout is.
        failure: Option<Name>,
        stereotypes: Stereotypes,
    }

    #[derive(Default)]
    pub struct Composition {
        ;
        assemblies: Named<Assembly>,
        connectors: Vec<Connector>,
    }

    pub struct Assembly {
        component: Name,
        ;
        parameters: Vec<Assignment>,
        stereotypes: Stereotypes,
    }

    /// Calls and events go from one port to the other, whether it assembles or delegates.
    pub struct Connector {
        from: Port,
        to: Port,
        ;
        filter: Option<Specification>,
        stereotypes: Stereotypes,
    }

    /// What is stated of an operation that has no behavior: one outside the system, or else one of this assembly.
    pub struct StandIn {
        role: Name,
        operation: Name,
        ;
        assembly: Option<Name>,
        time: Option<Specification>,
        outputs: Vec<Assignment>,
        failures: Named<f64>,
    }

    pub struct Container {
        ;
        /// By their type.
        resources: Named<Resource>,
        /// The container that it is nested in.
        inside: Option<Name>,
        stereotypes: Stereotypes,
    }

    pub struct Resource {
        scheduling: Located<Scheduling>,
        rate: Specification,
        cores: u32,
        ;
        read_rate: Option<Specification>,
        write_rate: Option<Specification>,
        mttf: f64,
        mttr: f64,
        /// Nothing on its container works while it is down.
        is_required: bool,
        stereotypes: Stereotypes,
    }

    pub struct Link {
        containers: Vec<Name>,
        latency: Specification,
        throughput: Specification,
        ;
        /// The chance that a transfer fails, by the type of the failure.
        failures: Named<f64>,
        stereotypes: Stereotypes,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Workload {
    Open { interarrival: Specification },
    Closed { population: u32, think: Specification },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Port {
    /// A role of the composition itself.
    Outer(Name),
    /// An assembly inside it, and a role of that.
    Inner(Name, Name),
    Channel(Name),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Scheduling {
    ProcessorSharing,
    Fcfs,
    Delay,
    /// A plug-in.
    Other(String),
}

/// The type of failure of a processing resource of this type.
pub fn hardware_failure(resource_type: &str) -> String {
    format!("HardwareInducedFailure ({resource_type})")
}
