//! Binds hosts, and the knobs that curves and rules turn.

use super::{Binder, field};
use crate::eqn::bound::{
    self, HostId, KnobId, MOST_REPLICAS, MOST_USERS, Part, PoolId, StationId, Target, USUAL_MOST_REPLICAS,
};
use crate::eqn::{Curve, Discipline, Host, Knob, Property, Shape, TokenAction, is_copy_of};
use crate::expr::{Expr, Variate};
use crate::quantity::Dimension;
use crate::{Located, Name, suggest};

/// A linear stretch of a curve is followed in this many steps, each at the value in its middle.
const STEPS_OF_A_RAMP: u32 = 100;
/// A run with a horizon has no budget, so a far shorter period than all else in the network would never let it end.
const SHORT_PERIOD: f64 = 1e-3;
const MOST_PERIODS_IN_A_STEP: f64 = 1000.0;

impl Property {
    pub(super) fn dimension(self) -> Dimension {
        match self {
            Property::Rate => Dimension::NUMBER.over(Dimension::TIME),
            Property::Demand => Dimension::TIME,
            _ => Dimension::NUMBER,
        }
    }

    fn range(self) -> (f64, f64) {
        match self {
            Property::Servers => (1.0, 2e9),
            Property::Replicas => (1.0, MOST_REPLICAS.into()),
            Property::Tokens => (0.0, 2e9),
            Property::Population => (0.0, MOST_USERS as f64),
            Property::Speed => (1e-100, 1e100),
            Property::Rate | Property::Demand | Property::DemandFactor => (0.0, 1e100),
            Property::Probability => (0.0, 1.0),
            Property::Value => (-1e100, 1e100),
        }
    }
}

/// Why a knob cannot be turned, and a hint.
type Refusal = (String, String);

