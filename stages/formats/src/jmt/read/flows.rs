//! Follows each class through the stations. A class at a station becomes a node.

use std::collections::VecDeque;

use perfcast_metamodels::collections::{HashMap, HashSet};
use perfcast_metamodels::eqn::{
    ANY_FAILURE, Action, Discipline, END, Load, Network, Next, Node, Policy, Pool, TokenAction, Workload,
};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::{Diagnostics, Located, Name, Named, UniqueNames};

use super::forks::{Closer, Fork};
use super::model::{Kind, Model, index_of};
use super::parameters::{argument, arguments, class_of, damaged, for_class, name_in, named, number, text, unsupported};
use super::regions::Gate;
use super::times::time;
use crate::jmt::strategies::ROUTES;
use crate::jmt::think_station;
use crate::refusal::{Outcome, Refusal};
use crate::xml::Element;

const MOST_NODES: usize = 200_000;
const DROPPED: &str = "dropped";

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Visit {
    pub station: usize,
    pub class: usize,
    /// The closed class that the user began the request in. Each has its own nodes, as each ends at its own place.
    pub user: Option<usize>,
    /// The innermost fork that the job is a task of.
    pub fork: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Phase {
    Arriving,
    Leaving,
}

pub struct Flows<'m, 'd> {
    pub model: &'m Model<'d>,
    pub network: Network,
    pub forks: Vec<Fork>,
    diagnostics: &'m mut Diagnostics,
    names: UniqueNames,
    nodes: HashMap<(Visit, Phase), Name>,
    pending: VecDeque<(Visit, Phase)>,
    /// The nodes that take and return a region's tokens, by the pool and the node that they lead to.
    gates: HashMap<(Name, Name, bool), Name>,
    /// The choices that go in turn, by station and class.
    turns: HashSet<(usize, usize)>,
    /// The priority of the jobs that wait for each pool.
    ranks: HashMap<Name, i32>,
}

pub fn end() -> Name {
    END.to_owned().into()
}

pub fn amount(at: &Name, value: impl Into<f64>) -> Located<Expr> {
    at.at.of(Expr::Number(value.into()))
}

/// Adds up the chances of branches that lead to one node.
pub fn choice(at: &Name, branches: Vec<(Name, f64)>) -> Next<Expr> {
    let mut chances: Named<f64> = Named::default();
    branches.into_iter().for_each(|(target, chance)| *chances.entry(target).or_default() += chance);
    match chances.first() {
        Some((only, chance)) if chances.len() == 1 && (chance - 1.0).abs() < 1e-6 => Next::One(only.clone()),
        _ => Next::Choice(chances.into_iter().map(|(target, chance)| (target, amount(at, chance))).collect()),
    }
}

impl<'m, 'd> Flows<'m, 'd> {
    pub fn new(model: &'m Model<'d>, diagnostics: &'m mut Diagnostics) -> Self {
        let mut names = UniqueNames::default();
        names.claim(END);
        let (nodes, pending, gates, turns, ranks) = Default::default();
        Flows {
            model,
            network: Network::default(),
            forks: Vec::new(),
            diagnostics,
            names,
            nodes,
            pending,
            gates,
            turns,
            ranks,
        }
    }

    pub fn network(mut self, sim: Element) -> Outcome<Network> {
        self.network.workloads.at = sim.at();
        (0..self.model.classes.len()).try_for_each(|class| self.workloads(class))?;
        while let Some((visit, phase)) = self.pending.pop_front() {
            let name = self.nodes[&(visit, phase)].clone();
            if self.network.nodes.len() > MOST_NODES {
                let message = format!("the classes at the stations are past the limit of {MOST_NODES} nodes");
                return Err(Refusal::new(&name.at, message, "merge classes, or nest fewer forks"));
            }
            let node = if phase == Phase::Leaving { self.routed(Action::Route, visit)? } else { self.arrival(visit)? };
            self.network.nodes.insert(name, node);
        }
        self.check_preload(sim)?;
        Ok(self.network)
    }

    fn workloads(&mut self, class: usize) -> Outcome<()> {
        let (model, (name, own)) = (self.model, self.model.class(class));
        let visit = |station| Visit { station, class, user: own.closed.map(|_| class), fork: None };
        let time_at = |station: usize, section: usize| {
            let (at, station) = model.station(station);
            time(for_class(named(station.sections[section], "ServiceStrategy")?, name)?, at)
        };
        let mut loads = Vec::new();
        match own.closed {
            Some((0, _)) => {}
            Some((users, reference)) => {
                let (at, station) = model.station(reference);
                if station.region.is_some_and(|region| !model.regions[region].gates[class].is_empty()) {
                    return Err(unsupported(station.sections[0], at, "is a reference station inside a region"));
                }
                let thinks = station.kind == Kind::Delay && at.value == think_station(name);
                let think = if thinks { time_at(reference, 1)? } else { None };
                let start = self.node(visit(reference), if thinks { Phase::Leaving } else { Phase::Arriving });
                loads.push((at, Load::Closed { population: amount(name, users), think, at: None }, start));
            }
            None => {
                for (source, (at, _)) in model.stations.iter().enumerate().filter(|(_, own)| own.1.kind == Kind::Source)
                {
                    if let Some(interarrival) = time_at(source, 0)? {
                        let start = self.node(visit(source), Phase::Leaving);
                        loads.push((at, Load::Open { interarrival, batch: None, at: None }, start));
                    }
                }
            }
        }
        let is_single = loads.len() == 1;
        for (source, load, start) in loads {
            let name = if is_single { name.clone() } else { name.at.of(format!("{name} from {source}")) };
            self.network.workloads.value.insert(name, Workload { load, priority: None, scenario: None, start });
        }
        Ok(())
    }

    /// Users start at their reference station, wherever JMT puts them. That holds only if they can get from one to the other.
    fn check_preload(&self, sim: Element) -> Outcome<()> {
        let seen: HashSet<_> = self.nodes.keys().map(|(visit, _)| (visit.station, visit.class)).collect();
        for place in sim.children_named("preload").flat_map(Element::children) {
            let name = name_in(place, "stationName")?;
            let station = index_of(&self.model.stations, "station", &name)?;
            for users in place.children().filter(|users| users.value_of("population") != Some("0")) {
                let class = index_of(&self.model.classes, "class", &name_in(users, "refClass")?)?;
                if self.model.classes[class].closed.is_some() && !seen.contains(&(station, class)) {
                    return Err(unsupported(
                        users,
                        &name,
                        "starts with users who never come there from their reference station",
                    ));
                }
            }
        }
        Ok(())
    }

    fn label(&self, Visit { station, class, .. }: Visit) -> Name {
        let (station, class) = (self.model.station(station).0, self.model.class(class).0);
        if self.model.classes.len() > 1 { station.at.of(format!("{station}/{class}")) } else { station.clone() }
    }

    pub fn node(&mut self, visit: Visit, phase: Phase) -> Name {
        if let Some(known) = self.nodes.get(&(visit, phase)) {
            return known.clone();
        }
        let label = self.label(visit);
        let name = label.at.of(self.names.claim(&label));
        self.nodes.insert((visit, phase), name.clone());
        self.pending.push_back((visit, phase));
        name
    }

    pub fn add(&mut self, wanted: &Name, role: &str, node: Node<Expr>) -> Name {
        let name = wanted.at.of(self.names.claim(&format!("{role} {wanted}")));
        self.network.nodes.insert(name.clone(), node);
        name
    }

    fn arrival(&mut self, visit: Visit) -> Outcome<Node<Expr>> {
        let ((name, station), (class, _)) = (self.model.station(visit.station), self.model.class(visit.class));
        if matches!(station.kind, Kind::Router | Kind::ClassSwitch | Kind::Fork)
            && station.queue(name, class)?.1.is_some()
        {
            return Err(unsupported(station.sections[0], name, "has a finite queue and no server"));
        }
        match station.kind {
            Kind::Source | Kind::Sink => Err(damaged(station.sections[0], format!("`{class}` cannot visit `{name}`"))),
            Kind::Router | Kind::Join => self.routed(Action::Route, visit),
            Kind::Fork => self.fork(visit),
            Kind::Queue | Kind::SharedQueue | Kind::Delay => self.service(visit),
            Kind::ClassSwitch => {
                let (row, mut branches) = (for_class(argument(station.sections[1], 0)?, class)?, Vec::new());
                for (class, (to, _)) in self.model.classes.iter().enumerate() {
                    let chance = number(for_class(row, to)?)?;
                    if chance != 0.0 {
                        branches.push((self.node(Visit { class, ..visit }, Phase::Leaving), chance));
                    }
                }
                Ok(Node::new(Action::Route, choice(name, branches)))
            }
        }
    }

    fn service(&mut self, visit: Visit) -> Outcome<Node<Expr>> {
        let ((name, station), (class, own)) = (self.model.station(visit.station), self.model.class(visit.class));
        let (resource, [queue, server, _]) = (station.resource(name, class)?, station.sections);
        if *self.network.stations.entry(name.clone()).or_insert_with(|| resource.clone()) != resource {
            return Err(unsupported(queue, name, "has another queue strategy for each class"));
        }
        let drops = station.queue(name, class)?.1.is_some_and(|capacity| self.model.can_fill(capacity));
        if drops && visit.user.is_some() {
            return Err(unsupported(queue, name, format!("can drop users of the closed class `{class}` for good")));
        }
        let strategy = for_class(named(server, "ServiceStrategy")?, class)?;
        let disabled = || damaged(strategy, format!("`{class}` comes to `{name}`, which does not serve it"));
        let demand = time(strategy, name)?.ok_or_else(disabled)?;
        let mut node = self.routed(Action::Serve { station: name.clone(), demand }, visit)?;
        node.step = (self.model.classes.len() > 1).then(|| self.label(visit));
        let is_ranked = matches!(resource.discipline, Discipline::Priority | Discipline::Preemptive);
        node.priority = is_ranked.then(|| amount(class, own.priority));
        let held = self.gates_of(visit.station, visit.class);
        Ok(if drops { self.returning_on_failure(name, node, held) } else { node })
    }

    /// Makes a node that can fail give these tokens back first.
    pub fn returning_on_failure(&mut self, name: &Name, mut node: Node<Expr>, held: &[Gate]) -> Node<Expr> {
        if held.is_empty() {
            return node;
        }
        let certain = Named::from_iter([(DROPPED.to_owned().into(), amount(name, 1))]);
        let fail = self.add(name, "drop at", Node::new(Action::Fail(certain), Next::end()));
        let recovery = self.through(held, TokenAction::Release, fail);
        let next = std::mem::replace(&mut node.next, Next::end());
        let balance = node.extras.as_mut().and_then(|extras| extras.balance.take());
        let mut outer = Node::new(Action::Call(self.add(name, "try", node)), next);
        outer.extras_mut().recover.insert(ANY_FAILURE.to_owned().into(), recovery);
        outer.extras_mut().balance = balance;
        outer
    }

    fn routed(&mut self, action: Action<Expr>, visit: Visit) -> Outcome<Node<Expr>> {
        let ((name, station), (class, _)) = (self.model.station(visit.station), self.model.class(visit.class));
        let strategy = for_class(named(station.sections[2], "RoutingStrategy")?, class)?;
        let is_open_to_it = |to: &usize| visit.user.is_none() || self.model.stations[*to].kind != Kind::Sink;
        let connected: Vec<usize> = station.targets.iter().copied().filter(is_open_to_it).collect();
        let policy = ROUTES.iter().find(|(known, ..)| *known == class_of(strategy)).map(|(.., policy)| *policy);
        let mut targets: Vec<(usize, f64)> = match class_of(strategy) {
            "EmpiricalStrategy" => {
                arguments(argument(strategy, 0)?).map(|entry| self.chance(entry)).collect::<Outcome<_>>()?
            }
            "DisabledRoutingStrategy" => Vec::new(),
            other if policy.is_none() && other != "RandomStrategy" => {
                return Err(unsupported(strategy, name, format!("has the routing strategy `{other}`")));
            }
            _ => connected.iter().map(|to| (*to, 1.0 / connected.len() as f64)).collect(),
        };
        targets.retain(|(_, chance)| *chance != 0.0);
        if targets.is_empty() {
            return Err(damaged(strategy, format!("`{class}` comes to `{name}`, and has no way on from there")));
        }
        let policy = policy.filter(|_| targets.len() > 1);
        if policy == Some(Policy::RoundRobin) && !self.turns.insert((visit.station, visit.class)) {
            return Err(unsupported(strategy, name, "has one round robin for users or tasks of different origins"));
        }
        let branches = targets.into_iter().map(|(to, chance)| Ok((self.edge(visit, to)?, chance)));
        let mut node = Node::new(action, choice(name, branches.collect::<Outcome<_>>()?));
        if policy.is_some() && matches!(node.next, Next::Choice(_)) {
            node.extras_mut().balance = policy;
        }
        Ok(node)
    }

    /// A station and its probability.
    pub fn chance(&self, entry: Element) -> Outcome<(usize, f64)> {
        let station = argument(entry, 0)?;
        let station = index_of(&self.model.stations, "station", &station.at().of(text(station).to_owned()))?;
        Ok((station, number(argument(entry, 1)?)?))
    }

    /// The node that a job goes to on its way from one station to another.
    pub fn edge(&mut self, from: Visit, to: usize) -> Outcome<Name> {
        let (model, (name, station)) = (self.model, self.model.station(to));
        let home = from.user.and_then(|user| model.classes[user].closed).map(|(_, reference)| reference);
        let mut target = match (station.kind, from.fork) {
            (Kind::Sink, _) if from.user.is_some() => {
                return Err(unsupported(station.sections[0], name, "is a sink that users of a closed class go to"));
            }
            (Kind::Sink, Some(fork)) => self.close(fork, Closer::Sink).map(|()| end())?,
            (Kind::Join, Some(fork)) => self.close(fork, Closer::Join(to, from.class)).map(|()| end())?,
            (Kind::Sink, None) => end(),
            (_, None) if home == Some(to) && from.user == Some(from.class) => end(),
            _ => self.node(Visit { station: to, ..from }, Phase::Arriving),
        };
        if let Some(user) = from.user.filter(|user| home == Some(to) && *user != from.class) {
            let user = model.class(user).0;
            let message = format!(
                "users change class, so a request of `{user}` lasts until its user is back at `{name}` in that class"
            );
            self.diagnostics.warn(&user.at, message, "the stations and the steps have each class's own figures");
        }
        if model.stations[from.station].region != station.region {
            let (gates, priority) = (self.gates_of(to, from.class), model.classes[from.class].priority);
            if gates.iter().any(|gate| gate.drops && model.can_fill(gate.tokens.into())) && from.user.is_some() {
                return Err(unsupported(
                    station.sections[0],
                    name,
                    "is in a region that can drop users of a closed class for good",
                ));
            } else if let Some(gate) = gates
                .iter()
                .find(|gate| !gate.drops && *self.ranks.entry(gate.pool.clone()).or_insert(priority) != priority)
            {
                return Err(unsupported(station.sections[0], &gate.pool, "lets waiting jobs in by priority"));
            } else if let [own @ Gate { drops: false, .. }, shared] = gates {
                let message = format!(
                    "a job that waits for `{}` queues for `{}` only then, where JMT keeps its place",
                    own.pool, shared.pool
                );
                self.diagnostics.warn(
                    &own.pool.at,
                    message,
                    "while both limits are reached, its class waits longer than in JMT",
                );
            }
            target = self.through(gates, TokenAction::Allocate, target);
            target = self.through(self.gates_of(from.station, from.class), TokenAction::Release, target);
        }
        Ok(target)
    }

    fn gates_of(&self, station: usize, class: usize) -> &'m [Gate] {
        let model = self.model;
        model.stations[station].region.map_or(&[], |region| &model.regions[region].gates[class])
    }

    /// Puts nodes before `target` that take or return a token of each gate, and gives the first.
    pub fn through(&mut self, gates: &[Gate], action: TokenAction, mut target: Name) -> Name {
        let takes = action == TokenAction::Allocate;
        for (position, Gate { pool, tokens, drops }) in gates.iter().enumerate().rev() {
            let key = (pool.clone(), target.clone(), takes);
            if !self.gates.contains_key(&key) {
                self.network.pools.insert(pool.clone(), Pool { tokens: amount(pool, *tokens) });
                let mut node = Node::new(Action::Tokens { action, pool: pool.clone(), count: None }, Next::One(target));
                if takes && *drops {
                    node.extras_mut().timeout = Some(amount(pool, 0));
                    node.extras_mut().failure = Some(DROPPED.to_owned().into());
                    node = self.returning_on_failure(pool, node, &gates[..position]);
                }
                let name = self.add(pool, if takes { "enter" } else { "leave" }, node);
                self.gates.insert(key.clone(), name);
            }
            target = self.gates[&key].clone();
        }
        target
    }
}
