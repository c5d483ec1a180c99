//! Where the time of each workload goes.

use super::Simulation;

/// The limit on workloads times stations and pools, past which no ledger is kept.
const MOST_CELLS: usize = 1 << 18;

#[derive(Clone, Copy, Debug, Default)]
pub struct Spent {
    /// Waiting and service together.
    pub total: f64,
    pub service: f64,
}

pub struct Ledger {
    /// For each station and then each pool, a cell for each workload. With one workload their own tallies say it all.
    cells: Vec<Spent>,
    delays: Vec<f64>,
}

impl Spent {
    /// Where nothing waited, the two sums differ by their rounding errors alone.
    pub fn waiting(self) -> f64 {
        Some(self.total - self.service).filter(|waiting| *waiting > 1e-7 * self.service).unwrap_or(0.0)
    }

    pub fn plus(self, other: Spent) -> Spent {
        Spent { total: self.total + other.total, service: self.service + other.service }
    }
}

impl Ledger {
    pub fn new(workloads: usize, places: usize) -> Ledger {
        let cells = Some(workloads * places).filter(|cells| workloads > 1 && *cells <= MOST_CELLS);
        Ledger { cells: vec![Spent::default(); cells.unwrap_or(0)], delays: vec![0.0; workloads] }
    }

    #[inline(always)]
    pub fn add(&mut self, place: usize, workload: u16, total: f64, service: f64) {
        if !self.cells.is_empty() {
            let cell = &mut self.cells[place * self.delays.len() + usize::from(workload)];
            *cell = cell.plus(Spent { total, service });
        }
    }

    #[inline(always)]
    pub fn delay(&mut self, workload: u16, time: f64) {
        self.delays[usize::from(workload)] += time;
    }

    pub fn reset(&mut self) {
        self.cells.fill(Spent::default());
        self.delays.fill(0.0);
    }
}

impl Simulation<'_> {
    /// As [`super::Tally::spent`] has it.
    pub(super) fn spent(&self) -> Vec<Spent> {
        let (network, Ledger { cells, delays }) = (self.program.network, &self.ledger);
        let (stations, pools) = (0..network.stations.len(), 0..network.pools.len());
        let mut spent = Vec::new();
        for (workload, delay) in delays.iter().enumerate() {
            let add = |sum: Spent, place: usize| sum.plus(cells[place * delays.len() + workload]);
            if delays.len() == 1 {
                let stations = stations.clone().map(|own| self.station_tally(own));
                spent.extend(stations.map(|tally| Spent { total: tally.residence, service: tally.service }));
                spent.extend(pools.clone().map(|own| Spent { total: self.pool_tally(own).waiting, service: 0.0 }));
            } else if cells.is_empty() && stations.len() + pools.len() > 0 {
                break;
            } else {
                spent.extend(stations.clone().map(|own| self.replicas.stations.of(own).fold(Spent::default(), add)));
                let places = |own| self.replicas.pools.of(own).map(|copy| self.stations.len() + copy);
                spent.extend(pools.clone().map(|own| places(own).fold(Spent::default(), add)));
            }
            spent.push(Spent { total: *delay, service: *delay });
        }
        spent
    }
}
