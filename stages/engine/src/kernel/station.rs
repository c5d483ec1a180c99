//! Stations and their scheduling disciplines.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use perfcast_metamodels::eqn::{Discipline, bound};

use super::calendar::Calendar;
use super::context::{Job, JobId, Slab};
use super::events::NEVER;
use super::provision::Provision;
use super::tally::StationTally;

/// What a visit reads comes first, and fills two cache lines.
#[repr(C, align(64))]
pub struct Station {
    /// The jobs that wait or are served. It is a float because it mostly multiplies times.
    present: f64,
    servers: f64,
    /// The service time of a unit of demand.
    pub slowness: f64,
    /// When `present` last changed.
    changed: f64,
    pub tally: StationTally,
    scheduler: Scheduler,
    /// Fewer than `servers` while some that have been taken away finish their jobs.
    wanted: f64,
    capacity: f64,
    provision: Provision,
}

#[repr(u8)]
enum Scheduler {
    Single {
        serving: JobId,
        queue: Queue,
    },
    Several {
        serving: Calendar,
        queue: Queue,
    },
    /// All jobs advance at one rate, so a job's end is a fixed point in virtual time: the service that each has had.
    Sharing {
        /// The first of `serving`, where it is as quick to read as a single server's job.
        first: JobId,
        virtual_time: f64,
        serving: Calendar,
    },
    Preemptive(Preemptive),
}

#[repr(u8)]
enum Queue {
    Fifo(VecDeque<JobId>),
    Lifo(Vec<JobId>),
    Ranked { jobs: BinaryHeap<(Rank, JobId)>, arrivals: u64 },
}

/// The greater goes first: by priority, then by arrival.
type Rank = (i32, Reverse<u64>);

#[derive(Default)]
struct Preemptive {
    /// Each with the time at which it will finish.
    serving: Vec<(Rank, JobId, f64)>,
    /// Each with the bits of the service time that it still needs.
    waiting: BinaryHeap<(Rank, JobId, u64)>,
    arrivals: u64,
}

impl Station {
    pub fn new(station: &bound::Station, is_resized: bool) -> Station {
        let queue = match station.discipline {
            Discipline::Lcfs => Queue::Lifo(Vec::new()),
            Discipline::Priority => Queue::Ranked { jobs: BinaryHeap::new(), arrivals: 0 },
            _ => Queue::Fifo(VecDeque::new()),
        };
        let servers = if station.discipline == Discipline::Delay { f64::INFINITY } else { station.servers.into() };
        let scheduler = match station.discipline {
            Discipline::Ps => {
                Scheduler::Sharing { first: JobId::NONE, serving: Calendar::default(), virtual_time: 0.0 }
            }
            Discipline::Preemptive => Scheduler::Preemptive(Preemptive::default()),
            _ if servers == 1.0 && !is_resized => Scheduler::Single { serving: JobId::NONE, queue },
            _ => Scheduler::Several { serving: Calendar::default(), queue },
        };
        let capacity = station.capacity.map_or(f64::INFINITY, f64::from);
        let (slowness, tally) = (1.0 / station.speed, StationTally::default());
        Station {
            present: 0.0,
            servers,
            wanted: servers,
            capacity,
            slowness,
            changed: 0.0,
            scheduler,
            tally,
            provision: Provision::default(),
        }
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.present >= self.capacity
    }

    pub fn jobs(&self) -> usize {
        self.present as usize
    }

    /// The share of its servers that are busy now.
    pub fn utilization(&self) -> f64 {
        self.busy() / self.servers
    }

    /// The jobs that have no server to themselves.
    pub fn backlog(&self) -> f64 {
        (self.present - self.servers).max(0.0)
    }

    /// The tally up to now. Reading it leaves the station as it is, so that watching a run does not change it.
    pub fn tally_at(&self, now: f64) -> StationTally {
        let mut tally = self.tally;
        tally.pass(now - self.changed, self.present, self.busy());
        if self.servers.is_finite() {
            tally.provided = self.provision.at(now, self.servers, tally.busy);
        }
        tally
    }

