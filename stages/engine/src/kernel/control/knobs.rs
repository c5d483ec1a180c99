//! Changes the running network.

use perfcast_metamodels::eqn::Property;
use perfcast_metamodels::eqn::bound::{self, KnobId, NodeId, Part};
use rand::RngExt;

use crate::kernel::Simulation;
use crate::kernel::context::{Job, JobId};
use crate::kernel::events::NEVER;
use crate::kernel::interpret::Answer;
use crate::protocol::{Cursor, SourceKind};

/// The state of a knob.
pub struct Dial {
    pub value: f64,
    /// What it is over its initial value.
    factor: f64,
    /// The integral of its value over the measured time, up to `since`.
    integral: f64,
    since: f64,
    /// The sum of the changes that are decided and have not taken effect.
    pub pending: f64,
    /// When a rule last decided on a change, and by how much.
    pub last_decision: Option<(f64, f64)>,
}

/// The state of a workload whose rate or population changes.
#[derive(Clone, Copy, Default)]
pub struct Flow {
    timer: usize,
    /// The wait for the next arrival that was left at `since`, at the initial rate.
    wait: f64,
    since: f64,
    /// The users who are to leave when they have finished thinking.
    surplus: u32,
}

impl Dial {
    pub fn new(knob: &bound::Knob) -> Dial {
        Dial { value: knob.initial, factor: 1.0, integral: 0.0, since: 0.0, pending: 0.0, last_decision: None }
    }

    fn integral_at(&self, now: f64) -> f64 {
        self.integral + self.value * (now - self.since)
    }
}

impl Simulation<'_> {
    pub(in crate::kernel) fn value(&self, knob: KnobId) -> f64 {
        self.control.dials[knob.index()].value
    }

    #[inline]
    pub(in crate::kernel) fn turned(&self, knob: KnobId) -> f64 {
        self.control.dials[knob.index()].factor
    }

    pub(in crate::kernel) fn knob_integrals(&self) -> Vec<f64> {
        self.control.dials.iter().map(|dial| dial.integral_at(self.now)).collect()
    }

    pub(super) fn reset_knobs(&mut self) {
        self.control.dials.iter_mut().for_each(|dial| (dial.integral, dial.since) = (0.0, self.now));
    }

    /// The nearest value that a knob can have.
    pub(super) fn fit(&self, id: KnobId, value: f64) -> f64 {
        let knob = &self.program.network.knobs[id.index()];
        let most = if let Part::Host(host) = knob.part {
            self.program.network.hosts[host.index()].most.into()
        } else {
            knob.range.1
        };
        (if knob.property.is_count() { value.round() } else { value }).max(knob.range.0).min(most)
    }

    pub(super) fn turn(&mut self, id: KnobId, value: f64) {
        let (knob, value, now) = (&self.program.network.knobs[id.index()], self.fit(id, value), self.now);
        let (before, factor) = (self.value(id), self.turned(id));
        self.note(id, value);
        match &knob.part {
            _ if value == before => {}
            Part::Station(station) => {
                for copy in self.replicas.stations.of(station.index()) {
                    if knob.property == Property::Speed {
                        self.stations[copy].slowness = 1.0 / value;
                    } else {
                        self.timers.set(copy, self.stations[copy].resize(now, value, &self.jobs));
                    }
                }
            }
            Part::Pool(pool) => {
                for copy in self.replicas.pools.of(pool.index()) {
                    self.pools[copy].resize(now, value as u32);
                    self.release(copy, 0);
                }
            }
            Part::Host(host) => self.scale(*host, value as u32),
            &Part::Workload(workload) if knob.property == Property::Rate => {
                let Flow { timer, wait, since, .. } = self.control.flows[workload];
                self.await_arrival(workload, timer, id, (wait - (now - since) * factor).max(0.0));
            }
            &Part::Workload(workload) => self.repopulate(workload, value - before),
            Part::Branches(branches) => branches.iter().for_each(|(node, branch)| self.reweigh(*node, *branch, value)),
            Part::Nodes(_) => {}
        }
    }

    fn note(&mut self, id: KnobId, value: f64) {
        let dial = &mut self.control.dials[id.index()];
        (dial.integral, dial.since) = (dial.integral_at(self.now), self.now);
        (dial.value, dial.factor) = (value, value / self.program.network.knobs[id.index()].initial);
    }

    /// The wait passes faster or slower as the rate changes, so the arrivals add up to the integral of the rate.
    pub(in crate::kernel) fn await_arrival(&mut self, workload: usize, timer: usize, rate: KnobId, wait: f64) {
        self.control.flows[workload] = Flow { timer, wait, since: self.now, surplus: 0 };
        let factor = self.turned(rate);
        self.timers.set(timer, if factor > 0.0 { self.now + wait / factor } else { NEVER });
    }

    fn repopulate(&mut self, workload: usize, change: f64) {
        let SourceKind::Closed { begin, .. } = self.program.sources[workload].kind else { return };
        self.control.flows[workload].surplus += (-change) as u32;
        for _ in 0..change as u32 {
            self.ready.push_back((self.jobs.insert(Job::new(workload as u16, self.now, begin)), begin));
        }
    }

    pub(in crate::kernel) fn retire(&mut self, job: JobId) -> Answer {
        let surplus = &mut self.control.flows[usize::from(self.jobs[job].workload)].surplus;
        let Some(fewer) = surplus.checked_sub(1) else { return Answer::Done };
        *surplus = fewer;
        self.jobs.remove(job);
        Answer::Gone
    }

    fn probabilities(&mut self, node: NodeId) -> &mut Vec<f64> {
        let initial = || self.program.network.node(node).next.iter().map(|(_, probability)| *probability).collect();
        self.control.choices.entry(node).or_insert_with(initial)
    }

    /// The other branches share the rest as they did before, or equally if they had nothing.
    fn reweigh(&mut self, node: NodeId, branch: usize, probability: f64) {
        let all = self.probabilities(node);
        all[branch] = 0.0;
        let (rest, others) = (all.iter().sum::<f64>(), (all.len() - 1) as f64);
        all.iter_mut().for_each(|own| *own = (1.0 - probability) * if rest > 0.0 { *own / rest } else { 1.0 / others });
        all[branch] = probability;
        for (index, knob) in self.program.network.knobs.iter().enumerate() {
            if let Part::Branches(branches) = &knob.part
                && let Some((_, other)) = branches.iter().find(|(own, _)| *own == node)
            {
                let value = self.probabilities(node)[*other];
                self.note(KnobId::new(index), value);
            }
        }
    }

    pub(in crate::kernel) fn reroute(&mut self, stream: u32, node: NodeId, branches: &[Cursor]) -> Answer {
        let mut draw = self.streams[stream as usize].random::<f64>();
        let passed = self.probabilities(node).iter().take_while(|probability| {
            draw -= **probability;
            draw >= 0.0
        });
        Answer::New(branches[passed.count().min(branches.len() - 1)])
    }
}
