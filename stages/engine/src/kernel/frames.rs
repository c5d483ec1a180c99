//! The interpreters that change a job's stack: calls, forks, joins, and the ends of jobs.

use perfcast_metamodels::eqn::bound::PoolId;

use super::Simulation;
use super::context::{Call, Frame, FrameId, JobId};
use super::interpret::Answer;
use crate::protocol::{Cursor, SourceKind};

impl Simulation<'_> {
    /// Runs `body` this many times in a new frame.
    #[inline]
    pub(super) fn call(&mut self, job: JobId, caller: Cursor, body: Cursor, times: u32) -> Answer {
        let job = &mut self.jobs[job];
        let Some(remaining) = times.checked_sub(1) else {
            job.entered = self.now;
            return Answer::Done;
        };
        job.frame =
            self.frames.insert(Frame::new(job.frame, Some(Call { caller, body, remaining, started: self.now })));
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
        let Frame { jobs, parked, failed, .. } = self.frames[id];
        if parked + 1 == jobs && (failed || (self.lapses(job) && self.all_lapse(id))) {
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

    /// Ends a job whose step has failed. Its request fails when its other jobs have ended too.
    #[cold]
    pub(super) fn abort(&mut self, job: JobId, step: Cursor) {
        self.count_failure(step);
        let frame = self.frames.top(&mut self.jobs[job]);
        self.frames[frame].failed = true;
        self.end(job);
    }

    fn count_failure(&mut self, step: Cursor) {
        if let Some(scenario) = self.program.node_at(step).and_then(|node| node.scenario) {
            self.scenarios[scenario.index()].failed += 1;
        }
    }

    #[inline(always)]
    pub(super) fn end(&mut self, job: JobId) -> Answer {
        if self.jobs[job].frame == FrameId::NONE { self.end_request(job, false) } else { self.end_in_frame(job) }
    }

    #[inline(never)]
    fn end_in_frame(&mut self, job: JobId) -> Answer {
        loop {
            let id = self.jobs[job].frame;
            let Frame { jobs, parked, failed, .. } = self.frames[id];
            if parked > 0 && parked + 1 == jobs && (failed || self.all_lapse(id)) {
                self.unpark(id, |_, _| true);
            }
            let frame = &mut self.frames[id];
            if frame.jobs > 1 {
                frame.jobs -= 1;
                self.branch_ended = true;
                self.stranded |= frame.parked == frame.jobs;
                self.jobs.remove(job);
                return Answer::Gone;
            }
            if let Some(call) = frame.call.as_mut().filter(|call| call.remaining > 0 && !failed) {
                call.remaining -= 1;
                return Answer::New(call.body);
            }
            let Frame { parent, call, shares_tokens, .. } = *frame;
            if shares_tokens {
                self.return_shared_tokens(id);
            }
            self.frames.remove(id);
            self.jobs[job].frame = parent;
            let Some(call) = call else { return self.end_request(job, failed) };
            if !failed {
                self.jobs[job].entered = call.started;
                return Answer::New(self.program.slots[call.caller.index()].then);
            }
            self.count_failure(call.caller);
            let below = self.frames.top(&mut self.jobs[job]);
            self.frames[below].failed = true;
        }
    }

    /// A request that ends inside a pool, as one does that is dropped there, leaves it.
    fn return_shared_tokens(&mut self, request: FrameId) {
        for pool in (0..self.pools.len()).map(PoolId::new) {
            if self.shares.remove(&(request, pool)).is_some() {
                self.release(pool, 1);
            }
        }
    }

    #[inline(always)]
    fn end_request(&mut self, id: JobId, failed: bool) -> Answer {
        let job = &mut self.jobs[id];
        if job.spawned {
            self.jobs.remove(id);
            return Answer::Gone;
        }
        let (workload, response_time) = (usize::from(job.workload), self.now - job.started);
        let source = &self.program.sources[workload];
        let count =
            |tally: &mut super::RequestTally| if failed { tally.failed += 1 } else { tally.succeed(response_time) };
        count(&mut self.workloads[workload]);
        if let Some(scenario) = source.scenario {
            count(&mut self.scenarios[scenario.index()]);
        }
        match source.kind {
            SourceKind::Closed { think, .. } => {
                job.cursor = think;
                self.wait(id, &source.time);
            }
            SourceKind::Open { .. } | SourceKind::Finite { .. } => self.jobs.remove(id),
        }
        Answer::Gone
    }
}
