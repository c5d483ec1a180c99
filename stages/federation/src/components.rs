//! Sees a UML model as a system whose parts are its components, so that a simulation of it can be split.
//!
//! Requests are walked through the model's network, taking parallel branches in turn. That keeps each component's
//! visits, its mean and least demand, and the moves between components. Pools and networks are left out.

use std::collections::HashMap;

use indexmap::IndexMap;
use perfcast_engine::tidy;
use perfcast_metamodels::eqn::END;
use perfcast_metamodels::eqn::bound::{Action, Load, Network, NodeId, Target};
use perfcast_metamodels::expr::{Expr, Family, Variate};
use perfcast_metamodels::sysml::{Flow, Part, System};
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::{Diagnostics, Failed, Name, Named, uml};
use perfcast_transforms::{Options, parameterize, platform, step_components, topology};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The nodes walked for each workload.
const WALKED: u32 = 2_000_000;
const MOST_REQUESTS: u32 = 100_000;
/// The servers of a component whose steps do not queue.
const UNLIMITED: u32 = 1_000_000;

/// A component, or the users of a closed workload, who think.
struct Usage {
    visits: f64,
    time: f64,
    least: f64,
    servers: u32,
}

struct Walk<'n> {
    network: &'n Network,
    /// The component of each node that takes a component's time.
    components: Vec<Option<&'n Name>>,
    /// For each signal, the accept of the endless loop that serves it.
    servers: HashMap<usize, NodeId>,
    random: Xoshiro256PlusPlus,
    usage: IndexMap<&'n Name, Usage>,
    /// None is the world outside.
    moves: IndexMap<(&'n Name, Option<&'n Name>), f64>,
}

pub fn components_to_system(model: &uml::Model, diagnostics: &mut Diagnostics) -> Result<System, Failed> {
    let schema = platform(model, diagnostics);
    let topology = topology(&schema, diagnostics)?;
    let written = parameterize(&topology, &Options::default(), diagnostics)?;
    let bindings =
        written.parameters.single(&written.parameters.needed_by(written.values()), "splitting a model", diagnostics)?;
    let network = written.bind(&bindings, diagnostics)?;
    let of_steps = step_components(&schema);
    let steps = topology.trace.0.iter().filter(|link| matches!(link.rule, Rule::StepToService | Rule::StepToDelay));
    let of_nodes: HashMap<&str, &Name> = steps
        .flat_map(|link| link.to.iter().filter_map(|node| Some((node.as_str(), *of_steps.get(link.from.as_str())?))))
        .collect();
    let ends = network.can_end(|_| false);
    let serves = |id: NodeId| {
        Some((
            network
                .node(id)
                .awaited_pool()
                .filter(|pool| network.pools[pool.index()].is_signal() && !ends[id.index()])?
                .index(),
            id,
        ))
    };
    let mut walk = Walk {
        network: &network,
        components: network.nodes.iter().map(|node| of_nodes.get(node.name.as_str()).copied()).collect(),
        servers: network.node_ids().filter_map(serves).collect(),
        random: Xoshiro256PlusPlus::seed_from_u64(1),
        usage: IndexMap::new(),
        moves: IndexMap::new(),
    };
    let loads = walk.workloads(&ends);
    let message = format!(
        "to split `{}`, each component is one part, parallel branches are taken in turn, and pools and networks are left out",
        model.name
    );
    diagnostics.warn(
        &model.name.at,
        message,
        "the saved partition shows the system that this gives, which can be edited and read",
    );
    Ok(walk.into_system(&model.name, loads))
}

