//! What holds whatever the distributions and the disciplines: the operational bounds.

use perfcast_engine::tidy;
use perfcast_metamodels::eqn::Discipline;
use perfcast_metamodels::eqn::bound::{Action, Network, Node, Target};
use perfcast_metamodels::expr::Variate;
use perfcast_metamodels::results::{Ceiling, Element, ElementKind, Measure, Method, Metric, Point, Status};

use crate::traffic::{Class, Drive, Traffic, slowness};

fn between(kind: ElementKind, name: &str, measure: Measure, low: f64, high: f64) -> Metric {
    let mut metric = Metric::new(kind, name, measure);
    [metric.low, metric.high] = [low, high].map(|end| (end.is_finite() && end > 0.0).then(|| tidy(end)));
    metric
}

/// The utilization of each station if the classes had these throughputs.
fn loads(traffic: &Traffic, throughput: impl Fn(usize, &Class) -> f64) -> Vec<f64> {
    let mut loads = vec![0.0; traffic.network.stations.len()];
    for (index, class) in traffic.classes.iter().enumerate() {
        let demands = traffic.demands(class).0.into_iter().zip(&traffic.network.stations);
        let used = loads.iter_mut().zip(demands).filter(|(_, (demand, _))| *demand > 0.0);
        used.for_each(|(load, (demand, station))| {
            *load += throughput(index, class) * demand / f64::from(station.servers)
        });
    }
    loads
}

/// The most requests of one class that the stations can serve in a second. A request does not wait for what it spawns.
fn capacity(traffic: &Traffic, class: &Class) -> f64 {
    let spawns = traffic.nodes().any(|(_, node)| matches!(node.action, Action::Spawn(_)));
    let stations = traffic.demands(class).0.into_iter().zip(&traffic.network.stations).filter(|_| !spawns);
    stations.map(|(demand, station)| f64::from(station.servers) / demand).fold(f64::INFINITY, f64::min)
}

/// The point, if the open workloads alone are more than a station can serve.
pub fn saturated(traffic: &Traffic) -> Option<Point> {
    let network = traffic.network;
    let rate = |class: &Class| if let Drive::Open { rate } = class.drive { rate } else { 0.0 };
    let loads = loads(traffic, |_, class| rate(class));
    let (station, load) = network.stations.iter().zip(loads).rev().max_by(|a, b| a.1.total_cmp(&b.1))?;
    // At exactly full load a queue is bounded only if nothing varies, and then no formula is used.
    if traffic.drops() || load <= if traffic.is_sequential().is_ok() { 1.0 - 1e-9 } else { 1.0 + 1e-9 } {
        return None;
    }
    let (mut point, mut ceiling) = (Point::default(), Ceiling::default());
    let element = Element::new(ElementKind::Station, &station.name);
    (point.status, point.method) = (Status::Saturated, Some(Method::Formulas));
    (point.bottleneck, point.growing) = (Some(element.clone()), vec![element]);
    for class in traffic.classes.iter().filter(|class| rate(class) > 0.0) {
        let name = &class.workload.name;
        point.metrics.push(Metric::new(ElementKind::Workload, name, Measure::ResponseTime));
        point.metrics.push(between(
            ElementKind::Workload,
            name,
            Measure::Throughput,
            0.0,
            rate(class).min(capacity(traffic, class)),
        ));
        ceiling.throughput.insert(name.to_string(), tidy(rate(class) / load));
    }
    point.metrics.push(perfcast_engine::metric(
        ElementKind::Station,
        &station.name,
        Measure::Utilization,
        Some((1.0, Some((1.0, 1.0)))),
    ));
    // The load that is served is the highest there is.
    ceiling.factor = 1.0;
    point.ceiling = Some(ceiling);
    Some(point)
}

