//! Each workload's time for one request, by where it is spent.

use perfcast_metamodels::eqn::bound::Network;
use perfcast_metamodels::results::{Element, ElementKind, TimeSpent};

use super::tidy;
use crate::kernel::{Spent, Tally};

/// Sums over the replications.
#[derive(Default)]
pub struct Breakdown {
    spent: Vec<Spent>,
    requests: Vec<u64>,
}

impl Breakdown {
    pub fn add(&mut self, tally: &Tally) {
        self.spent.resize(tally.spent.len(), Spent::default());
        self.requests.resize(tally.workloads.len(), 0);
        self.spent.iter_mut().zip(&tally.spent).for_each(|(sum, spent)| *sum = sum.plus(*spent));
        self.requests.iter_mut().zip(&tally.workloads).for_each(|(sum, requests)| *sum += requests.ended());
    }

    /// A finite workload's requests are counted from the start, and its time only after a warm-up, so it may be left out.
    pub fn rows(&self, network: &Network, with_finite: bool) -> Vec<TimeSpent> {
        let stations = network.stations.iter().map(|station| Some((ElementKind::Station, &station.name)));
        let places =
            stations.chain(network.pools.iter().map(|pool| Some((ElementKind::Pool, &pool.name)))).chain([None]);
        let mut rows = Vec::new();
        let each = network.workloads.iter().zip(&self.requests).zip(self.spent.chunks(places.clone().count()));
        for ((workload, requests), spent) in
            each.filter(|((workload, requests), _)| **requests > 0 && (with_finite || !workload.load.is_finite()))
        {
            for (place, spent) in places.clone().zip(spent).filter(|(_, spent)| spent.total > 0.0) {
                let mut row = TimeSpent::default();
                (row.workload, row.at) =
                    (workload.name.to_string(), place.map(|(kind, name)| Element::new(kind, name)));
                row.service = tidy(spent.service / *requests as f64);
                row.waiting = tidy(spent.waiting() / *requests as f64);
                rows.push(row);
            }
        }
        rows
    }
}