impl Binder<'_> {
    pub(super) fn host(&mut self, name: &Name, host: &Host, network: &mut bound::Network) {
        let replicas = host.replicas.as_ref().map_or(1, |expr| {
            let field = field(name, "replicas", expr);
            let replicas = self.count(field, 1);
            if replicas > MOST_REPLICAS {
                self.refuse(field, &format!("is past the limit of {MOST_REPLICAS}"), "give the stations more servers");
            }
            replicas.min(MOST_REPLICAS)
        });
        let (id, written) = (HostId::new(network.hosts.len()), self.network);
        let (mut stations, mut pools) = (Vec::new(), Vec::new());
        let claim = |binder: &mut Self, member: &Name, owner: &mut Option<HostId>| {
            if owner.replace(id).is_some() {
                binder.diagnostics.error(&member.at, format!("`{member}` is on two hosts"), "list it once");
            }
        };
        for member in &host.stations {
            let Some(index) = self.diagnostics.resolve(name, "station", member, &written.stations) else { continue };
            claim(self, member, &mut network.stations[index].host);
            stations.push(StationId::new(index));
        }
        for member in &host.pools {
            let Some(index) = self.diagnostics.resolve(name, "pool", member, &written.pools) else { continue };
            claim(self, member, &mut network.pools[index].host);
            pools.push(PoolId::new(index));
        }
        let (name, balancer) = (name.clone(), host.balancer.unwrap_or_default());
        network.hosts.push(bound::Host { name, replicas, most: replicas, balancer, stations, pools });
    }

    /// A shared token belongs to a request, and a request may be on several replicas.
    pub(super) fn check_replicated_pools(&mut self, network: &bound::Network) {
        for node in &network.nodes {
            if let bound::Action::Tokens { action: TokenAction::Enter | TokenAction::Leave, pool, .. } = node.action
                && network.is_replicated(network.pools[pool.index()].host)
            {
                let message = format!(
                    "`{}` shares a token of `{}`, which is replicated",
                    node.name,
                    network.pools[pool.index()].name
                );
                self.diagnostics.error(
                    &node.name.at,
                    message,
                    "leave the pool out of the host, and change its `tokens`",
                );
            }
        }
    }

    pub(super) fn knob(&mut self, knob: &Located<Knob>, network: &mut bound::Network) -> Option<KnobId> {
        let (part, initial) = match self.part(knob, network) {
            Ok(found) => found,
            Err(_) if self.unbound.is_some() || self.dangling => return None,
            Err((problem, hint)) => {
                self.diagnostics.error(&knob.at, format!("`{knob}` cannot be changed: {problem}"), hint);
                return None;
            }
        };
        let property = knob.property;
        let known = network.knobs.iter().position(|other| other.property == property && other.part == part);
        Some(KnobId::new(known.unwrap_or_else(|| {
            let name = knob.at.of(knob.to_string());
            network.knobs.push(bound::Knob { name, property, part, initial, start: None, range: property.range() });
            network.knobs.len() - 1
        })))
    }

    /// Also gives the knob's value at the start.
    fn part(&mut self, knob: &Located<Knob>, network: &mut bound::Network) -> Result<(Part, f64), Refusal> {
        let (written, name) = (self.network, knob.element.as_str());
        let missing = |what: &str, hint: String| (format!("there is no {what} `{name}`"), hint);
        let station = || {
            written
                .stations
                .get_index_of(name)
                .ok_or_else(|| missing("station", suggest(name, written.stations.keys())))
        };
        let workload = || {
            written
                .workloads
                .get_index_of(name)
                .ok_or_else(|| missing("workload", suggest(name, written.workloads.keys())))
        };
        match knob.property {
            Property::Servers if network.stations[station()?].discipline == Discipline::Delay => {
                Err(("a delay station serves every job at once".into(), "choose another discipline".into()))
            }
            Property::Servers => {
                Ok((Part::Station(StationId::new(station()?)), network.stations[station()?].servers.into()))
            }
            Property::Speed => Ok((Part::Station(StationId::new(station()?)), network.stations[station()?].speed)),
            Property::Replicas => {
                let host = match written.hosts.get_index_of(name) {
                    Some(host) => HostId::new(host),
                    None => host_of(
                        station().map_err(|_| {
                            missing(
                                "host or station",
                                suggest(name, written.hosts.keys().chain(written.stations.keys())),
                            )
                        })?,
                        network,
                    ),
                };
                Ok((Part::Host(host), network.hosts[host.index()].replicas.into()))
            }
            Property::Tokens => {
                let pool = written
                    .pools
                    .get_index_of(name)
                    .ok_or_else(|| missing("pool", suggest(name, written.pools.keys())))?;
                Ok((Part::Pool(PoolId::new(pool)), network.pools[pool].tokens.into()))
            }
            Property::Population => match network.workloads[workload()?].load {
                bound::Load::Closed { population, .. } => Ok((Part::Workload(workload()?), population.into())),
                _ => Err(("the workload is not closed".into(), "an open one has a `rate`".into())),
            },
            Property::Rate => match &network.workloads[workload()?].load {
                bound::Load::Open { interarrival, batch, .. } => match interarrival.mean() {
                    Some(mean) => Ok((Part::Workload(workload()?), f64::from(*batch) / mean)),
                    None => Err((
                        "the mean of its `interarrival` is not known".into(),
                        "give it a plain distribution".into(),
                    )),
                },
                _ => Err(("the workload is not open".into(), "a closed one has a `population`".into())),
            },
            Property::Demand | Property::DemandFactor => timed_nodes(knob, network),
            Property::Probability => branches(name, network),
            Property::Value => {
                let values = copies(name, network).filter_map(|(id, node)| match &node.action {
                    bound::Action::Set(values) if values.len() == 1 => Some((id, values[0].1.as_constant()?)),
                    _ => None,
                });
                let (nodes, values): (Vec<_>, Vec<_>) = values.unzip();
                let hint = || "it must be a `set` node that gives one variable a fixed number".to_owned();
                Ok((Part::Nodes(nodes), *values.first().ok_or_else(|| missing("such node", hint()))?))
            }
        }
    }

    /// Makes room for a knob to go up to this.
    pub(super) fn allow(knob: KnobId, most: Option<f64>, network: &mut bound::Network) {
        let bound::Knob { part, property, range, .. } = &network.knobs[knob.index()];
        let most = most.map(|most| most.min(range.1).round() as u32);
        match (part, property) {
            (Part::Host(host), _) => {
                let host = &mut network.hosts[host.index()];
                host.most = host.most.max(most.unwrap_or(USUAL_MOST_REPLICAS));
            }
            (Part::Workload(workload), Property::Population) => {
                if let bound::Load::Closed { peak, .. } = &mut network.workloads[*workload].load {
                    *peak = most.unwrap_or(1).max(*peak);
                }
            }
            _ => {}
        }
    }

    /// A fixed value that a knob can have.
    pub(super) fn setting(
        &mut self,
        owner: &Name,
        key: &'static str,
        expr: &Located<Expr>,
        property: Property,
    ) -> Option<f64> {
        let (least, most) = property.range();
        let fits = |value: f64| (least..=most).contains(&value) && (!property.is_count() || value.fract() == 0.0);
        let whole = if property.is_count() { "a whole number " } else { "" };
        let wanted = format!("{whole}from {} to {}", Expr::Number(least), Expr::Number(most));
        self.fixed(field(owner, key, expr), property.dimension(), fits, &wanted)
    }

    pub(super) fn knob_start(&mut self, owner: &Name, id: KnobId, start: &Located<Expr>, network: &mut bound::Network) {
        let knob = &mut network.knobs[id.index()];
        if !knob.property.has_start() {
            let message = format!("`{}` takes no `start`", knob.name);
            self.diagnostics.error(&start.at, message, "give the element that value, or use `set` in an `adapt` stage");
        } else if let Some(value) = self.setting(owner, "start", start, knob.property)
            && knob.start.replace(value).is_some_and(|other| other != value)
        {
            self.diagnostics.error(&start.at, format!("`{}` has two starting values", knob.name), "keep one");
        }
    }

    pub(super) fn check_period(&mut self, owner: &Name, period: f64, network: &bound::Network) {
        if period >= SHORT_PERIOD || self.unbound.is_some() {
            return;
        }
        let of_workloads = network.workloads.iter().filter_map(|workload| match &workload.load {
            bound::Load::Open { interarrival: time, .. } | bound::Load::Closed { think: time, .. } => Some(time),
            bound::Load::Finite { .. } => None,
        });
        let means = network.nodes.iter().filter_map(bound::Node::time).chain(of_workloads).filter_map(Variate::mean);
        let least =
            means.filter(|mean| *mean > 0.0).map(|mean| mean / MOST_PERIODS_IN_A_STEP).fold(SHORT_PERIOD, f64::min);
        if period < least {
            self.diagnostics.error(
                &owner.at,
                format!("the period of `{owner}` is below the limit of {least:.1e} s"),
                "it must be at least 1 ms, or a thousandth of the shortest mean time in the network",
            );
        }
    }

    pub(super) fn curve(
        &mut self,
        knob: &Located<Knob>,
        curve: &Curve,
        network: &mut bound::Network,
    ) -> Option<bound::Curve> {
        let (name, id) = (&knob.at.of(knob.to_string()), self.knob(knob, network));
        let mut points: Vec<(f64, Variate)> = Vec::new();
        for (time, value) in &curve.points {
            let earliest = points.last().map_or(0.0, |(time, _)| *time);
            let wanted = format!("a time of {earliest} s or later");
            let time = self.fixed(field(name, "time", time), Dimension::TIME, |time| time >= earliest, &wanted);
            let is_random = value.has_draw() && curve.shape == Shape::Steps;
            let value = match is_random {
                true => self.evaluate(field(name, "value", value), knob.property.dimension()),
                false => self.setting(name, "value", value, knob.property).map(Variate::Constant),
            };
            points.extend(time.zip(value));
        }
        let duration = points.last().map_or(0.0, |(time, _)| *time);
        if points.len() == curve.points.len() && duration == 0.0 {
            let hint = "give it points at two times, such as `points: [[0, 10], [60 s, 50]]`";
            self.diagnostics.error(&knob.at, format!("the curve of `{knob}` has no length"), hint);
        }
        if curve.repeat && !curve.stretch && duration > 0.0 {
            self.check_period(name, duration, network);
        }
        let id = id?;
        curve.start.iter().for_each(|start| self.knob_start(name, id, start, network));
        let peaks = || points.iter().map(|(_, value)| value.range().1);
        peaks().for_each(|peak| Binder::allow(id, Some(peak).filter(|peak| peak.is_finite()), network));
        if let Part::Host(host) = network.knobs[id.index()].part
            && let most = network.hosts[host.index()].most
            && peaks().any(|peak| peak.round() > most.into())
        {
            self.diagnostics.warn(
                &knob.at,
                format!("the curve of `{knob}` is held at {most} replicas, and its random values can be larger"),
                format!("state the most that you mean, up to {MOST_REPLICAS}: `min(poisson(150), 300)`"),
            );
        }
        let mut steps = if curve.shape == Shape::Linear { staircase(&points) } else { points };
        // Of two values at one time the later holds, and a repeating curve's last one gives way to its first.
        steps.reverse();
        steps.dedup_by_key(|(time, _)| *time);
        steps.reverse();
        steps.retain(|(time, _)| !curve.repeat || *time < duration);
        Some(bound::Curve { knob: id, steps, duration, repeat: curve.repeat, stretch: curve.stretch })
    }
}

