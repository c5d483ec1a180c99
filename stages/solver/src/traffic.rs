//! How often each workload's requests visit each node, and for how long.

use perfcast_metamodels::eqn::Discipline;
use perfcast_metamodels::eqn::bound::{Action, Load, Network, Node, NodeId, StationId, Workload};
use perfcast_metamodels::expr::{Distribution, Variate};

use crate::Obstacle;

/// The limit on workloads times nodes.
const MOST_CELLS: usize = 20_000_000;

pub struct Traffic<'n> {
    pub network: &'n Network,
    /// The workloads that make requests.
    pub classes: Vec<Class<'n>>,
    /// For each node, the mean of its delay or of its service time.
    pub times: Vec<f64>,
}

pub struct Class<'n> {
    pub workload: &'n Workload,
    pub drive: Drive,
    /// For each node, its visits for one request if nothing is dropped.
    pub visits: Vec<f64>,
}

#[derive(Clone, Copy)]
pub enum Drive {
    Open { rate: f64 },
    Closed { users: u32, think: f64 },
    Finite,
}

impl Drive {
    pub fn of(load: &Load) -> Option<Drive> {
        Some(match load {
            Load::Open { interarrival, batch, .. } => Drive::Open { rate: f64::from(*batch) / interarrival.mean()? },
            Load::Closed { population, think, .. } => Drive::Closed { users: *population, think: think.mean()? },
            Load::Finite { .. } => Drive::Finite,
        })
    }
}

pub fn exponential_mean(time: &Variate) -> Option<f64> {
    if let Variate::Draw(Distribution::Exp { mean }) = time { Some(*mean) } else { None }
}

/// What a node's time is multiplied by.
pub fn slowness(network: &Network, node: &Node) -> f64 {
    if let Action::Serve { station, .. } = node.action { 1.0 / network.stations[station.index()].speed } else { 1.0 }
}

impl<'n> Traffic<'n> {
    pub fn of(network: &'n Network) -> Result<Traffic<'n>, Obstacle<'n>> {
        let (reached, mut times) = (network.reachable(network.starts()), vec![0.0; network.nodes.len()]);
        for (index, node) in network.nodes.iter().enumerate().filter(|(index, _)| reached[*index]) {
            let (extras, obstacle) = (node.extras(), |what| Err(Obstacle(&node.name, what)));
            let has_outages = |station: &StationId| network.stations[station.index()].outages.is_some();
            match (&node.action, node.time().map_or(Some(0.0), Variate::mean)) {
                _ if !extras.guards.is_empty() => return obstacle("chooses by a condition"),
                _ if node.lapses => return obstacle("joins branches that may not all come"),
                _ if extras.balance.is_some() => return obstacle("chooses by a policy"),
                (Action::Serve { station, .. }, _) if network.is_replicated(network.stations[station.index()].host) => {
                    return obstacle("is served by replicas");
                }
                // Drops alone leave the formulas of a single queue.
                (Action::Serve { station, .. }, Some(mean)) if !has_outages(station) && extras.needs.is_empty() => {
                    times[index] = mean * slowness(network, node)
                }
                (action, _) if network.can_fail(node) || matches!(action, Action::Error(_)) => {
                    return obstacle("can fail");
                }
                (Action::Repeat { times, .. }, _) if times.mean().is_none() => {
                    return obstacle("has a count whose mean is not known");
                }
                (_, None) => return obstacle("has a time whose mean is not known"),
                (_, Some(mean)) => times[index] = mean * slowness(network, node),
            }
        }
        let class = |workload: &'n Workload| {
            let obstacle = |what| Obstacle(&workload.name, what);
            if network.workloads.len() * network.nodes.len() > MOST_CELLS {
                return Err(obstacle("is one of too many workloads for a network of this size"));
            }
            let drive = Drive::of(&workload.load).ok_or(obstacle("has a time whose mean is not known"))?;
            let visits = network.visits([(workload.start, 1.0)]).ok_or(obstacle("has requests that do not end"))?;
            Ok(Class { workload, drive, visits })
        };
        let classes = network.workloads.iter().filter(|workload| workload.load.is_active()).map(class);
        Ok(Traffic { network, classes: classes.collect::<Result<_, _>>()?, times })
    }

    /// The nodes that some request visits.
    pub fn nodes(&self) -> impl Iterator<Item = (NodeId, &'n Node)> {
        let visited =
            self.network.node_ids().filter(|id| self.classes.iter().any(|class| class.visits[id.index()] > 0.0));
        visited.map(|id| (id, self.network.node(id)))
    }

    /// The station that a job visits at this node.
    pub fn station_at(&self, node: &Node) -> Option<StationId> {
        match &node.action {
            Action::Serve { station, demand } if !(node.extras().skip_empty && demand.is_zero()) => Some(*station),
            _ => None,
        }
    }

    /// The same, if the job may have to wait there.
    pub fn queue_at(&self, node: &Node) -> Option<StationId> {
        self.station_at(node).filter(|station| self.network.stations[station.index()].discipline != Discipline::Delay)
    }

    /// The service time for one request at each station, and the time of all its delays.
    pub fn demands(&self, class: &Class) -> (Vec<f64>, f64) {
        let (mut demands, mut delays) = (vec![0.0; self.network.stations.len()], 0.0);
        for ((node, visits), time) in self.network.nodes.iter().zip(&class.visits).zip(&self.times) {
            *self.queue_at(node).map_or(&mut delays, |station| &mut demands[station.index()]) += visits * time;
        }
        (demands, delays)
    }

    /// For each station, whether the class comes to its queue, even with a demand of zero.
    pub fn queues_of(&self, class: &Class) -> Vec<bool> {
        let mut comes = vec![false; self.network.stations.len()];
        let visited = self.network.nodes.iter().zip(&class.visits).filter(|(_, visits)| **visits > 0.0);
        visited.filter_map(|(node, _)| self.queue_at(node)).for_each(|station| comes[station.index()] = true);
        comes
    }

    pub fn drops(&self) -> bool {
        self.nodes().any(|(_, node)| self.network.can_fail(node))
    }

    /// Whether each request is one job that needs only stations, and those of open workloads are a Poisson stream.
    pub fn is_sequential(&self) -> Result<(), Obstacle<'n>> {
        for Class { workload, .. } in &self.classes {
            match &workload.load {
                Load::Closed { .. } => {}
                Load::Open { interarrival, batch: 1, .. } if exponential_mean(interarrival).is_some() => {}
                Load::Open { .. } => return Err(Obstacle(&workload.name, "does not arrive as a Poisson stream")),
                Load::Finite { .. } => return Err(Obstacle(&workload.name, "has no steady state")),
            }
        }
        for (_, node) in self.nodes() {
            return Err(match &node.action {
                Action::Tokens { pool, .. } => Obstacle(&self.network.pools[pool.index()].name, "is a pool"),
                Action::Fork(_) | Action::Join(_) | Action::Spawn(_) => {
                    Obstacle(&node.name, "makes jobs run in parallel")
                }
                _ if node.may_skip() => Obstacle(&node.name, "may pass its station by"),
                _ => continue,
            });
        }
        Ok(())
    }
}
