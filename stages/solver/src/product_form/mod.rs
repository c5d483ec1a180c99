//! Networks whose steady state is a product over the stations (BCMP), so that it depends on mean demands alone.

mod approximation;
mod convolution;
mod mva;

use perfcast_metamodels::eqn::Discipline;
use perfcast_metamodels::eqn::bound::{Action, StationId};
use perfcast_metamodels::results::Method;

use crate::Obstacle;
use crate::means::Means;
use crate::traffic::{Drive, Traffic, exponential_mean};

pub struct ProductForm {
    chains: Vec<Chain>,
    centres: Vec<Centre>,
}

/// A closed workload.
struct Chain {
    users: u32,
    /// The think time and all other time in which a user meets nobody.
    delay: f64,
}

/// A station at which jobs can meet.
struct Centre {
    station: StationId,
    servers: u32,
    /// The servers that the open workloads keep busy.
    open: f64,
    /// The service time for one request of each chain.
    demands: Vec<f64>,
}

pub struct Solution {
    throughputs: Vec<f64>,
    /// For each centre, the response time over the service time: of each chain, and last of the open workloads.
    stretches: Vec<Vec<f64>>,
}

/// Every population from none to the whole, in an order in which each comes after those with one user less.
struct Lattice {
    strides: Vec<usize>,
    users: Vec<u32>,
    size: usize,
}

impl Lattice {
    fn of(chains: &[Chain]) -> Lattice {
        let mut size = 1;
        let strides = chains.iter().map(|chain| {
            let stride = size;
            size *= chain.users as usize + 1;
            stride
        });
        Lattice { strides: strides.collect(), users: chains.iter().map(|chain| chain.users).collect(), size }
    }

    fn for_each(&self, mut visit: impl FnMut(usize, &[u32])) {
        let mut population = vec![0; self.users.len()];
        for index in 0..self.size {
            visit(index, &population);
            for (count, most) in population.iter_mut().zip(&self.users) {
                *count = if *count == *most { 0 } else { *count + 1 };
                if *count > 0 {
                    break;
                }
            }
        }
    }
}

impl ProductForm {
    pub fn of<'n>(traffic: &Traffic<'n>) -> Result<ProductForm, Obstacle<'n>> {
        let network = traffic.network;
        let (mut chains, mut closed, mut open) = (Vec::new(), Vec::new(), vec![0.0; network.stations.len()]);
        let (mut visitors, mut hurried) = (vec![0.0; network.stations.len()], Vec::new());
        for class in &traffic.classes {
            let (queues, users) = (
                traffic.queues_of(class),
                if let Drive::Closed { users, .. } = class.drive { users.into() } else { f64::INFINITY },
            );
            visitors.iter_mut().zip(&queues).filter(|(_, comes)| **comes).for_each(|(all, _)| *all += users);
            match (class.drive, traffic.demands(class)) {
                (Drive::Open { rate }, (demands, _)) => {
                    open.iter_mut().zip(demands).for_each(|(load, demand)| *load += rate * demand)
                }
                (Drive::Closed { users, think }, (demands, delays)) => {
                    chains.push(Chain { users, delay: think + delays });
                    closed.push(demands);
                    hurried.extend((think + delays == 0.0).then_some(queues));
                }
                (Drive::Finite, _) => return Err(Obstacle(&class.workload.name, "has no steady state")),
            }
        }
        let mut centres = Vec::new();
        for (index, (station, obstacle)) in network.stations.iter().zip(obstacles(traffic)).enumerate() {
            let demands: Vec<f64> = closed.iter().map(|demands| demands[index]).collect();
            let meet = visitors[index] > f64::from(station.servers);
            // Users who come back at once would keep the others from ever being served.
            let starves =
                station.discipline == Discipline::Lcfs && hurried.iter().any(|queues: &Vec<bool>| queues[index]);
            let obstacle = obstacle.or(starves.then_some("serves the latest first, and its users come back at once"));
            match obstacle {
                Some(what) if meet || station.capacity.is_some() => return Err(Obstacle(&station.name, what)),
                _ if meet => centres.push(Centre {
                    station: StationId::new(index),
                    servers: station.servers,
                    open: open[index],
                    demands,
                }),
                _ => chains.iter_mut().zip(demands).for_each(|(chain, demand)| chain.delay += demand),
            }
        }
        Ok(ProductForm { chains, centres })
    }

    /// None if it would take more steps than this.
    pub fn exact(&self, most_work: f64) -> Option<(Method, Solution)> {
        let states: f64 = self.chains.iter().map(|chain| f64::from(chain.users) + 1.0).product();
        let sweep = states * self.chains.len().max(1) as f64;
        let (method, work, solve): (_, _, fn(&ProductForm) -> Solution) =
            match self.centres.iter().all(|centre| centre.servers == 1) {
                true => (Method::MeanValueAnalysis, sweep * (self.centres.len() + 1) as f64, mva::solve),
                false => (Method::Convolution, sweep * convolution::cost(self), convolution::solve),
            };
        (work <= most_work).then(|| (if self.chains.is_empty() { Method::Formulas } else { method }, solve(self)))
    }

    pub fn approximate(&self) -> Option<Solution> {
        approximation::solve(self)
    }

    pub fn means(&self, traffic: &Traffic, solution: &Solution) -> Means {
        let mut stretches = vec![None; traffic.network.stations.len()];
        self.centres
            .iter()
            .zip(&solution.stretches)
            .for_each(|(centre, own)| stretches[centre.station.index()] = Some(own));
        let (mut means, mut chains) = (Means::default(), 0..);
        for class in &traffic.classes {
            let chain = matches!(class.drive, Drive::Closed { .. }).then(|| chains.next()).flatten();
            means.throughputs.push(match class.drive {
                Drive::Open { rate } => rate,
                _ => solution.throughputs[chain.unwrap_or_default()],
            });
            let stretch = |node| Some(stretches[traffic.queue_at(node)?.index()]?[chain.unwrap_or(self.chains.len())]);
            let nodes = traffic.network.nodes.iter().zip(&traffic.times);
            means.times.push(nodes.map(|(node, time)| time * stretch(node).unwrap_or(1.0)).collect());
        }
        means
    }
}

/// For each station, why it would break the product form if jobs met there.
fn obstacles(traffic: &Traffic) -> Vec<Option<&'static str>> {
    let stations = &traffic.network.stations;
    let (mut obstacles, mut means) = (vec![None; stations.len()], vec![None; stations.len()]);
    let own = traffic.nodes().filter_map(|(_, node)| node.priority);
    let mut priorities = traffic.classes.iter().map(|class| class.workload.priority).chain(own);
    let has_ranks = priorities.next().is_some_and(|first| priorities.any(|other| other != first));
    for (_, node) in traffic.nodes() {
        let (Action::Serve { demand, .. }, Some(id)) = (&node.action, traffic.station_at(node)) else { continue };
        let is_like_the_first = |mean: &f64| (mean / *means[id.index()].get_or_insert(*mean) - 1.0).abs() < 1e-12;
        obstacles[id.index()] = obstacles[id.index()].or(match stations[id.index()].discipline {
            _ if stations[id.index()].capacity.is_some() => Some("has a capacity"),
            Discipline::Ps | Discipline::Delay => None,
            Discipline::Priority | Discipline::Preemptive if has_ranks => Some("serves by priority"),
            _ if exponential_mean(demand).filter(is_like_the_first).is_some() => None,
            _ => Some("serves in turn, and its demands are not all exponential with one mean"),
        });
    }
    obstacles
}