fn staircase(points: &[(f64, Variate)]) -> Vec<(f64, Variate)> {
    let mut steps = Vec::new();
    for ((start, from), (end, to)) in points.iter().zip(points.iter().skip(1)) {
        let (from, to) = (from.range().0, to.range().0);
        let count = if from == to { 1 } else { STEPS_OF_A_RAMP };
        steps.extend((0..count).map(|step| {
            let share = |step: f64| step / f64::from(count);
            let middle = from + (to - from) * share(f64::from(step) + 0.5);
            (start + (end - start) * share(step.into()), Variate::Constant(middle))
        }));
    }
    steps.extend(points.last().cloned());
    steps
}

/// A station that is on no host gets one of its own.
fn host_of(station: usize, network: &mut bound::Network) -> HostId {
    let name = network.stations[station].name.clone();
    *network.stations[station].host.get_or_insert_with(|| {
        network.hosts.push(bound::Host {
            name,
            replicas: 1,
            most: 1,
            balancer: Default::default(),
            stations: vec![StationId::new(station)],
            pools: Vec::new(),
        });
        HostId::new(network.hosts.len() - 1)
    })
}

fn copies<'n>(name: &'n str, network: &'n bound::Network) -> impl Iterator<Item = (bound::NodeId, &'n bound::Node)> {
    network.node_ids().zip(&network.nodes).filter(move |(_, node)| is_copy_of(&node.name, name))
}

