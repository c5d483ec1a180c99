//! Resolves a network's names, evaluates its numbers and checks their ranges.

mod extras;
mod knobs;
mod rules;

use super::bound::{self, MOST_USERS, MOST_WORKLOADS, NodeId, PoolId, ScenarioId, StationId, StepId, Target};
use super::{
    Action, Discipline, END, Load, Network, Next, Node, Property, RUN, SLIP_OF_TYPING, Station, Workload, check,
    is_copy_of,
};
use crate::collections::IndexSet;
use crate::expr::{Bindings, Distribution, Expr, Invalid, Operator, Variate};
use crate::quantity::Dimension;
use crate::results::ElementKind;
use crate::{Diagnostics, Failed, Located, Name, Named, enumerate, reach};

impl Network {
    /// Checks all that does not depend on the values of variables.
    pub fn validate(&self, diagnostics: &mut Diagnostics) {
        Binder::new(self, &Bindings::new(), diagnostics).network();
    }

    /// Checks the network at every point of its sweep, and gives the values of the variables at each.
    pub fn points(&self, diagnostics: &mut Diagnostics) -> Result<Vec<Bindings>, Failed> {
        let needed = self.parameters.needed_by(self.exprs());
        let complete = self.parameters.require(&needed, diagnostics);
        let points = self.parameters.grid(diagnostics)?;
        for point in &points {
            Binder::new(self, point, diagnostics).network();
        }
        complete.and(diagnostics.unless_failed(points))
    }

    /// Gives the network at one point.
    pub fn bind(&self, bindings: &Bindings, diagnostics: &mut Diagnostics) -> Result<bound::Network, Failed> {
        let mut binder = Binder::new(self, bindings, diagnostics);
        let network = binder.network();
        if let Some(name) = binder.unbound {
            diagnostics.error(
                &name.at,
                format!("the variable `{name}` has no value"),
                format!("add --set {name}=VALUE"),
            );
        }
        diagnostics.unless_failed(network)
    }
}

/// After an error, or at a variable without a value, it goes on with a harmless stand-in, so that one pass finds
/// all the errors.
struct Binder<'a> {
    network: &'a Network,
    bindings: &'a Bindings,
    diagnostics: &'a mut Diagnostics,
    steps: IndexSet<(ElementKind, Name)>,
    scenarios: IndexSet<Name>,
    /// Each type with whether anything fails with it.
    failures: Named<bool>,
    /// The first variable met that has no value.
    unbound: Option<Name>,
    dangling: bool,
}

/// A number of the network, with what is needed to speak of it.
#[derive(Clone, Copy)]
struct Field<'a> {
    owner: &'a Name,
    key: &'static str,
    expr: &'a Located<Expr>,
}

fn field<'a>(owner: &'a Name, key: &'static str, expr: &'a Located<Expr>) -> Field<'a> {
    Field { owner, key, expr }
}

impl<'a> Binder<'a> {
    fn new(network: &'a Network, bindings: &'a Bindings, diagnostics: &'a mut Diagnostics) -> Self {
        let (steps, scenarios) = Default::default();
        let failures = Named::from_iter([("dropped".to_owned().into(), true)]);
        Binder { network, bindings, diagnostics, steps, scenarios, failures, unbound: None, dangling: false }
    }

    fn network(&mut self) -> bound::Network {
        let Network { stations, pools, workloads, nodes, sequential_time, hosts, curves, rules, .. } = self.network;
        let pool = |binder: &mut Self, name: &Name, tokens| bound::Pool {
            name: name.clone(),
            tokens: binder.count(field(name, "tokens", tokens), 0),
            host: None,
        };
        let mut network = bound::Network {
            stations: stations.iter().map(|(name, station)| self.station(name, station)).collect(),
            pools: pools.iter().map(|(name, written)| pool(self, name, &written.tokens)).collect(),
            workloads: workloads.iter().map(|(name, workload)| self.workload(name, workload)).collect(),
            nodes: nodes.iter().map(|(name, node)| self.node(name, node)).collect(),
            steps: self.steps.drain(..).collect(),
            sequential_time: sequential_time
                .as_ref()
                .and_then(|time| self.time(field(&RUN, "sequential_time", time)).mean()),
            scenarios: self.scenarios.drain(..).collect(),
            failures: self.failures.keys().cloned().collect(),
            hosts: Vec::new(),
            knobs: Vec::new(),
            curves: Vec::new(),
            rules: Vec::new(),
        };
        hosts.iter().for_each(|(name, host)| self.host(name, host, &mut network));
        network.curves = curves.iter().filter_map(|(knob, curve)| self.curve(knob, curve, &mut network)).collect();
        network.rules = rules.iter().filter_map(|(name, rule)| self.rule(name, rule, &mut network)).collect();
        self.check_replicated_pools(&network);
        self.check_policies(&network);
        self.note_entries_in_attempts(&network);
        self.note_failures_that_never_happen();
        self.check_size(&network);
        self.note_unreachable_nodes();
        if !nodes.is_empty() {
            let certainty = check::Certainty { references: !self.dangling, values: self.unbound.is_none() };
            check::flow(&network, certainty, self.diagnostics);
        }
        network
    }

