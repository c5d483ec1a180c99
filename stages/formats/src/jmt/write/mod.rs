//! Lays a network out as JMT's stations and classes.
//!
//! JMT serves and routes a class the same way at every visit to a station. So a workload that visits one station from
//! several places gets further classes, and a class switch before each such visit.

mod regions;
mod times;
mod xml;

use perfcast_metamodels::collections::{HashMap, IndexMap};
use perfcast_metamodels::eqn::bound::{self, Load, Network, PoolId, StationId};
use perfcast_metamodels::eqn::{Discipline, Policy, SLIP_OF_TYPING};
use perfcast_metamodels::{Diagnostics, Failed, Name, UniqueNames};

use self::times::Law;
use super::think_station;
use crate::flat::{Act, Flat, Onward};
use crate::refusal::{Outcome, Refusal};

/// JMT saves something for every class at every station.
const MOST_ENTRIES: usize = 200_000;

/// Which of JMT's two editors the file is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Editor {
    Graph,
    Wizard,
}

struct Class {
    name: String,
    workload: usize,
    priority: i32,
    /// None for an open class.
    users: Option<u32>,
    /// None for an open class that only switching makes.
    reference: Option<usize>,
}

#[derive(Clone, Copy)]
enum Kind<'n> {
    Source,
    Sink,
    Queue(&'n bound::Station),
    Delay,
    Router,
    /// It turns every class into this one.
    Switch(usize),
    Fork,
    Join,
}

struct Station<'n> {
    name: String,
    kind: Kind<'n>,
    visits: IndexMap<usize, Visit>,
}

/// What one class does at a station.
#[derive(Default)]
struct Visit {
    time: Option<Law>,
    /// The pool that the job holds a token of, and whether it would have been dropped for want of one.
    holds: Held,
    balance: Option<Policy>,
    next: IndexMap<usize, f64>,
}

type Held = Option<(PoolId, bool)>;

struct Layout<'n> {
    network: &'n Network,
    flat: &'n Flat<'n>,
    classes: Vec<Class>,
    stations: Vec<Station<'n>>,
    names: [UniqueNames; 2],
    queues: HashMap<StationId, usize>,
    /// The station and the class of each place that has been met.
    seats: HashMap<usize, (usize, usize)>,
    switches: HashMap<(usize, usize, Held), usize>,
}

pub fn to_jmt(network: &Network, editor: Editor, file: &str, diagnostics: &mut Diagnostics) -> Result<String, Failed> {
    let mut write = || {
        let flat = Flat::of(network, diagnostics)?;
        let (classes, stations, names, queues, seats, switches) = Default::default();
        let mut layout = Layout { network, flat: &flat, classes, stations, names, queues, seats, switches };
        flat.starts.iter().try_for_each(|(workload, start)| layout.workload(*workload, *start, diagnostics))?;
        Ok(xml::document(&layout, &regions::of(&layout)?, editor, file))
    };
    write().map_err(|refusal: Refusal| refusal.report_for("JMT", diagnostics))
}

impl<'n> Layout<'n> {
    fn station(&mut self, name: &str, kind: Kind<'n>) -> usize {
        self.stations.push(Station { name: self.names[0].claim(&xml::plain(name)), kind, visits: IndexMap::default() });
        self.stations.len() - 1
    }

    fn class(&mut self, workload: usize, priority: i32, users: Option<u32>, reference: Option<usize>) -> usize {
        let name = self.names[1].claim(&xml::plain(&self.network.workloads[workload].name));
        self.classes.push(Class { name, workload, priority, users, reference });
        self.classes.len() - 1
    }

