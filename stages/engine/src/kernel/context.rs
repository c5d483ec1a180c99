//! Interpretation contexts. A job is a cursor on top of a stack of frames, and needs no thread of its own.

use std::num::NonZeroU16;
use std::ops::{Index, IndexMut};

use perfcast_metamodels::eqn::bound::FailureId;

use super::replicas::Replica;
use crate::protocol::{Cursor, Program};

/// Storage that reuses freed entries, so that a steady run allocates nothing.
pub struct Slab<T> {
    entries: Vec<T>,
    free: Vec<u32>,
}

impl<T> Slab<T> {
    pub fn with_capacity(entries: usize) -> Self {
        Slab { entries: Vec::with_capacity(entries), free: Vec::new() }
    }
}

macro_rules! slab_id {
    ($id:ident for $entry:ty) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $id(pub u32);

        impl $id {
            pub const NONE: $id = $id(u32::MAX);
        }

        impl Slab<$entry> {
            #[inline(always)]
            pub fn insert(&mut self, entry: $entry) -> $id {
                match self.free.pop() {
                    Some(index) => {
                        self.entries[index as usize] = entry;
                        $id(index)
                    }
                    None => {
                        self.entries.push(entry);
                        $id(self.entries.len() as u32 - 1)
                    }
                }
            }

            #[inline(always)]
            pub fn remove(&mut self, id: $id) {
                self.free.push(id.0);
            }
        }

        impl Index<$id> for Slab<$entry> {
            type Output = $entry;

            #[inline(always)]
            fn index(&self, id: $id) -> &$entry {
                &self.entries[id.0 as usize]
            }
        }

        impl IndexMut<$id> for Slab<$entry> {
            #[inline(always)]
            fn index_mut(&mut self, id: $id) -> &mut $entry {
                &mut self.entries[id.0 as usize]
            }
        }
    };
}

slab_id!(JobId for Job);
slab_id!(FrameId for Frame);

impl<T> Slab<T> {
    pub fn len(&self) -> usize {
        self.entries.len() - self.free.len()
    }

    /// The entries in use, with their indices.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        let mut used = vec![true; self.entries.len()];
        self.free.iter().for_each(|index| used[*index as usize] = false);
        (0..).zip(&self.entries).filter(move |(index, _)| used[*index as usize])
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Job {
    /// When its request arrived.
    pub started: f64,
    /// When its latest step began. It stays readable after the step, until the next one.
    pub entered: f64,
    /// The service time of its latest visit to a station.
    pub service: f64,
    /// While it waits, the interpreter that it waits in.
    pub cursor: Cursor,
    /// The top of its stack. A job that has neither forked nor called has none.
    pub frame: FrameId,
    /// The next job that waits at a join in the same frame.
    pub sibling: JobId,
    pub workload: u16,
    /// No request waits for it.
    pub spawned: bool,
}

impl Job {
    #[inline(always)]
    pub fn new(workload: u16, now: f64, cursor: Cursor) -> Job {
        let (frame, sibling) = (FrameId::NONE, JobId::NONE);
        Job { started: now, entered: now, service: 0.0, cursor, frame, sibling, workload, spawned: false }
    }
}

/// The context of a step that runs a flow of its own, or of a whole request. The jobs of a fork share one.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub parent: FrameId,
    /// The interpreter that made it, or [`Cursor::END`] for the frame of a request.
    pub caller: Cursor,
    /// How often its flow is still to start: the counter of a loop, or the retries that are left.
    pub remaining: u32,
    pub started: f64,
    /// Where the variables that its jobs see start. Like the replica, it is the parent's unless the call overrides it.
    pub scope: u32,
    pub replica: Replica,
    /// The count of variables, if the scope is its own.
    pub variables: u16,
    /// The jobs in it. One that has called counts once, whatever goes on above.
    pub jobs: u32,
    /// Those among them that wait at joins: how many, and the head of their list.
    pub parked: u32,
    pub first_parked: JobId,
    /// One more than the type of the first failure among its jobs. There may be millions of frames, so it is short.
    failure: Option<NonZeroU16>,
    /// The request has entered a pool.
    pub shares_tokens: bool,
    /// An extension has given it a value, or it has inherited replicas.
    pub has_context: bool,
}

impl Frame {
    const REQUEST: Frame = Frame {
        parent: FrameId::NONE,
        caller: Cursor::END,
        remaining: 0,
        started: 0.0,
        scope: 0,
        replica: Replica::NONE,
        variables: 0,
        jobs: 1,
        parked: 0,
        first_parked: JobId::NONE,
        failure: None,
        shares_tokens: false,
        has_context: false,
    };

    #[inline(always)]
    pub fn failure(&self) -> Option<FailureId> {
        self.failure.map(|code| FailureId(u32::from(code.get()) - 1))
    }

    pub fn fail(&mut self, failure: FailureId) {
        self.failure = self.failure.or(NonZeroU16::new(failure.0 as u16 + 1));
    }

    pub fn forget_failure(&mut self) {
        self.failure = None;
    }
}

impl Slab<Frame> {
    /// The frame for a call from this one.
    #[inline(always)]
    pub fn above(&self, parent: FrameId, caller: Cursor, remaining: u32, started: f64) -> Frame {
        let Frame { scope, replica, .. } = *self.entries.get(parent.0 as usize).unwrap_or(&Frame::REQUEST);
        Frame { parent, caller, remaining, started, scope, replica, ..Frame::REQUEST }
    }

    /// A frame and those below it.
    pub fn stack(&self, top: FrameId) -> impl Iterator<Item = FrameId> {
        let exists = |frame: &FrameId| *frame != FrameId::NONE;
        std::iter::successors(Some(top).filter(exists), move |frame| Some(self[*frame].parent).filter(exists))
    }

    /// The steps that a job is in, from the top of its stack down.
    pub fn steps(&self, job: &Job) -> impl Iterator<Item = Cursor> {
        let callers = self.stack(job.frame).map(|frame| self[frame].caller).filter(|caller| *caller != Cursor::END);
        std::iter::once(job.cursor).chain(callers)
    }

    /// The topmost step that sets a priority overrides those below it, and they the workload.
    pub fn priority(&self, job: &Job, program: &Program) -> i32 {
        let overridden = self.steps(job).find_map(|step| program.node_at(step)?.priority);
        overridden.unwrap_or(program.network.workloads[usize::from(job.workload)].priority)
    }

    /// The frame of a job's request, which is made when it is first needed.
    pub fn of_request(&mut self, job: &mut Job) -> FrameId {
        let bottom = self.stack(job.frame).last();
        if let Some(request) = bottom.filter(|bottom| self[*bottom].caller == Cursor::END) {
            return request;
        }
        let request = self.insert(Frame::REQUEST);
        *bottom.map_or(&mut job.frame, |bottom| &mut self[bottom].parent) = request;
        request
    }

    /// The top frame of a job, which is made if it has none.
    #[inline]
    pub fn top(&mut self, job: &mut Job) -> FrameId {
        if job.frame == FrameId::NONE { self.of_request(job) } else { job.frame }
    }
}
