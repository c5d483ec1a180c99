//! The nodes that jobs pass through.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Located, Name, Named};

/// The name that ends a flow. No node can have it.
pub const END: &str = "end";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Fields<V>", into = "Fields<V>", bound(serialize = "V: Serialize + Clone"))]
pub struct Node<V> {
    pub action: Action<V>,
    /// Overrides the job's priority for this node and for all that it calls.
    pub priority: Option<Located<V>>,
    /// Reports the time that the action takes under this step name.
    pub step: Option<Name>,
    /// Reports it under this scenario name, with percentiles.
    pub scenario: Option<Name>,
    /// Reports it under the class of job that comes here: the thread or the message that the job stands for.
    pub class: Option<Name>,
    /// Of a join: the jobs that wait here end once nothing in their frame can go on. Otherwise that is a deadlock.
    pub lapses: bool,
    pub next: Next<V>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Action<V> {
    Route,
    Serve { station: Name, demand: Located<V> },
    Delay(Located<V>),
    Tokens { action: TokenAction, pool: Name, count: Option<Located<V>> },
    Fork(Vec<Name>),
    Join(Vec<Name>),
    Spawn(Name),
    Call(Name),
    Repeat { body: Name, times: Located<V> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenAction {
    Allocate,
    Release,
    /// `count` jobs of a request enter the pool. The first to be inside takes one token for them all.
    Enter,
    /// `count` jobs leave. The last to leave returns the token.
    Leave,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Next<V> {
    /// A node, or [`END`].
    One(Name),
    /// Nodes, or [`END`], with their probabilities.
    Choice(Named<Located<V>>),
}

impl<V> Next<V> {
    pub fn end() -> Next<V> {
        Next::One(END.to_owned().into())
    }

    fn is_end(&self) -> bool {
        matches!(self, Next::One(name) if name.value == END)
    }
}

impl<V> Node<V> {
    /// The nodes that a job can go to from here, in the same frame. [`END`] may be among them.
    pub fn successors(&self) -> Vec<&Name> {
        match (&self.action, &self.next) {
            (Action::Fork(branches), _) => branches.iter().collect(),
            (_, Next::One(next)) => vec![next],
            (_, Next::Choice(branches)) => branches.keys().collect(),
        }
    }

    /// The flow that it calls, repeats or spawns.
    pub fn entry(&self) -> Option<&Name> {
        match &self.action {
            Action::Spawn(entry) | Action::Call(entry) | Action::Repeat { body: entry, .. } => Some(entry),
            _ => None,
        }
    }

    pub fn new(action: Action<V>, next: Next<V>) -> Node<V> {
        Node { action, priority: None, step: None, scenario: None, class: None, lapses: false, next }
    }

    /// In the order in which `map` takes them.
    pub(super) fn values(&self) -> impl Iterator<Item = &Located<V>> {
        let own = match &self.action {
            Action::Serve { demand: value, .. } | Action::Delay(value) | Action::Repeat { times: value, .. } => {
                Some(value)
            }
            Action::Tokens { count, .. } => count.as_ref(),
            _ => None,
        };
        let branches = if let Next::Choice(branches) = &self.next { Some(branches.values()) } else { None };
        own.into_iter().chain(&self.priority).chain(branches.into_iter().flatten())
    }

    pub(super) fn map<'a, W>(&'a self, mut convert: impl FnMut(&'a Located<V>) -> Located<W>) -> Node<W> {
        let action = match &self.action {
            Action::Route => Action::Route,
            Action::Serve { station, demand } => Action::Serve { station: station.clone(), demand: convert(demand) },
            Action::Delay(time) => Action::Delay(convert(time)),
            Action::Tokens { action, pool, count } => {
                Action::Tokens { action: *action, pool: pool.clone(), count: count.as_ref().map(&mut convert) }
            }
            Action::Fork(branches) => Action::Fork(branches.clone()),
            Action::Join(inputs) => Action::Join(inputs.clone()),
            Action::Spawn(entry) => Action::Spawn(entry.clone()),
            Action::Call(entry) => Action::Call(entry.clone()),
            Action::Repeat { body, times } => Action::Repeat { body: body.clone(), times: convert(times) },
        };
        let priority = self.priority.as_ref().map(&mut convert);
        let next = match &self.next {
            Next::One(name) => Next::One(name.clone()),
            Next::Choice(branches) => {
                Next::Choice(branches.iter().map(|(name, prob)| (name.clone(), convert(prob))).collect())
            }
        };
        Node {
            action,
            priority,
            step: self.step.clone(),
            scenario: self.scenario.clone(),
            class: self.class.clone(),
            lapses: self.lapses,
            next,
        }
    }
}

/// Declares a node as it is written: every key is optional, and those present say which kind it is.
macro_rules! fields {
    ($($key:ident: $type:ty,)*) => {
        #[derive(Serialize, Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Fields<V> {
            $(#[serde(skip_serializing_if = "Option::is_none")] $key: Option<$type>,)*
        }

        impl<V> Fields<V> {
            fn none() -> Self {
                Fields { $($key: None,)* }
            }

            fn keys(&self) -> Vec<&'static str> {
                [$(self.$key.as_ref().map(|_| stringify!($key)),)*].into_iter().flatten().collect()
            }
        }
    };
}

fields! {
    serve: Name,
    demand: Located<V>,
    delay: Located<V>,
    allocate: Name,
    release: Name,
    enter: Name,
    leave: Name,
    count: Located<V>,
    fork: Vec<Name>,
    join: Vec<Name>,
lapses: bool,
 spawn: Name,
    call: Name,
    repeat: Name,
    times: Located<V>,
    priority: Located<V>,
    step: Name,
    scenario: Name,
    class: Name,
    next: Located<Next<V>>,
}

impl<V> Fields<V> {
    fn pool(&mut self, action: TokenAction) -> &mut Option<Name> {
        match action {
            TokenAction::Allocate => &mut self.allocate,
            TokenAction::Release => &mut self.release,
            TokenAction::Enter => &mut self.enter,
            TokenAction::Leave => &mut self.leave,
        }
    }

    /// Takes the keys of the first action that is present.
    fn take_action(&mut self) -> Result<Action<V>, String> {
        use TokenAction::*;
        if let Some(station) = self.serve.take() {
            let demand = self.demand.take().ok_or("`serve` has no `demand`\nadd one, such as `demand: exp(5 ms)`")?;
            return Ok(Action::Serve { station, demand });
        }
        if let Some(body) = self.repeat.take() {
            let times = self.times.take().ok_or("`repeat` has no `times`\nadd one, such as `times: 10`")?;
            return Ok(Action::Repeat { body, times });
        }
        for action in [Allocate, Release, Enter, Leave] {
            if let Some(pool) = self.pool(action).take() {
                return Ok(Action::Tokens { action, pool, count: self.count.take() });
            }
        }
        Ok((self.delay.take().map(Action::Delay))
            .or_else(|| self.fork.take().map(Action::Fork))
            .or_else(|| self.join.take().map(Action::Join))
            .or_else(|| self.spawn.take().map(Action::Spawn))
            .or_else(|| self.call.take().map(Action::Call))
            .unwrap_or(Action::Route))
    }
}

impl<V> TryFrom<Fields<V>> for Node<V> {
    type Error = String;

    fn try_from(mut fields: Fields<V>) -> Result<Self, String> {
        let action = fields.take_action()?;
        let next = match fields.next.take() {
            Some(Located { value: Next::One(name), at }) => Next::One(at.of(name.value)),
            Some(choice) => choice.value,
            None => Next::end(),
        };
        if matches!(action, Action::Fork(_)) && !next.is_end() {
            return Err("a fork has no `next`\nits branches go on by themselves; a `join` brings them together".into());
        }
        let node = Node {
            lapses: matches!(action, Action::Join(_)) && fields.lapses.take().unwrap_or(false),
            action,
            priority: fields.priority.take(),
            step: fields.step.take(),
            scenario: fields.scenario.take(),
            class: fields.class.take(),
            next,
        };
        match fields.keys().first() {
            None => Ok(node),
            Some(key) => Err(format!(
                "`{key}` does not go with the node's other keys\n\
                 a node does one thing: `serve` with `demand`, `delay`, `allocate` or `release` with `count`, \
                 `fork`, `join`, `spawn`, `call`, or `repeat` with `times`"
            )),
        }
    }
}

impl<V> From<Node<V>> for Fields<V> {
    fn from(Node { action, priority, step, scenario, class, lapses, next }: Node<V>) -> Self {
        let next = (!next.is_end()).then(|| next.into());
        let mut fields =
            Fields { priority, step, scenario, class, lapses: lapses.then_some(true), next, ..Fields::none() };
        match action {
            Action::Route => {}
            Action::Serve { station, demand } => (fields.serve, fields.demand) = (Some(station), Some(demand)),
            Action::Delay(time) => fields.delay = Some(time),
            Action::Tokens { action, pool, count } => (*fields.pool(action), fields.count) = (Some(pool), count),
            Action::Fork(branches) => fields.fork = Some(branches),
            Action::Join(inputs) => fields.join = Some(inputs),
            Action::Spawn(entry) => fields.spawn = Some(entry),
            Action::Call(entry) => fields.call = Some(entry),
            Action::Repeat { body, times } => (fields.repeat, fields.times) = (Some(body), Some(times)),
        }
        fields
    }
}

impl<V: Serialize> Serialize for Next<V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Next::One(name) => name.serialize(serializer),
            Next::Choice(branches) => branches.serialize(serializer),
        }
    }
}

impl<'de, V: Deserialize<'de>> Deserialize<'de> for Next<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct NameOrMap<V>(PhantomData<V>);

        impl<'de, V: Deserialize<'de>> Visitor<'de> for NameOrMap<V> {
            type Value = Next<V>;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a node, or a map of nodes to probabilities")
            }

            fn visit_str<E>(self, name: &str) -> Result<Next<V>, E> {
                Ok(Next::One(name.to_owned().into()))
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Next<V>, A::Error> {
                Named::deserialize(MapAccessDeserializer::new(map)).map(Next::Choice)
            }
        }

        deserializer.deserialize_any(NameOrMap(PhantomData))
    }
}
