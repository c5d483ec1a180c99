//! The interpreters that make a step fail: by chance, at a station that is down, and after a wait that is too long.

use perfcast_metamodels::eqn::bound::{FailureId, Outages, PoolId, StationId};
use rand::{Rng, RngExt};
use rand_distr::Exp1;

use super::context::JobId;
use super::control::Happening;
use super::interpret::Answer;
use super::{Fault, Simulation};
use crate::protocol::{Cursor, Interpreter, Rare};
use crate::sampler::Stream;

/// Whether a station is up. The default comes up at time 0.
#[derive(Clone, Copy, Default)]
pub struct Health {
    is_up: bool,
    until: f64,
}

impl Health {
    /// Outages need no events: up and down form a Markov chain, whose state after any time has a closed form.
    fn at(&mut self, now: f64, Outages { mttf, mttr, .. }: Outages, stream: &mut Stream) -> bool {
        if now >= self.until {
            let (availability, was_up) = (mttf / (mttf + mttr), f64::from(!self.is_up));
            let memory = (-(now - self.until) * (1.0 / mttf + 1.0 / mttr)).exp();
            self.is_up = stream.random::<f64>() < availability + (was_up - availability) * memory;
            self.until = now + stream.sample::<f64, _>(Exp1) * if self.is_up { mttf } else { mttr };
        }
        self.is_up
    }
}

impl Simulation<'_> {
    pub(super) fn available(&mut self, station: StationId, copy: usize, stream: u32) -> Answer {
        match self.program.network.stations[station.index()].outages {
            Some(outages) if !self.health[copy].at(self.now, outages, &mut self.streams[stream as usize]) => {
                self.replicas.kept = None;
                Answer::Abort(outages.failure)
            }
            _ => Answer::Done,
        }
    }

    pub(super) fn fail(&mut self, stream: u32, limits: &[(u64, FailureId)]) -> Answer {
        let draw = self.streams[stream as usize].next_u64();
        limits.iter().find(|(limit, _)| draw < *limit).map_or(Answer::Done, |(_, failure)| Answer::Abort(*failure))
    }

    pub(super) fn acquire(
        &mut self,
        job: JobId,
        cursor: Cursor,
        pool: PoolId,
        count: u32,
        timeout: Option<(f64, FailureId)>,
    ) -> Answer {
        let Some(copy) = self.locate_pool(job, pool) else { return self.halt(cursor, Fault::NoReplica) };
        if let Some((0.0, failure)) = timeout.filter(|_| !self.pools[copy].can_grant(count)) {
            return Answer::Abort(failure);
        }
        let answer = self.allocate(job, copy, count);
        if let (Answer::InProgress, Some((time, _))) = (&answer, timeout) {
            // No service time is negative, so this tells the timeout from one that has been called off.
            self.jobs[job].service = -(self.now + time);
            self.plan(self.now + time, Happening::Timeout { job, pool: copy });
        }
        answer
    }

    pub(super) fn time_out(&mut self, job: JobId, pool: usize) {
        let cursor = self.jobs[job].cursor;
        if let Interpreter::Rare(rare) = &self.program.slots[cursor.index()].interpreter
            && let Rare::Acquire { timeout: Some((_, failure)), .. } = **rare
            && self.jobs[job].service == -self.now
            && self.pools[pool].withdraw(self.now, job)
        {
            self.jobs[job].service = 0.0;
            if let Answer::New(onward) = self.abort(job, cursor, failure) {
                self.ready.push_back((job, onward));
            }
            // It may have stood in the way of a job that asks for fewer.
            self.release(pool, 0);
        }
    }
}
