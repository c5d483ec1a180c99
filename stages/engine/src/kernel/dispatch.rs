//! Choices that go by a policy: in turn, or by the state of the stations that the branches serve at.

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::eqn::bound::{Action, NodeId, Target};
use perfcast_metamodels::eqn::{Discipline, Policy};
use rand::RngExt;

use super::context::JobId;
use super::{Simulation, Spent};

#[derive(Default)]
pub struct Dispatchers {
    turns: HashMap<NodeId, usize>,
    /// The latest visit to each node whose times a policy compares.
    latest: HashMap<NodeId, Spent>,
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

    /// The least is the best. A time is 0 before the first visit, so that each branch is tried.
    fn score(&self, policy: Policy, target: Target) -> (bool, f64) {
        let network = self.program.network;
        let Some((node, Action::Serve { station: id, .. })) =
            target.node().map(|node| (node, &network.node(node).action))
        else {
            unreachable!("binding has checked the branches")
        };
        let (station, latest) =
            (&self.stations[id.index()], || self.dispatchers.latest.get(&node).copied().unwrap_or_default());
        let (jobs, is_shared) = (station.jobs() as f64, network.stations[id.index()].discipline == Discipline::Ps);
        match policy {
            Policy::RoundRobin | Policy::ShortestQueue => (false, jobs),
            Policy::LeastUtilized => (false, station.utilization()),
            Policy::FastestService if !is_shared => (jobs > 0.0, latest().service),
            Policy::FastestService | Policy::ShortestResponse => (jobs > 0.0, latest().total),
        }
    }

    pub(super) fn remember_visit(&mut self, job: JobId, node: NodeId) {
        let job = &self.jobs[job];
        self.dispatchers.latest.insert(node, Spent { total: self.now - job.entered, service: job.service });
    }
}
