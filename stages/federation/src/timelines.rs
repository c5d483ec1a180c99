//! Gives each federate its events, in bounded memory however far apart their clocks drift.
//!
//! Federates share one timeline, which keeps every event until its federate takes it. One that falls far behind gets
//! a timeline of its own, by running the same system again.

use crate::timeline::{Event, Stopped, Timeline};

/// The events that may wait for a federate in the shared timeline.
const MOST_WAITING: usize = 100_000;
/// The requests between two looks at that.
const LOOK_EVERY: u32 = 1024;

pub struct Timelines<'a> {
    /// Gives the same timeline each time.
    start: &'a dyn Fn() -> Timeline<'a>,
    shared: Timeline<'a>,
    own: Vec<Option<Timeline<'a>>>,
    /// The time up to which each federate has taken its events.
    taken_until: Vec<f64>,
    requests: u32,
}

impl<'a> Timelines<'a> {
    pub fn new(start: &'a dyn Fn() -> Timeline<'a>, federates: usize) -> Timelines<'a> {
        let own = (0..federates).map(|_| None).collect();
        Timelines { start, shared: start(), own, taken_until: vec![f64::NEG_INFINITY; federates], requests: 0 }
    }

    /// It is called between steps, when no federate has taken only some of the events of one time.
    pub fn next_spontaneous(&mut self, federate: usize) -> Result<f64, Stopped> {
        self.requests = self.requests.wrapping_add(1);
        if self.requests.is_multiple_of(LOOK_EVERY) {
            (0..self.own.len()).try_for_each(|other| self.detach_if_behind(other))?;
        }
        self.of(federate).next_spontaneous(federate)
    }

    pub fn take(&mut self, federate: usize, time: f64) -> Result<Option<Event>, Stopped> {
        self.taken_until[federate] = time;
        self.of(federate).take(federate, time)
    }

    fn of(&mut self, federate: usize) -> &mut Timeline<'a> {
        self.own[federate].as_mut().unwrap_or(&mut self.shared)
    }

    fn detach_if_behind(&mut self, federate: usize) -> Result<(), Stopped> {
        if self.shared.waiting(federate) > MOST_WAITING {
            self.shared.forget(federate);
            let mut own = (self.start)();
            (0..self.own.len()).filter(|other| *other != federate).for_each(|other| own.forget(other));
            while own.take(federate, self.taken_until[federate])?.is_some() {}
            self.own[federate] = Some(own);
        }
        Ok(())
    }
}