    fn workload(&mut self, index: usize, start: Onward, diagnostics: &mut Diagnostics) -> Outcome<()> {
        let bound::Workload { name, load, priority, .. } = &self.network.workloads[index];
        let (users, time, at) = match load {
            Load::Closed { population, think, at, .. } => (Some(*population), think, at),
            Load::Open { interarrival, batch: 1, at } => (None, interarrival, at),
            Load::Open { .. } => {
                return Err(Refusal::to_export(name, "comes in batches", "let its requests come singly"));
            }
            Load::Finite { .. } => return Err(Refusal::to_export(name, "is finite", "make it closed or open")),
        };
        if at.is_some() {
            let message = format!("in JMT the first request of `{name}` comes as later ones do, not `at` its time");
            diagnostics.warn(&name.at, message, "the steady state is the same");
        }
        let class = self.class(index, *priority, users, Some(self.stations.len()));
        let own = self.classes[class].name.clone();
        let (first, last) = match users {
            Some(_) => [self.station(&think_station(&own), Kind::Delay); 2].into(),
            None => (
                self.station(&format!("Source of {own}"), Kind::Source),
                self.station(&format!("Sink of {own}"), Kind::Sink),
            ),
        };
        if users.is_some() && self.stations[first].name != think_station(&own) {
            return Err(Refusal::to_export(
                name,
                "needs the name of another station for its think time",
                "rename that station",
            ));
        }
        self.stations[first].visits.insert(class, Visit { time: Some(Law::of(time, 1.0, name)?), ..Visit::default() });
        self.lead((first, class), start, 1.0, (last, class), name)?;
        for id in self.flat.reached([start]) {
            let (place, mut seat) = (&self.flat.places[id], self.seats[&id]);
            // A policy looks at all the connections of a station, so it gets a router of its own.
            if place.balance.is_some() && !matches!(place.act, Act::Route) {
                let (router, holds) =
                    (self.station(&format!("After {}", place.name), Kind::Router), self.visit(seat).holds);
                self.visit(seat).next.insert(router, 1.0);
                seat = (router, seat.1);
                self.visit(seat).holds = holds;
            }
            if place.balance.is_some()
                && place.next.iter().any(|(_, chance)| (chance - place.next[0].1).abs() > SLIP_OF_TYPING)
            {
                return Err(Refusal::to_export(place.name, "settles ties by unequal probabilities", "make them equal"));
            }
            self.visit(seat).balance = place.balance;
            for (way, chance) in &place.next {
                let first_stop = self.lead(seat, *way, *chance, (last, class), place.name)?;
                let compares = place.balance.is_some_and(|policy| policy != Policy::RoundRobin);
                if compares && matches!(self.stations[first_stop].kind, Kind::Switch(_)) {
                    let what = "compares stations that its jobs also visit from elsewhere";
                    return Err(Refusal::to_export(place.name, what, "route by probabilities"));
                }
            }
            if self.stations.len() * self.classes.len() > MOST_ENTRIES {
                let what = format!("takes the stations times the classes past the limit of {MOST_ENTRIES}");
                return Err(Refusal::to_export(place.name, what, "merge steps that use one station"));
            }
        }
        Ok(())
    }

    fn visit(&mut self, (station, class): (usize, usize)) -> &mut Visit {
        self.stations[station].visits.entry(class).or_default()
    }

    /// Adds a way from a seat, and gives the station that it leads to first.
    fn lead(
        &mut self,
        from: (usize, usize),
        way: Onward,
        chance: f64,
        last: (usize, usize),
        name: &Name,
    ) -> Outcome<usize> {
        let holds = self.visit(from).holds;
        let to = match way {
            Onward::Place(place) => self.seat(place, from.1, holds)?,
            _ if holds.is_some() => return Err(Refusal::to_export(name, "ends with a token", "release it first")),
            _ => last,
        };
        let Visit { balance, next, .. } = &self.stations[from.0].visits[&from.1];
        // A fork and a round robin use each connection once.
        let is_taken =
            next.contains_key(&to.0) && (balance.is_some() || matches!(self.stations[from.0].kind, Kind::Fork));
        let mut stop = to.0;
        if to.1 != from.1 || is_taken {
            let key = (to.0, to.1, holds);
            stop = match self.switches.get(&key).copied().filter(|known| !next.contains_key(known)) {
                Some(known) => known,
                None => {
                    let title = format!("To {} as {}", self.stations[to.0].name, self.classes[to.1].name);
                    self.station(&title, Kind::Switch(to.1))
                }
            };
            self.switches.insert(key, stop);
            self.visit((stop, from.1)).holds = holds;
            *self.visit((stop, to.1)) = Visit { holds, next: IndexMap::from_iter([(to.0, 1.0)]), ..Visit::default() };
        }
        *self.visit(from).next.entry(stop).or_default() += chance;
        Ok(stop)
    }