    /// A branch of probability 0, or a workload of no users, is there on purpose. So this goes by the names alone.
    fn note_unreachable_nodes(&mut self) {
        let nodes = &self.network.nodes;
        let starts = self.network.workloads.values().map(|workload| &workload.start);
        let reached = reach(starts, |name| {
            nodes.get(name).into_iter().flat_map(|node| {
                // An interpreter may run a flow that a tag names.
                let tags = node.extras.iter().flat_map(|extras| extras.stereotypes.values()).flat_map(Named::values);
                let tagged = tags.filter_map(|tag| Some(nodes.get_key_value(tag.as_str())?.0));
                node.successors().into_iter().chain(node.entry()).chain(tagged)
            })
        });
        let unreachable: Vec<&Name> = nodes.keys().filter(|name| !reached.contains(name)).collect();
        if let Some(first) = unreachable.first().filter(|_| !self.dangling) {
            self.diagnostics.warn(
                &first.at,
                format!("no job ever comes to {}", enumerate(&unreachable)),
                "a `next` or a flow may be missing",
            );
        }
    }

    fn check_size(&mut self, network: &bound::Network) {
        let at = &self.network.workloads.at;
        if !network.workloads.iter().any(|workload| workload.load.is_active()) {
            let zeros = self
                .bindings
                .iter()
                .filter(|(_, value)| **value == Expr::Number(0.0))
                .map(|(name, _)| format!("\n`${name}` is 0"));
            let hint = format!(
                "add a workload with `interarrival`, or with a `population` or `jobs` above 0{}",
                zeros.collect::<String>()
            );
            self.diagnostics.error(at, "the network has no workload that makes a request", hint);
        }
        if network.workloads.len() > MOST_WORKLOADS {
            self.diagnostics.error(
                at,
                format!("the network is past the limit of {MOST_WORKLOADS} workloads"),
                "merge some",
            );
        }
        let copies = network.hosts.iter().map(|host| host.most as usize * (host.stations.len() + host.pools.len()));
        if network.hosts.len() > bound::MOST_HOSTS || copies.sum::<usize>() > bound::MOST_COPIES {
            let message = format!(
                "the network is past the limit of {} hosts, or of {} stations and pools on their replicas",
                bound::MOST_HOSTS,
                bound::MOST_COPIES
            );
            self.diagnostics.error(&network.hosts[0].name.at, message, "lower `replicas`, and the `max` of rules");
        }
        if network.users() > MOST_USERS {
            let message = format!("{} users are past the limit of {MOST_USERS}", network.users());
            self.diagnostics.error(at, message, "an open workload models a crowd of that size");
        }
    }

    fn station(&mut self, name: &Name, station: &Station<Expr>) -> bound::Station {
        let servers = station.servers.as_ref().map_or(1, |expr| self.count(field(name, "servers", expr), 1));
        let capacity = station.capacity.as_ref().map(|expr| self.count(field(name, "capacity", expr), 1));
        let speed = station
            .speed
            .as_ref()
            .and_then(|expr| self.number(field(name, "speed", expr), |speed| speed > 0.0, "a number above 0"));
        if let (Discipline::Delay, Some(expr)) = (station.discipline, &station.servers) {
            let message = format!("`servers` of `{name}` has no effect: a delay station serves every job at once");
            self.diagnostics.warn(&expr.at, message, "remove it, or choose another discipline");
        }
        bound::Station {
            name: name.clone(),
            discipline: station.discipline,
            servers,
            speed: speed.unwrap_or(1.0),
            capacity,
            outages: station.outages.as_ref().and_then(|outages| self.outages(name, outages)),
            host: None,
        }
    }

