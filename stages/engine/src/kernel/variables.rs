//! The variables of jobs, and the interpreters that work with them.

use super::context::{Frame, FrameId, Job, JobId};
use super::interpret::Answer;
use super::replicas::Replica;
use super::{Fault, Simulation};
use crate::protocol::{Assignments, Cursor, Draw, Invocation, Work};
use crate::sampler::Sampler;

/// The scopes of all jobs, side by side. A variable that has not been set is NaN, and so is all that is worked out from it.
#[derive(Default)]
pub struct Variables {
    values: Vec<f64>,
    /// For each size, the scopes that can be used again.
    free: Vec<Vec<u32>>,
    scratch: Vec<f64>,
}

impl Variables {
    #[inline]
    fn open(&mut self, size: u16) -> u32 {
        let size = usize::from(size);
        match self.free.get_mut(size).and_then(Vec::pop) {
            Some(scope) => {
                self.values[scope as usize..][..size].fill(f64::NAN);
                scope
            }
            None => {
                self.free.resize_with(self.free.len().max(size + 1), Vec::new);
                self.values.resize(self.values.len() + size, f64::NAN);
                (self.values.len() - size) as u32
            }
        }
    }

    #[inline]
    pub fn close(&mut self, frame: &Frame) {
        if frame.variables > 0 {
            self.free[usize::from(frame.variables)].push(frame.scope);
        }
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }
}

impl Simulation<'_> {
    #[inline(always)]
    fn scope(&self, job: JobId) -> usize {
        let frame = self.jobs[job].frame;
        if frame == FrameId::NONE { 0 } else { self.frames[frame].scope as usize }
    }

    #[inline(always)]
    pub(super) fn compute(&mut self, job: JobId, draw: &Draw) -> f64 {
        let scope = self.scope(job);
        draw.sampler.compute(&mut self.streams[draw.stream as usize], &self.variables.values[scope..])
    }

    pub(super) fn open_request(&mut self, job: JobId, variables: u16) {
        let frame = self.frames.top(&mut self.jobs[job]);
        (self.frames[frame].scope, self.frames[frame].variables) = (self.variables.open(variables), variables);
    }

    /// Works out the values in one scope, and gives them to the variables of another.
    #[inline(always)]
    pub(super) fn pass(&mut self, assignments: &Assignments, from: u32, to: u32) {
        for (slot, value) in &assignments.values {
            let value =
                value.compute(&mut self.streams[assignments.stream as usize], &self.variables.values[from as usize..]);
            self.variables.values[(to + slot) as usize] = value;
        }
    }

    #[inline(never)]
    pub(super) fn assign(&mut self, job: JobId, assignments: &Assignments) {
        let scope = self.scope(job);
        if assignments.values.len() == 1 {
            return self.pass(assignments, scope as u32, scope as u32);
        }
        let (Variables { values, scratch, .. }, stream) =
            (&mut self.variables, &mut self.streams[assignments.stream as usize]);
        scratch.extend(assignments.values.iter().map(|(_, value)| value.compute(stream, &values[scope..])));
        assignments
            .values
            .iter()
            .zip(scratch.drain(..))
            .for_each(|((slot, _), value)| values[scope + *slot as usize] = value);
    }

    pub(super) fn set_variable(&mut self, job: JobId, slot: u32, value: f64) {
        let scope = self.scope(job);
        self.variables.values[scope + slot as usize] = value;
    }

    #[inline(never)]
    pub(super) fn invoke(&mut self, job: JobId, caller: Cursor, invocation: &Invocation) -> Answer {
        let mut frame = self.frames.above(self.jobs[job].frame, caller, invocation.retries, self.now);
        if invocation.variables > 0 {
            let outer = frame.scope;
            (frame.scope, frame.variables) = (self.variables.open(invocation.variables), invocation.variables);
            self.pass(&invocation.with, outer, frame.scope);
        }
        if let Some(host) = invocation.host {
            frame.replica = self.balance(host);
        }
        let job = &mut self.jobs[job];
        (job.frame, job.entered, job.service) = (self.frames.insert(frame), self.now, 0.0);
        Answer::New(invocation.body)
    }

    /// Gives a retry the variables that a first attempt gets.
    pub(super) fn renew_scope(&mut self, id: FrameId, invocation: &Invocation) {
        let Frame { parent, scope, variables, .. } = self.frames[id];
        if variables > 0 {
            self.variables.values[scope as usize..][..variables.into()].fill(f64::NAN);
            self.pass(&invocation.with, if parent == FrameId::NONE { 0 } else { self.frames[parent].scope }, scope);
        }
    }

    #[inline(never)]
    pub(super) fn guard(&mut self, job: JobId, cursor: Cursor, stream: u32, branches: &[(Sampler, Cursor)]) -> Answer {
        let (values, stream) = (&self.variables.values[self.scope(job)..], &mut self.streams[stream as usize]);
        for (condition, branch) in branches {
            match condition.compute(stream, values) {
                0.0 => {}
                truth if truth.is_nan() => return self.halt(cursor, Fault::Value(truth)),
                _ => return Answer::New(*branch),
            }
        }
        Answer::Done
    }

    #[inline(never)]
    pub(super) fn work(&mut self, job: JobId, cursor: Cursor, work: &Work) -> Answer {
        let time = work.knobs.iter().fold(self.compute(job, &work.time), |time, knob| time * self.turned(*knob));
        match work.place {
            _ if !is_time(time) => self.halt(cursor, Fault::Value(time)),
            None => self.delay(job, time),
            Some(_) if work.skip_empty && time == 0.0 => {
                (self.jobs[job].entered, self.jobs[job].service) = (self.now, 0.0);
                Answer::Done
            }
            Some(place) => {
                let priority = if work.by_priority { self.priority(job, cursor) } else { 0 };
                self.serve(job, self.place(place), priority, time)
            }
        }
    }

    pub(super) fn detach(&mut self, parent: JobId, entry: Cursor, variables: u16) {
        let mut job = Job { spawned: true, ..Job::new(self.jobs[parent].workload, self.now, entry) };
        let (from, scope) = (self.jobs[parent].frame, self.scope(parent));
        if from != FrameId::NONE {
            let frame = self.frames.top(&mut job);
            self.frames[frame].replica = self.frames[from].replica;
            if variables > 0 {
                let copy = self.variables.open(variables);
                self.variables.values.copy_within(scope..scope + usize::from(variables), copy as usize);
                (self.frames[frame].scope, self.frames[frame].variables) = (copy, variables);
            }
            self.copy_context(from, frame);
            let mut outer: Vec<Replica> = Vec::new();
            for replica in self
                .replicas_from(from)
                .filter(|replica| *replica != Replica::NONE && replica.host != self.frames[from].replica.host)
            {
                if outer.iter().all(|inner| inner.host != replica.host) {
                    outer.push(replica);
                }
            }
            if !outer.is_empty() {
                self.frames[frame].has_context = true;
                self.replicas.inherited.insert(frame, outer);
            }
        }
        self.ready.push_back((self.jobs.insert(job), entry));
    }
}

#[inline(always)]
pub(super) fn is_time(time: f64) -> bool {
    (0.0..f64::INFINITY).contains(&time)
}
