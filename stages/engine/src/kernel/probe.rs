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
        let at_pools = self.pools.iter().zip(queues_signals).map(|(pool, &signals)| {
            let tally = pool.tally_at(self.now);
            tally.queued + if signals { tally.surplus } else { 0.0 }
        });
        Probe {
            requests: self.workloads.iter().chain(&self.scenarios).map(|tally| tally.succeeded).collect(),
            congestion: at_stations + at_pools.sum::<f64>(),
            queues: self.queue_levels(queues_signals),
        }
    }

    /// The stations, then the pools.
    pub fn queue_levels(&self, queues_signals: &[bool]) -> Vec<QueueLevel> {
        let stations =
            self.stations.iter().map(|station| QueueLevel { backlog: station.backlog(), served: station.tally.served });
        let pools = self.pools.iter().zip(queues_signals).map(|(pool, &signals)| QueueLevel {
            backlog: pool.queue.len() as f64 + if signals { pool.surplus() } else { 0.0 },
            served: pool.tally_at(self.now).grants,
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