    fn workload(&mut self, name: &Name, workload: &Workload<Expr>) -> bound::Workload {
        let mut optional_time =
            |key, expr: &Option<_>| expr.as_ref().map(|expr| self.source_time(field(name, key, expr)));
        let zero = Variate::Constant(0.0);
        let load = match &workload.load {
            Load::Closed { population, think, at } => {
                let (think, at) = (optional_time("think", think).unwrap_or(zero), optional_time("at", at));
                let population = self.count(field(name, "population", population), 0);
                bound::Load::Closed { population, peak: population, think, at }
            }
            Load::Finite { jobs, at } => {
                let at = optional_time("at", at).unwrap_or(zero);
                bound::Load::Finite { jobs: self.count(field(name, "jobs", jobs), 0), at }
            }
            Load::Open { interarrival, batch, at } => {
                let at = optional_time("at", at);
                let batch = batch.as_ref().map_or(1, |batch| self.batch(field(name, "batch", batch)));
                let field = field(name, "interarrival", interarrival);
                let interarrival = self.source_time(field);
                if interarrival.is_zero() {
                    self.refuse(
                        field,
                        "is zero, so that time would never move",
                        "use `jobs` for requests that come at once",
                    );
                }
                bound::Load::Open { interarrival, batch, at }
            }
        };
        bound::Workload {
            name: name.clone(),
            load,
            priority: self.priority(name, &workload.priority).unwrap_or(0),
            scenario: self.scenario(&workload.scenario),
            start: self.node_id(name, &workload.start).unwrap_or_default(),
        }
    }

    fn node(&mut self, name: &Name, node: &Node<Expr>) -> bound::Node {
        if name.value == END {
            self.diagnostics.error(
                &name.at,
                "a node cannot be named `end`",
                "`next: end` ends a flow; rename the node",
            );
        }
        let action = self.action(name, node).unwrap_or(bound::Action::Delay(Variate::Constant(1.0)));
        let takes_time =
            matches!(node.action, Action::Serve { .. } | Action::Delay(_) | Action::Call(_) | Action::Repeat { .. });
        if let Some(label) =
            node.step.as_ref().or(node.scenario.as_ref()).or(node.class.as_ref()).filter(|_| !takes_time)
        {
            let hint = "`step`, `scenario` and `class` go on a node with `serve`, `delay`, `call` or `repeat`";
            self.diagnostics.error(&label.at, format!("`{name}` has no time to report as `{label}`"), hint);
        }
        let next = match &node.next {
            _ if matches!(action, bound::Action::Fork(_)) => Vec::new(),
            Next::One(target) => vec![(self.target(name, target), 1.0)],
            Next::Choice(branches) => self.choice(name, branches),
        };
        bound::Node {
            name: name.clone(),
            lapses: node.lapses,
            extras: node.extras.as_ref().map(|extras| Box::new(self.extras(name, extras))),
            action,
            priority: self.priority(name, &node.priority),
            step: self.step(ElementKind::Step, &node.step),
            class: self.step(ElementKind::Class, &node.class),
            scenario: self.scenario(&node.scenario),
            next,
        }
    }

    fn action(&mut self, name: &Name, node: &Node<Expr>) -> Option<bound::Action> {
        Some(match &node.action {
            Action::Set(values) => bound::Action::Set(self.assignments(name, values)),
            Action::Fail(chances) => bound::Action::Fail(self.chances(name, chances)),
            Action::Error(message) => bound::Action::Error(message.clone()),
            Action::Route => bound::Action::Route,
            Action::Serve { station, demand } => {
                let station = self.diagnostics.resolve(name, "station", station, &self.network.stations);
                let field = field(name, "demand", demand);
                let demand = match node.extras.as_ref().is_some_and(|extras| extras.skip_empty) {
                    true => self.evaluate(field, Dimension::TIME).map_or(Variate::Constant(1.0), |demand| {
                        if demand.range().0 < 0.0 {
                            Variate::binary(Operator::Max, Variate::Constant(0.0), demand)
                        } else {
                            demand
                        }
                    }),
                    false => self.time(field),
                };
                bound::Action::Serve { station: StationId::new(station?), demand }
            }
            Action::Delay(time) => bound::Action::Delay(self.time(field(name, "delay", time))),
            Action::Tokens { action, pool, count } => {
                let pool = self.diagnostics.resolve(name, "pool", pool, &self.network.pools);
                self.dangling |= pool.is_none();
                let count = count.as_ref().map_or(1, |expr| self.count(field(name, "count", expr), 1));
                bound::Action::Tokens { action: *action, pool: PoolId::new(pool?), count }
            }
            Action::Fork(branches) => bound::Action::Fork(self.node_ids(name, "fork", branches)?),
            Action::Join(inputs) => bound::Action::Join(self.node_ids(name, "join", inputs)?),
            Action::Spawn(entry) => bound::Action::Spawn(self.node_id(name, entry)?),
            Action::Call(entry) => bound::Action::Call(self.node_id(name, entry)?),
            Action::Repeat { body, times } => {
                let field = field(name, "times", times);
                let times = self.amount(field, Dimension::NUMBER);
                if times.mean().is_some_and(|mean| mean > f64::from(u32::MAX)) {
                    self.refuse(field, &format!("is past the limit of {}", u32::MAX), "nest one `repeat` in another");
                }
                bound::Action::Repeat { body: self.node_id(name, body)?, times }
            }
        })
    }

