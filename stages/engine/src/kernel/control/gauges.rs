//! Metrics over a window, for the rules.

use std::collections::VecDeque;

use perfcast_metamodels::eqn::bound::{Resource, Rule, Schedule, Signal, Window};
use perfcast_metamodels::eqn::{Across, Gauge};

use super::requests::{Requests, mean, quantile};
use crate::kernel::Simulation;

/// What one comparison of a rule keeps.
pub struct Watch {
    pub signal: Signal,
    requests: Requests,
    /// Whether a request has just made it due for a check.
    pub is_fresh: bool,
    /// For each window that is open, its start and each replica's sums at that time.
    marks: VecDeque<(f64, Vec<Sums>)>,
}

/// Integrals over time and sums over jobs, of a station or a pool.
#[derive(Clone, Copy, Default)]
struct Sums {
    busy: f64,
    provided: f64,
    present: f64,
    served: f64,
    waiting: f64,
    surplus: f64,
}

impl Sums {
    fn plus(self, other: Sums, sign: f64) -> Sums {
        Sums {
            busy: self.busy + sign * other.busy,
            provided: self.provided + sign * other.provided,
            present: self.present + sign * other.present,
            served: self.served + sign * other.served,
            waiting: self.waiting + sign * other.waiting,
            surplus: self.surplus + sign * other.surplus,
        }
    }

    fn gauge(self, gauge: Gauge, span: f64) -> Option<f64> {
        let value = match gauge {
            Gauge::Utilization => self.busy / self.provided,
            Gauge::Population => self.present / span,
            Gauge::QueueLength => (self.present - self.busy) / span,
            Gauge::WaitingTime => self.waiting / self.served,
            Gauge::FreeTokens => ((self.provided - self.busy).max(0.0) + self.surplus) / span,
            Gauge::Backlog => self.surplus / span,
            _ => self.served / span,
        };
        value.is_finite().then_some(value)
    }
}

/// Those of each replica, and how many replicas take new work.
fn sums(simulation: &Simulation, resource: Resource) -> (Vec<Sums>, usize) {
    let (network, now, replicas) = (simulation.program.network, simulation.now, &simulation.replicas);
    let (sums, host): (Vec<Sums>, _) = match resource {
        Resource::Station(id) => {
            let tallies = replicas.stations.of(id.index()).map(|copy| simulation.stations[copy].tally_at(now));
            let sums = tallies.map(|own| Sums {
                busy: own.busy,
                provided: own.provided,
                present: own.present,
                served: own.served as f64,
                waiting: own.residence - own.service,
                surplus: 0.0,
            });
            (sums.collect(), network.stations[id.index()].host)
        }
        Resource::Pool(id) => {
            let tallies = replicas.pools.of(id.index()).map(|copy| simulation.pools[copy].tally_at(now));
            let sums = tallies.map(|own| Sums {
                busy: own.held,
                provided: own.provided,
                present: own.held + own.queued,
                served: own.grants as f64,
                waiting: own.waiting,
                surplus: own.surplus,
            });
            (sums.collect(), network.pools[id.index()].host)
        }
    };
    (sums, host.map_or(1, |host| replicas.active[host.index()] as usize))
}

impl Watch {
    pub fn new(signal: Signal) -> Watch {
        let gauge = if let Signal::Requests(_, gauge) = signal { gauge } else { Gauge::ResponseTime };
        Watch { signal, requests: Requests::new(gauge), is_fresh: false, marks: VecDeque::new() }
    }

    pub fn add(&mut self, now: f64, response_time: Option<f64>, rule: &Rule) {
        self.requests.add(now, response_time, rule.window);
        self.is_fresh |= rule.schedule == Schedule::EachRequest && self.requests.is_due(now, rule.window, rule.each);
    }

    pub fn mark(&mut self, simulation: &Simulation) {
        if let Signal::Resource(resource, ..) = self.signal {
            self.marks.push_back((simulation.now, sums(simulation, resource).0));
        }
    }

    /// Makes the marks relative to the sums of now, which are about to be set to zero.
    pub fn rebase(&mut self, simulation: &Simulation) {
        if let Signal::Resource(resource, ..) = self.signal {
            let (present, _) = sums(simulation, resource);
            let marked = self.marks.iter_mut().flat_map(|(_, marked)| marked.iter_mut().zip(&present));
            marked.for_each(|(marked, present)| *marked = marked.plus(*present, -1.0));
        }
    }

    /// The value over the window that closes now.
    pub fn read(&mut self, simulation: &Simulation, window: Window) -> Option<f64> {
        match self.signal {
            Signal::Time => Some(simulation.now),
            Signal::Requests(..) => self.requests.read(simulation.now, window),
            Signal::Resource(resource, gauge, across) => {
                let ((start, marked), (present, active)) = (self.marks.pop_front()?, sums(simulation, resource));
                let span = simulation.now - start;
                let replicas = present.into_iter().zip(marked).map(|(present, marked)| present.plus(marked, -1.0));
                let Some(across) = across else {
                    return replicas.fold(Sums::default(), |all, one| all.plus(one, 1.0)).gauge(gauge, span);
                };
                let values = replicas.take(active).filter_map(|one| one.gauge(gauge, span));
                match across {
                    Across::Mean => mean(values),
                    Across::Median => quantile(values.collect(), 0.5),
                    Across::Min => values.reduce(f64::min),
                    Across::Max => values.reduce(f64::max),
                    Across::Sum => Some(values.sum()),
                }
            }
        }
    }
}