    /// The station and the class for a place, which is the job's present class if that is free there.
    fn seat(&mut self, id: usize, present: usize, before: Held) -> Outcome<(usize, usize)> {
        let place = &self.flat.places[id];
        let refuse = |what, hint| Err(Refusal::to_export(place.name, what, hint));
        let regions = "a pool becomes a finite capacity region, which a job is either in or not";
        let holds = match (place.act, before) {
            (Act::Allocate { pool, .. } | Act::Release { pool, .. }, _)
                if self.network.pools[pool.index()].is_signal() =>
            {
                return refuse("sends or awaits a signal", regions);
            }
            (Act::Allocate { pool, count: 1, drops }, None) => Some((pool, drops)),
            (Act::Release { pool, count: 1 }, Some((held, _))) if pool == held => None,
            (Act::Allocate { .. }, _) => return refuse("takes a second token", regions),
            (Act::Release { .. }, _) => return refuse("returns a token that its job has not taken", regions),
            (Act::Fork | Act::Join { .. }, Some(_)) => return refuse("forks or joins while it holds a token", regions),
            (Act::Spawn, _) => {
                return refuse("starts a job that the request does not wait for", "use a fork and a join");
            }
            _ => before,
        };
        if let Some(seat) = self.seats.get(&id).copied() {
            let is_alike = self.visit(seat).holds == holds;
            return if is_alike { Ok(seat) } else { refuse("is reached both with a token and without", regions) };
        }
        let (station, time) = match place.act {
            Act::Serve(id, demand) => {
                let own = &self.network.stations[id.index()];
                if !self.queues.contains_key(&id) {
                    let station = self.station(&own.name, Kind::Queue(own));
                    self.queues.insert(id, station);
                }
                (self.queues[&id], Some(Law::of(demand, 1.0 / own.speed, place.name)?))
            }
            Act::Delay(time) => (self.station(place.name, Kind::Delay), Some(Law::of(time, 1.0, place.name)?)),
            Act::Fork => (self.station(place.name, Kind::Fork), None),
            Act::Join { .. } => (self.station(&format!("Join of {}", place.name), Kind::Join), None),
            _ => (self.station(place.name, Kind::Router), None),
        };
        let Class { workload, users, reference, .. } = self.classes[present];
        let Station { kind, visits, .. } = &self.stations[station];
        let is_finite = matches!(kind, Kind::Queue(own) if own.capacity.is_some());
        if is_finite && holds.is_some() {
            return refuse("can drop a job that then keeps its token", "a region would give it back");
        } else if users.is_some() && (is_finite || holds.is_some_and(|(_, drops)| drops)) {
            return refuse("can drop a user of a closed workload", "in JMT such a user never comes back");
        }
        // A region, too, goes by priority.
        let is_ranked = holds.is_some()
            || matches!(kind, Kind::Queue(own) if matches!(own.discipline, Discipline::Priority | Discipline::Preemptive));
        let fits = |class: &usize| {
            let own = &self.classes[*class];
            own.workload == workload && !visits.contains_key(class) && (!is_ranked || own.priority == place.priority)
        };
        let class = match (place.act, std::iter::once(present).chain(0..self.classes.len()).find(fits)) {
            // A join gives back the job as it was at the fork, whatever its tasks have become.
            (Act::Join { fork }, _) => self.seats[&fork].1,
            (_, Some(class)) => class,
            (_, None) => self.class(workload, place.priority, users.map(|_| 0), users.and(reference)),
        };
        *self.visit((station, class)) = Visit { time, holds, ..Visit::default() };
        self.seats.insert(id, (station, class));
        Ok((station, class))
    }
}