    fn choice(&mut self, name: &Name, branches: &Named<Located<Expr>>) -> Vec<(Target, f64)> {
        /// A share such as `1 - 0.7 - 0.3` misses its true value by a rounding error.
        const ROUNDING: f64 = 1e-13;
        let targets: Vec<Target> = branches.keys().map(|target| self.target(name, target)).collect();
        let probabilities: Vec<Option<f64>> =
            branches.values().map(|expr| self.number(field(name, "probability", expr), |_| true, "a number")).collect();
        let even = || targets.iter().map(|target| (*target, 1.0 / targets.len() as f64)).collect();
        let Some(probabilities) = probabilities.into_iter().collect::<Option<Vec<f64>>>() else { return even() };
        let sum = probabilities.iter().fold(0.0, |sum, probability| sum + probability.max(0.0));
        let at = branches.values().next().map_or(&name.at, |first| &first.at);
        let message = format!("the probabilities after `{name}` add up to {}", (sum * 1e9).round() / 1e9);
        let listed = |(target, probability): (&Name, &f64)| format!("{target}: {}", (probability * 1e9).round() / 1e9);
        let hint =
            format!("they are {}; make them add up to 1", enumerate(branches.keys().zip(&probabilities).map(listed)));
        if (sum - 1.0).abs() > SLIP_OF_TYPING {
            self.diagnostics.error(at, message, hint);
            return even();
        }
        if let Some((expr, _)) =
            branches.values().zip(&probabilities).find(|(_, probability)| **probability < -SLIP_OF_TYPING)
        {
            self.refuse(field(name, "probability", expr), "is negative", "a probability is from 0 to 1");
        } else if (sum - 1.0).abs() > 1e-6 {
            self.diagnostics.warn(at, format!("{message}, and are scaled to 1"), hint);
        }
        let knobs = self.network.curves.keys().chain(self.network.rules.values().map(|rule| &rule.change));
        let mut turned = knobs.filter(|knob| knob.property == Property::Probability);
        let can_change = turned.any(|knob| branches.keys().any(|target| is_copy_of(target, &knob.element)));
        let possible =
            targets.iter().zip(probabilities).filter(|(_, probability)| *probability > ROUNDING || can_change);
        possible.map(|(target, probability)| (*target, probability.max(0.0) / sum)).collect()
    }

    fn target(&mut self, owner: &Name, name: &Name) -> Target {
        if name.value == END { Target::End } else { self.node_id(owner, name).map_or(Target::End, Target::Node) }
    }

    fn node_id(&mut self, owner: &Name, name: &Name) -> Option<NodeId> {
        let index = self.diagnostics.resolve(owner, "node", name, &self.network.nodes);
        self.dangling |= index.is_none();
        index.map(NodeId::new)
    }

    fn node_ids(&mut self, owner: &Name, key: &str, names: &[Name]) -> Option<Vec<NodeId>> {
        if names.is_empty() {
            self.dangling = true;
            self.diagnostics.error(
                &owner.at,
                format!("the {key} `{owner}` lists no node"),
                format!("write `{key}: [a, b]`"),
            );
            return None;
        }
        let ids: Vec<Option<NodeId>> = names.iter().map(|name| self.node_id(owner, name)).collect();
        ids.into_iter().collect()
    }

    fn step(&mut self, kind: ElementKind, name: &Option<Name>) -> Option<StepId> {
        name.as_ref().map(|name| StepId::new(self.steps.insert_full((kind, name.clone())).0))
    }

    fn scenario(&mut self, name: &Option<Name>) -> Option<ScenarioId> {
        name.as_ref().map(|name| ScenarioId::new(self.scenarios.insert_full(name.clone()).0))
    }

