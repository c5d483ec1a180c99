//! Stations and pools in the queueing library's modules.
//!
//! Its `Queue` has one server, one service time and one way out, so all but the plainest station is a pool of servers.
//! Jobs from several places keep their common order by tickets: each sends one, typed for its place, into one queue,
//! and waits until a ticket of that type comes out.

use perfcast_metamodels::Name;
use perfcast_metamodels::collections::{HashMap, IndexMap};
use perfcast_metamodels::eqn::Discipline;
use perfcast_metamodels::eqn::bound::{Network, PoolId, Station, StationId};

use super::expressions::seconds;
use super::{Chain, Circuit, Type};
use crate::flat::{Act, Flat};
use crate::refusal::{Outcome, Refusal};

impl Circuit {
    /// Gives the modules of each place that uses a station or a pool.
    pub(super) fn resources(&mut self, network: &Network, flat: &Flat) -> Outcome<HashMap<usize, Chain>> {
        let mut stations: IndexMap<StationId, Vec<usize>> = IndexMap::default();
        let mut pools: IndexMap<PoolId, Vec<usize>> = IndexMap::default();
        for id in flat.reached(flat.starts.iter().map(|(_, start)| *start)) {
            match flat.places[id].act {
                Act::Serve(station, _) => stations.entry(station).or_default().push(id),
                Act::Allocate { pool, .. } | Act::Release { pool, .. } => pools.entry(pool).or_default().push(id),
                _ => {}
            }
        }
        let mut chains = HashMap::default();
        for (station, places) in stations {
            chains.extend(self.station(&network.stations[station.index()], flat, &places)?);
        }
        for (id, places) in pools {
            let own = &network.pools[id.index()];
            let (pool, mut takers, mut terms) = (self.pool(&own.name, "pool", own.tokens), Vec::new(), None);
            for place in places {
                match flat.places[place].act {
                    Act::Allocate { count, drops: false, .. } if *terms.get_or_insert(count) == count => {
                        takers.push(place)
                    }
                    Act::Release { count, .. } => {
                        _ = chains.insert(
                            place,
                            [self.user(flat.places[place].name, Type::Deallocate, pool, count); 2].into(),
                        )
                    }
                    _ => {
                        return Err(Refusal::to_export(
                            &own.name,
                            "is asked for different counts, or with a timeout",
                            "ask for one count, and wait for it",
                        ));
                    }
                }
            }
            let Some(count) = terms else { continue };
            let queue = self.user(&own.name, Type::Allocate, pool, count);
            chains.extend(takers.iter().copied().zip(self.in_order(queue, flat, &takers)));
        }
        Ok(chains)
    }

    fn station(&mut self, station: &Station, flat: &Flat, places: &[usize]) -> Outcome<Vec<(usize, Chain)>> {
        let Station { name, discipline, servers, capacity, speed, .. } = station;
        let time = |place: &usize| match flat.places[*place].act {
            Act::Serve(_, demand) => seconds(demand, 1.0 / speed, flat.places[*place].name),
            _ => unreachable!("these places serve"),
        };
        let refuse =
            |what: &str| Err(Refusal::to_export(name, what, "its queues are `fcfs`, `lcfs`, `priority` or `delay`"));
        let room = capacity.map_or(-1, |capacity| i64::from(capacity) - i64::from(*servers));
        let queue = [("capacity", room.to_string()), ("fifo", (*discipline != Discipline::Lcfs).to_string())];
        match (discipline, places) {
            (Discipline::Ps | Discipline::Preemptive, _) => {
                return refuse(&format!("has the discipline `{discipline}`"));
            }
            (Discipline::Delay, _) if capacity.is_some() => return refuse("is a delay with a capacity"),
            (Discipline::Delay, _) => {
                let delay = |place: &usize| {
                    Ok((*place, [self.delay(flat.places[*place].name, "delay", time(place)?); 2].into()))
                };
                return places.iter().map(delay).collect();
            }
            // The library's allocator cannot drop a job that it has asked its pool about.
            _ if capacity.is_some() && *servers > 1 && room < 1 => {
                return refuse("has several servers and no room to wait");
            }
            (_, [only]) if *servers == 1 => {
                let module = self.add(name, "queue", Type::Queue, queue);
                self.modules[module].parameters.push(("serviceTime", time(only)?));
                return Ok(vec![(*only, (module, module))]);
            }
            (_, [_, _, ..]) if capacity.is_some() || *discipline == Discipline::Lcfs => {
                return refuse("is `lcfs` or has a capacity, and is visited from several places");
            }
            _ => {}
        }
        let mut ranks: IndexMap<i32, Vec<usize>> = IndexMap::default();
        for place in places {
            let rank = if *discipline == Discipline::Priority { flat.places[*place].priority } else { 0 };
            ranks.entry(rank).or_default().push(*place);
        }
        let (pool, mut chains) = (self.pool(name, "servers", *servers), Vec::new());
        for (rank, places) in ranks {
            let allocate = self.user(name, Type::Allocate, pool, 1);
            // There the smaller number goes first.
            self.modules[allocate]
                .parameters
                .extend(queue.clone().into_iter().chain([("resourcePriority", (-i64::from(rank)).to_string())]));
            for (place, (first, granted)) in places.iter().zip(self.in_order(allocate, flat, &places)) {
                let own = flat.places[*place].name;
                let (service, release) =
                    (self.delay(own, "service", time(place)?), self.user(own, Type::Deallocate, pool, 1));
                chains.push((*place, (first, self.row(&[granted, service, release]).1)));
            }
        }
        Ok(chains)
    }

    fn pool(&mut self, name: &Name, role: &str, tokens: u32) -> usize {
        self.add(name, role, Type::ResourcePool, [("amount", tokens.to_string())])
    }

    fn user(&mut self, name: &Name, kind: Type, pool: usize, count: u32) -> usize {
        let parameters = [
            ("resourceModuleName", format!("\".{}\"", self.modules[pool].name)),
            ("resourceAmount", count.to_string()),
        ];
        self.add(name, if kind == Type::Allocate { "allocate" } else { "release" }, kind, parameters)
    }

    /// For each place, the modules in which its jobs wait until `queue` has granted their turn.
    fn in_order(&mut self, queue: usize, flat: &Flat, places: &[usize]) -> Vec<Chain> {
        if places.len() == 1 {
            return vec![(queue, queue)];
        }
        let name = self.modules[queue].name.clone();
        let (sorter, used) =
            (self.add(&name, "tickets", Type::Classifier, []), self.add(&name, "used", Type::Sink, []));
        self.connect(queue, sorter);
        let waiting_room = |(number, place): (usize, &usize)| {
            let name = flat.places[*place].name;
            let (asked, granted) = (self.pool(name, "asked", 0), self.pool(name, "granted", 0));
            let blank = self.add(name, "ticket", Type::SourceOnce, [("jobType", number.to_string())]);
            let (printer, copier) = (self.user(name, Type::Allocate, asked, 1), self.cloner(name));
            self.row(&[blank, printer, copier, queue]);
            self.connect(copier, printer);
            let call = self.user(name, Type::Deallocate, granted, 1);
            self.row(&[sorter, call, used]);
            let (ask, wait) =
                (self.user(name, Type::Deallocate, asked, 1), self.user(name, Type::Allocate, granted, 1));
            self.row(&[ask, wait])
        };
        places.iter().enumerate().map(waiting_room).collect()
    }
}
