//! What is known of a network's behaviour before it runs, and the test for saturation that builds on it.

use std::collections::HashSet;

use perfcast_metamodels::eqn::bound::{
    Action, Condition, Load, Network, Node, NodeId, Schedule, Signal, Window, Workload,
};
use perfcast_metamodels::eqn::{Gauge, MOST_WORK};
use perfcast_metamodels::expr::{Operator, Variate};
use perfcast_metamodels::results::{Element, ElementKind};

use crate::kernel::QueueLevel;
use crate::protocol::Program;
use crate::statistics::series;

/// A station or a pool, by its place among the stations followed by the pools.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct QueueId(pub usize);

pub struct Survey<'n> {
    network: &'n Network,
    /// The stations that the open workloads alone overload, the worst first.
    pub overloaded: Vec<QueueId>,
    /// The queues that could grow without bound.
    unbounded: Vec<QueueId>,
    /// For each pool, whether spare tokens are work that waits. For a rate limiter, say, they are not.
    pub queues_signals: Vec<bool>,
    /// For each workload, the requests needed to have seen each rare step that weighs on its response time.
    pub fewest_requests: Vec<f64>,
    /// No longer than the time between two events, as far as that can be told.
    pub time_scale: f64,
    pub is_random: bool,
    /// The simulated time needed to have seen several rounds of every endless loop, outage and rule.
    pub shortest_run: f64,
    /// Whether a pool runs dry for certain, and whether one does if jobs are dropped.
    pub leaks: bool,
    pub leaks_by_drops: bool,
}

/// A queue is taken to grow when its growth is this many standard errors above zero.
pub const GROWS: f64 = 6.0;