    fn settle(&mut self, now: f64) {
        let tally = self.tally_at(now);
        self.provision.settle(now, tally.provided, tally.busy);
    }

    pub fn set_active(&mut self, now: f64, is_active: bool) {
        self.settle(now);
        self.provision.is_retired = !is_active;
    }

    /// A server that is taken away finishes its job first. Returns the time of the next departure.
    pub fn resize(&mut self, now: f64, servers: f64, jobs: &Slab<Job>) -> f64 {
        self.settle(now);
        let elapsed = self.catch_up(now);
        let (before, mut busy) = (self.servers, 0);
        let next = match &mut self.scheduler {
            Scheduler::Single { .. } => unreachable!("a station that is resized is set up for several servers"),
            Scheduler::Several { serving, queue } => {
                while let Some(next) = (servers > serving.len() as f64).then(|| queue.pop()).flatten() {
                    serving.push(now + jobs[next].service, next);
                }
                busy = serving.len();
                serving.first_time()
            }
            Scheduler::Sharing { serving, virtual_time, .. } => {
                *virtual_time += elapsed / stretch(self.present, before);
                now + (serving.first_time() - *virtual_time).max(0.0) * stretch(self.present, servers)
            }
            Scheduler::Preemptive(scheduler) => {
                while servers > scheduler.serving.len() as f64 && scheduler.resume(now) {}
                busy = scheduler.serving.len();
                scheduler.next_departure().1
            }
        };
        (self.servers, self.wanted) = (servers.max(busy as f64), servers);
        next
    }

    #[cold]
    fn lose_server(&mut self, now: f64) {
        self.settle(now);
        self.servers -= 1.0;
    }

    /// Starts the tally anew.
    pub fn reset(&mut self, now: f64) {
        self.tally = StationTally::default();
        self.tally.pass(self.changed - now, self.present, self.busy());
        self.provision.settle(now, 0.0, 0.0);
    }

    #[inline(always)]
    fn busy(&self) -> f64 {
        if self.present < self.servers { self.present } else { self.servers }
    }

    /// Returns the time since the last change.
    #[inline(always)]
    fn catch_up(&mut self, now: f64) -> f64 {
        let elapsed = now - self.changed;
        self.tally.pass(elapsed, self.present, self.busy());
        self.changed = now;
        elapsed
    }

    /// The job that leaves next, where that is known without a search.
    #[inline(always)]
    pub fn due(&self) -> JobId {
        match self.scheduler {
            Scheduler::Single { serving: job, .. } | Scheduler::Sharing { first: job, .. } => job,
            _ => JobId::NONE,
        }
    }

    /// Takes a job in. Returns the time of the next departure if that has changed.
    #[inline(always)]
    pub fn arrive(&mut self, now: f64, job: JobId, service: f64, priority: i32) -> Option<f64> {
        let elapsed = self.catch_up(now);
        let (before, servers) = (self.present, self.servers);
        self.present += 1.0;
        match &mut self.scheduler {
            Scheduler::Single { serving, .. } if before == 0.0 => {
                *serving = job;
                Some(now + service)
            }
            Scheduler::Several { serving, .. } if before < servers => {
                serving.push(now + service, job);
                Some(serving.first_time())
            }
            Scheduler::Single { queue, .. } | Scheduler::Several { queue, .. } => {
                queue.push(job, priority);
                None
            }
            Scheduler::Sharing { first, serving, virtual_time } => {
                // Starting from zero in each busy period keeps the sums precise.
                *virtual_time = if before == 0.0 { 0.0 } else { *virtual_time + elapsed / stretch(before, servers) };
                serving.push(*virtual_time + service, job);
                *first = serving.first_job();
                Some(now + (serving.first_time() - *virtual_time).max(0.0) * stretch(before + 1.0, servers))
            }
            Scheduler::Preemptive(scheduler) => Some(scheduler.arrive(now, job, service, priority, before < servers)),
        }
    }

