//! Open networks with one queue that have no product form: M/G/1, with priorities too, and M/M/c/K.

use perfcast_metamodels::eqn::Discipline;
use perfcast_metamodels::eqn::bound::{Node, NodeId, Station};
use perfcast_metamodels::expr::{Distribution, Operator, Variate};

use crate::means::Means;
use crate::traffic::{Drive, Traffic, exponential_mean};

/// The jobs of one workload at one node.
struct Stream {
    class: usize,
    node: NodeId,
    priority: i32,
    load: f64,
    /// Its share of the mean work that is left of the job in service.
    residual: f64,
}

/// The queue must get a Poisson stream, so no job may come back to it.
pub fn solve(traffic: &Traffic) -> Option<Means> {
    let network = traffic.network;
    let rates =
        traffic.classes.iter().map(|class| if let Drive::Open { rate } = class.drive { Some(rate) } else { None });
    let rates: Vec<f64> = rates.collect::<Option<_>>()?;
    let serving: Vec<(NodeId, &Node)> = traffic.nodes().filter(|(_, node)| traffic.queue_at(node).is_some()).collect();
    let station = traffic.queue_at(serving.first()?.1)?;
    let later = network.reachable(serving.iter().flat_map(|(_, node)| node.successors()));
    if traffic
        .nodes()
        .any(|(_, node)| node.entry().is_some() || (network.can_fail(node) && traffic.queue_at(node).is_none()))
        || serving.iter().any(|(id, node)| later[id.index()] || traffic.queue_at(node) != Some(station))
    {
        return None;
    }
    let station = &network.stations[station.index()];
    let mut means = Means { times: vec![traffic.times.clone(); rates.len()], throughputs: rates, lost: 0.0 };
    if let Some(capacity) = station.capacity {
        let (&[(id, node)], &[rate]) = (&serving[..], &means.throughputs[..]) else { return None };
        let is_alone = traffic.nodes().all(|(other, node)| other == id || node.time().is_none());
        exponential_mean(node.time()?).filter(|_| is_alone && traffic.classes[0].visits[id.index()] == 1.0)?;
        let (lost, jobs) = finite(station, capacity, rate * traffic.times[id.index()])?;
        (means.lost, means.throughputs[0]) = (lost, rate * (1.0 - lost));
        means.times[0][id.index()] = jobs / means.throughputs[0];
        return Some(means);
    }
    let is_ranked = matches!(station.discipline, Discipline::Priority | Discipline::Preemptive);
    let mut streams = Vec::new();
    for (class, own) in traffic.classes.iter().enumerate().filter(|_| station.servers == 1) {
        for (id, node) in serving.iter().filter(|(id, _)| own.visits[id.index()] > 0.0) {
            let rate = means.throughputs[class] * own.visits[id.index()];
            let priority = if is_ranked { node.priority.unwrap_or(own.workload.priority) } else { 0 };
            let residual = rate * second_moment(node.time()?)? / station.speed.powi(2) / 2.0;
            streams.push(Stream { class, node: *id, priority, load: rate * traffic.times[id.index()], residual });
        }
    }
    // Cobham's formula, of which that of Pollaczek and Khinchine is the case of one priority.
    for stream in &streams {
        let from = |least: i64| streams.iter().filter(move |other| i64::from(other.priority) >= least);
        let own = i64::from(stream.priority);
        let [free_of_higher, free] = [own + 1, own].map(|least| 1.0 - from(least).map(|other| other.load).sum::<f64>());
        let preempts = station.discipline == Discipline::Preemptive;
        let residual: f64 = from(if preempts { own } else { i64::MIN }).map(|other| other.residual).sum();
        let time = &mut means.times[stream.class][stream.node.index()];
        *time = *time / if preempts { free_of_higher } else { 1.0 } + residual / (free_of_higher * free);
    }
    (!streams.is_empty()).then_some(means)
}

/// The chance that an M/M/c/K queue is full, and its mean jobs.
fn finite(station: &Station, capacity: u32, load: f64) -> Option<(f64, f64)> {
    const LARGEST: u32 = 10_000_000;
    // Each step adds one place, and weighs it against all before.
    let step = |(full, jobs): (f64, f64), count: u32| {
        let weight = full * load / f64::from(count.min(station.servers));
        (weight / (1.0 + weight), (jobs + weight * f64::from(count)) / (1.0 + weight))
    };
    (capacity <= LARGEST).then(|| (1..=capacity).fold((1.0, 0.0), step))
}

fn second_moment(time: &Variate) -> Option<f64> {
    use Distribution::*;
    let mean = time.mean()?;
    let variance = match time {
        Variate::Constant(_) => 0.0,
        Variate::Draw(distribution) => match *distribution {
            Exp { .. } => mean * mean,
            Uniform { min, max } => (max - min).powi(2) / 12.0,
            Normal { mean: centre, sd } => sd * sd - mean * (mean - centre),
            Gamma { k, .. } => mean * mean / k,
            Triangular { min, max, mode } => ((max - min).powi(2) + (mode - min).powi(2) + (max - mode).powi(2)) / 36.0,
            Lognormal { sd, .. } => sd * sd,
            Pareto { k, .. } if k > 2.0 => mean * mean / (k * (k - 2.0)),
            Poisson { .. } => mean,
            Binomial { prob, .. } => mean * (1.0 - prob),
            Geometric { p } => mean / p,
            _ => return None,
        },
        Variate::Table(table) => {
            let squares =
                table.bins().map(|bin| bin.probability * (bin.from * bin.from + bin.from * bin.to + bin.to * bin.to));
            return Some(squares.sum::<f64>() / 3.0);
        }
        Variate::Choice(_) => {
            let (chance, yes, no) = time.as_mixture()?;
            return Some(chance * second_moment(yes)? + (1.0 - chance) * second_moment(no)?);
        }
        Variate::Binary(Operator::Multiply, a, b) => return Some(second_moment(a)? * second_moment(b)?),
        Variate::Binary(Operator::Divide, a, b) => return Some(second_moment(a)? / b.as_constant()?.powi(2)),
        Variate::Binary(Operator::Add | Operator::Subtract, a, b) => {
            second_moment(a)? - a.mean()?.powi(2) + second_moment(b)? - b.mean()?.powi(2)
        }
        _ => return None,
    };
    Some(variance + mean * mean)
}
