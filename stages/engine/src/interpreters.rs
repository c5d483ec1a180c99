//! Interpreters of your own, which run beside the built-in ones or in their place.
//!
//! A job's visit to a node is a *step*. The node's interpreters run on it in order of priority, and each gives an
//! [`Answer`]. The built-in ones have the priority [`BUILT_IN`], and come after any other of that priority. When all are
//! done, the step's time is measured and the job is routed on.
//!
//! An interpreter is shared by all jobs and threads, so it keeps no state. What belongs to one job goes into the context
//! of its [`Step`].

use std::any::{Any, TypeId};
use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

use perfcast_metamodels::eqn::bound::{Action, FailureId, Network, Node, NodeId, StationId};
use perfcast_metamodels::eqn::{Scopes, TokenAction};
use perfcast_metamodels::expr::{Bindings, Expr};
use perfcast_metamodels::{Named, suggest};

use crate::protocol::Catalog;

/// The priority of the built-in interpreters. A higher one runs before them, and a lower one after.
pub const BUILT_IN: i32 = 0;

/// Does one thing to a step: it takes time, changes the context, or chooses what runs next.
///
/// A closure from a [`Step`] to an [`Answer`] is one.
pub trait Interpreter: Send + Sync {
    /// Runs when the interpreters of higher priority are done.
    fn interpret(&self, step: &mut Step<'_>) -> Answer;

    /// Runs when what it answered [`Answer::InProgress`] or [`Answer::New`] for is over.
    fn resume(&self, _step: &mut Step<'_>) -> Answer {
        Answer::Done
    }
}

impl<F: Fn(&mut Step<'_>) -> Answer + Send + Sync> Interpreter for F {
    fn interpret(&self, step: &mut Step<'_>) -> Answer {
        self(step)
    }
}

/// What an interpreter answers.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Answer {
    /// The next interpreter runs.
    Done,
    /// The job waits, and the interpreter is then resumed.
    InProgress(Wait),
    /// The job runs a flow as a new step on top of this one, and the interpreter is then resumed.
    New(Flow),
    /// The step is done, and the interpreters of lower priority do not run.
    Override,
    /// The step fails, and with it the request, unless a caller retries or recovers.
    Abort(Failure),
}

/// What a job waits for. A time that is negative or not finite stops the run with an error.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Wait {
    /// This many seconds.
    Delay(f64),
    /// The service of this demand at a station, on the replica that the context names.
    Service(Station, f64),
}

/// The nodes that an interpreter applies to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Selector {
    /// Those of one kind.
    Kind(NodeKind),
    /// Those that have a stereotype of this name.
    Stereotype(String),
}

/// What a node does, by its key in the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum NodeKind {
    Route,
    Serve,
    Delay,
    /// `allocate` and `enter`.
    Allocate,
    /// `release` and `leave`.
    Release,
    /// Its branches start after all its interpreters, and cannot be overridden.
    Fork,
    /// Its interpreters run once the inputs have met.
    Join,
    Spawn,
    Call,
    Repeat,
    Set,
    Fail,
    Error,
}

macro_rules! handles {
    ($($(#[$doc:meta])* $name:ident($inner:ty);)*) => {$(
        $(#[$doc])*
        ///
        /// It is good only for the interpreter whose [`Site`] gave it.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $name(pub(crate) $inner);
    )*};
}

handles! {
    /// A station of the network.
    Station(StationId);
    /// The nodes from one node to the end.
    Flow(NodeId);
    /// A type of failure.
    Failure(FailureId);
    /// A sum that the results give for each second and for each request, with intervals.
    Counter(usize);
}

/// A node that an interpreter is prepared for, before the run. Names are looked up here, so that the run needs none.
///
/// Each error is a sentence that the preparing function can pass on.
pub struct Site<'a> {
    pub(crate) network: &'a Network,
    pub(crate) scopes: &'a Scopes<'a>,
    pub(crate) id: NodeId,
    /// Those of the stereotype that selected it.
    pub(crate) tags: Option<&'a Named<String>>,
    pub(crate) catalog: &'a mut Catalog,
}

impl Site<'_> {
    /// The node's name.
    pub fn name(&self) -> &str {
        &self.network.node(self.id).name
    }

    /// What the node does.
    pub fn kind(&self) -> NodeKind {
        NodeKind::of(self.network.node(self.id))
    }

    /// A tag of the stereotype that selected the node, as it was written.
    pub fn tag(&self, name: &str) -> Result<&str, String> {
        let found = self.tags.and_then(|tags| tags.get(name)).map(String::as_str);
        found.ok_or_else(|| {
            format!("it has no tag `{name}`; {}", suggest(name, self.tags.into_iter().flat_map(Named::keys)))
        })
    }

    /// A tag as a number in base units: `5 ms` is 0.005.
    pub fn number(&self, tag: &str) -> Result<f64, String> {
        let text = self.tag(tag)?;
        let number =
            text.parse::<Expr>().ok().and_then(|expr| expr.evaluate(&Bindings::new()).ok()?.variate.as_constant());
        number.ok_or_else(|| format!("its tag `{tag}` is `{text}`, which is not a fixed number"))
    }

    /// The station that the node is served at, if it is.
    pub fn own_station(&self) -> Option<Station> {
        match self.network.node(self.id).action {
            Action::Serve { station, .. } => Some(Station(station)),
            _ => None,
        }
    }

    /// The station of this name.
    pub fn station(&self, name: &str) -> Result<Station, String> {
        let names = || self.network.stations.iter().map(|station| &station.name);
        let found = names().position(|own| own.value == name).map(|index| Station(StationId::new(index)));
        found.ok_or_else(|| format!("there is no station `{name}`; {}", suggest(name, names())))
    }

    /// The flow from the node of this name.
    pub fn flow(&self, node: &str) -> Result<Flow, String> {
        let names = || self.network.nodes.iter().map(|node| &node.name);
        match names().position(|own| own.value == node).map(NodeId::new) {
            Some(id) if self.scopes.can_run(self.id, id) => Ok(Flow(id)),
            Some(_) => Err(format!("the flow from `{node}` needs variables that a job does not have here")),
            None => Err(format!("there is no node `{node}`; {}", suggest(node, names()))),
        }
    }

    /// The type of failure of this name, which is added if the network has none.
    pub fn failure(&mut self, name: &str) -> Failure {
        Failure(FailureId::new(self.catalog.failures.insert_full(name.to_owned().into()).0))
    }

    /// The counter of this name, which all interpreters share.
    pub fn counter(&mut self, name: &str) -> Counter {
        Counter(self.catalog.counters.insert_full(name.to_owned().into()).0)
    }
}

