//! Choices that go by a policy: in turn, or by the state of the stations that the branches serve at.

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::eqn::Policy;
use perfcast_metamodels::eqn::bound::{Action, NodeId, Target};
use rand::RngExt;

use super::Simulation;
use super::tally::StationTally;

#[derive(Default)]
pub struct Dispatchers {
    turns: HashMap<NodeId, usize>,
    /// Each station's tally of the warm-up. A policy must not forget it when measuring starts.
    earlier: Vec<StationTally>,
}

impl Simulation<'_> {
    /// Gives the position of the branch.
    pub(super) fn dispatch(&mut self, policy: Policy, stream: u32, id: NodeId) -> usize {
        let branches = &self.program.network.node(id).next;
        if policy == Policy::RoundRobin {
            let turn = self.dispatchers.turns.entry(id).or_default();
            return std::mem::replace(turn, (*turn + 1) % branches.len());
        }
        let (mut best, mut least, mut tied) = (0, f64::INFINITY, 0.0);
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

    /// A station that has served nothing scores 0, so that each is tried.
    fn score(&self, policy: Policy, target: Target) -> f64 {
        let action = target.node().map(|node| &self.program.network.node(node).action);
        let Some(Action::Serve { station: id, .. }) = action else { unreachable!("binding has checked the branches") };
        let station = &self.stations[id.index()];
        let all =
            || station.tally_at(self.now).plus(self.dispatchers.earlier.get(id.index()).copied().unwrap_or_default());
        let mean = |sum: f64, count: f64| if count > 0.0 { sum / count } else { 0.0 };
        match policy {
            Policy::RoundRobin | Policy::ShortestQueue => station.jobs() as f64,
            Policy::LeastUtilized => mean(all().busy, all().provided),
            Policy::ShortestResponse => mean(all().residence, all().served as f64),
            Policy::FastestService => mean(all().service, all().served as f64),
        }
    }

    pub(super) fn remember_stations(&mut self) {
        self.dispatchers.earlier = self.stations.iter().map(|station| station.tally_at(self.now)).collect();
    }
}
