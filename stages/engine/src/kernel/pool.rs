//! Pools of tokens, granted strictly first come, first served.

use std::collections::VecDeque;

use super::context::{Job, JobId, Slab};
use super::provision::Provision;
use super::tally::PoolTally;

pub struct Pool {
    size: i64,
    available: i64,
    /// Each with the tokens that it asks for.
    pub queue: VecDeque<(JobId, u32)>,
    changed: f64,
    tally: PoolTally,
    provision: Provision,
}

/// The one token that the jobs of a request have, or wait for, together.
#[derive(Default)]
pub struct Share {
    pub jobs: u32,
    pub granted: bool,
    /// The jobs that came while the first was still in the pool's queue.
    pub waiting: Vec<JobId>,
}

impl Pool {
    pub fn new(tokens: u32) -> Pool {
        let size = tokens.into();
        Pool {
            size,
            available: size,
            queue: VecDeque::new(),
            changed: 0.0,
            tally: PoolTally::default(),
            provision: Provision::default(),
        }
    }

    /// Whether a job that came now would have to wait.
    pub fn is_exhausted(&self) -> bool {
        !self.can_grant(1)
    }

    #[inline(always)]
    pub fn can_grant(&self, count: u32) -> bool {
        self.queue.is_empty() && self.available >= count.into()
    }

    /// The tokens beyond those that it started with: signals not yet accepted.
    #[inline(always)]
    pub fn surplus(&self) -> f64 {
        (self.available - self.size).max(0) as f64
    }

    /// The tokens that are out.
    pub fn held(&self) -> usize {
        (self.size - self.available).max(0) as usize
    }

    /// The tally up to now.
    pub fn tally_at(&self, now: f64) -> PoolTally {
        let tally = self.caught_up(now);
        PoolTally { provided: self.provision.at(now, self.size as f64, tally.held), ..tally }
    }

    #[inline(always)]
    fn caught_up(&self, now: f64) -> PoolTally {
        let (mut tally, elapsed) = (self.tally, now - self.changed);
        tally.held += elapsed * (self.size - self.available).max(0) as f64;
        tally.surplus += elapsed * self.surplus();
        tally.queued += elapsed * self.queue.len() as f64;
        tally
    }

    pub fn reset(&mut self, now: f64) {
        (self.tally, self.changed) = (PoolTally::default(), now);
        self.provision.settle(now, 0.0, 0.0);
    }

    fn settle(&mut self, now: f64) {
        (self.tally, self.changed) = (self.tally_at(now), now);
        self.provision.settle(now, self.tally.provided, self.tally.held);
    }

    pub fn set_active(&mut self, now: f64, is_active: bool) {
        self.settle(now);
        self.provision.is_retired = !is_active;
    }

    /// Tokens that are out stay out, and a smaller pool keeps them when they come back.
    pub fn resize(&mut self, now: f64, tokens: u32) {
        self.settle(now);
        self.available += i64::from(tokens) - self.size;
        self.size = tokens.into();
    }

    /// Takes a job out of the queue. Returns whether it was there.
    pub fn withdraw(&mut self, now: f64, job: JobId) -> bool {
        self.settle(now);
        self.queue
            .iter()
            .position(|(waiting, _)| *waiting == job)
            .and_then(|position| self.queue.remove(position))
            .is_some()
    }

    /// Returns whether the job got its tokens at once. If not, it is in the queue.
    #[inline]
    pub fn allocate(&mut self, now: f64, job: JobId, count: u32) -> bool {
        (self.tally, self.changed) = (self.caught_up(now), now);
        let at_once = self.can_grant(count);
        if at_once {
            self.grant(count)
        } else {
            self.queue.push_back((job, count))
        }
        at_once
    }

    /// Calls `wake` for each job that can now go on.
    #[inline]
    pub fn release(&mut self, now: f64, count: u32, jobs: &Slab<Job>, mut wake: impl FnMut(JobId)) {
        (self.tally, self.changed) = (self.caught_up(now), now);
        self.available += i64::from(count);
        while let Some(&(job, count)) = self.queue.front().filter(|(_, count)| self.available >= (*count).into()) {
            self.queue.pop_front();
            self.grant(count);
            self.tally.waiting += now - jobs[job].entered;
            wake(job);
        }
    }

    #[inline(always)]
    fn grant(&mut self, count: u32) {
        self.available -= i64::from(count);
        self.tally.grants += 1;
        self.tally.tokens += u64::from(count);
    }
}