fn timed_nodes(knob: &Knob, network: &bound::Network) -> Result<(Part, f64), Refusal> {
    let timed = copies(&knob.element, network).filter_map(|(id, node)| Some((id, node.time()?.mean())));
    let (nodes, means): (Vec<_>, Vec<_>) = timed.unzip();
    match means.first() {
        None => {
            let known = network.nodes.iter().filter(|node| node.time().is_some()).map(|node| &node.name);
            Err((format!("no node `{}` has a demand or a delay", knob.element), suggest(&knob.element, known)))
        }
        Some(_) if knob.property == Property::DemandFactor => Ok((Part::Nodes(nodes), 1.0)),
        Some(&Some(mean)) if mean > 0.0 && means.iter().all(|other| *other == Some(mean)) => {
            Ok((Part::Nodes(nodes), mean))
        }
        Some(_) => Err(("it has no one mean above 0".into(), "change its `demand_factor`, which starts at 1".into())),
    }
}

fn branches(name: &str, network: &bound::Network) -> Result<(Part, f64), Refusal> {
    let choices = || network.node_ids().zip(&network.nodes).filter(|(_, node)| node.next.len() > 1);
    let name_of = |target: Target| Some(&network.node(target.node()?).name);
    let found = choices().filter_map(|(id, node)| {
        let is_it = |(target, _): &(Target, f64)| name_of(*target).is_some_and(|own| is_copy_of(own, name));
        node.next.iter().position(is_it).map(|position| (id, position))
    });
    let found: Vec<_> = found.collect();
    let probability = |(id, position): &(bound::NodeId, usize)| network.node(*id).next[*position].1;
    match found.first().map(probability) {
        Some(first) if found.iter().all(|other| probability(other) == first) => Ok((Part::Branches(found), first)),
        Some(_) => {
            Err(("choices lead there with different probabilities".into(), "lead one through a node of its own".into()))
        }
        None => {
            let known = choices().flat_map(|(_, node)| &node.next).filter_map(|(target, _)| name_of(*target));
            Err((format!("no choice leads to a node `{name}`"), suggest(name, known)))
        }
    }
}
