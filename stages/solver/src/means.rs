//! From throughputs and times for each visit to all the metrics of a point.

use perfcast_engine::{bottleneck, ceiling, metric, tidy};
use perfcast_metamodels::eqn::Discipline;
use perfcast_metamodels::eqn::bound::Action;
use perfcast_metamodels::results::{Element, ElementKind, Measure, Method, Point, Status, TimeSpent};

use crate::traffic::Traffic;

/// The limit on measured calls times nodes. Past it, the response times of calls are left out.
const MOST_WORK: usize = 2_000_000;

#[derive(Default)]
pub struct Means {
    /// For each class, the requests that succeed in a second.
    pub throughputs: Vec<f64>,
    /// For each class and node, the time that a visit to its station or its delay takes.
    pub times: Vec<Vec<f64>>,
    /// The share of the requests that are dropped.
    pub lost: f64,
}

/// Visits for each second, and the jobs that are in them at once.
#[derive(Clone, Copy, Default)]
struct Flow {
    rate: f64,
    jobs: f64,
    /// Those of the jobs that are in service.
    busy: f64,
}

impl Flow {
    fn add(&mut self, rate: f64, time: f64, service: f64) {
        *self = Flow { rate: self.rate + rate, jobs: self.jobs + rate * time, busy: self.busy + rate * service };
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Means {
    pub fn point(&self, traffic: &Traffic, method: Method) -> Point {
        use Measure::*;
        let (network, mut point) = (traffic.network, Point::default());
        let is_exact = method != Method::ApproximateMeanValueAnalysis;
        (point.method, point.status) = (Some(method), if is_exact { Status::Exact } else { Status::Approximate });
        let mut add = |kind: ElementKind, name: &str, flow: Flow, servers: f64| {
            for measure in kind.measures().iter().filter(|measure| **measure != ServerSeconds) {
                let value = match measure {
                    ResponseTime => flow.jobs / flow.rate,
                    WaitingTime => (flow.jobs - flow.busy) / flow.rate,
                    Throughput => flow.rate,
                    Population => flow.jobs,
                    Utilization => flow.busy / servers,
                    SuccessRate if flow.rate > 0.0 => 1.0 - self.lost,
                    _ => f64::NAN,
                };
                let value = value.is_finite().then_some((value, is_exact.then_some((value, value))));
                point.metrics.push(metric(kind, name, *measure, value));
            }
        };
        let (mut scenarios, steps) = self.measured(traffic);
        for (index, class) in traffic.classes.iter().enumerate() {
            let (mut flow, time) = (Flow::default(), dot(&class.visits, &self.times[index]));
            flow.add(self.throughputs[index], time, 0.0);
            class.workload.scenario.iter().for_each(|own| scenarios[own.index()].add(flow.rate, time, 0.0));
            add(ElementKind::Workload, &class.workload.name, flow, 1.0);
        }
        network.scenarios.iter().zip(scenarios).for_each(|(name, flow)| add(ElementKind::Scenario, name, flow, 1.0));
        network.steps.iter().zip(steps).for_each(|((kind, name), flow)| add(*kind, name, flow, 1.0));
        let (mut stations, mut breakdown) = (vec![Flow::default(); network.stations.len()], Vec::new());
        for (index, class) in traffic.classes.iter().enumerate() {
            let mut spent = vec![Flow::default(); stations.len() + 1];
            for (id, node) in network.nodes.iter().enumerate() {
                let place = traffic.station_at(node).map_or(stations.len(), |station| station.index());
                let (visits, time, service) = (class.visits[id], self.times[index][id], traffic.times[id]);
                spent[place].add(visits, time, service);
                stations
                    .get_mut(place)
                    .into_iter()
                    .for_each(|all| all.add(visits * self.throughputs[index], time, service));
            }
            for (place, flow) in spent.into_iter().enumerate().filter(|(_, flow)| flow.jobs > 0.0) {
                let mut row = TimeSpent::default();
                row.at = network.stations.get(place).map(|station| Element::new(ElementKind::Station, &station.name));
                (row.workload, row.service, row.waiting) =
                    (class.workload.name.to_string(), tidy(flow.busy), tidy((flow.jobs - flow.busy).max(0.0)));
                breakdown.push(row);
            }
        }
        for (station, flow) in network.stations.iter().zip(stations) {
            let servers = if station.discipline == Discipline::Delay { f64::NAN } else { station.servers.into() };
            add(ElementKind::Station, &station.name, flow, servers);
        }
        (point.breakdown, point.bottleneck) = (breakdown, bottleneck(&point.metrics, &[]));
        point.ceiling = ceiling(network, &point);
        point
    }

    /// What the nodes add to each scenario, and to each step.
    fn measured(&self, traffic: &Traffic) -> (Vec<Flow>, Vec<Flow>) {
        let network = traffic.network;
        let [mut scenarios, mut steps] =
            [network.scenarios.len(), network.steps.len()].map(|count| vec![Flow::default(); count]);
        let measured: Vec<_> =
            traffic.nodes().filter(|(_, node)| node.step.or(node.class).is_some() || node.scenario.is_some()).collect();
        let is_affordable =
            measured.iter().filter(|(_, node)| node.entry().is_some()).count() * network.nodes.len() <= MOST_WORK;
        for (id, node) in measured {
            let runs =
                if let Action::Repeat { times, .. } = &node.action { times.mean().unwrap_or(f64::NAN) } else { 1.0 };
            let inside = node.entry().map(|entry| is_affordable.then(|| network.visits([(entry, runs)])).flatten());
            for (index, class) in traffic.classes.iter().enumerate().filter(|(_, class)| class.visits[id.index()] > 0.0)
            {
                let time = match &inside {
                    Some(visits) => visits.as_ref().map_or(f64::NAN, |visits| dot(visits, &self.times[index])),
                    None => self.times[index][id.index()],
                };
                let rate = self.throughputs[index] * class.visits[id.index()];
                node.step.iter().chain(&node.class).for_each(|step| steps[step.index()].add(rate, time, 0.0));
                node.scenario.iter().for_each(|scenario| scenarios[scenario.index()].add(rate, time, 0.0));
            }
        }
        (scenarios, steps)
    }
}
