//! Changes the running network.

use std::collections::VecDeque;

use perfcast_metamodels::eqn::Property;
use perfcast_metamodels::eqn::bound::{self, KnobId, NodeId, Part};
use rand::RngExt;

use super::rules::Decision;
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
    /// The changes that are decided, in the order in which they will take effect.
    pub pending: VecDeque<Decision>,
    /// When a rule last decided on a change, and by how much.
    pub last_decision: Option<(f64, f64)>,
}

/// The state of a workload whose rate or population changes.
#[derive(Clone, Copy, Default)]
pub struct Flow {
    /// None until its source has started.
    timer: Option<usize>,
    /// The wait for the next arrival that is left at `since`, at the initial rate.
    wait: f64,
    since: f64,
    /// The users who are to leave when they have finished thinking.
    surplus: u32,
}

/// The state of a choice whose probabilities change.
pub struct Choice {
    probabilities: Vec<f64>,
    /// As they were before one branch came to have everything.
    earlier: Vec<f64>,
}

impl Dial {
    pub fn new(knob: &bound::Knob) -> Dial {
        Dial {
            value: knob.initial,
            factor: 1.0,
            integral: 0.0,
            since: 0.0,
            pending: VecDeque::new(),
            last_decision: None,
        }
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
                let flow = &mut self.control.flows[workload];
                if now > flow.since {
                    (flow.wait, flow.since) = ((flow.wait - (now - flow.since) * factor).max(0.0), now);
                }
                self.time_arrival(workload, id);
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
        // A workload's `at` is a time on the clock, which no rate moves.
        let is_at = self.control.flows[workload].timer.is_none() && self.program.sources[workload].first.is_some();
        let (wait, since) = if is_at { (0.0, wait) } else { (wait, self.now) };
        self.control.flows[workload] = Flow { timer: Some(timer), wait, since, surplus: 0 };
        self.time_arrival(workload, rate);
    }

    fn time_arrival(&mut self, workload: usize, rate: KnobId) {
        let Flow { timer: Some(timer), wait, since, .. } = self.control.flows[workload] else { return };
        let factor = self.turned(rate);
        self.timers.set(timer, if factor > 0.0 { since + wait / factor } else { NEVER });
    }

    fn repopulate(&mut self, workload: usize, change: f64) {
        let SourceKind::Closed { begin, .. } = self.program.sources[workload].kind else { return };
        // Users who have not left yet stay, in place of new ones.
        let surplus = &mut self.control.flows[workload].surplus;
        let missing = change - f64::from(*surplus);
        *surplus = (-missing) as u32;
        for _ in 0..missing as u32 {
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

    fn choice(&mut self, node: NodeId) -> &mut Choice {
        self.control.choices.entry(node).or_insert_with(|| {
            let probabilities: Vec<f64> = self.program.network.node(node).next.iter().map(|(_, own)| *own).collect();
            Choice { earlier: probabilities.clone(), probabilities }
        })
    }

    /// The other branches share the rest as they last did, or equally if they never had anything.
    fn reweigh(&mut self, node: NodeId, branch: usize, probability: f64) {
        let Choice { probabilities, earlier } = self.choice(node);
        let rest_of = |all: &[f64]| all[..branch].iter().chain(&all[branch + 1..]).sum::<f64>();
        if rest_of(probabilities) > 0.0 {
            earlier.clone_from(probabilities);
        }
        let (rest, others) = (rest_of(earlier), (earlier.len() - 1) as f64);
        for (own, weight) in probabilities.iter_mut().zip(earlier) {
            *own = (1.0 - probability) * if rest > 0.0 { *weight / rest } else { 1.0 / others };
        }
        probabilities[branch] = probability;
        for (index, knob) in self.program.network.knobs.iter().enumerate() {
            if let Part::Branches(branches) = &knob.part
                && let Some((_, other)) = branches.iter().find(|(own, _)| *own == node)
            {
                let value = self.choice(node).probabilities[*other];
                self.note(KnobId::new(index), value);
            }
        }
    }

    pub(in crate::kernel) fn reroute(&mut self, stream: u32, node: NodeId, branches: &[Cursor]) -> Answer {
        let mut draw = self.streams[stream as usize].random::<f64>();
        let passed = self.choice(node).probabilities.iter().take_while(|probability| {
            draw -= **probability;
            draw >= 0.0
        });
        Answer::New(branches[passed.count().min(branches.len() - 1)])
    }
}
