//! Bard and Schweitzer's approximation: with one user less, a chain's queues shrink in proportion.
//!
//! At several servers an arrival waits for those in the queue, and for one more with Erlang's chance that all are busy.
//! That makes it exact for open workloads, which very large populations come to resemble.

use super::{ProductForm, Solution};

const MOST_WORK: f64 = 3e8;
const TOLERANCE: f64 = 1e-11;

pub fn solve(ProductForm { chains, centres }: &ProductForm) -> Option<Solution> {
    let mut throughputs = vec![0.0; chains.len()];
    let mut stretches = vec![vec![1.0; chains.len() + 1]; centres.len()];
    let round: f64 = centres.iter().map(|centre| (chains.len() + 1) as f64 * (f64::from(centre.servers) + 10.0)).sum();
    for _ in 0..(MOST_WORK / round.max(1.0)) as u32 {
        for (own, chain) in chains.iter().enumerate() {
            let visits = centres.iter().zip(&stretches).map(|(centre, stretch)| centre.demands[own] * stretch[own]);
            throughputs[own] = f64::from(chain.users) / (chain.delay + visits.sum::<f64>());
        }
        let mut is_settled = true;
        for (centre, stretches) in centres.iter().zip(&mut stretches) {
            let loads =
                || throughputs.iter().zip(&centre.demands).map(|(rate, demand)| rate * demand).chain([centre.open]);
            let (busy, jobs) =
                (loads().sum::<f64>(), loads().zip(&*stretches).map(|(load, stretch)| load * stretch).sum::<f64>());
            let (servers, users) = (f64::from(centre.servers), chains.iter().map(|chain| f64::from(chain.users)));
            for ((stretch, load), users) in stretches.iter_mut().zip(loads()).zip(users.chain([f64::INFINITY])) {
                let (busy, jobs) = ((busy - load / users).min(servers), jobs - load * *stretch / users);
                let change = 1.0 + (erlang_c(centre.servers, busy) + jobs - busy) / servers - *stretch;
                is_settled &= change.abs() <= TOLERANCE * *stretch;
                // Whole steps can swing for ever.
                *stretch += change / 2.0;
            }
        }
        if is_settled {
            return Some(Solution { throughputs, stretches });
        }
    }
    None
}

/// The chance that an arrival at an M/M/c queue must wait.
fn erlang_c(servers: u32, busy: f64) -> f64 {
    let lost = (1..=servers).fold(1.0, |lost, count| busy * lost / (f64::from(count) + busy * lost));
    lost / (1.0 - busy / f64::from(servers) * (1.0 - lost))
}