/// What the job has last waited for in this step: the work of a higher interpreter, or this one's own.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stale {
    /// The seconds that it took, queueing included.
    pub elapsed: f64,
    /// The service time of the step's latest visit to a station, or 0.
    pub service: f64,
}

/// The replica that a job runs on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Replica<'a> {
    /// The name of its host.
    pub host: &'a str,
    /// Its number, from 0.
    pub number: u32,
}

/// What a step needs of the running simulation.
pub(crate) trait Running {
    fn now(&self) -> f64;
    fn demand(&mut self) -> Option<f64>;
    fn random(&mut self) -> f64;
    fn stale(&self) -> Stale;
    fn replica(&self) -> Option<Replica<'_>>;
    fn add(&mut self, counter: Counter, amount: f64);
    fn look_up(&self, kind: TypeId) -> Option<&dyn Any>;
    fn put(&mut self, kind: TypeId, value: Option<Rc<dyn Any>>);
}

/// One job's visit to one node.
///
/// Its context holds at most one value of each type. A value lasts until the step ends, and is seen by all that the step
/// calls, forks or spawns.
pub struct Step<'a>(pub(crate) &'a mut dyn Running);

impl Step<'_> {
    /// The simulated time, in seconds.
    pub fn now(&self) -> f64 {
        self.0.now()
    }

    /// A new draw of the node's demand or delay, if it has one.
    pub fn demand(&mut self) -> Option<f64> {
        self.0.demand()
    }

    /// A uniform draw from 0 to 1. Using no other source of chance keeps a run reproducible.
    pub fn random(&mut self) -> f64 {
        self.0.random()
    }

    /// What has just finished.
    pub fn stale(&self) -> Stale {
        self.0.stale()
    }

    /// The replica that the innermost call with `on` has chosen.
    pub fn replica(&self) -> Option<Replica<'_>> {
        self.0.replica()
    }

    /// Adds to a counter.
    pub fn add(&mut self, counter: Counter, amount: f64) {
        self.0.add(counter, amount);
    }

    /// Looks a value up, from this step down through those that it is inside.
    pub fn get<T: Any>(&self) -> Option<&T> {
        self.0.look_up(TypeId::of::<T>())?.downcast_ref()
    }

    /// Gives this step a value, which overrides any of its type below.
    pub fn set<T: Any>(&mut self, value: T) {
        self.0.put(TypeId::of::<T>(), Some(Rc::new(value)));
    }

    /// Hides the values of a type below this step.
    pub fn mask<T: Any>(&mut self) {
        self.0.put(TypeId::of::<T>(), None);
    }
}

type Prepare = dyn Fn(&mut Site<'_>) -> Result<Arc<dyn Interpreter>, String> + Send + Sync;

#[derive(Clone)]
pub(crate) struct Registration {
    pub selector: Selector,
    pub priority: i32,
    pub prepare: Arc<Prepare>,
}

#[derive(Clone, Default)]
pub struct Registry(Vec<Registration>);

impl Registry {
    pub fn add<I: Interpreter + 'static>(
        &mut self,
        selector: Selector,
        priority: i32,
        prepare: impl Fn(&mut Site<'_>) -> Result<I, String> + Send + Sync + 'static,
    ) {
        self.0.push(Registration { selector, priority, prepare: Arc::new(move |site| Ok(Arc::new(prepare(site)?))) });
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Registration> {
        self.0.iter()
    }
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_list().entries(self.iter().map(|registration| &registration.selector)).finish()
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Selector::Kind(kind) => write!(f, "`{}` nodes", format!("{kind:?}").to_lowercase()),
            Selector::Stereotype(name) => write!(f, "the stereotype `{name}`"),
        }
    }
}

impl NodeKind {
    pub(crate) fn of(node: &Node) -> NodeKind {
        match node.action {
            Action::Route => NodeKind::Route,
            Action::Serve { .. } => NodeKind::Serve,
            Action::Delay(_) => NodeKind::Delay,
            Action::Tokens { action: TokenAction::Allocate | TokenAction::Enter, .. } => NodeKind::Allocate,
            Action::Tokens { action: TokenAction::Release | TokenAction::Leave, .. } => NodeKind::Release,
            Action::Fork(_) => NodeKind::Fork,
            Action::Join(_) => NodeKind::Join,
            Action::Spawn(_) => NodeKind::Spawn,
            Action::Call(_) => NodeKind::Call,
            Action::Repeat { .. } => NodeKind::Repeat,
            Action::Set(_) => NodeKind::Set,
            Action::Fail(_) => NodeKind::Fail,
            Action::Error(_) => NodeKind::Error,
        }
    }
}