    /// Lets the job go that is due now. Returns it, and the time of the next departure.
    #[inline(always)]
    pub fn depart(&mut self, now: f64, jobs: &Slab<Job>) -> (JobId, f64) {
        self.catch_up(now);
        self.present -= 1.0;
        let (job, next) = match &mut self.scheduler {
            Scheduler::Single { serving, queue } => match queue.pop() {
                Some(next) => (std::mem::replace(serving, next), now + jobs[next].service),
                None => (*serving, NEVER),
            },
            Scheduler::Several { serving, .. } if self.servers > self.wanted => {
                let departure = (serving.pop(), serving.first_time());
                self.lose_server(now);
                departure
            }
            Scheduler::Preemptive(scheduler) if self.servers > self.wanted => {
                let departure = scheduler.depart(now, false);
                self.lose_server(now);
                departure
            }
            Scheduler::Several { serving, queue } => {
                let job = serving.pop();
                if let Some(next) = queue.pop() {
                    serving.push(now + jobs[next].service, next);
                }
                (job, serving.first_time())
            }
            Scheduler::Sharing { first, serving, virtual_time } => {
                *virtual_time = serving.first_time();
                let job = serving.pop();
                *first = serving.first_job();
                (job, now + (serving.first_time() - *virtual_time) * stretch(self.present, self.servers))
            }
            Scheduler::Preemptive(scheduler) => scheduler.depart(now, true),
        };
        self.tally.served += 1;
        self.tally.residence += now - jobs[job].entered;
        self.tally.service += jobs[job].service;
        (job, next)
    }
}

/// How much longer service takes under processor sharing than with a server to oneself.
#[inline(always)]
fn stretch(present: f64, servers: f64) -> f64 {
    let shared = if servers == 1.0 { present } else { present / servers };
    if shared > 1.0 { shared } else { 1.0 }
}

impl Queue {
    #[inline(always)]
    fn push(&mut self, job: JobId, priority: i32) {
        match self {
            Queue::Fifo(jobs) => jobs.push_back(job),
            Queue::Lifo(jobs) => jobs.push(job),
            Queue::Ranked { jobs, arrivals } => {
                *arrivals += 1;
                jobs.push(((priority, Reverse(*arrivals)), job));
            }
        }
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<JobId> {
        match self {
            Queue::Fifo(jobs) => jobs.pop_front(),
            Queue::Lifo(jobs) => jobs.pop(),
            Queue::Ranked { jobs, .. } => jobs.pop().map(|(_, job)| job),
        }
    }
}

impl Preemptive {
    fn arrive(&mut self, now: f64, job: JobId, service: f64, priority: i32, has_free_server: bool) -> f64 {
        self.arrivals += 1;
        let rank = (priority, Reverse(self.arrivals));
        let started = (rank, job, now + service);
        match self.serving.iter_mut().min_by_key(|(rank, ..)| *rank) {
            Some(weakest) if !has_free_server && weakest.0 < rank => {
                let (rank, job, finish) = std::mem::replace(weakest, started);
                self.waiting.push((rank, job, (finish - now).to_bits()));
            }
            _ if has_free_server => self.serving.push(started),
            _ => self.waiting.push((rank, job, service.to_bits())),
        }
        self.next_departure().1
    }

    fn depart(&mut self, now: f64, keeps_server: bool) -> (JobId, f64) {
        let (_, job, _) = self.serving.remove(self.next_departure().0);
        if keeps_server {
            self.resume(now);
        }
        (job, self.next_departure().1)
    }

    /// Returns whether a job was waiting.
    fn resume(&mut self, now: f64) -> bool {
        let next = self.waiting.pop();
        self.serving.extend(next.map(|(rank, job, remaining)| (rank, job, now + f64::from_bits(remaining))));
        next.is_some()
    }

    fn next_departure(&self) -> (usize, f64) {
        let finishes = self.serving.iter().map(|(.., finish)| *finish).enumerate();
        finishes.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, NEVER))
    }
}
