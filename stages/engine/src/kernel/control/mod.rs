//! What happens by the clock and not by a job: the steps of curves, the checks of rules, their effects, and timeouts.
//!
//! All of it shares one timer, which a network without any does not have.

mod gauges;
mod knobs;
mod requests;
mod rules;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::eqn::bound::{KnobId, Load, NodeId};
use perfcast_metamodels::results::{Adaptation, Request};

use self::knobs::{Choice, Dial, Flow};
use self::rules::RuleState;
use super::Simulation;
use super::context::JobId;
use super::events::{NEVER, Turn};
use crate::protocol::Program;

/// Keeps a curve whose steps round to one instant from holding up the event loop.
const MOST_AT_ONCE: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Happening {
    /// A curve comes to its step of this number, counted over all its periods.
    Step {
        curve: usize,
        number: u64,
    },
    /// The first of the changes that are on their way to a knob takes effect.
    Effect {
        knob: usize,
    },
    /// The window for a rule's check of this number opens. A check outside its schedule has none.
    Mark {
        rule: usize,
        number: Option<u64>,
    },
    Check {
        rule: usize,
        number: Option<u64>,
    },
    Timeout {
        job: JobId,
        pool: usize,
    },
    /// Keeps a run going whose load has fallen to nothing.
    Never,
}

#[derive(Default)]
pub struct Control {
    /// The timer's index.
    timer: usize,
    /// By the bits of the time, by turn, then in the order of planning.
    agenda: BinaryHeap<Reverse<(u64, Turn, u64, Happening)>>,
    planned: u64,
    dials: Vec<Dial>,
    rules: Vec<RuleState>,
    flows: Vec<Flow>,
    /// The probabilities of the choices that have been changed.
    choices: HashMap<NodeId, Choice>,
    pub log: Log,
}

/// What a replication keeps of single events.
#[derive(Default)]
pub struct Log {
    pub adaptations: Vec<Adaptation>,
    pub requests: Vec<Request>,
    pub requests_left: u32,
    /// The count of all changes by rules, and the time of the last.
    pub changes: u64,
    pub changed_at: f64,
    /// The rules that would have gone past the replicas that were set up.
    pub capped: Vec<usize>,
}

impl Control {
    pub fn new(program: &Program, timer: usize) -> Control {
        let network = program.network;
        Control {
            timer,
            dials: network.knobs.iter().map(Dial::new).collect(),
            rules: network.rules.iter().map(RuleState::new).collect(),
            flows: vec![Flow::default(); network.workloads.len()],
            ..Control::default()
        }
    }

    pub fn is_needed(program: &Program) -> bool {
        !program.network.knobs.is_empty() || program.network.nodes.iter().any(|node| node.extras().timeout.is_some())
    }
}

impl Simulation<'_> {
    pub(super) fn start_control(&mut self) {
        let network = self.program.network;
        for (index, knob) in network.knobs.iter().enumerate() {
            knob.start.into_iter().for_each(|start| self.turn(KnobId::new(index), start));
        }
        (0..network.curves.len()).for_each(|curve| self.plan_step(curve, 0));
        (0..network.rules.len()).for_each(|rule| self.start_rule(rule));
        if !network.knobs.is_empty() && !self.is_finite() {
            self.plan(f64::MAX, Happening::Never);
        }
    }

    fn is_finite(&self) -> bool {
        self.program.network.workloads.iter().all(|workload| matches!(workload.load, Load::Finite { .. }))
    }

    pub(super) fn plan(&mut self, time: f64, happening: Happening) {
        // A change at some instant applies to the jobs that move at that instant, and a check sees them.
        let turn = if matches!(happening, Happening::Step { .. } | Happening::Effect { .. }) {
            Turn::Early
        } else {
            Turn::Late
        };
        self.control.planned += 1;
        self.control.agenda.push(Reverse((time.to_bits(), turn, self.control.planned, happening)));
        self.wind();
    }

    fn wind(&mut self) {
        let first = self.control.agenda.peek().map(|Reverse((time, turn, ..))| (f64::from_bits(*time), *turn));
        let (time, turn) = first.unwrap_or((NEVER, Turn::Late));
        self.timers.set_in_turn(self.control.timer, time, turn);
    }

    /// `before` is the time of the event before this one.
    #[cold]
    pub(super) fn happen(&mut self, before: f64) {
        self.timers.set_in_turn(self.control.timer, NEVER, Turn::Late);
        if self.jobs.len() == 0 && self.timers.first().0 == NEVER && self.is_finite() {
            // The model has ended, and what was planned for later must not put that off.
            self.now = before;
            return self.control.agenda.clear();
        }
        // All the changes of one instant are made before any job sees one of them.
        let is_change = |Reverse((time, turn, ..)): &Reverse<(u64, Turn, u64, Happening)>, now: f64| {
            *turn == Turn::Early && *time == now.to_bits()
        };
        self.take_next();
        for _ in 0..MOST_AT_ONCE {
            if self.control.agenda.peek().is_some_and(|next| is_change(next, self.now)) {
                self.take_next()
            } else {
                break;
            }
        }
        self.wind();
    }

    fn take_next(&mut self) {
        match self.control.agenda.pop().map(|Reverse((.., happening))| happening) {
            Some(Happening::Step { curve, number }) => self.follow(curve, number),
            Some(Happening::Effect { knob }) => self.take_effect(KnobId::new(knob)),
            Some(Happening::Mark { rule, number }) => self.mark(rule, number),
            Some(Happening::Check { rule, number }) => self.check(rule, number),
            Some(Happening::Timeout { job, pool }) => self.time_out(job, pool),
            Some(Happening::Never) | None => {}
        }
    }

    fn plan_step(&mut self, index: usize, number: u64) {
        let curve = &self.program.network.curves[index];
        let (period, step) = (number / curve.steps.len() as u64, number as usize % curve.steps.len());
        let scale = self.program.duration.filter(|_| curve.stretch).map_or(1.0, |duration| duration / curve.duration);
        if period == 0 || curve.repeat {
            let time = (period as f64 * curve.duration + curve.steps[step].0) * scale;
            self.plan(time.max(self.now), Happening::Step { curve: index, number });
        }
    }

    fn follow(&mut self, curve: usize, number: u64) {
        let (stream, values) = &self.program.curve_draws[curve];
        let value = values[number as usize % values.len()].compute(&mut self.streams[*stream as usize], &[]);
        self.turn(self.program.network.curves[curve].knob, value);
        self.plan_step(curve, number + 1);
    }
}
