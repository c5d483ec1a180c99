//! Everything that a transformation assumes or leaves out. Each is said once, with the elements that it applies to.

use perfcast_metamodels::collections::{IndexMap, IndexSet};
use perfcast_metamodels::marte::{Annotation, Input};
use perfcast_metamodels::{Diagnostics, Location, Name, Named, enumerate};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Assumption {
    TagLeftOut(String),
    PolicyAsFifo,
    NodeBeforeArtifact,
    PoolOfOne,
    OneAtATime,

    FollowsDrawing,
    ReplyFromAnother,
    NotAwaited,
    FragmentWaits,
    FragmentStartsLate,
    OnlyInOrder,
    PartlyRepeated,
    BreakEndsOperand,
    NoExclusion,
    NeverHappens,

    NoPattern,
    ScaledMix,
    NoPopulation,
    FullBursts,
    RunsOnce,
    LeftOutUntimed,
    NeverStarted,
    Listener,
    OneJobInPool,
    NoContention,
    FirstDeployment,
    ImplicitStart,
    ImplicitMerge,
    ImplicitFork,
    MayNotStart,
    Unreachable,
    EqualBranches,
    FinalEndsBranch,
    LoopRunsOnce,
    DemandIsTotal,
    DemandBesideCall,
    NoSignal,
    PairedByName,
    NobodyAccepts,
    NobodySends,
    Broadcast,
    AnySignal,
    OnlyNetwork,
    NoNetwork,
    NoMessageSize,
    NoCapacity,
    LocalMessage,
    CrossingIsFree,

    ExponentialDemand,
    NormalDemand,
    ExponentialThink,
    PoissonArrivals,
    ParetoNetwork,
    BaseUnit(&'static str),
    BoundsAsUniform,
    BoundAsMean,
    OneOfSeveral,
    CountAsTime,
}

impl Assumption {
    /// The message about these elements, and how to state the matter instead.
    fn explain(&self, names: &str) -> (String, &'static str) {
        use Assumption::*;
        let (message, hint) = match self {
            TagLeftOut(tag) => {
                return (format!("`{tag}` on {names} is not modelled"), "if it matters, fold it into a demand");
            }
            BaseUnit(unit) => {
                return (format!("values without a unit are in {unit}, for {names}"), "add a unit, such as `(5, ms)`");
            }
            PolicyAsFifo => {
                ("the scheduling policy of {} is modelled as FIFO", "use FIFO, RoundRobin or FixedPriority")
            }
            NodeBeforeArtifact => {
                ("`GaExecHost` on {} is left out, as the node around it is the host", "mark only the node")
            }
            PoolOfOne => ("the pool of {} has one token", "set `poolSize`"),

            OneAtATime => (
                "as SPT has it, a use case serves one request at a time, and its response time includes the wait: {}",
                "for more at once, give it a number under `supply: { pools }`",
            ),

            FollowsDrawing => (
                "nothing reaches the lifeline of {} before it acts, so it is taken to follow what is drawn above it",
                "draw the message that sets it off",
            ),
            ReplyFromAnother => (
                "{} does not come from the lifeline that was called, and is taken as that call's reply",
                "draw the reply from the lifeline that was called",
            ),
            NotAwaited => (
                "nothing comes back from {}, so it loads the system and the request does not wait for it",
                "for the request to wait, draw a message back",
            ),
            FragmentWaits => (
                "{} ends only when the asynchronous work in it has ended, although its sender could go on sooner",
                "for work that runs side by side, draw a `par`",
            ),
            FragmentStartsLate => (
                "{} starts only when the earlier asynchronous work on all its lifelines has ended, so it may take too long",
                "draw the message that ends that work above the fragment, or the message that starts it inside",
            ),
            OnlyInOrder => (
                "the operands of {} are put in a row: asynchronous work in them may overlap, and a `break` skips what follows the fragment too",
                "draw calls for work that must end first, and an `alt` in place of the `break`",
            ),
            PartlyRepeated => (
                "the `prob` or `rep` of {} holds only for the work that is drawn right after it",
                "draw an `opt` or a `loop` around all that it is meant for",
            ),
            BreakEndsOperand => (
                "{} skips the rest of its own operand, and does not end a loop around it",
                "give the loop the mean number of passes as its `rep`",
            ),
            NoExclusion => (
                "the critical region {} does not keep other requests out",
                "acquire and release a pool of one token with `GaAcqStep` and `GaRelStep`",
            ),
            NeverHappens => ("{} shows what must not happen, and is left out", "use `opt` for what happens sometimes"),

            FullBursts => (
                "each burst of {} brings its whole size at one instant, and the stated gap lies between bursts",
                "if bursts are smaller on average, give their mean size",
            ),
            ScaledMix => (
                "the probabilities of the scenarios of {} do not add up to 1, and are scaled to it",
                "make them add up to 1 for each workload; a `prob` on the first message of a diagram is such a probability",
            ),
            NoPopulation => ("the closed workload of {} has one user", "give it a `population`"),
            NoPattern => (
                "the workload of {} is one user without think time",
                "give it a `pattern`, such as `open(arrivalRate=5 Hz)`",
            ),
            RunsOnce => (
                "nothing drives or calls {}; such an activity runs once from time 0",
                "that suits a server's endless loop; otherwise put a `GaWorkloadEvent` on its initial node",
            ),
            LeftOutUntimed => (
                "activities without a workload, a demand or a signal are left out: {}",
                "give their steps a `hostDemand`",
            ),
            NeverStarted => ("no workload ever leads to {}", "call it, or put a `GaWorkloadEvent` on its initial node"),
            Listener => (
                "no edge leads to {}, so each signal starts a flow of its own there, which no request waits for",
                "for a request to wait for the signal, lead an edge into the action",
            ),
            OneJobInPool => (
                "{} runs as one job, so it uses one token of its lane's pool",
                "for a job per signal, take away the edges into its accept action",
            ),
            NoContention => (
                "steps that are on no `GaExecHost` take their time without queueing for a processor: {}",
                "mark the node `GaExecHost`, and deploy on it what the lane represents",
            ),
            FirstDeployment => (
                "all steps of {} run on the first host that it is deployed on",
                "for replicas, use one host and its `resMult`, or a lane for each",
            ),
            ImplicitStart => ("no edge leads to {}; such a node starts with its activity", "connect it or delete it"),
            ImplicitMerge => {
                ("the edges into {} are taken as alternatives", "put a merge node or a join node before it")
            }
            ImplicitFork => ("the edges out of {} all run in parallel", "put a fork node or a decision node after it"),
            MayNotStart => (
                "a decision can keep an input from {}, which then does not run; its activity ends when nothing else can",
                "if any one edge should start it, put a merge node before it",
            ),
            Unreachable => ("no job ever comes to {}", "connect it or delete it"),
            EqualBranches => (
                "the branches without `prob` after {} share what is left equally",
                "put a `GaStep` with `prob` on each edge or operand, or supply the probabilities",
            ),
            FinalEndsBranch => (
                "reaching {} ends its own branch only: the request lasts until its other branches end",
                "join the branches before the final node",
            ),
            LoopRunsOnce => {
                ("the body of {} runs once", "give the loop a `GaStep` with `rep`, or supply its repetitions")
            }
            DemandIsTotal => (
                "the demand on {} is taken as the total of the steps inside, and is not added",
                "put extra demand on a step of its own",
            ),
            DemandBesideCall => (
                "the demand on {} comes on top of the activity that it calls",
                "remove it if it is that activity's total",
            ),
            NoSignal => (
                "no signal is set on {}, so only its edges and its demand count",
                "set the signal, and a trigger with a signal event",
            ),
            PairedByName => (
                "the send and accept actions named {} are paired by their names",
                "set the signal, and a trigger with a signal event",
            ),
            NobodyAccepts => {
                ("no action accepts what {} sends, so its transfer is left out", "add an accept action for the signal")
            }
            NobodySends => (
                "nothing sends the signal that {} listens for",
                "add a send action, or put a `GaWorkloadEvent` on the accept action",
            ),
            Broadcast => (
                "every receiver of the signal gets a copy of what {} sends",
                "for one receiver, give the action's target pin its type",
            ),
            AnySignal => (
                "requests that wait at {} get signals in the order in which they began to wait, not each its own reply; that narrows the percentiles",
                "for a reply that belongs to one request, draw a call",
            ),
            OnlyNetwork => (
                "no path joins the hosts of {}, so the message crosses the model's one `GaCommHost`",
                "draw communication paths from the hosts to it",
            ),
            NoNetwork => (
                "no `GaCommHost` lies between the two ends of {}, so the message takes no time",
                "deploy both ends, and join their nodes to a `GaCommHost` by communication paths",
            ),
            NoMessageSize => {
                ("{} has no `msgSize`, so it meets the network's latency only", "give it a `PaCommStep` with `msgSize`")
            }
            NoCapacity => (
                "the network {} has no `capacity`, so the size of a message does not count",
                "set `capacity`, such as `100 Mb/s`",
            ),
            LocalMessage => (
                "{} does not lead from one host to another, so its message takes no time",
                "put `msgSize` on the edge or the action where the host changes",
            ),
            CrossingIsFree => (
                "the flow after {} moves to another host without a message, and takes no network time",
                "put a `PaCommStep` with `msgSize` on the edge",
            ),

            ExponentialDemand => (
                "a demand without a distribution is the mean of an exponential one: {}",
                "write a distribution or `statQ=determ`, or set `parameterize: { demands: constant }`",
            ),
            NormalDemand => (
                "in a federation, a demand without a distribution is the mean of a normal one with a deviation of 1 ms, or a third of the mean if less: {}",
                "set `parameterize: { demands: normal, deviation: 1 ms }`, or `demands: constant`",
            ),
            ExponentialThink => (
                "the think time of {} is the mean of an exponential distribution",
                "write a distribution, or `statQ=determ`",
            ),
            PoissonArrivals => (
                "the arrivals of {} are a Poisson stream",
                "add `arrivalProcess=poisson` to confirm it, or write a distribution for `interArrivalTime`",
            ),
            ParetoNetwork => (
                "network times are Pareto with k = 4 about their means: {}",
                "set `parameterize: { network: constant }` for fixed ones",
            ),
            BoundsAsUniform => (
                "the minimum and maximum for {} are the ends of a uniform distribution",
                "give one value with `statQ=mean`, or a distribution",
            ),
            BoundAsMean => (
                "the only value for {} is a bound or a percentile, and is used as the mean",
                "give a value with `statQ=mean`",
            ),
            OneOfSeveral => (
                "of the several values for {}, only the first mean is used",
                "keep one; the saved network shows which was used",
            ),
            CountAsTime => (
                "`poisson` draws whole numbers, which for {} are taken as times",
                "for a Poisson stream, write `exp(mean)`",
            ),
        };
        (message.replacen("{}", names, 1), hint)
    }
}

#[derive(Default)]
pub struct Assumptions(IndexMap<Assumption, (Location, IndexSet<String>)>);

impl Assumptions {
    pub fn note(&mut self, assumption: Assumption, element: &Name) {
        self.0
            .entry(assumption)
            .or_insert_with(|| (element.at.clone(), IndexSet::default()))
            .1
            .insert(element.to_string());
    }

    /// Notes each tag of an element that is neither one of the `used` inputs nor harmless.
    pub fn note_unused(&mut self, element: &Name, annotation: &Annotation, used: &[Input]) {
        for (input, tag) in annotation.inputs().filter(|(input, _)| !used.contains(input)) {
            self.note(Assumption::TagLeftOut(input.to_string()), &tag.at.of(element.to_string()));
        }
        self.note_other(element, &annotation.other);
    }

    pub fn note_other(&mut self, element: &Name, tags: &Named<String>) {
        for tag in tags.keys() {
            self.note(Assumption::TagLeftOut(tag.to_string()), &tag.at.of(element.to_string()));
        }
    }

    pub fn report(self, diagnostics: &mut Diagnostics) {
        for (assumption, (at, elements)) in self.0 {
            let (message, hint) = assumption.explain(&enumerate(elements));
            diagnostics.warn(&at, message, hint);
        }
    }
}
