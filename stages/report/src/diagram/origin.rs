//! Where an element came from: the source element and the rule, gathered from the traces of all stages so far.

use std::fmt;

use perfcast_metamodels::collections::{HashMap, IndexMap, IndexSet};
use perfcast_metamodels::trace::{Link, Rule, Trace};
use perfcast_metamodels::{Model, enumerate};
use serde::Serialize;

/// No drawing has room for more, and they are kept for every stage.
const MOST_LINKS: usize = 5_000;
const MOST_FOR_ONE: usize = 12;

#[derive(Clone, PartialEq, Serialize)]
pub struct Origin {
    /// The source element or, if the rule made a value, that value.
    pub subject: String,
    pub is_value: bool,
    pub at: Option<String>,
    pub rule: String,
    meaning: &'static str,
}

/// The values that one rule has read in a way that the model does not state.
pub struct Reading {
    pub meaning: &'static str,
    pub values: usize,
    /// The first of those that they belong to.
    pub elements: String,
}

/// Elements of different sorts may share a name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Sort {
    Host,
    Workload,
    Node,
    /// A number of any element.
    Value,
}

#[derive(Clone, Default)]
pub struct Origins(HashMap<(Sort, String), Vec<Origin>>);

impl Origins {
    pub fn of(model: &Model, earlier: Option<&Origins>) -> Origins {
        let Some(trace) = trace(model) else { return Origins::default() };
        let mut origins = earlier.cloned().unwrap_or_default();
        trace.0.iter().take(MOST_LINKS).for_each(|link| origins.note(link));
        origins
    }

    fn note(&mut self, link: &Link) {
        let Some((sort, meaning)) = meaning(link.rule) else { return };
        let is_value = sort == Sort::Value;
        let rule = RuleName(link.rule).to_string();
        for target in link.to.iter().take(MOST_LINKS) {
            let (element, subject) = if is_value { (&link.from, target) } else { (target, &link.from) };
            let origin =
                Origin { subject: subject.clone(), is_value, at: link.at.clone(), rule: rule.clone(), meaning };
            let known = self.0.entry((sort, element.clone())).or_default();
            if known.len() < MOST_FOR_ONE && !known.contains(&origin) {
                known.push(origin);
            }
        }
    }

    /// What made the element, then what made those `values` of it.
    pub fn find(&self, sort: Sort, name: &str, values: &[String]) -> Vec<Origin> {
        let of = |sort| self.0.get(&(sort, name.to_owned())).into_iter().flatten();
        of(sort).chain(of(Sort::Value).filter(|origin| values.contains(&origin.subject))).cloned().collect()
    }
}

fn trace(model: &Model) -> Option<&Trace> {
    match model {
        Model::Platform(schema) => Some(&schema.trace),
        Model::Topology(topology) => Some(&topology.trace),
        Model::Eqn(network) => Some(&network.trace),
        _ => None,
    }
}

/// One for each rule that has chosen a distribution or a probability.
pub fn readings(model: &Model) -> Vec<Reading> {
    let mut readings: IndexMap<&str, (usize, IndexSet<&str>)> = IndexMap::default();
    for link in trace(model).iter().flat_map(|trace| &trace.0) {
        if let Some((Sort::Value, meaning)) = meaning(link.rule)
            && !matches!(link.rule, Rule::ValueAsGiven | Rule::RateToInterarrival)
        {
            let (values, elements) = readings.entry(meaning).or_default();
            *values += link.to.len();
            elements.insert(&link.from);
        }
    }
    readings
        .into_iter()
        .map(|(meaning, (values, elements))| Reading { meaning, values, elements: enumerate(elements) })
        .collect()
}

/// Displays a rule as a saved trace names it.
struct RuleName(Rule);

impl fmt::Display for RuleName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.serialize(f)
    }
}

/// What a rule makes, and what it means. None if no box shows what it makes.
fn meaning(rule: Rule) -> Option<(Sort, &'static str)> {
    use Rule::*;
    let node = |meaning| (Sort::Node, meaning);
    let value = |meaning| (Sort::Value, meaning);
    Some(match rule {
        PathToLink
        | ResourceToPool
        | DeploymentToPlacement
        | RtiLeftOut
        | InteractionToActivity
        | UseCaseToLane
        | HostToStation
        | NetworkToStation
        | PoolToPool
        | SignalToPool
        | ResourceToStation
        | LinkToStation
        | ContainerToHost
        | PassiveResourceToPool
        | TextToNumber
        | EvolutionToCurve
        | PolicyToRule => return None,

        NodeToHost => (Sort::Host, "A node becomes a host."),
        CommHostToNetwork => (Sort::Host, "A communication host becomes a network."),
        EventToWorkload => (Sort::Workload, "A workload event becomes a workload."),
        UndrivenActivityToWorkload => (Sort::Workload, "An activity that nothing drives or calls starts by itself."),
        ScenarioToWorkload => (Sort::Workload, "A usage scenario becomes a workload."),

        StepToService | DemandToService => node("A demand is served at the station of its host."),
        StepToDelay | DelayToDelay => node("A wait takes time and contends for nothing."),
        StepToRouter => node("A step without a demand takes no time."),
        RepetitionToRepeat | LoopToRepeat => node("A repetition runs its body so many times."),
        CallToCall | OperationToCall => node("A call runs the flow that it names."),
        DecisionToRouter | BranchToRouter => node("A decision sends each job down one branch."),
        ForkToFork => node("A fork starts its branches at once."),
        JoinToJoin => node("A join waits for all branches of the same request."),
        SendToRelease => node("A signal that is sent is a token for its receiver."),
        AcceptToAllocate => node("To accept a signal is to wait for its token."),
        MessageToTransfer | CallToTransfer => node("A message between hosts crosses their network."),
        AcquireToAllocate => node("To acquire a resource is to wait for a token of its pool."),
        ReleaseToRelease => node("To release a resource is to return its token."),
        LaneEntryToAllocate => node("Entering a lane that has a pool takes a token."),
        LaneExitToRelease => node("Leaving a lane that has a pool returns the token."),
        EventToSpawn => node("An event starts a job that the request does not wait for."),
        VariableToSet => node("A variable gets its value."),
        FailureToFail => node("A failure happens with its probability."),
        RecoveryToRecover => node("After a failure, the alternative is tried."),
        DefectToError => node("A defect of the model stops the run if a job reaches it."),
        StereotypeToNode => node("A stereotype gets a node to act at."),
        DemandsToOne => node("Demands in a row at one station become one."),

        MeanToExponential => value("A time given by its mean is taken to be exponential."),
        MeanToConstant => value("A time given by its mean is taken to be constant."),
        MeanToPareto => value("A time given by its mean is taken to have a Pareto distribution."),
        MeanToNormal => value("A time given by its mean is taken to have a normal distribution."),
        BoundsToUniform => value("A time given by its bounds is taken to be uniform between them."),
        RateToInterarrival => value("A rate becomes the time between arrivals."),
        RestToShare => value("Branches without a probability share what is left."),
        IterationsToGeometric => value("A loop ends by chance, after so many rounds on average."),
        ValueAsGiven => value("It is as the model gives it."),
        _ => node(""),
    })
}
