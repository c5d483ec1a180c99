//! The interpreters that change a job's stack: calls, forks, joins, and the ends of jobs.

use perfcast_metamodels::eqn::bound::{FailureId, PoolId, Requests};

use perfcast_metamodels::timeline::Activity;

use super::Simulation;
use super::context::{Frame, FrameId, JobId};
use super::interpret::Answer;
use crate::protocol::{Cursor, History, Interpreter, Invocation, SourceKind};

impl Simulation<'_> {
    /// Runs `body` this many times in a new frame.
    #[inline]
    pub(super) fn call(&mut self, job: JobId, caller: Cursor, body: Cursor, times: u32) -> Answer {
        let job = &mut self.jobs[job];
        let Some(remaining) = times.checked_sub(1) else {
            job.entered = self.now;
            return Answer::Done;
        };
        job.frame = self.frames.insert(self.frames.above(job.frame, caller, remaining, self.now));
        Answer::New(body)
    }

    #[inline(never)]
    pub(super) fn fork(&mut self, job: JobId, branches: &[Cursor]) -> Answer {
        let frame = self.frames.top(&mut self.jobs[job]);
        self.frames[frame].jobs += branches.len() as u32 - 1;
        for &branch in &branches[1..] {
            let copy = self.jobs.insert(self.jobs[job]);
            self.ready.push_back((copy, branch));
        }
        Answer::New(branches[0])
    }

    /// The job that completes a set of inputs goes on, and the others end.
    #[inline(never)]
    pub(super) fn join(&mut self, job: JobId, input: Cursor, first: Cursor, inputs: u32) -> Answer {
        let id = self.frames.top(&mut self.jobs[job]);
        self.jobs[job].cursor = input;
        if self.frames[id].parked + 1 >= inputs && self.match_inputs(job, id, first, inputs) {
            self.unpark(id, |simulation, parked| {
                let input = simulation.jobs[parked].cursor.0.wrapping_sub(first.0);
                simulation.matched.get(input as usize) == Some(&parked)
            });
            return Answer::Done;
        }
        let Frame { jobs, parked, .. } = self.frames[id];
        if parked + 1 == jobs && (self.frames[id].failure().is_some() || (self.lapses(job) && self.all_lapse(id))) {
            return self.end(job);
        }
        let frame = &mut self.frames[id];
        self.jobs[job].sibling = std::mem::replace(&mut frame.first_parked, job);
        frame.parked += 1;
        self.stranded |= frame.parked == frame.jobs;
        Answer::InProgress
    }

    fn lapses(&self, parked: JobId) -> bool {
        self.program.node_at(self.jobs[parked].cursor).is_some_and(|node| node.lapses)
    }

    #[cold]
    fn all_lapse(&self, frame: FrameId) -> bool {
        let listed = |job: JobId| Some(job).filter(|job| *job != JobId::NONE);
        std::iter::successors(listed(self.frames[frame].first_parked), |job| listed(self.jobs[*job].sibling))
            .all(|job| self.lapses(job))
    }

    /// Looks for a job of the frame at each input, and leaves them in `matched`.
    fn match_inputs(&mut self, job: JobId, frame: FrameId, first: Cursor, inputs: u32) -> bool {
        self.matched.clear();
        self.matched.resize(inputs as usize, JobId::NONE);
        let mut parked = self.frames[frame].first_parked;
        while parked != JobId::NONE {
            if let Some(place) = self.matched.get_mut(self.jobs[parked].cursor.0.wrapping_sub(first.0) as usize) {
                *place = parked;
            }
            parked = self.jobs[parked].sibling;
        }
        self.matched[(self.jobs[job].cursor.0 - first.0) as usize] = job;
        !self.matched.contains(&JobId::NONE)
    }

    /// Ends those of a frame's parked jobs that `ends` picks.
    fn unpark(&mut self, id: FrameId, ends: impl Fn(&Self, JobId) -> bool) {
        let (mut previous, mut parked) = (JobId::NONE, self.frames[id].first_parked);
        while parked != JobId::NONE {
            let next = self.jobs[parked].sibling;
            if ends(self, parked) {
                let frame = &mut self.frames[id];
                *(if previous == JobId::NONE { &mut frame.first_parked } else { &mut self.jobs[previous].sibling }) =
                    next;
                frame.parked -= 1;
                frame.jobs -= 1;
                self.jobs.remove(parked);
            } else {
                previous = parked;
            }
            parked = next;
        }
    }

    /// Ends a job whose step has failed. Its frame fails when its other jobs have ended too.
    #[cold]
    pub(super) fn abort(&mut self, job: JobId, step: Cursor, failure: FailureId) -> Answer {
        self.count_failure(step);
        let frame = self.frames.top(&mut self.jobs[job]);
        self.frames[frame].fail(failure);
        self.end_in_frame(job)
    }

    fn count_failure(&mut self, step: Cursor) {
        let node = self.program.node_at(step).filter(|_| !self.program.slots[step.index()].is_inner);
        if let Some(scenario) = node.and_then(|node| node.scenario) {
            self.scenarios[scenario.index()].failed += 1;
            self.notify(Requests::Scenario(scenario), None);
        }
    }

    #[inline(always)]
    pub(super) fn end(&mut self, job: JobId) -> Answer {
        if self.jobs[job].frame == FrameId::NONE { self.end_request(job, None) } else { self.end_in_frame(job) }
    }

    #[inline(never)]
    fn end_in_frame(&mut self, job: JobId) -> Answer {
        let id = self.jobs[job].frame;
        if self.frames[id].jobs > 1 && self.leaves_others(job, id) {
            return Answer::Gone;
        }
        let frame = &mut self.frames[id];
        if frame.failure().is_some() {
            return self.unwind(job);
        }
        let (slot, Frame { parent, caller, started, scope, .. }) = (&self.program.slots[frame.caller.index()], *frame);
        match &slot.interpreter {
            Interpreter::Repeat { body, .. } if frame.remaining > 0 => {
                frame.remaining -= 1;
                return Answer::New(*body);
            }
            Interpreter::Invoke(invocation) if !invocation.returns.values.is_empty() => {
                self.pass(&invocation.returns, scope, self.frames[parent].scope)
            }
            _ => {}
        }
        self.pop(job, id);
        if caller == Cursor::END {
            return self.end_request(job, None);
        }
        self.jobs[job].entered = started;
        Answer::New(slot.then)
    }

    /// Ends a job if others of its frame go on, and returns whether they do.
    fn leaves_others(&mut self, job: JobId, id: FrameId) -> bool {
        let Frame { jobs, parked, .. } = self.frames[id];
        if parked > 0 && parked + 1 == jobs && (self.frames[id].failure().is_some() || self.all_lapse(id)) {
            self.unpark(id, |_, _| true);
            return false;
        }
        let frame = &mut self.frames[id];
        frame.jobs -= 1;
        self.branch_ended = true;
        self.stranded |= frame.parked == frame.jobs;
        self.jobs.remove(job);
        true
    }

    #[inline(always)]
    fn pop(&mut self, job: JobId, id: FrameId) {
        let frame = &self.frames[id];
        self.variables.close(frame);
        self.jobs[job].frame = frame.parent;
        if frame.has_context {
            self.contexts.remove(&id);
            self.replicas.inherited.remove(&id);
        }
        if frame.shares_tokens {
            self.return_shared_tokens(id);
        }
        self.frames.remove(id);
    }

    /// Takes the last job of a failed frame down its stack, to a call that retries or recovers, or to the end.
    #[cold]
    fn unwind(&mut self, job: JobId) -> Answer {
        loop {
            let id = self.jobs[job].frame;
            let frame = &mut self.frames[id];
            let (caller, failure) = (frame.caller, frame.failure().unwrap_or(FailureId::DROPPED));
            let handler: Option<&Invocation> = match &self.program.slots[caller.index()].interpreter {
                Interpreter::Invoke(invocation) => Some(invocation),
                _ => None,
            };
            if let Some(handler) = handler
                .filter(|handler| frame.remaining > 0 && handler.retry_on.iter().any(|types| types.includes(failure)))
            {
                frame.remaining -= 1;
                frame.forget_failure();
                // Each attempt goes through the load balancer.
                self.frames[id].replica = handler.host.map_or(frame.replica, |host| self.balance(host));
                self.renew_scope(id, handler);
                return Answer::New(handler.body);
            }
            self.pop(job, id);
            if caller == Cursor::END {
                return self.end_request(job, Some(failure));
            }
            self.count_failure(caller);
            if let Some((_, onward)) =
                handler.and_then(|handler| handler.recover.iter().find(|(types, _)| types.includes(failure)))
            {
                return Answer::New(*onward);
            }
            let below = self.frames.top(&mut self.jobs[job]);
            self.frames[below].fail(failure);
            if self.frames[below].jobs > 1 && self.leaves_others(job, below) {
                return Answer::Gone;
            }
        }
    }

    /// A request that ends inside a pool, as one does that is dropped there, leaves it.
    fn return_shared_tokens(&mut self, request: FrameId) {
        for pool in (0..self.program.network.pools.len()).map(PoolId::new) {
            if self.shares.remove(&(request, pool)).is_some() {
                self.release(pool.index(), 1);
            }
        }
    }

    #[inline(always)]
    fn end_request(&mut self, id: JobId, failure: Option<FailureId>) -> Answer {
        let job = &mut self.jobs[id];
        if job.spawned {
            self.jobs.remove(id);
            return Answer::Gone;
        }
        let (workload, response_time) = (usize::from(job.workload), self.now - job.started);
        let source = &self.program.sources[workload];
        let count = |tally: &mut super::RequestTally| {
            if failure.is_some() { tally.failed += 1 } else { tally.succeed(response_time) }
        };
        count(&mut self.workloads[workload]);
        if let Some(scenario) = source.scenario {
            count(&mut self.scenarios[scenario.index()]);
        }
        if let Some(failure) = failure {
            self.failures[failure.index()] += 1;
        }
        if let SourceKind::Closed { think, .. } = source.kind {
            job.cursor = think;
            let time = self.draw(&source.time);
            self.wait(id, time);
        } else {
            self.jobs.remove(id);
        }
        if source.is_watched {
            if self.program.history == History::Spans {
                self.note_span(
                    id,
                    Activity::Request { failure: failure.map(|failure| failure.0) },
                    self.jobs[id].started,
                );
            }
            self.report_request(workload, response_time, failure);
        }
        Answer::Gone
    }
}
