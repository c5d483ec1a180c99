//! The nodes that jobs pass through.

use std::fmt;
use std::marker::PhantomData;

use schemars::JsonSchema;
use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::extras::{Assignments, Extras, Policy, Stereotypes, map_named};
use crate::{Located, Name, Named};

/// The name that ends a flow. No node can have it.
pub const END: &str = "end";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Fields<V>", into = "Fields<V>", bound(serialize = "V: Serialize + Clone"))]
#[schemars(bound = "V: JsonSchema")]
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
    pub extras: Option<Box<Extras<V>>>,
    pub next: Next<V>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Action<V> {
    Route,
    Serve {
        station: Name,
        demand: Located<V>,
    },
    Delay(Located<V>),
    Tokens {
        action: TokenAction,
        pool: Name,
        count: Option<Located<V>>,
    },
    Fork(Vec<Name>),
    Join(Vec<Name>),
    Spawn(Name),
    Call(Name),
    Repeat {
        body: Name,
        times: Located<V>,
    },
    /// Works out all the values, then gives them to the job's variables.
    Set(Assignments<V>),
    /// The chance of each type of failure. They exclude each other.
    Fail(Named<Located<V>>),
    /// A defect of the model: the run stops with this message if a job comes here.
    Error(Located<String>),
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
        let mut successors = match (&self.action, &self.next) {
            (Action::Fork(branches), _) => branches.iter().collect(),
            (_, Next::One(next)) => vec![next],
            (_, Next::Choice(branches)) => branches.keys().collect(),
        };
        successors.extend(self.extras.iter().flat_map(|extras| extras.when.keys().chain(extras.recover.values())));
        successors
    }

    /// The flow that it calls, repeats or spawns.
    pub fn entry(&self) -> Option<&Name> {
        match &self.action {
            Action::Spawn(entry) | Action::Call(entry) | Action::Repeat { body: entry, .. } => Some(entry),
            _ => None,
        }
    }

    pub fn new(action: Action<V>, next: Next<V>) -> Node<V> {
        Node { action, priority: None, step: None, scenario: None, class: None, lapses: false, extras: None, next }
    }

    pub fn extras_mut(&mut self) -> &mut Extras<V> {
        self.extras.get_or_insert_default()
    }

    /// In the order in which `map` takes them.
    pub fn values(&self) -> impl Iterator<Item = &Located<V>> {
        let own = match &self.action {
            Action::Serve { demand: value, .. } | Action::Delay(value) | Action::Repeat { times: value, .. } => {
                Some(value)
            }
            Action::Tokens { count, .. } => count.as_ref(),
            _ => None,
        };
        let branches = if let Next::Choice(branches) = &self.next { Some(branches.values()) } else { None };
        let named =
            if let Action::Set(named) | Action::Fail(named) = &self.action { Some(named.values()) } else { None };
        let own = own.into_iter().chain(named.into_iter().flatten());
        own.chain(&self.priority)
            .chain(branches.into_iter().flatten())
            .chain(self.extras.iter().flat_map(|extras| extras.values()))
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
            Action::Set(values) => Action::Set(map_named(values, &mut convert)),
            Action::Fail(chances) => Action::Fail(map_named(chances, &mut convert)),
            Action::Error(message) => Action::Error(message.clone()),
        };
        let priority = self.priority.as_ref().map(&mut convert);
        let next = match &self.next {
            Next::One(name) => Next::One(name.clone()),
            Next::Choice(branches) => Next::Choice(map_named(branches, &mut convert)),
        };
        Node {
            action,
            priority,
            step: self.step.clone(),
            scenario: self.scenario.clone(),
            class: self.class.clone(),
            lapses: self.lapses,
            extras: self.extras.as_ref().map(|extras| Box::new(extras.map(&mut convert))),
            next,
        }
    }
}

