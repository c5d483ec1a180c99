//! Solves the traffic equations: how often each node is visited, and the load that this puts on each station.

use petgraph::Direction::Incoming;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use super::Discipline;
use super::bound::{Action, Load, Network, NodeId};

/// Loops up to this size are solved by elimination, and larger ones by iteration.
const LARGEST_DENSE: usize = 200;
/// The edge visits that iteration may spend on one loop.
const MOST_WORK: usize = 30_000_000;

impl Network {
    /// The mean visits to each node, when jobs enter at these nodes in these amounts and none is dropped.
    ///
    /// Gives nothing if a count is infinite or depends on a mean that is not known.
    pub fn visits(&self, inflows: impl IntoIterator<Item = (NodeId, f64)>) -> Option<Vec<f64>> {
        let mut visits = vec![0.0; self.nodes.len()];
        inflows.into_iter().for_each(|(node, amount)| visits[node.index()] += amount);
        let graph = self.traffic();
        // The components come in reverse topological order.
        for component in kosaraju_scc(&graph).iter_mut().rev() {
            component.sort();
            let position = |node: NodeIndex| component.binary_search(&node).ok();
            let mut inside = Vec::new();
            for (row, &node) in component.iter().enumerate() {
                for edge in graph.edges_directed(node, Incoming) {
                    match position(edge.source()) {
                        Some(column) => inside.push((row, column, *edge.weight())),
                        None if visits[edge.source().index()] == 0.0 => {}
                        None => visits[node.index()] += visits[edge.source().index()] * edge.weight(),
                    }
                }
            }
            let inflow: Vec<f64> = component.iter().map(|node| visits[node.index()]).collect();
            if !inside.is_empty() && inflow.iter().any(|amount| *amount != 0.0) {
                let solve = if component.len() <= LARGEST_DENSE { eliminate } else { iterate };
                component.iter().zip(solve(&inside, inflow)?).for_each(|(node, count)| visits[node.index()] = count);
            }
        }
        visits.iter().all(|count| count.is_finite()).then_some(visits)
    }

    /// The utilization that the open workloads alone would bring about at each station, if it served them all.
    pub fn offered_load(&self) -> Option<Vec<f64>> {
        let mut rates = Vec::new();
        for workload in &self.workloads {
            if let Load::Open { interarrival, batch, .. } = &workload.load {
                rates.push((workload.start, f64::from(*batch) / interarrival.mean()?));
            }
        }
        let mut loads = vec![0.0; self.stations.len()];
        for (node, visits) in self.nodes.iter().zip(self.visits(rates)?).filter(|(_, visits)| *visits > 0.0) {
            let Action::Serve { station: id, demand } = &node.action else { continue };
            let station = &self.stations[id.index()];
            if station.discipline != Discipline::Delay {
                let replicas = station.host.map_or(1, |host| self.hosts[host.index()].replicas);
                loads[id.index()] +=
                    visits * demand.mean()? / (station.speed * f64::from(station.servers) * f64::from(replicas));
            }
        }
        Some(loads)
    }

    /// An edge's weight is the visits to its target that one visit to its source brings.
    fn traffic(&self) -> DiGraph<(), f64> {
        let mut graph = self.graph(|_| std::iter::empty()).map(|_, ()| (), |_, ()| 0.0);
        for id in self.node_ids() {
            let node = self.node(id);
            let started = match &node.action {
                Action::Fork(branches) => branches.iter().map(|branch| (*branch, 1.0)).collect(),
                Action::Spawn(entry) | Action::Call(entry) => vec![(*entry, 1.0)],
                Action::Repeat { body, times } => vec![(*body, times.mean().unwrap_or(f64::NAN))],
                _ => Vec::new(),
            };
            // How often a guard holds, or a policy picks a branch, is not known.
            let is_unknown = !node.extras().guards.is_empty() || node.extras().balance.is_some();
            let guarded = node.targets().map(|target| (target, f64::NAN)).filter(|_| is_unknown);
            let next = node
                .next
                .iter()
                .copied()
                .chain(guarded)
                .filter_map(|(target, probability)| Some((target.node()?, probability)));
            for (to, weight) in started.into_iter().chain(next) {
                let inputs = if let Action::Join(inputs) = &self.node(to).action { inputs.len() } else { 1 };
                // Nor is it known how often all the inputs of a join come, if they need not.
                let weight = if self.node(to).lapses { f64::NAN } else { weight / inputs as f64 };
                graph.add_edge(id.into(), to.into(), weight);
            }
        }
        graph
    }
}

/// Solves `x = inflow + W x`, where `weights` holds row, column and value of the entries of `W`.
fn eliminate(weights: &[(usize, usize, f64)], mut x: Vec<f64>) -> Option<Vec<f64>> {
    let size = x.len();
    let mut rows: Vec<Vec<f64>> =
        (0..size).map(|row| (0..size).map(|column| f64::from(row == column)).collect()).collect();
    weights.iter().for_each(|&(row, column, weight)| rows[row][column] -= weight);
    for pivot in 0..size {
        // All pivots are positive exactly when the counts are finite, so there is no need to choose among them.
        let leading = rows[pivot].clone();
        if leading[pivot].is_nan() || leading[pivot] < 1e-12 {
            return None;
        }
        for row in (0..size).filter(|row| *row != pivot) {
            let factor = rows[row][pivot] / leading[pivot];
            if factor != 0.0 {
                rows[row].iter_mut().zip(&leading).for_each(|(entry, above)| *entry -= factor * above);
                x[row] -= factor * x[pivot];
            }
        }
    }
    Some((0..size).map(|row| x[row] / rows[row][row]).collect())
}

/// The same by Gauss-Seidel iteration. `weights` is in the order of the rows.
fn iterate(weights: &[(usize, usize, f64)], inflow: Vec<f64>) -> Option<Vec<f64>> {
    let mut x = inflow.clone();
    for _ in 0..MOST_WORK / weights.len() {
        let mut settled = true;
        for entries in weights.chunk_by(|a, b| a.0 == b.0) {
            let row = entries[0].0;
            let count = inflow[row] + entries.iter().map(|&(_, column, weight)| weight * x[column]).sum::<f64>();
            settled &= count - x[row] <= 1e-13 * count;
            x[row] = count;
        }
        if settled {
            return Some(x);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_solvers_sum_the_geometric_series_of_a_ring() {
        let ring =
            |keep: f64| (0..5).map(|row| (row, (row + 4) % 5, if row == 0 { keep } else { 1.0 })).collect::<Vec<_>>();
        let inflow = || vec![1.0, 0.0, 0.0, 0.0, 0.0];
        for solve in [eliminate, iterate] {
            assert!(solve(&ring(0.9), inflow()).unwrap().iter().all(|visits| (visits - 10.0).abs() < 1e-9));
        }
        assert_eq!(eliminate(&ring(1.0), inflow()), None);
    }
}