impl<'n> Survey<'n> {
    pub fn new(program: &Program<'n>, precision: f64) -> Survey<'n> {
        let network = program.network;
        let times = || network.nodes.iter().filter_map(Node::time).chain(network.workloads.iter().map(time_of));
        let varies = |node: &Node| match &node.action {
            Action::Repeat { times, .. } => times.as_constant().is_none_or(|times| times.fract() != 0.0),
            Action::Set(_) | Action::Fail(_) => true,
            _ => node.targets().count() > 1 || node.extras().with.is_some() || !node.extras().needs.is_empty(),
        };
        let is_plain = !program.has_extensions
            && network.knobs.is_empty()
            && !network.hosts.iter().any(|host| host.is_replicated());
        let is_random = !is_plain
            || times().any(|time| time.as_constant().is_none())
            || network.nodes.iter().any(varies)
            || network.stations.iter().any(|station| station.outages.is_some());
        let shortest = times().filter_map(Variate::mean).filter(|mean| *mean > 0.0).min_by(f64::total_cmp);

        let recurs = |workload: &&Workload| !workload.load.is_finite() || !program.ends[workload.start.index()];
        let not_open = || network.workloads.iter().filter(|workload| !workload.load.is_open());
        // Retries add to the load, and what knobs and extensions do to it is not known.
        let is_known = !program.has_extensions
            && network.knobs.is_empty()
            && network.nodes.iter().all(|node| node.extras().retries == 0 && node.extras().recover.is_empty());
        let loads = network.offered_load().filter(|_| is_known);
        let drops = network.nodes.iter().any(|node| network.can_fail(node));
        let mut overloaded = Vec::new();
        if let Some(loads) = loads.as_ref().filter(|_| !drops) {
            // At exactly full load a queue is bounded only if nothing varies.
            let limit = if is_random { 1.0 - 1e-9 } else { 1.0 + 1e-9 };
            overloaded.extend((0..loads.len()).filter(|station| loads[*station] > limit).map(QueueId));
            overloaded.sort_by(|a, b| loads[b.0].total_cmp(&loads[a.0]));
        }
        let loaded_by_others =
            marked(network, not_open().filter(recurs), network.stations.len(), |node| match node.action {
                Action::Serve { station, .. } => Some(station.index()),
                _ => None,
            });
        // A timeout bounds a queue, but not the signals that wait.
        let mut is_awaited: Vec<bool> = network.pools.iter().map(|pool| pool.is_signal()).collect();
        network.nodes.iter().filter_map(Node::awaited_pool).for_each(|pool| is_awaited[pool.index()] = true);
        let may_grow = |queue: &usize| match network.stations.get(*queue) {
            Some(station) if station.capacity.is_some() => false,
            Some(_) => loaded_by_others[*queue] || loads.as_ref().is_none_or(|loads| loads[*queue] > 1.0 - 1e-9),
            None => is_awaited[*queue - network.stations.len()],
        };
        let has_recurring = network.workloads.iter().any(|workload| recurs(&workload));
        let queues =
            if has_recurring && program.duration.is_none() { network.stations.len() + network.pools.len() } else { 0 };

        // An open workload's tokens pile up when it has too few requests; anyone else's when it is too slow.
        let mut queues_signals =
            marked(network, not_open().filter(recurs), network.pools.len(), |node| Some(node.awaited_pool()?.index()));
        queues_signals.iter_mut().zip(&network.pools).for_each(|(queues, pool)| *queues &= pool.is_signal());
        let endless = not_open().filter(|workload| workload.load.is_active() && !program.ends[workload.start.index()]);
        Survey {
            network,
            overloaded,
            unbounded: (0..queues).filter(may_grow).map(QueueId).collect(),
            queues_signals,
            fewest_requests: network
                .workloads
                .iter()
                .map(|workload| fewest_requests(network, workload, precision))
                .collect(),
            time_scale: shortest.unwrap_or(1.0) / (1 + network.users()) as f64,
            is_random,
            shortest_run: VISITS_NEEDED
                * endless
                    .map(|workload| round_time(network, workload.start))
                    .chain(slow_cycles(network, precision))
                    .fold(0.0, f64::max),
            leaks: network.unbalanced_pools().iter().any(|(_, drains)| *drains),
            leaks_by_drops: !network.pools_lost_by_drops().is_empty(),
        }
    }

    /// The queues whose growth over these evenly spaced looks is above `threshold`, the longest first.
    pub fn growing<'a>(
        &self,
        looks: impl Iterator<Item = &'a Vec<QueueLevel>> + Clone,
        threshold: f64,
    ) -> Vec<QueueId> {
        let Some(last) = looks.clone().last() else { return Vec::new() };
        // The users of closed workloads can fill a queue steadily, but only up to their number.
        let explained = 100.0 + 2.0 * self.network.users() as f64;
        let grows =
            |queue: &QueueId| series::growth(&looks.clone().map(|look| look[queue.0]).collect::<Vec<_>>()) > threshold;
        let long = self.unbounded.iter().copied().filter(|queue| last[queue.0].backlog > explained);
        let mut growing: Vec<QueueId> = long.filter(grows).collect();
        growing.sort_by(|a, b| last[b.0].backlog.total_cmp(&last[a.0].backlog));
        growing
    }

    pub fn element(&self, queue: QueueId) -> Element {
        match self.network.stations.get(queue.0) {
            Some(station) => Element::new(ElementKind::Station, &station.name),
            None => Element::new(ElementKind::Pool, &self.network.pools[queue.0 - self.network.stations.len()].name),
        }
    }
}

fn time_of(workload: &Workload) -> &Variate {
    match &workload.load {
        Load::Closed { think: time, .. } | Load::Open { interarrival: time, .. } | Load::Finite { at: time, .. } => {
            time
        }
    }
}

/// Marks the resources that the nodes within reach of these workloads use.
fn marked<'a>(
    network: &Network,
    workloads: impl Iterator<Item = &'a Workload>,
    count: usize,
    resource: impl Fn(&Node) -> Option<usize>,
) -> Vec<bool> {
    let mut marks = vec![false; count];
    let reachable = network.reachable(workloads.map(|workload| workload.start));
    let nodes = network.nodes.iter().zip(reachable).filter(|(_, reached)| *reached);
    nodes.filter_map(|(node, _)| resource(node)).for_each(|index| marks[index] = true);
    marks
}