/// Declares a node as it is written: every key is optional, and those present say which kind it is.
macro_rules! fields {
    ($($key:ident: $type:ty,)*) => {
        #[derive(Serialize, Deserialize, JsonSchema)]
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
    skip_empty: bool,
    delay: Located<V>,
    allocate: Name,
    release: Name,
    enter: Name,
    leave: Name,
    count: Located<V>,
    timeout: Located<V>,
    failure: Name,
    fork: Vec<Name>,
    join: Vec<Name>,
    lapses: bool,
    spawn: Name,
    call: Name,
    on: Name,
    with: Assignments<V>,
    returns: Assignments<V>,
    retries: Located<V>,
    retry_on: Vec<Name>,
    recover: Named<Name>,
    repeat: Name,
    times: Located<V>,
    set: Assignments<V>,
    fail: Named<Located<V>>,
    error: Located<String>,
    needs: Vec<Name>,
    priority: Located<V>,
    step: Name,
    scenario: Name,
    class: Name,
    stereotypes: Stereotypes,
    when: Named<Located<V>>,
    balance: Policy,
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
            .or_else(|| self.set.take().map(Action::Set))
            .or_else(|| self.fail.take().map(Action::Fail))
            .or_else(|| self.error.take().map(Action::Error))
            .unwrap_or(Action::Route))
    }

    /// Takes those of the rarer keys that go with the action.
    fn take_extras(&mut self, action: &Action<V>) -> Option<Box<Extras<V>>> {
        let before = self.keys().len();
        let mut extras = Extras {
            needs: self.needs.take().unwrap_or_default(),
            balance: self.balance.take(),
            stereotypes: self.stereotypes.take().unwrap_or_default(),
            ..Extras::default()
        };
        match action {
            Action::Serve { .. } => extras.skip_empty = self.skip_empty.take().unwrap_or(false),
            Action::Tokens { action: TokenAction::Allocate, .. } if self.timeout.is_some() => {
                (extras.timeout, extras.failure) = (self.timeout.take(), self.failure.take())
            }
            Action::Call(_) => {
                (extras.on, extras.with, extras.retries) = (self.on.take(), self.with.take(), self.retries.take());
                extras.returns = self.returns.take_if(|_| extras.with.is_some()).unwrap_or_default();
                extras.retry_on = self.retry_on.take_if(|_| extras.retries.is_some()).unwrap_or_default();
                extras.recover = self.recover.take().unwrap_or_default();
            }
            _ => {}
        }
        extras.when = self.when.take_if(|_| !matches!(action, Action::Fork(_))).unwrap_or_default();
        (self.keys().len() < before).then(|| Box::new(extras))
    }

    fn put_extras(&mut self, extras: Extras<V>) {
        fn filled<T>(items: T) -> Option<T>
        where
            for<'a> &'a T: IntoIterator,
        {
            let is_empty = (&items).into_iter().next().is_none();
            (!is_empty).then_some(items)
        }
        let Extras {
            skip_empty,
            needs,
            timeout,
            failure,
            on,
            with,
            returns,
            retries,
            retry_on,
            recover,
            when,
            balance,
            stereotypes,
        } = extras;
        (self.skip_empty, self.timeout, self.failure) = (skip_empty.then_some(true), timeout, failure);
        (self.on, self.with, self.retries, self.balance) = (on, with, retries, balance);
        (self.needs, self.retry_on) = (filled::<Vec<_>>(needs), filled::<Vec<_>>(retry_on));
        (self.returns, self.when) = (filled::<Named<_>>(returns), filled::<Named<_>>(when));
        (self.recover, self.stereotypes) = (filled::<Named<_>>(recover), filled::<Named<_>>(stereotypes));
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
            extras: fields.take_extras(&action),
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
                 `fork`, `join`, `spawn`, `call`, `repeat` with `times`, `set` or `fail`; `returns` needs `with`"
            )),
        }
    }
}

impl<V> From<Node<V>> for Fields<V> {
    fn from(Node { action, priority, step, scenario, class, lapses, extras, next }: Node<V>) -> Self {
        let next = (!next.is_end()).then(|| next.into());
        let mut fields =
            Fields { priority, step, scenario, class, lapses: lapses.then_some(true), next, ..Fields::none() };
        extras.into_iter().for_each(|extras| fields.put_extras(*extras));
        match action {
            Action::Route => {}
            Action::Set(values) => fields.set = Some(values),
            Action::Fail(chances) => fields.fail = Some(chances),
            Action::Error(message) => fields.error = Some(message),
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
