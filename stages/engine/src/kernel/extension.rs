//! Runs the interpreters of the public API, and keeps their typed context.

use std::any::{Any, TypeId};
use std::rc::Rc;

use perfcast_metamodels::eqn::bound::KnobId;
use perfcast_metamodels::eqn::bound::Part;
use rand::RngExt;

use super::context::{FrameId, JobId};
use super::interpret::Answer;
use super::variables::is_time;
use super::{Fault, Simulation};
use crate::interpreters::{self, Counter, Interpreter, Replica, Running, Stale, Step, Wait};
use crate::protocol::{Cursor, Draw};

/// The values of one frame, by type. None masks those below.
pub type Context = Vec<(TypeId, Option<Rc<dyn Any>>)>;

pub struct Visit<'s, 'p> {
    pub simulation: &'s mut Simulation<'p>,
    pub job: JobId,
    /// The interpreter's first slot, after which it is resumed.
    pub cursor: Cursor,
    pub time: Option<&'s Draw>,
    pub stream: u32,
}

impl Visit<'_, '_> {
    pub(super) fn run(mut self, interpreter: &dyn Interpreter, resumes: bool) -> Answer {
        let step = &mut Step(&mut self);
        let answer = if resumes { interpreter.resume(step) } else { interpreter.interpret(step) };
        let Visit { simulation, job, cursor, .. } = self;
        let program = simulation.program;
        match answer {
            interpreters::Answer::Done => return Answer::New(program.slots[cursor.index() + 1].then),
            interpreters::Answer::Override => return Answer::New(Cursor::END),
            interpreters::Answer::Abort(failure) => return Answer::Abort(failure.0),
            interpreters::Answer::New(flow) => return simulation.call(job, cursor, program.first[flow.0.index()], 1),
            interpreters::Answer::InProgress(Wait::Delay(time) | Wait::Service(_, time)) if !is_time(time) => {
                return simulation.halt(cursor, Fault::Value(time));
            }
            interpreters::Answer::InProgress(Wait::Delay(time)) => simulation.delay(job, time + 0.0),
            interpreters::Answer::InProgress(Wait::Service(station, demand)) => {
                let copy = simulation.locate(job, station.0, false);
                if let abort @ Answer::Abort(_) =
                    simulation.admit(copy).or(|| simulation.available(station.0, copy, self.stream))
                {
                    return abort;
                }
                simulation.serve(job, copy, simulation.priority(job, cursor), demand + 0.0)
            }
        };
        simulation.jobs[job].cursor = cursor;
        Answer::Gone
    }
}

impl Answer {
    fn or(self, lower: impl FnOnce() -> Answer) -> Answer {
        if matches!(self, Answer::Done) { lower() } else { self }
    }
}

impl Running for Visit<'_, '_> {
    fn now(&self) -> f64 {
        self.simulation.now
    }

    fn demand(&mut self) -> Option<f64> {
        let (program, demand) = (self.simulation.program, self.simulation.compute(self.job, self.time?));
        let node = program.slots[self.cursor.index()].node?;
        let knobs = program.network.knobs.iter().enumerate();
        let own = knobs.filter(|(_, knob)| matches!(&knob.part, Part::Nodes(nodes) if nodes.contains(&node)));
        Some(own.fold(demand, |demand, (knob, _)| demand * self.simulation.turned(KnobId::new(knob))))
    }

    fn random(&mut self) -> f64 {
        self.simulation.streams[self.stream as usize].random()
    }

    fn stale(&self) -> Stale {
        let job = &self.simulation.jobs[self.job];
        Stale { elapsed: self.simulation.now - job.entered, service: job.service }
    }

    fn replica(&self) -> Option<Replica<'_>> {
        let replica = self.simulation.frames[self.simulation.jobs[self.job].frame].replica;
        let host = self.simulation.program.network.hosts.get(usize::from(replica.host))?;
        Some(Replica { host: &host.name, number: replica.number.into() })
    }

    fn add(&mut self, counter: Counter, amount: f64) {
        self.simulation.counters[counter.0] += amount;
    }

    fn look_up(&self, kind: TypeId) -> Option<&dyn Any> {
        let mut entries = self.simulation.context_below(self.simulation.jobs[self.job].frame);
        entries.find(|(own, _)| *own == kind)?.1.as_deref()
    }

    fn put(&mut self, kind: TypeId, value: Option<Rc<dyn Any>>) {
        let frame = self.simulation.jobs[self.job].frame;
        self.simulation.frames[frame].has_context = true;
        let context = self.simulation.contexts.entry(frame).or_default();
        context.retain(|(own, _)| *own != kind);
        context.push((kind, value));
    }
}

impl Simulation<'_> {
    /// From the top of a stack down.
    fn context_below(&self, top: FrameId) -> impl Iterator<Item = &(TypeId, Option<Rc<dyn Any>>)> {
        self.frames.stack(top).filter(|frame| self.frames[*frame].has_context).flat_map(|frame| &self.contexts[&frame])
    }

    pub(super) fn copy_context(&mut self, from: FrameId, to: FrameId) {
        if self.contexts.is_empty() {
            return;
        }
        let mut copy = Context::new();
        for entry in self.context_below(from) {
            copy.extend(copy.iter().all(|(kind, _)| *kind != entry.0).then(|| entry.clone()));
        }
        self.frames[to].has_context = true;
        self.contexts.insert(to, copy);
    }
}
