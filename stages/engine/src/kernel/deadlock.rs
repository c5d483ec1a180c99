//! Tells jobs that wait for ever from jobs that wait long.
//!
//! A pool is dead if no job that can still move, now or later, can reach a node that refills it. The analysis starts
//! from all exhausted pools and revives them until nothing changes, so it never takes a slow system for a dead one.
//! It works while the rest of the system still runs.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use perfcast_metamodels::eqn::Property;
use perfcast_metamodels::eqn::bound::{Action, Load, Node, NodeId, Part, PoolId};
use perfcast_metamodels::results::Wait;

use super::Simulation;
use super::context::{Job, JobId};
use super::events::NEVER;

use crate::protocol::Interpreter;

impl Simulation<'_> {
    /// The jobs that wait for ever, other than idle ones. It is exact only between two instants.
    pub fn deadlock(&self) -> Vec<Wait> {
        let mut stuck = self.stranded_jobs();
        if self.pools.iter().any(|pool| !pool.queue.is_empty()) && self.ready.is_empty() {
            let dead = self.dead_pools();
            let waiting = self.pool_waiters().filter(|(_, pool)| dead[pool.index()]);
            stuck.extend(waiting.filter(|(job, pool)| !self.is_idle(&self.jobs[*job], *pool)).map(|(job, _)| job));
        }
        let mut groups = BTreeMap::<(u16, NodeId), u64>::new();
        for job in stuck.into_iter().map(|job| &self.jobs[job]) {
            if let Some(node) = self.program.slots[job.cursor.index()].node {
                *groups.entry((job.workload, node)).or_default() += 1;
            }
        }
        let network = self.program.network;
        let describe = |((workload, node), jobs): ((u16, NodeId), u64)| {
            let (node, mut wait) = (network.node(node), Wait::default());
            wait.workload = network.workloads[usize::from(workload)].name.to_string();
            wait.node = node.name.to_string();
            wait.pool = node.awaited_pool().map(|pool| network.pools[pool.index()].name.to_string());
            wait.jobs = jobs;
            wait
        };
        groups.into_iter().map(describe).collect()
    }

    /// The jobs at joins in frames where no other job is left.
    fn stranded_jobs(&self) -> Vec<JobId> {
        let mut stranded = Vec::new();
        if self.stranded {
            for (_, frame) in self.frames.iter().filter(|(_, frame)| frame.parked == frame.jobs) {
                let next = |job: &JobId| Some(self.jobs[*job].sibling).filter(|next| *next != JobId::NONE);
                stranded.extend(std::iter::successors(Some(frame.first_parked), next));
            }
        }
        stranded
    }

    fn pool_waiters(&self) -> impl Iterator<Item = (JobId, PoolId)> {
        let queued = (self.replicas.pools.originals().zip(&self.pools))
            .flat_map(|(own, pool)| pool.queue.iter().map(move |(job, _)| (*job, PoolId::new(own))));
        // A wait with a timeout ends by itself.
        let queued = queued.filter(|(job, _)| {
            self.program.node_at(self.jobs[*job].cursor).is_none_or(|node| node.extras().timeout.is_none())
        });
        queued.chain(self.shares.iter().flat_map(|((_, pool), share)| share.waiting.iter().map(|job| (*job, *pool))))
    }

    /// A job in an endless loop that waits for its next signal has nothing left to do.
    fn is_idle(&self, job: &Job, pool: PoolId) -> bool {
        self.program.network.pools[pool.index()].is_signal() && !self.can_end(job)
    }

    fn can_end(&self, job: &Job) -> bool {
        self.frames
            .steps(job)
            .all(|step| self.program.node_at(step).is_none_or(|node| node.ends_after(&self.program.ends)))
    }

    /// Whether a finite workload still has a thread that will end, though its request as a whole may never.
    pub fn has_finite_work(&self) -> bool {
        let is_finite = |job: &Job| self.program.network.workloads[usize::from(job.workload)].load.is_finite();
        let is_running = |job: &Job| self.program.node_at(job.cursor).is_some();
        self.jobs.iter().any(|(_, job)| is_finite(job) && !job.spawned && is_running(job) && self.can_end(job))
    }

    fn dead_pools(&self) -> Vec<bool> {
        let network = self.program.network;
        let is_still = self.jobs.len() == self.pool_waiters().count() && !self.has_requests_to_come();
        let is_dead = |own: usize| {
            // A new replica does nothing for the jobs that wait at an old one.
            let active = network.pools[own].host.map_or(1, |host| self.replicas.active[host.index()]);
            let is_exhausted =
                self.replicas.pools.of(own).take(active as usize).all(|copy| self.pools[copy].is_exhausted());
            self.timers.first().0 == NEVER
                || ((is_exhausted || is_still) && !self.may_rise(Part::Pool(PoolId::new(own)), Property::Tokens))
        };
        let mut dead: Vec<bool> = (0..network.pools.len()).map(is_dead).collect();
        loop {
            let mut revived = false;
            for pool in self.refilled_pools(&dead) {
                revived |= std::mem::take(&mut dead[pool.index()]);
            }
            if !revived {
                return dead;
            }
        }
    }

    fn has_requests_to_come(&self) -> bool {
        (0..self.program.network.workloads.len()).any(|workload| self.brings_requests(workload))
    }

    /// Whether requests will come that no job stands for yet.
    fn brings_requests(&self, workload: usize) -> bool {
        match self.program.network.workloads[workload].load {
            Load::Open { .. } => true,
            Load::Closed { .. } => self.may_rise(Part::Workload(workload), Property::Population),
            Load::Finite { jobs, .. } => self.arrivals[workload] < jobs.into(),
        }
    }

    /// Whether a curve or a rule may yet turn a knob up.
    fn may_rise(&self, part: Part, property: Property) -> bool {
        let network = self.program.network;
        let Some(knob) = network.knob(&part, property) else { return false };
        let value = self.value(knob);
        let by_curve = network.curves.iter().filter(|curve| curve.knob == knob).any(|curve| {
            curve
                .steps
                .iter()
                .any(|(time, step)| (curve.repeat || curve.stretch || *time >= self.now) && step.range().1 > value)
        });
        by_curve
            || network
                .rules
                .iter()
                .any(|rule| rule.knob == knob && (rule.min > value || rule.max.is_none_or(|max| max > value)))
    }

    /// The pools at which a job has waited since this time, with no timeout to end its wait.
    pub fn stalled_since(&self, time: f64) -> BTreeSet<PoolId> {
        let stalled = self.pool_waiters().filter(|(job, pool)| {
            let job = &self.jobs[*job];
            job.entered <= time && !self.is_idle(job, *pool)
        });
        stalled.map(|(_, pool)| pool).collect()
    }

    /// The pools that some job may yet refill, if the `dead` ones never grant again.
    fn refilled_pools(&self, dead: &[bool]) -> Vec<PoolId> {
        let network = self.program.network;
        let is_blocked = |node: &Node| node.awaited_pool().is_some_and(|pool| dead[pool.index()]);
        let mut blocked = vec![false; self.jobs.iter().last().map_or(0, |(index, _)| index as usize + 1)];
        self.pool_waiters().filter(|(_, pool)| dead[pool.index()]).for_each(|(job, _)| blocked[job.0 as usize] = true);
        let returns = network.can_end(is_blocked);
        let mut pending = Vec::new();
        let mut resumed = HashSet::new();
        let mut moving = vec![false; network.workloads.len()];
        let mut moving_requests = HashSet::new();
        for (_, job) in self.jobs.iter().filter(|(index, _)| !blocked[*index as usize]) {
            if matches!(self.program.slots[job.cursor.index()].interpreter, Interpreter::Join { .. }) {
                continue;
            }
            moving[usize::from(job.workload)] = true;
            moving_requests
                .extend(self.frames.stack(job.frame).last().filter(|frame| self.frames[*frame].shares_tokens));
            for id in self.frames.steps(job).filter_map(|step| self.program.slots[step.index()].node) {
                let node = network.node(id);
                if resumed.insert(id) {
                    let starts_again = matches!(node.action, Action::Repeat { .. }) || node.extras().retries > 0;
                    pending.extend(node.successors().chain(node.entry().filter(|_| starts_again)));
                }
                // A failure may end what nothing else does.
                if !node.ends_after(&returns) && network.failures.len() == 1 {
                    break;
                }
            }
        }
        for (index, workload) in network.workloads.iter().enumerate() {
            let comes_again =
                self.brings_requests(index) || (moving[index] && matches!(workload.load, Load::Closed { .. }));
            pending.extend(comes_again.then_some(workload.start));
        }
        // A request that shares a token returns it at the latest when it ends.
        let shared =
            self.shares.iter().filter(|((request, _), share)| share.granted && moving_requests.contains(request));
        let mut refilled: Vec<PoolId> = shared.map(|((_, pool), _)| *pool).collect();
        let mut seen = vec![false; network.nodes.len()];
        while let Some(id) = pending.pop() {
            let node = network.node(id);
            if !std::mem::replace(&mut seen[id.index()], true) && !is_blocked(node) {
                refilled.extend(node.refilled_pool());
                pending.extend(node.entry());
                if !matches!(node.action, Action::Call(entry) if !returns[entry.index()]) {
                    pending.extend(node.successors());
                }
            }
        }
        refilled
    }
}
