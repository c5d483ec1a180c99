//! Runs a job down the protocols of its nodes. The built-in interpreters are dispatched by one `match`.

use perfcast_metamodels::eqn::bound::{FailureId, PoolId};
use rand::{Rng, RngExt};

use super::context::{FrameId, Job, JobId};
use super::extension;
use super::{Fault, Simulation};
use crate::Visit;
use crate::protocol::{Cursor, Draw, Interpreter, Rare, Slot};

/// What an interpreter answers.
pub(super) enum Answer {
    /// The next interpreter of the protocol runs.
    Done,
    /// The job waits. It is done with this interpreter when it is woken.
    InProgress,
    /// The job goes on at a step of the interpreter's choosing, and the lower interpreters do not run.
    New(Cursor),
    /// The step fails.
    Abort(FailureId),
    /// The job is no more, or waits at a cursor that is already set.
    Gone,
}

impl Simulation<'_> {
    /// Runs a job until it waits or ends. If the fuel runs out first, it is the next to go on.
    #[inline(always)]
    pub(super) fn advance(&mut self, job: JobId, mut cursor: Cursor, fuel: &mut i64) {
        let slots = &self.program.slots[..];
        loop {
            if *fuel <= 0 {
                return self.ready.push_front((job, cursor));
            }
            *fuel -= 1;
            let slot = &slots[cursor.index()];
            cursor = match self.interpret(job, cursor, slot) {
                Answer::Done => slot.then,
                Answer::New(step) => step,
                Answer::InProgress => return self.jobs[job].cursor = cursor,
                Answer::Abort(failure) => match self.abort(job, cursor, failure) {
                    Answer::New(recovery) => recovery,
                    _ => return,
                },
                Answer::Gone => return,
            };
        }
    }

    #[inline(always)]
    fn interpret(&mut self, job: JobId, cursor: Cursor, slot: &Slot) -> Answer {
        match &slot.interpreter {
            Interpreter::End => return self.end(job),
            Interpreter::Serve { station, by_priority, demand } => {
                let priority = if *by_priority { self.priority(job, cursor) } else { 0 };
                let demand = self.draw(demand);
                return self.serve(job, station.index(), priority, demand);
            }
            Interpreter::Choose { stream, branches } => return self.choose(*stream, branches, slot.then),
            Interpreter::ChooseAmongFew { stream, limits, branches } => {
                let draw = self.streams[*stream as usize].next_u64();
                let passed = limits.iter().filter(|limit| draw >= **limit).count();
                return Answer::New([branches[0], branches[1], branches[2], slot.then][passed]);
            }
            Interpreter::Delay(time) => {
                let time = self.draw(time);
                return self.delay(job, time);
            }
            Interpreter::Admit(place) => return self.admit(self.place(*place)),
            Interpreter::Work(work) => return self.work(job, cursor, work),
            Interpreter::Invoke(invocation) => return self.invoke(job, cursor, invocation),
            Interpreter::Guard { stream, branches } => return self.guard(job, cursor, *stream, branches),
            Interpreter::Rare(rare) => return self.interpret_rare(job, cursor, rare),
            &Interpreter::Allocate { pool, count } => return self.allocate(job, pool.index(), count),
            &Interpreter::Share { pool, jobs, past } => return self.share(job, pool, jobs, past),
            &Interpreter::Unshare { pool, jobs, past } => return self.unshare(job, pool, jobs, past),
            Interpreter::Fork(branches) => return self.fork(job, branches),
            &Interpreter::Join { first, inputs } => return self.join(job, cursor, first, inputs),
            Interpreter::Call(body) => return self.call(job, cursor, *body, 1),
            Interpreter::Repeat { body, times } => return self.repeat(job, cursor, *body, times),

            Interpreter::Pass => {}
            Interpreter::Assign(assignments) => self.assign(job, assignments),
            Interpreter::Begin => self.jobs[job].started = self.now,
            &Interpreter::Release { pool, count } => self.release(pool.index(), count),
            Interpreter::Shared(pool) => self.shared(job, *pool),
            Interpreter::Spawn(entry) => self.spawn(job, *entry),
            Interpreter::MeasureStep(step) => self.steps[step.index()].add(self.now - self.jobs[job].entered),
            Interpreter::MeasureScenario(scenario) => {
                self.scenarios[scenario.index()].succeed(self.now - self.jobs[job].entered)
            }
            &Interpreter::Record(node) => self.history.visits.push(Visit { time: self.now, node, job: job.0 }),
            Interpreter::Fingerprint(_) if self.history.visits_left == 0 => {}
            Interpreter::Fingerprint(node) => {
                // Single precision hides the last bits, in which the platforms' logarithms differ.
                let time = (self.now as f32).to_bits();
                self.history.visits_left -= 1;
                self.history.hash =
                    self.history.hash.word(node.0).word(time.into()).word(self.jobs[job].workload.into());
            }
        }
        Answer::Done
    }

    #[inline(never)]
    fn interpret_rare(&mut self, job: JobId, cursor: Cursor, rare: &Rare) -> Answer {
        match *rare {
            Rare::Idle => return Answer::Gone,
            Rare::Retire => return self.retire(job),
            Rare::Available { station, place, stream } => return self.available(station, self.place(place), stream),
            Rare::Fail { stream, ref limits } => return self.fail(stream, limits),
            Rare::Defect => return self.halt(cursor, Fault::Defect),
            Rare::Acquire { pool, count, timeout } => return self.acquire(job, cursor, pool, count, timeout),
            Rare::Reroute { stream, node, ref branches } => return self.reroute(stream, node, branches),
            Rare::Dispatch { policy, stream, node, ref branches } => {
                return Answer::New(branches[self.dispatch(policy, stream, node)]);
            }
            Rare::Extension { ref interpreter, resumes, ref time, stream } => {
                let cursor = Cursor(cursor.0 - u32::from(resumes));
                return extension::Visit { simulation: self, job, cursor, time: time.as_ref(), stream }
                    .run(&**interpreter, resumes);
            }
            Rare::Return { pool, count } => match self.locate_pool(job, pool) {
                Some(copy) => self.release(copy, count),
                None => return self.halt(cursor, Fault::NoReplica),
            },

            Rare::Open(variables) => self.open_request(job, variables),
            Rare::Detach { entry, variables } => self.detach(job, entry, variables),
            Rare::Locate { station, keep } => _ = self.locate(job, station, keep),
            Rare::Remember(node) => self.remember_visit(job, node),
            Rare::Note(node) => self.note_step(job, node),
            Rare::Granted => self.jobs[job].service = 0.0,
            Rare::Dial { slot, knob } => self.set_variable(job, slot, self.value(knob)),
            Rare::Notify(requests) => self.notify(requests, Some(self.now - self.jobs[job].entered)),
        }
        Answer::Done
    }

    /// Stops the run, which has no answer.
    #[cold]
    pub(super) fn halt(&mut self, cursor: Cursor, fault: Fault) -> Answer {
        self.fault = self.fault.or(self.program.slots[cursor.index()].node.map(|node| (node, fault)));
        Answer::Gone
    }

    #[inline(always)]
    pub(super) fn admit(&self, station: usize) -> Answer {
        if self.stations[station].is_full() { Answer::Abort(FailureId::DROPPED) } else { Answer::Done }
    }

    #[inline(always)]
    pub(super) fn serve(&mut self, job: JobId, index: usize, priority: i32, demand: f64) -> Answer {
        let (station, context) = (&mut self.stations[index], &mut self.jobs[job]);
        (context.entered, context.service) = (self.now, demand * station.slowness);
        if let Some(departure) = station.arrive(self.now, job, context.service, priority) {
            self.timers.adjust(index, departure);
        }
        Answer::InProgress
    }

    #[inline(never)]
    pub(super) fn priority(&self, job: JobId, cursor: Cursor) -> i32 {
        self.frames.priority(&Job { cursor, ..self.jobs[job] }, self.program)
    }

    #[inline(always)]
    pub(super) fn delay(&mut self, job: JobId, time: f64) -> Answer {
        let context = &mut self.jobs[job];
        context.entered = self.now;
        self.ledger.delay(context.workload, time);
        self.wait(job, time);
        Answer::InProgress
    }

    #[inline(always)]
    fn choose(&mut self, stream: u32, branches: &[(u64, Cursor)], last: Cursor) -> Answer {
        let draw = self.streams[stream as usize].next_u64();
        let passed = branches.partition_point(|(limit, _)| draw >= *limit);
        Answer::New(branches.get(passed).map_or(last, |(_, branch)| *branch))
    }

    fn repeat(&mut self, job: JobId, cursor: Cursor, body: Cursor, times: &Draw) -> Answer {
        let mean = self.compute(job, times);
        if !(0.0..=u32::MAX.into()).contains(&mean) {
            return self.halt(cursor, Fault::Value(mean));
        }
        let whole = mean as u32;
        let fraction = mean - f64::from(whole);
        let one_more = fraction > 0.0 && self.streams[times.stream as usize].random::<f64>() < fraction;
        self.call(job, cursor, body, whole.saturating_add(one_more.into()))
    }

    fn spawn(&mut self, parent: JobId, entry: Cursor) {
        let job = self.jobs.insert(Job { spawned: true, ..Job::new(self.jobs[parent].workload, self.now, entry) });
        self.ready.push_back((job, entry));
    }

    #[inline]
    pub(super) fn allocate(&mut self, job: JobId, pool: usize, count: u32) -> Answer {
        self.jobs[job].entered = self.now;
        if self.pools[pool].allocate(self.now, job, count) { Answer::Done } else { Answer::InProgress }
    }

    #[inline]
    pub(super) fn release(&mut self, pool: usize, count: u32) {
        let (jobs, slots) = (&self.jobs, &self.program.slots);
        let place = self.stations.len() + pool;
        let wake = |job: JobId| {
            self.ledger.add(place, jobs[job].workload, self.now - jobs[job].entered, 0.0);
            self.ready.push_back((job, slots[jobs[job].cursor.index()].then))
        };
        self.pools[pool].release(self.now, count, jobs, wake);
    }

    fn request(&mut self, job: JobId) -> FrameId {
        self.frames.of_request(&mut self.jobs[job])
    }

    #[inline(never)]
    fn share(&mut self, job: JobId, pool: PoolId, jobs: u32, past: Cursor) -> Answer {
        let request = self.request(job);
        self.frames[request].shares_tokens = true;
        let share = self.shares.entry((request, pool)).or_default();
        let is_first = share.jobs == 0;
        share.jobs = share.jobs.saturating_add(jobs);
        if is_first {
            Answer::Done
        } else if share.granted {
            Answer::New(past)
        } else {
            share.waiting.push(job);
            Answer::InProgress
        }
    }

    #[inline(never)]
    fn shared(&mut self, job: JobId, pool: PoolId) {
        let request = self.request(job);
        let Some(share) = self.shares.get_mut(&(request, pool)) else { return };
        share.granted = true;
        for other in share.waiting.drain(..) {
            if let Interpreter::Share { past, .. } = self.program.slots[self.jobs[other].cursor.index()].interpreter {
                self.ready.push_back((other, past));
            }
        }
    }

    #[inline(never)]
    fn unshare(&mut self, job: JobId, pool: PoolId, jobs: u32, past: Cursor) -> Answer {
        let key = (self.request(job), pool);
        match self.shares.get_mut(&key).filter(|share| share.granted) {
            Some(share) if share.jobs > jobs => share.jobs -= jobs,
            Some(_) => {
                self.shares.remove(&key);
                return Answer::Done;
            }
            None => {}
        }
        Answer::New(past)
    }
}