pub fn point(network: &Network, traffic: Option<&Traffic>) -> Point {
    let traffic = traffic.filter(|traffic| !traffic.drops());
    let visits = |wanted: fn(&Action) -> bool| {
        traffic.is_none_or(|traffic| traffic.nodes().any(|(_, node)| wanted(&node.action)))
    };
    let (spawns, has_pools) =
        (visits(|action| matches!(action, Action::Spawn(_))), visits(|action| matches!(action, Action::Tokens { .. })));
    let (least, ends) = (least_times(network), network.can_end(|_| false));
    let (mut point, mut highest) = (Point::default(), Vec::new());
    (point.status, point.method) = (Status::Bounded, Some(Method::Bounds));
    for (index, workload) in network.workloads.iter().filter(|workload| workload.load.is_active()).enumerate() {
        let demands = traffic.filter(|_| !spawns).map(|traffic| traffic.demands(&traffic.classes[index]));
        let capacity = traffic.map_or(f64::INFINITY, |traffic| capacity(traffic, &traffic.classes[index]));
        let shortest = least[workload.start.index()];
        let (times, rates) = match Drive::of(&workload.load) {
            Some(Drive::Open { rate }) => ((shortest, f64::INFINITY), (0.0, rate.min(capacity))),
            Some(Drive::Closed { users, think }) => {
                let users = f64::from(users);
                // At worst a request waits for every other user at every station.
                let is_alone = !has_pools && traffic.is_some_and(|traffic| traffic.classes.len() == 1);
                let longest = demands
                    .filter(|_| is_alone)
                    .map_or(f64::INFINITY, |(all, delays)| users * all.iter().sum::<f64>() + delays);
                (
                    (shortest.max(users / capacity - think), longest),
                    (users / (think + longest), capacity.min(users / (think + shortest))),
                )
            }
            Some(Drive::Finite) | None => ((shortest, f64::INFINITY), (0.0, f64::INFINITY)),
        };
        highest.push(rates.1);
        for (measure, (low, high)) in [(Measure::ResponseTime, times), (Measure::Throughput, rates)]
            .into_iter()
            .filter(|_| ends[workload.start.index()])
        {
            point.metrics.push(between(ElementKind::Workload, &workload.name, measure, low, high));
        }
    }
    let offered =
        |index: usize, class: &Class| if let Drive::Open { rate } = class.drive { rate } else { highest[index] };
    let loads = traffic.map(|traffic| loads(traffic, offered)).unwrap_or_default();
    for (station, load) in network.stations.iter().zip(loads).filter(|(own, _)| own.discipline != Discipline::Delay) {
        point.metrics.push(between(ElementKind::Station, &station.name, Measure::Utilization, 0.0, load.min(1.0)));
    }
    point
}

/// For each node, the mean time to the end of its frame if nothing waits, and a fork takes only its longest branch.
///
/// It rises from zero, so it is a lower bound however early it stops. Where jobs fail or never end, those that succeed may be the
/// quick ones, so then every choice and every time is taken at its least.
fn least_times(network: &Network) -> Vec<f64> {
    const MOST_WORK: usize = 5_000_000;
    let ends = network.can_end(|_| false);
    let strays = |node: &Node| node.ends_after(&ends) && node.successors().any(|next| !ends[next.index()]);
    let is_lossy = network.nodes.iter().any(|node| network.can_fail(node) || strays(node));
    let least = |variate: &Variate| variate.mean().filter(|_| !is_lossy).unwrap_or_else(|| variate.range().0.max(0.0));
    let own: Vec<f64> =
        network.nodes.iter().map(|node| node.time().map_or(0.0, least) * slowness(network, node)).collect();
    let from = |times: &[f64], node: &Node| {
        let (of, extras) = (|target: Target| target.node().map_or(0.0, |id| times[id.index()]), node.extras());
        let inside = match &node.action {
            Action::Fork(branches) => return branches.iter().map(|branch| times[branch.index()]).fold(0.0, f64::max),
            _ if node.lapses || !extras.recover.is_empty() => return 0.0,
            Action::Call(body) => times[body.index()],
            Action::Repeat { body, times: runs } => {
                times[body.index()] * if is_lossy { least(runs).floor() } else { least(runs) }
            }
            _ => 0.0,
        };
        inside
            + match is_lossy || !extras.guards.is_empty() || extras.balance.is_some() {
                true => node.targets().map(of).fold(f64::INFINITY, f64::min),
                false => node.next.iter().map(|(target, chance)| chance * of(*target)).sum(),
            }
    };
    let mut times = vec![0.0; network.nodes.len()];
    for _ in 0..(MOST_WORK / times.len()).max(10) {
        let mut has_risen = false;
        for (index, node) in network.nodes.iter().enumerate().rev() {
            let time = own[index] + from(&times, node);
            has_risen |= time > times[index] * (1.0 + 1e-13);
            times[index] = time;
        }
        if !has_risen {
            break;
        }
    }
    times
}
