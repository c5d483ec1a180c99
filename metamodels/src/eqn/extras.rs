//! The keys that only some nodes have: for variables, guards, hosts, failures and stereotypes.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Located, Name, Named};

/// Each stereotype's tags, as they were written.
pub type Stereotypes = Named<Named<String>>;

/// In `recover` and `retry_on`, it stands for every type of failure.
pub const ANY_FAILURE: &str = "any";

pub type Assignments<V> = Named<Located<V>>;

/// How a choice picks its branch, if not by chance. All but the first compare the stations that the branches serve at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Policy {
    RoundRobin,
    /// The fewest jobs, those in service included.
    ShortestQueue,
    /// The least share of its servers busy.
    LeastUtilized,
    /// An empty station, and among equals the branch whose latest visit took the least time.
    ShortestResponse,
    /// The same by the time in service.
    FastestService,
}

crate::display_as_saved!(Policy);

#[derive(Clone, Debug, PartialEq)]
pub struct Extras<V> {
    /// Of `serve`: a demand of 0 or less passes the station by.
    pub skip_empty: bool,
    /// Stations that must be up.
    pub needs: Vec<Name>,
    /// Of `allocate`: how long a job waits before it fails.
    pub timeout: Option<Located<V>>,
    /// The type of that failure.
    pub failure: Option<Name>,
    /// Of `call`: the host, one of whose replicas serves the whole call.
    pub on: Option<Name>,
    /// Of `call`: the callee gets variables of its own, and these are their first values.
    pub with: Option<Assignments<V>>,
    /// The caller's variables that are then set from the callee's.
    pub returns: Assignments<V>,
    pub retries: Option<Located<V>>,
    /// The types of failure that are worth a retry. Without any, all are.
    pub retry_on: Vec<Name>,
    /// Of `call`: for each type of failure, the node at which the job goes on.
    pub recover: Named<Name>,
    /// The job goes to the first of these nodes whose condition holds, and otherwise to `next`.
    pub when: Named<Located<V>>,
    pub balance: Option<Policy>,
    pub stereotypes: Stereotypes,
}

impl<V> Default for Extras<V> {
    fn default() -> Self {
        Extras {
            skip_empty: false,
            needs: Vec::new(),
            timeout: None,
            failure: None,
            on: None,
            with: None,
            returns: Named::default(),
            retries: None,
            retry_on: Vec::new(),
            recover: Named::default(),
            when: Named::default(),
            balance: None,
            stereotypes: Named::default(),
        }
    }
}

pub(super) fn map_named<'a, V, W>(
    values: &'a Named<Located<V>>,
    convert: &mut impl FnMut(&'a Located<V>) -> Located<W>,
) -> Named<Located<W>> {
    values.iter().map(|(name, value)| (name.clone(), convert(value))).collect()
}

impl<V> Extras<V> {
    /// In the order in which `map` takes them.
    pub(super) fn values(&self) -> impl Iterator<Item = &Located<V>> {
        let named = self.with.iter().chain([&self.returns, &self.when]).flat_map(Named::values);
        self.timeout.iter().chain(&self.retries).chain(named)
    }

    pub(super) fn map<'a, W>(&'a self, convert: &mut impl FnMut(&'a Located<V>) -> Located<W>) -> Extras<W> {
        Extras {
            timeout: self.timeout.as_ref().map(&mut *convert),
            retries: self.retries.as_ref().map(&mut *convert),
            with: self.with.as_ref().map(|with| map_named(with, convert)),
            returns: map_named(&self.returns, convert),
            when: map_named(&self.when, convert),
            skip_empty: self.skip_empty,
            needs: self.needs.clone(),
            failure: self.failure.clone(),
            on: self.on.clone(),
            retry_on: self.retry_on.clone(),
            recover: self.recover.clone(),
            balance: self.balance,
            stereotypes: self.stereotypes.clone(),
        }
    }
}
