//! Looks at a running simulation without changing it.

use super::{Simulation, Times};

/// The sums so far, from which the course of a run is judged.
#[derive(Clone, Debug)]
pub struct Probe {
    /// The successful requests of each workload, then of each scenario.
    pub requests: Vec<Times>,
    /// The integral over time of the jobs at stations, the jobs queued at pools, and the signals not yet accepted.
    pub congestion: f64,
    pub queues: Vec<QueueLevel>,
    /// The changes that rules have made.
    pub adaptations: u64,
}

/// The state of one station or pool.
#[derive(Clone, Copy, Debug)]
pub struct QueueLevel {
    pub backlog: f64,
    pub served: u64,
}

impl Simulation<'_> {
    /// `queues_signals` says for each pool whether spare tokens are work that waits.
    pub fn probe(&self, queues_signals: &[bool]) -> Probe {
        let at_stations: f64 = self.stations.iter().map(|station| station.tally_at(self.now).present).sum();
        let at_pools = queues_signals.iter().enumerate().map(|(pool, &signals)| {
            let tally = self.pool_tally(pool);
            tally.queued + if signals { tally.surplus } else { 0.0 }
        });
        Probe {
            requests: self.workloads.iter().chain(&self.scenarios).map(|tally| tally.succeeded).collect(),
            congestion: at_stations + at_pools.sum::<f64>(),
            queues: self.queue_levels(queues_signals),
            adaptations: self.adaptations().0,
        }
    }

    /// The stations, then the pools.
    pub fn queue_levels(&self, queues_signals: &[bool]) -> Vec<QueueLevel> {
        let stations = (0..self.program.network.stations.len()).map(|own| QueueLevel {
            backlog: self.replicas.stations.of(own).map(|copy| self.stations[copy].backlog()).sum(),
            served: self.station_tally(own).served,
        });
        let pools = queues_signals.iter().enumerate().map(|(own, &signals)| {
            let backlog = |pool: &super::Pool| pool.queue.len() as f64 + if signals { pool.surplus() } else { 0.0 };
            QueueLevel {
                backlog: self.replicas.pools.of(own).map(|copy| backlog(&self.pools[copy])).sum(),
                served: self.pool_tally(own).grants,
            }
        });
        stations.chain(pools).collect()
    }

    /// The requests that an open or finite workload has made.
    pub fn arrivals(&self, workload: usize) -> u64 {
        self.arrivals[workload]
    }

    pub fn has_dropped(&self) -> bool {
        self.workloads.iter().any(|tally| tally.failed > 0)
    }

    /// The requests of a workload that have ended, well or badly.
    pub fn ended(&self, workload: usize) -> u64 {
        self.workloads[workload].ended()
    }
}
