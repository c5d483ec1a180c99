//! The sums that one replication keeps. Every metric is a quotient of two of them.

use super::Spent;
use crate::statistics::Histogram;

/// Everything measured between the end of the warm-up and the end of a replication.
pub struct Tally {
    pub elapsed: f64,
    pub branch_ended: bool,
    pub workloads: Vec<RequestTally>,
    pub scenarios: Vec<RequestTally>,
    pub steps: Vec<Times>,
    pub stations: Vec<StationTally>,
    pub pools: Vec<PoolTally>,
    /// For each type of failure, the requests that it has ended.
    pub failures: Vec<u64>,
    /// The integral over time of each knob's value.
    pub knobs: Vec<f64>,
    /// The changes that each rule has made.
    pub changes: Vec<u64>,
    pub counters: Vec<f64>,
    /// For each workload: at each station, at each pool, and in delays. Empty for a network that is too large.
    pub spent: Vec<Spent>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Times {
    pub count: u64,
    pub sum: f64,
}

#[derive(Clone, Default)]
pub struct RequestTally {
    pub succeeded: Times,
    pub failed: u64,
    pub histogram: Histogram,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct StationTally {
    /// The integrals over time of the jobs present and of the busy servers.
    pub present: f64,
    pub busy: f64,
    /// The same of the servers.
    pub provided: f64,
    pub served: u64,
    /// Sums over the jobs served.
    pub residence: f64,
    pub service: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct PoolTally {
    /// The integrals over time of the tokens out, of the tokens beyond the pool's size, and of the jobs queued.
    pub held: f64,
    pub surplus: f64,
    pub queued: f64,
    /// The same of its size.
    pub provided: f64,
    pub grants: u64,
    /// Sums over the grants.
    pub tokens: u64,
    pub waiting: f64,
}

impl Times {
    #[inline(always)]
    pub fn add(&mut self, time: f64) {
        self.count += 1;
        self.sum += time;
    }
}

impl RequestTally {
    #[inline(always)]
    pub fn succeed(&mut self, response_time: f64) {
        self.succeeded.add(response_time);
        self.histogram.record(response_time);
    }

    pub fn ended(&self) -> u64 {
        self.succeeded.count + self.failed
    }
}

impl PoolTally {
    pub fn plus(self, other: PoolTally) -> PoolTally {
        PoolTally {
            held: self.held + other.held,
            surplus: self.surplus + other.surplus,
            queued: self.queued + other.queued,
            provided: self.provided + other.provided,
            grants: self.grants + other.grants,
            tokens: self.tokens + other.tokens,
            waiting: self.waiting + other.waiting,
        }
    }
}

impl StationTally {
    pub fn plus(self, other: StationTally) -> StationTally {
        StationTally {
            present: self.present + other.present,
            busy: self.busy + other.busy,
            provided: self.provided + other.provided,
            served: self.served + other.served,
            residence: self.residence + other.residence,
            service: self.service + other.service,
        }
    }

    #[inline(always)]
    pub fn pass(&mut self, elapsed: f64, present: f64, busy: f64) {
        self.present += elapsed * present;
        self.busy += elapsed * busy;
    }
}
