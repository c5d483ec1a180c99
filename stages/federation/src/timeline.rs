//! A system's events, by federate, produced only as far ahead as they are asked for.
//!
//! An event is an arrival at a part or the end of a service. The event that starts a service also says when that will
//! end and where the job will go, as a federate knows at that moment. The engine draws the way only when the service
//! ends, so the timeline runs that far ahead and fills it in.

use std::collections::VecDeque;

use perfcast_engine::{Playback, Script, Visit};
use perfcast_metamodels::eqn::bound;
use perfcast_metamodels::sysml::System;
use perfcast_metamodels::{Diagnostics, Failed, Location};
use perfcast_transforms::system::{Passage, Shape, system_to_network};

/// A system that is ready to run.
pub struct Runnable {
    pub network: bound::Network,
    pub shape: Shape,
    passages: Vec<Option<Passage>>,
    /// Whether jobs keep coming to each part from outside.
    is_open: Vec<bool>,
    at: Location,
}

/// Why a timeline cannot go on.
#[derive(Clone, Copy, Debug)]
pub enum Stopped {
    Cancelled,
    Limit(&'static str),
}

/// Finds what running the system would find wrong with it.
pub fn check_system(system: &System, diagnostics: &mut Diagnostics) -> Result<(), Failed> {
    Runnable::new(system, diagnostics).map(drop)
}

impl Runnable {
    pub fn new(system: &System, diagnostics: &mut Diagnostics) -> Result<Runnable, Failed> {
        let (network, passages) = system_to_network(system, diagnostics)?;
        let shape = Shape::of(system, diagnostics)?;
        let is_open = system.parts.values().map(|part| part.interarrival.is_some()).collect();
        Ok(Runnable {
            network: network.bind(&shape.bindings, diagnostics)?,
            shape,
            passages,
            is_open,
            at: system.parts.at.clone(),
        })
    }

    /// `homes` has the federate of each part.
    pub fn timeline<'a>(&'a self, playback: Playback<'a>, homes: &'a [usize], horizon: f64) -> Timeline<'a> {
        let federates = homes.iter().max().map_or(0, |last| last + 1);
        let mut logs: Vec<Log> = (0..federates).map(|_| Log::default()).collect();
        homes.iter().zip(&self.is_open).for_each(|(home, is_open)| logs[*home].is_open |= is_open);
        let parts = self
            .network
            .stations
            .iter()
            .map(|station| PartState { free: station.servers, queue: VecDeque::new() })
            .collect();
        let book = Book { homes, logs, parts, starters: Vec::new(), logged_until: 0.0, events: 0 };
        Timeline { passages: &self.passages, playback, horizon, is_over: false, book }
    }

    pub fn script(&self) -> Script<'_> {
        Script::new(&self.network)
    }

    pub fn report(&self, stopped: Stopped, diagnostics: &mut Diagnostics) -> Failed {
        match stopped {
            Stopped::Cancelled => Failed,
            Stopped::Limit(reason) => diagnostics.error(
                &self.at,
                format!("the system cannot be run to its horizon: {reason}"),
                "lower its arrival rates, or give its loops a time",
            ),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub time: f64,
    /// The federate that it came from, if that is another.
    pub sender: Option<usize>,
    pub starts: Service,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Service {
    None,
    /// Not yet run to its end, or ending after the horizon.
    Open,
    /// `remote` is the other federate that the job then goes to.
    Ends {
        time: f64,
        remote: Option<usize>,
    },
}

#[derive(Default)]
struct Log {
    events: VecDeque<Event>,
    /// The events taken from its front so far.
    taken: u64,
    /// The times of arrivals that no event of the system brings about.
    spontaneous: VecDeque<f64>,
    is_open: bool,
    /// Nobody will take its events.
    is_forgotten: bool,
}

impl Log {
    fn drain(&mut self) -> impl Iterator<Item = Event> {
        self.taken += self.events.len() as u64;
        self.spontaneous.clear();
        self.events.drain(..)
    }
}

struct PartState {
    free: u32,
    queue: VecDeque<u32>,
}

struct Book<'a> {
    homes: &'a [usize],
    logs: Vec<Log>,
    parts: Vec<PartState>,
    /// For each job in service, the number of the event that started it, in its federate's log.
    starters: Vec<u64>,
    logged_until: f64,
    events: u64,
}

pub struct Timeline<'a> {
    passages: &'a [Option<Passage>],
    playback: Playback<'a>,
    horizon: f64,
    is_over: bool,
    book: Book<'a>,
}

