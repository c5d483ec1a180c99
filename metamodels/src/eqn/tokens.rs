//! Finds the pools whose tokens do not add up. Tokens have no owner, so nothing else would notice.

use super::TokenAction;
use super::bound::{Action, Network, Node, NodeId, PoolId};
use super::flow::mark;
use crate::Diagnostics;

/// Solving the traffic equations once for each workload, or searching once for each pool, must stay quick.
pub const MOST_WORK: usize = 5_000_000;

impl Network {
    /// The pools whose recurring requests all take more tokens than they return (true), or all fewer (false).
    pub fn unbalanced_pools(&self) -> Vec<(PoolId, bool)> {
        if self.pools.iter().all(|pool| pool.is_signal())
            || !self.knobs.is_empty()
            || self.nodes.len() * self.workloads.len() > MOST_WORK
        {
            return Vec::new();
        }
        let ends = self.can_end(|_| false);
        let mut signs = vec![(false, false); self.pools.len()];
        for workload in self.workloads.iter().filter(|workload| workload.load.is_active()) {
            let mut nets = vec![0.0; self.pools.len()];
            match self.visits([(workload.start, 1.0)]) {
                Some(_) if workload.load.is_finite() && ends[workload.start.index()] => {}
                Some(visits) => self
                    .nodes
                    .iter()
                    .zip(visits)
                    .filter_map(|(node, visits)| Some((taken(node)?, visits)))
                    .for_each(|((pool, count), visits)| nets[pool.index()] += count * visits),
                // Where visits cannot be counted, the balance could go either way.
                None => {
                    let reached =
                        self.nodes.iter().zip(self.reachable([workload.start])).filter(|(_, reached)| *reached);
                    reached
                        .filter_map(|(node, _)| taken(node))
                        .for_each(|(pool, _)| signs[pool.index()] = (true, true));
                }
            }
            signs
                .iter_mut()
                .zip(nets)
                .for_each(|((takes, gives), net)| (*takes, *gives) = (*takes || net > 1e-9, *gives || net < -1e-9));
        }
        let unbalanced = signs
            .into_iter()
            .enumerate()
            .filter(|(pool, (takes, gives))| takes != gives && !self.pools[*pool].is_signal());
        unbalanced.map(|(pool, (takes, _))| (PoolId::new(pool), takes)).collect()
    }

    /// Each pool with a node at which a job that has its tokens can be dropped, or fail.
    pub fn pools_lost_by_drops(&self) -> Vec<(PoolId, &Node)> {
        // Where a failure is dealt with, the tokens may well be returned.
        if self.nodes.iter().any(|node| !node.extras().recover.is_empty()) {
            return Vec::new();
        }
        let drops = |node: &Node| self.can_fail(node);
        let lost = |pool: PoolId| {
            let holding = self.graph(|node| {
                node.successors()
                    .chain(node.entry().filter(|_| !matches!(node.action, Action::Spawn(_))))
                    .filter(move |_| node.refilled_pool() != Some(pool))
            });
            let held = mark(holding, self.allocations(pool));
            self.nodes
                .iter()
                .zip(held)
                .find(|(node, held)| *held && drops(node) && taken(node).is_none_or(|(own, _)| own != pool))
                .map(|(node, _)| (pool, node))
        };
        if self.nodes.iter().any(drops) {
            self.searchable_pools().filter(|pool| !self.pools[pool.index()].is_signal()).filter_map(lost).collect()
        } else {
            Vec::new()
        }
    }

    fn searchable_pools(&self) -> impl Iterator<Item = PoolId> + use<> {
        (0..self.pools.len().min(MOST_WORK / self.nodes.len().max(1))).map(PoolId::new)
    }

    fn allocations(&self, pool: PoolId) -> impl Iterator<Item = NodeId> {
        self.node_ids()
            .filter(move |id| matches!(taken(self.node(*id)), Some((own, count)) if own == pool && count > 0.0))
    }
}

/// The tokens that a plain allocation or release takes from its pool.
fn taken(node: &Node) -> Option<(PoolId, f64)> {
    match node.action {
        Action::Tokens { action: TokenAction::Allocate, pool, count } => Some((pool, count.into())),
        Action::Tokens { action: TokenAction::Release, pool, count } => Some((pool, -f64::from(count))),
        _ => None,
    }
}

pub(super) fn check(network: &Network, reachable: &[bool], diagnostics: &mut Diagnostics) {
    for (pool, drains) in network.unbalanced_pools() {
        let name = &network.pools[pool.index()].name;
        let message = match drains {
            true => format!("requests take more tokens of `{name}` than they return, so it will run dry"),
            false => format!("requests return more tokens to `{name}` than they take, so it grows and limits nothing"),
        };
        diagnostics.warn(&name.at, message, "on every way from an allocation to the end, release as many as it took");
    }
    for (pool, node) in network.pools_lost_by_drops() {
        let message = format!(
            "a job that fails or is dropped at `{}` never returns its tokens of `{}`",
            node.name,
            network.pools[pool.index()].name
        );
        diagnostics.warn(&node.name.at, message, "with `enter` and `leave`, a request that ends returns its token");
    }
    for id in network.searchable_pools().filter(|_| network.knobs.is_empty()) {
        let pool = &network.pools[id.index()];
        let is_too_many = |node: &&Node| taken(node).is_some_and(|(_, count)| count > pool.tokens.into());
        let Some(node) =
            network.allocations(id).filter(|id| reachable[id.index()]).map(|id| network.node(id)).find(is_too_many)
        else {
            continue;
        };
        let without_tokens = network
            .graph(|node| node.successors().chain(node.entry()).filter(move |_| node.awaited_pool() != Some(id)));
        let reached = if pool.is_signal() { reachable.to_vec() } else { mark(without_tokens, network.starts()) };
        if !network.nodes.iter().zip(reached).any(|(node, reached)| reached && node.refilled_pool() == Some(id)) {
            let message = format!(
                "`{}` waits for more than the {} tokens of `{}`, and nothing adds any",
                node.name, pool.tokens, pool.name
            );
            diagnostics.warn(&node.name.at, message, "give the pool more tokens, or release into it");
        }
    }
}