const VISITS_NEEDED: f64 = 30.0;

/// The cycles of the outages that weigh on the results, and the times that rules take to act.
fn slow_cycles(network: &Network, precision: f64) -> impl Iterator<Item = f64> {
    let outages = network
        .stations
        .iter()
        .filter_map(|station| station.outages)
        .map(|outages| (outages.mttr, outages.mttf + outages.mttr));
    let rules = network.rules.iter().map(|rule| {
        let span = if let Window::Time(span) = rule.window { span } else { 0.0 };
        let pause = rule.pauses.iter().map(|pause| pause.from + pause.length).fold(0.0, f64::max);
        span + pause
            + latest_time(&rule.when) / 4.0
            + rule.cooldown
            + rule.no_reversal
            + rule.delay
            + match rule.schedule {
                Schedule::Once(time) => time / 4.0,
                Schedule::Every(period) => period,
                Schedule::EachRequest => 0.0,
            }
    });
    outages.filter(move |(down, cycle)| down / cycle > precision / 4.0).map(|(_, cycle)| cycle).chain(rules)
}

/// The latest time that a condition compares the clock with.
fn latest_time(condition: &Condition) -> f64 {
    match condition {
        Condition::Compare { signal: Signal::Time, threshold, .. } => *threshold,
        Condition::Compare { .. } => 0.0,
        Condition::Join(_, parts) => parts.iter().map(latest_time).fold(0.0, f64::max),
    }
}

/// Whether a queue that goes on growing may make the condition hold in the end.
pub fn awaits_growth(condition: &Condition) -> bool {
    match condition {
        Condition::Compare { signal: Signal::Requests(_, gauge) | Signal::Resource(_, gauge, _), operator, .. } => {
            matches!(operator, Operator::Greater | Operator::AtLeast)
                && !matches!(gauge, Gauge::Throughput | Gauge::SuccessRate | Gauge::Utilization)
        }
        Condition::Compare { .. } => false,
        Condition::Join(_, parts) => parts.iter().any(awaits_growth),
    }
}

/// A run that has not met a rare, slow step shows no trace of it, not even in the width of its intervals.
fn fewest_requests(network: &Network, workload: &Workload, precision: f64) -> f64 {
    let is_affordable = network.nodes.len() * network.workloads.len() <= MOST_WORK;
    let Some(visits) = is_affordable.then(|| network.visits([(workload.start, 1.0)])).flatten() else { return 0.0 };
    let of_node = |(node, visits): (&Node, f64)| {
        node.time()
            .map(Variate::outcomes)
            .into_iter()
            .flatten()
            .map(move |(chance, time)| (visits * chance, visits * time))
    };
    let outcomes: Vec<(f64, f64)> = network.nodes.iter().zip(visits).flat_map(of_node).collect();
    let negligible = outcomes.iter().map(|(_, time)| time).sum::<f64>() * precision / 4.0;
    outcomes.iter().filter(|(_, time)| *time > negligible).map(|(visits, _)| VISITS_NEEDED / visits).fold(0.0, f64::max)
}

/// About the time of one round of a flow that never ends, if it took each branch. It has no requests to count.
fn round_time(network: &Network, start: NodeId) -> f64 {
    let (mut seen, mut pending, mut time) = (HashSet::new(), vec![(start, 1.0)], 0.0);
    while let Some((id, passes)) = pending.pop() {
        let node = network.node(id);
        if seen.insert(id) {
            time += passes * node.time().and_then(Variate::mean).unwrap_or(0.0);
            let repeats =
                if let Action::Repeat { times, .. } = &node.action { times.mean().unwrap_or(1.0) } else { 1.0 };
            pending.extend(
                node.successors().map(|next| (next, passes)).chain(node.entry().map(|entry| (entry, passes * repeats))),
            );
        }
    }
    time
}
