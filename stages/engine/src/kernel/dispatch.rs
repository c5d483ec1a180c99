//! Choices that go by a policy: in turn, or by the state of the stations that the branches serve at.

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::eqn::Policy;
use perfcast_metamodels::eqn::bound::{Action, Node, NodeId, Target};
use rand::RngExt;

use super::Simulation;
use super::tally::{StationTally, Times};

#[derive(Default)]
pub struct Dispatchers {
    turns: HashMap<NodeId, usize>,
    /// Each station's tally of the warm-up. A policy must not forget it when measuring starts.
    earlier: Vec<StationTally>,
    earlier_steps: Vec<Times>,
}

impl Simulation<'_> {
    /// Gives the position of the branch.
    pub(super) fn dispatch(&mut self, policy: Policy, stream: u32, id: NodeId) -> usize {
        let branches = &self.program.network.node(id).next;
        if policy == Policy::RoundRobin {
            let turn = self.dispatchers.turns.entry(id).or_default();
            return std::mem::replace(turn, (*turn + 1) % branches.len());
        }
        let (mut best, mut least, mut tied) = (0, (true, f64::INFINITY), 0.0);
        for (position, (target, probability)) in branches.iter().enumerate() {
            let score = self.score(policy, *target);
            if score < least {
                (best, least, tied) = (position, score, *probability);
            } else if score == least {
                tied += probability;
                if self.streams[stream as usize].random::<f64>() * tied < *probability {
                    best = position;
                }
            }
        }
        best
    }

    /// The least is the best: whether the job would meet another, then a mean. That is 0 at first, so that each is tried.
    fn score(&self, policy: Policy, target: Target) -> (bool, f64) {
        let node = target.node().map(|node| self.program.network.node(node));
        let Some(Node { action: Action::Serve { station: id, demand }, step, .. }) = node else {
            unreachable!("binding has checked the branches")
        };
        let station = &self.stations[id.index()];
        let all =
            || station.tally_at(self.now).plus(self.dispatchers.earlier.get(id.index()).copied().unwrap_or_default());
        let mean = |sum: f64, count: f64| if count > 0.0 { sum / count } else { 0.0 };
        match policy {
            Policy::RoundRobin | Policy::ShortestQueue => (false, station.jobs() as f64),
            Policy::LeastUtilized => (false, mean(all().busy, all().provided)),
            Policy::ShortestResponse => {
                let (sum, count) = step.map_or_else(
                    || (all().residence, all().served),
                    |step| {
                        let earlier = self.dispatchers.earlier_steps.get(step.index()).copied().unwrap_or_default();
                        (self.steps[step.index()].sum + earlier.sum, self.steps[step.index()].count + earlier.count)
                    },
                );
                (station.jobs() > 0, mean(sum, count as f64))
            }
            Policy::FastestService => {
                let known = demand.mean().map(|demand| demand * station.slowness);
                (station.jobs() > 0, known.unwrap_or_else(|| mean(all().service, all().served as f64)))
            }
        }
    }

    pub(super) fn remember_warmup(&mut self) {
        self.dispatchers.earlier_steps = self.steps.clone();
        self.dispatchers.earlier = self.stations.iter().map(|station| station.tally_at(self.now)).collect();
    }
}
