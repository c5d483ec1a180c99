//! The replicas of hosts. Each has stations and pools of its own, which lie after those that the network declares.

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::eqn::Balancer;
use perfcast_metamodels::eqn::bound::{HostId, Network, PoolId, StationId};
use rand::RngExt;

use super::Simulation;
use super::context::{FrameId, JobId};
use super::pool::Pool;
use crate::protocol::Place;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Replica {
    pub host: u16,
    pub number: u16,
}

impl Replica {
    pub const NONE: Replica = Replica { host: u16::MAX, number: 0 };
}

/// Where the further copies of the declared stations, or of the pools, lie.
pub struct Copies {
    /// For each declared one, where its second copy is, and at the end the count of all.
    starts: Vec<usize>,
}

impl Copies {
    fn new(hosts: impl ExactSizeIterator<Item = Option<HostId>>, network: &Network) -> Copies {
        let mut starts = vec![hosts.len()];
        for host in hosts {
            starts
                .push(starts[starts.len() - 1] + host.map_or(0, |host| network.hosts[host.index()].most as usize - 1));
        }
        Copies { starts }
    }

    pub fn at(&self, declared: usize, number: usize) -> usize {
        if number == 0 { declared } else { self.starts[declared] + number - 1 }
    }

    pub fn of(&self, declared: usize) -> impl Iterator<Item = usize> + Clone + use<> {
        std::iter::once(declared).chain(self.starts[declared]..self.starts[declared + 1])
    }

    /// For each position, what it is a copy of.
    pub fn originals(&self) -> impl Iterator<Item = usize> {
        let declared = 0..self.starts.len() - 1;
        declared
            .clone()
            .chain(declared.flat_map(|own| std::iter::repeat_n(own, self.starts[own + 1] - self.starts[own])))
    }
}

pub struct Replicas {
    pub stations: Copies,
    pub pools: Copies,
    /// For each host, how many replicas take new work. They are the first ones.
    pub active: Vec<u32>,
    turns: Vec<u32>,
    /// The station that was last looked up.
    located: usize,
    /// The replica that the next interpreter of the same node is to use too.
    pub kept: Option<Replica>,
    /// For the request frame of a spawned job, the replicas that the calls below its parent's innermost had chosen.
    pub inherited: HashMap<FrameId, Vec<Replica>>,
}

impl Replicas {
    pub fn new(network: &Network) -> Replicas {
        Replicas {
            stations: Copies::new(network.stations.iter().map(|station| station.host), network),
            pools: Copies::new(network.pools.iter().map(|pool| pool.host), network),
            active: network.hosts.iter().map(|host| host.most).collect(),
            turns: vec![0; network.hosts.len()],
            located: 0,
            kept: None,
            inherited: HashMap::default(),
        }
    }
}

impl Simulation<'_> {
    /// Chooses a replica for new work.
    pub(super) fn balance(&mut self, id: HostId) -> Replica {
        if let Some(kept) = self.replicas.kept.take().filter(|kept| u32::from(kept.host) == id.0) {
            return kept;
        }
        let (host, active) = (&self.program.network.hosts[id.index()], self.replicas.active[id.index()]);
        let turn = &mut self.replicas.turns[id.index()];
        *turn = (*turn + 1) % active;
        let turn = *turn;
        let number = match host.balancer {
            Balancer::Random => self.streams[self.program.host_streams[id.index()] as usize].random_range(0..active),
            Balancer::RoundRobin => turn,
            Balancer::ShortestQueue => {
                let Replicas { stations, pools, .. } = &self.replicas;
                let jobs = |number: &u32| {
                    let number = *number as usize;
                    let served = host.stations.iter().map(|own| self.stations[stations.at(own.index(), number)].jobs());
                    let pools = host.pools.iter().map(|own| &self.pools[pools.at(own.index(), number)]);
                    // A job that holds a token may be at a station too.
                    let inside = pools.clone().map(Pool::held).fold(served.sum::<usize>(), usize::max);
                    inside + pools.map(|pool| pool.queue.len()).sum::<usize>()
                };
                // Ties go round, so that the first replica is not the busiest.
                (turn..active).chain(0..turn).min_by_key(jobs).unwrap_or(0)
            }
        };
        Replica { host: id.0 as u16, number: number as u16 }
    }

    /// The replica of a host that the innermost call on it has chosen.
    fn replica_in_context(&self, job: JobId, host: HostId) -> Option<usize> {
        self.replicas_from(self.jobs[job].frame)
            .find(|replica| u32::from(replica.host) == host.0)
            .map(|replica| replica.number.into())
    }

    /// From the innermost call outwards.
    pub(super) fn replicas_from(&self, top: FrameId) -> impl Iterator<Item = Replica> {
        self.frames.stack(top).flat_map(|id| {
            let frame = &self.frames[id];
            let inherited = frame.has_context.then(|| self.replicas.inherited.get(&id)).flatten();
            std::iter::once(frame.replica).chain(inherited.into_iter().flatten().copied())
        })
    }

    /// Outside a call on its host, each visit to a station is balanced by itself.
    pub(super) fn locate(&mut self, job: JobId, station: StationId, keep: bool) -> usize {
        let host = self.program.network.stations[station.index()].host;
        let number = host
            .map_or(0, |host| self.replica_in_context(job, host).unwrap_or_else(|| self.balance(host).number.into()));
        self.replicas.located = self.replicas.stations.at(station.index(), number);
        self.replicas.kept = host.filter(|_| keep).map(|host| Replica { host: host.0 as u16, number: number as u16 });
        self.replicas.located
    }

    #[inline(always)]
    pub(super) fn place(&self, place: Place) -> usize {
        match place {
            Place::Only(station) => station.index(),
            Place::Located => self.replicas.located,
        }
    }

    /// None outside a call on its host, where a release could not find the replica that an allocation had used.
    pub(super) fn locate_pool(&self, job: JobId, pool: PoolId) -> Option<usize> {
        let network = self.program.network;
        match network.pools[pool.index()].host.filter(|host| network.is_replicated(Some(*host))) {
            Some(host) => Some(self.replicas.pools.at(pool.index(), self.replica_in_context(job, host)?)),
            None => Some(pool.index()),
        }
    }

    /// A replica that is taken away gets no new work, and finishes what it has.
    pub(super) fn scale(&mut self, id: HostId, replicas: u32) {
        let host = &self.program.network.hosts[id.index()];
        let before = std::mem::replace(&mut self.replicas.active[id.index()], replicas);
        for number in before.min(replicas) as usize..before.max(replicas) as usize {
            for station in &host.stations {
                self.stations[self.replicas.stations.at(station.index(), number)]
                    .set_active(self.now, replicas > before);
            }
            for pool in &host.pools {
                self.pools[self.replicas.pools.at(pool.index(), number)].set_active(self.now, replicas > before);
            }
        }
    }
}