    fn priority(&mut self, owner: &Name, expr: &Option<Located<Expr>>) -> Option<i32> {
        let is_whole = |number: f64| f64::from(number as i32) == number;
        self.number(field(owner, "priority", expr.as_ref()?), is_whole, "a whole number").map(|number| number as i32)
    }

    fn batch(&mut self, field: Field) -> u32 {
        let batch = self.count(field, 1);
        if batch > bound::LARGEST_BATCH {
            self.refuse(
                field,
                &format!("is past the limit of {} requests", bound::LARGEST_BATCH),
                "use smaller batches",
            );
        }
        batch
    }

    fn count(&mut self, field: Field, least: u32) -> u32 {
        let fits =
            |number: f64| (number - number.round()).abs() < 1e-9 && (f64::from(least)..=2e9).contains(&number.round());
        self.number(field, fits, &format!("a whole number from {least} to 2e9"))
            .map_or(1, |number| number.round() as u32)
    }

    fn number(&mut self, field: Field, fits: impl Fn(f64) -> bool, wanted: &str) -> Option<f64> {
        self.fixed(field, Dimension::NUMBER, fits, wanted)
    }

    fn fixed(&mut self, field: Field, dimension: Dimension, fits: impl Fn(f64) -> bool, wanted: &str) -> Option<f64> {
        let number = self.evaluate(field, dimension)?.as_constant();
        match number {
            Some(number) if fits(number) => return Some(number),
            Some(number) if field.expr.value != Expr::Number(number) => {
                self.refuse(field, &format!("comes to {number}"), &format!("it must be {wanted}"));
            }
            Some(_) => self.refuse(field, "is out of range", &format!("it must be {wanted}")),
            None => self.refuse(field, "is random", &format!("it must be {wanted}")),
        }
        None
    }

    /// No job is there to have variables, or to stop the run with a value that is out of range.
    fn source_time(&mut self, field: Field) -> Variate {
        let time = self.time(field);
        if !time.locals().is_empty() {
            self.refuse(field, "reads a variable of a job", "a workload has no such variables");
        } else if time.is_computed() && time.range().0 < 0.0 {
            self.refuse(field, "can be negative", "keep it at 0 or above, for example with `max(0, ...)`");
        }
        time
    }

    fn time(&mut self, field: Field) -> Variate {
        self.amount(field, Dimension::TIME)
    }

    /// A quantity that may be random but never negative.
    fn amount(&mut self, field: Field, dimension: Dimension) -> Variate {
        let Some(amount) = self.evaluate(field, dimension) else { return Variate::Constant(1.0) };
        if amount.range().0 < 0.0 && !amount.is_computed() {
            self.refuse(field, "can be negative", "keep it at 0 or above, for example with `max(0, ...)`");
        }
        for distribution in amount.distributions() {
            let (problem, hint) = match distribution {
                Distribution::Normal { mean, .. } if distribution.mean() > mean * 1.01 => (
                    format!("redraws negative values, which moves a mean of {mean} to {:.4}", distribution.mean()),
                    "`lognormal(mean, sd)` is never negative and keeps its mean",
                ),
                Distribution::Pareto { k, .. } if k <= 2.0 => (
                    "has infinite variance: the intervals are too narrow, and a queue behind it may have no mean wait"
                        .to_owned(),
                    "use a `k` above 2",
                ),
                _ => continue,
            };
            self.diagnostics.warn(&field.expr.at, format!("{field} {problem}"), hint);
        }
        amount
    }

    fn evaluate(&mut self, field: Field, dimension: Dimension) -> Option<Variate> {
        match field.expr.evaluate_as(dimension, self.bindings) {
            Ok(variate) => return Some(variate),
            Err(Invalid::Unbound(name)) => drop(self.unbound.get_or_insert_with(|| field.expr.at.of(name))),
            Err(Invalid::Wrong { problem, hint }) => self.refuse(field, &problem, &hint),
        }
        None
    }

    fn refuse(&mut self, field: Field, problem: &str, hint: &str) {
        let variables: IndexSet<&str> = field.expr.variables().into_iter().collect();
        let values = variables.iter().filter_map(|name| Some(format!("\n`${name}` is {}", self.bindings.get(*name)?)));
        self.diagnostics.error(
            &field.expr.at,
            format!("{field} {problem}"),
            format!("{hint}{}", values.collect::<String>()),
        );
    }
}

impl std::fmt::Display for Field<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "`{}: {}` in `{}`", self.key, self.expr, self.owner)
    }
}