impl<'n> Walk<'n> {
    /// Gives what the workloads put into each part: jobs at time 0, and arrivals per second.
    fn workloads(&mut self, ends: &[bool]) -> HashMap<&'n Name, (u32, f64)> {
        let mut loads: HashMap<&Name, (u32, f64)> = HashMap::new();
        for workload in
            self.network.workloads.iter().filter(|workload| ends[workload.start.index()] && workload.load.is_active())
        {
            let (mut fuel, mut paths) = (WALKED, Vec::new());
            while fuel > 0 && paths.len() < MOST_REQUESTS as usize {
                paths.push(self.request(workload.start, &mut fuel));
            }
            let mean = |time: &Variate| time.mean().unwrap_or(0.0);
            let time: f64 =
                paths.iter().flatten().map(|node| self.network.node(*node).time().map_or(0.0, mean)).sum::<f64>()
                    / paths.len() as f64;
            // Workloads weigh by their rates, taken for a closed one as if nothing queued.
            let (rate, think) = match &workload.load {
                Load::Open { interarrival, batch, .. } => (f64::from(*batch) / mean(interarrival), None),
                Load::Closed { population, think, .. } => (f64::from(*population) / (mean(think) + time), Some(think)),
                Load::Finite { jobs, .. } => (f64::from(*jobs) / time, None),
            };
            let weight = rate / paths.len() as f64;
            let first = paths.iter().find_map(|path| self.components[path.first()?.index()]);
            let users = think.map(|_| &workload.name);
            for path in paths.iter().filter(|_| rate.is_finite()) {
                let mut last = users;
                if let Some(think) = think {
                    self.visit(&workload.name, think, 1.0, UNLIMITED, weight);
                }
                for node in path {
                    let (Some(component), node) = (self.components[node.index()], self.network.node(*node)) else {
                        continue;
                    };
                    let station = if let Action::Serve { station, .. } = node.action {
                        Some(&self.network.stations[station.index()])
                    } else {
                        None
                    };
                    let (speed, servers) = station.map_or((1.0, UNLIMITED), |station| (station.speed, station.servers));
                    node.time().into_iter().for_each(|time| self.visit(component, time, speed, servers, weight));
                    match last.replace(component) {
                        Some(from) => *self.moves.entry((from, Some(component))).or_default() += weight,
                        None if workload.load.is_open() => loads.entry(component).or_default().1 += weight,
                        None => {}
                    }
                }
                last.into_iter().for_each(|from| *self.moves.entry((from, users)).or_default() += weight);
            }
            users.or(first).into_iter().for_each(|part| loads.entry(part).or_default().0 += workload.load.users());
        }
        loads
    }

    fn visit(&mut self, part: &'n Name, time: &Variate, speed: f64, servers: u32, weight: f64) {
        let usage = self.usage.entry(part).or_insert(Usage { visits: 0.0, time: 0.0, least: f64::INFINITY, servers });
        usage.visits += weight;
        usage.time += weight * time.mean().unwrap_or(time.range().0) / speed;
        (usage.least, usage.servers) = (usage.least.min(time.range().0 / speed), usage.servers.min(servers));
    }

    /// The components' nodes that one request passes, with the work of the servers that it signals.
    fn request(&mut self, start: NodeId, fuel: &mut u32) -> Vec<NodeId> {
        let (mut pending, mut path, mut arrived) = (vec![start], Vec::new(), HashMap::<NodeId, usize>::new());
        while let Some(id) = pending.pop().filter(|_| *fuel > 0) {
            *fuel -= 1;
            let node = self.network.node(id);
            let goes_on = match &node.action {
                Action::Join(inputs) => {
                    let count = arrived.entry(id).or_default();
                    *count += 1;
                    count.is_multiple_of(inputs.len())
                }
                _ => !self.servers.values().any(|accept| *accept == id),
            };
            if !goes_on {
                continue;
            }
            path.extend(self.components[id.index()].map(|_| id));
            pending.extend(self.choose(id));
            match &node.action {
                Action::Fork(branches) => pending.extend(branches.iter().rev()),
                Action::Repeat { body, times } => {
                    let times = times.mean().unwrap_or(1.0) + self.random.random::<f64>();
                    pending.extend(std::iter::repeat_n(*body, (times as u32).min(*fuel) as usize));
                }
                _ => {
                    let signalled = node.refilled_pool().and_then(|pool| self.servers.get(&pool.index()).copied());
                    pending.extend(node.entry().or_else(|| self.choose(signalled?)));
                }
            }
        }
        path
    }

    fn choose(&mut self, id: NodeId) -> Option<NodeId> {
        let (next, mut draw) = (&self.network.node(id).next, self.random.random::<f64>());
        let chosen = next.iter().find(|(_, probability)| {
            draw -= probability;
            draw < 0.0
        });
        if let (Target::Node(next), _) = chosen.or(next.last())? { Some(*next) } else { None }
    }

    fn into_system(self, name: &Name, loads: HashMap<&Name, (u32, f64)>) -> System {
        let number = |number: f64| Expr::Number(tidy(number));
        let part = |(name, usage): (&&Name, &Usage)| {
            let spread = usage.time / usage.visits - usage.least;
            let service = if spread > 1e-9 * usage.least {
                number(usage.least) + Expr::Draw(Family::Exp, vec![number(spread)])
            } else {
                number(usage.least)
            };
            let (jobs, rate) = loads.get(name).copied().unwrap_or_default();
            let part = Part {
                block: None,
                service: Some(name.at.of(service)),
                servers: Some(name.at.of(number(usage.servers.into()))),
                jobs: (jobs > 0).then(|| name.at.of(number(jobs.into()))),
                interarrival: (rate > 0.0).then(|| name.at.of(Expr::Draw(Family::Exp, vec![number(1.0 / rate)]))),
            };
            ((*name).clone(), part)
        };
        let flow = |(&(from, to), weight): (&(&Name, Option<&Name>), &f64)| Flow {
            from: from.clone(),
            to: to.cloned().unwrap_or_else(|| END.to_owned().into()),
            prob: Some(from.at.of(number(weight / self.usage[from].visits))),
        };
        let parts: Named<Part> = self.usage.iter().map(part).collect();
        System {
            name: Some(name.clone()),
            parts: name.at.of(parts),
            flows: self.moves.iter().map(flow).collect(),
            ..System::default()
        }
    }
}
