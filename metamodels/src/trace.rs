//! What a transformation did: which rule made which elements out of which.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Name;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct Trace(pub Vec<Link>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Link {
    /// The source element.
    pub from: String,
    /// Its file, without the folder, and its line.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<String>,
    pub rule: Rule,
    /// The target elements.
    pub to: Vec<String>,
}

/// The mapping rules of all transformations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Rule {
    NodeToHost,
    CommHostToNetwork,
    PathToLink,
    ResourceToPool,
    DeploymentToPlacement,
    RtiLeftOut,
    InteractionToActivity,
    UseCaseToLane,

    HostToStation,
    NetworkToStation,
    PoolToPool,
    SignalToPool,
    EventToWorkload,
    UndrivenActivityToWorkload,
    StepToService,
    StepToDelay,
    StepToRouter,
    RepetitionToRepeat,
    CallToCall,
    DecisionToRouter,
    ForkToFork,
    JoinToJoin,
    SendToRelease,
    AcceptToAllocate,
    MessageToTransfer,
    AcquireToAllocate,
    ReleaseToRelease,
    LaneEntryToAllocate,
    LaneExitToRelease,

    MeanToExponential,
    MeanToConstant,
    MeanToPareto,
    BoundsToUniform,
    RateToInterarrival,
    RestToShare,
    MeanToNormal,
    IterationsToGeometric,
    DemandsToOne,
    ValueAsGiven,

    ScenarioToWorkload,
    ResourceToStation,
    LinkToStation,
    ContainerToHost,
    PassiveResourceToPool,
    DemandToService,
    DelayToDelay,
    OperationToCall,
    CallToTransfer,
    BranchToRouter,
    LoopToRepeat,
    EventToSpawn,
    VariableToSet,
    FailureToFail,
    RecoveryToRecover,
    DefectToError,
    TextToNumber,
    EvolutionToCurve,
    PolicyToRule,

    StereotypeToNode,
}

impl Trace {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds a target to the last link if that has the same source and rule, and otherwise starts a link.
    pub fn record(&mut self, from: &Name, rule: Rule, to: impl Into<String>) {
        let file = &from.at.file
            [from.at.file.bytes().rposition(|byte| matches!(byte, b'/' | b'\\')).map_or(0, |slash| slash + 1)..];
        let at = from.at.is_known().then(|| format!("{file}:{}", from.at.line));
        match self.0.last_mut() {
            Some(last) if last.rule == rule && last.from == from.value && last.at == at => last.to.push(to.into()),
            _ => self.0.push(Link { from: from.value.clone(), at, rule, to: vec![to.into()] }),
        }
    }
}