impl Timeline<'_> {
    /// Logs some more events. Returns false once all before the horizon are logged.
    pub fn extend(&mut self) -> Result<bool, Stopped> {
        match self.playback.next_visits().map_err(Stopped::Limit)? {
            Some(visits) => visits
                .iter()
                .filter(|visit| visit.time < self.horizon)
                .for_each(|visit| self.book.note(*visit, self.passages[visit.node.index()])),
            None => self.is_over = true,
        }
        self.book.logs.iter_mut().filter(|log| log.is_forgotten).for_each(|log| drop(log.drain()));
        Ok(!self.is_over)
    }

    /// The number of events logged so far.
    pub fn logged(&self) -> u64 {
        self.book.events
    }

    /// Takes all of a federate's logged events, whether or not their services are filled in.
    pub fn drain(&mut self, federate: usize) -> impl Iterator<Item = Event> {
        self.book.logs[federate].drain()
    }

    /// The events logged for a federate that it has not yet taken.
    pub fn waiting(&self, federate: usize) -> usize {
        self.book.logs[federate].events.len()
    }

    /// Stops keeping a federate's events.
    pub fn forget(&mut self, federate: usize) {
        self.book.logs[federate] = Log { is_forgotten: true, ..Log::default() };
    }

    /// The time of the federate's next arrival from outside the system, which it knows without being told.
    pub fn next_spontaneous(&mut self, federate: usize) -> Result<f64, Stopped> {
        loop {
            let log = &self.book.logs[federate];
            let may_come = log.is_open || self.book.logged_until == 0.0;
            if !log.spontaneous.is_empty() || !may_come || !self.extend()? {
                return Ok(self.book.logs[federate].spontaneous.front().copied().unwrap_or(f64::INFINITY));
            }
        }
    }

    /// Takes the federate's next event if that is at `time`.
    pub fn take(&mut self, federate: usize, time: f64) -> Result<Option<Event>, Stopped> {
        loop {
            let next = self.book.logs[federate].events.front().filter(|event| event.time <= time);
            let is_known = next.map_or(self.book.logged_until > time, |event| event.starts != Service::Open);
            if is_known || !self.extend()? {
                break;
            }
        }
        let log = &mut self.book.logs[federate];
        while log.spontaneous.front().is_some_and(|arrival| *arrival <= time) {
            log.spontaneous.pop_front();
        }
        let is_due = log.events.front().is_some_and(|event| event.time <= time);
        log.taken += u64::from(is_due);
        Ok(if is_due { log.events.pop_front() } else { None })
    }
}

impl Book<'_> {
    fn note(&mut self, Visit { time, job, .. }: Visit, passage: Option<Passage>) {
        self.logged_until = time;
        match passage {
            None => {}
            Some(Passage::Enters(part)) => {
                self.logs[self.homes[part]].spontaneous.push_back(time);
                self.arrive(part, job, time, None);
            }
            Some(Passage::Moves { from, to }) => {
                let home = self.homes[from];
                let remote = to.map(|to| self.homes[to]).filter(|other| *other != home);
                let log = &mut self.logs[home];
                let starter = self.starters[job as usize]
                    .checked_sub(log.taken)
                    .and_then(|index| log.events.get_mut(index as usize));
                starter.into_iter().for_each(|event| event.starts = Service::Ends { time, remote });
                let next = self.parts[from].queue.pop_front();
                self.parts[from].free += u32::from(next.is_none());
                self.log(home, time, None, next);
                to.into_iter().for_each(|to| self.arrive(to, job, time, remote.and(Some(home))));
            }
        }
    }

    fn arrive(&mut self, part: usize, job: u32, time: f64, sender: Option<usize>) {
        let state = &mut self.parts[part];
        let starts = state.free > 0;
        if starts {
            state.free -= 1
        } else {
            state.queue.push_back(job)
        }
        self.log(self.homes[part], time, sender, starts.then_some(job));
    }

    fn log(&mut self, federate: usize, time: f64, sender: Option<usize>, started: Option<u32>) {
        let log = &mut self.logs[federate];
        if let Some(job) = started.map(|job| job as usize) {
            self.starters.resize(self.starters.len().max(job + 1), 0);
            self.starters[job] = log.taken + log.events.len() as u64;
        }
        log.events.push_back(Event { time, sender, starts: started.map_or(Service::None, |_| Service::Open) });
        self.events += 1;
    }
}
