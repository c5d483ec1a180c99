//! Metrics over a window, for the rules.

use std::collections::VecDeque;

use perfcast_metamodels::eqn::bound::{Resource, Signal, Window};
use perfcast_metamodels::eqn::{Across, Gauge};

use crate::kernel::Simulation;

/// What one comparison of a rule keeps.
pub struct Watch {
    pub signal: Signal,
    /// The requests in the window: when each ended, and its time unless it failed.
    requests: VecDeque<(f64, Option<f64>)>,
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
}

impl Sums {
    fn plus(self, other: Sums, sign: f64) -> Sums {
        Sums {
            busy: self.busy + sign * other.busy,
            provided: self.provided + sign * other.provided,
            present: self.present + sign * other.present,
            served: self.served + sign * other.served,
            waiting: self.waiting + sign * other.waiting,
        }
    }

    fn gauge(self, gauge: Gauge, span: f64) -> Option<f64> {
        let value = match gauge {
            Gauge::Utilization => self.busy / self.provided,
            Gauge::Population => self.present / span,
            Gauge::QueueLength => (self.present - self.busy) / span,
            Gauge::WaitingTime => self.waiting / self.served,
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
            });
            (sums.collect(), network.pools[id.index()].host)
        }
    };
    (sums, host.map_or(1, |host| replicas.active[host.index()] as usize))
}

/// The least value that this share of the values does not exceed.
fn quantile(mut values: Vec<f64>, share: f64) -> Option<f64> {
    let rank = ((share * values.len() as f64).ceil() as usize).checked_sub(1)?;
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then_some(sum / count)
}

impl Watch {
    pub fn new(signal: Signal) -> Watch {
        Watch { signal, requests: VecDeque::new(), marks: VecDeque::new() }
    }

    pub fn add(&mut self, now: f64, response_time: Option<f64>, window: Window) {
        self.requests.push_back((now, response_time));
        self.forget(now, window);
    }

    fn forget(&mut self, now: f64, window: Window) {
        let old = match window {
            Window::Time(span) => self.requests.iter().take_while(|(ended, _)| *ended <= now - span).count(),
            Window::Last(count) => self.requests.len().saturating_sub(count as usize),
        };
        self.requests.drain(..old);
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
            Signal::Requests(_, gauge) => self.of_requests(simulation.now, gauge, window),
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

    fn of_requests(&mut self, now: f64, gauge: Gauge, window: Window) -> Option<f64> {
        self.forget(now, window);
        let times = self.requests.iter().filter_map(|(_, time)| *time);
        match (gauge, window) {
            (_, Window::Last(count)) if self.requests.len() < count as usize => None,
            (Gauge::Throughput, Window::Time(span)) => Some(times.count() as f64 / span.min(now)),
            (Gauge::SuccessRate, _) => mean(self.requests.iter().map(|(_, time)| f64::from(time.is_some()))),
            (Gauge::ResponseTimeP50, _) => quantile(times.collect(), 0.5),
            (Gauge::ResponseTimeP95, _) => quantile(times.collect(), 0.95),
            (Gauge::ResponseTimeP99, _) => quantile(times.collect(), 0.99),
            _ => mean(times),
        }
    }
}
