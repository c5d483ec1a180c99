//! Gives a network from any source other starting values, hosts, curves and rules.

use perfcast_metamodels::collections::IndexMap;
use perfcast_metamodels::eqn::{Action, Curve, Host, Knob, Load, Network, Next, Property, Rule, is_copy_of};
use perfcast_metamodels::expr::{Bindings, Expr, Family, Operator};
use perfcast_metamodels::{Diagnostics, Failed, Located, Name, Named, enumerate, suggest};
use schemars::JsonSchema;
use serde::Deserialize;

/// Each of its parts replaces the network's own of the same name.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Adaptation {
    /// The values that knobs start with.
    pub set: IndexMap<Located<Knob>, Located<Expr>>,
    /// Stations and pools that are replicated together.
    pub hosts: Named<Host>,
    /// By knob, such as `visitors.rate`.
    pub curves: IndexMap<Located<Knob>, Curve>,
    /// Each watches metrics and turns one knob.
    pub rules: Named<Rule>,
}

impl Adaptation {
    pub fn values(&self) -> impl Iterator<Item = &Located<Expr>> {
        let changing = self.curves.values().flat_map(Curve::values).chain(self.rules.values().flat_map(Rule::values));
        self.set.values().chain(self.hosts.values().flat_map(|host| &host.replicas)).chain(changing)
    }

    pub fn apply(&self, network: &Network, diagnostics: &mut Diagnostics) -> Result<Network, Failed> {
        let mut adapted = network.clone();
        for (name, host) in &self.hosts {
            let own = adapted.hosts.entry(name.clone()).or_default();
            let is_listed = !host.stations.is_empty() || !host.pools.is_empty();
            let Host { stations, pools, .. } = if is_listed { host } else { &*own }.clone();
            *own = Host {
                replicas: host.replicas.clone().or(own.replicas.take()),
                balancer: host.balancer.or(own.balancer),
                stations,
                pools,
            };
            if own.stations.is_empty() && own.pools.is_empty() {
                own.stations.push(name.clone());
            }
        }
        adapted.curves.extend(self.curves.clone());
        adapted.rules.extend(self.rules.clone());
        // A starting value outlasts the curve or rule that held it.
        let mut values: IndexMap<_, _> = starts(network).collect();
        values.retain(|knob, _| knob.property.has_start() && !starts(&adapted).any(|(own, _)| own == *knob));
        values.extend(self.set.clone());
        for (knob, value) in &values {
            let name = knob.at.of(knob.element.clone());
            if knob.property == Property::Probability {
                note_unlike_choices(&adapted, &name, diagnostics);
            }
            if !set_start(&mut adapted, knob, value)
                && let Err(hint) = set(&mut adapted, &name, knob.property, value)
            {
                diagnostics.error(&knob.at, format!("`{knob}` cannot be set"), hint);
            }
        }
        diagnostics.unless_failed(adapted)
    }
}

fn starts(network: &Network) -> impl Iterator<Item = (Located<Knob>, Located<Expr>)> {
    let of_curves = network.curves.iter().map(|(knob, curve)| (knob, &curve.start));
    let all = of_curves.chain(network.rules.values().map(|rule| (&rule.change, &rule.start)));
    all.filter_map(|(knob, start)| start.as_ref().map(|start| (knob.clone(), start.clone())))
}

/// Returns whether a curve or a rule has taken the value.
fn set_start(network: &mut Network, knob: &Knob, value: &Located<Expr>) -> bool {
    let of_curves = network.curves.iter_mut().map(|(knob, curve)| (knob, &mut curve.start));
    let all = of_curves.chain(network.rules.values_mut().map(|rule| (&rule.change, &mut rule.start)));
    let mut is_taken = false;
    for (_, start) in all.filter(|(own, _)| own.value == *knob && knob.property.has_start()) {
        (*start, is_taken) = (Some(value.clone()), true);
    }
    is_taken
}

fn find<'n, T>(among: &'n mut Named<T>, what: &str, name: &Name) -> Result<&'n mut T, String> {
    let index = among
        .get_index_of(name)
        .ok_or_else(|| format!("there is no {what} `{name}`; {}", suggest(name, among.keys())))?;
    Ok(&mut among[index])
}

/// The error is a hint.
fn set(network: &mut Network, name: &Name, property: Property, value: &Located<Expr>) -> Result<(), String> {
    let given = Some(value.clone());
    match property {
        Property::Servers => find(&mut network.stations, "station", name)?.servers = given,
        Property::Speed => find(&mut network.stations, "station", name)?.speed = given,
        Property::Tokens => find(&mut network.pools, "pool", name)?.tokens = value.clone(),
        Property::Replicas if network.hosts.contains_key(name) => network.hosts[name].replicas = given,
        Property::Replicas => {
            find(&mut network.stations, "host or station", name)?;
            let host = network
                .hosts
                .iter()
                .find(|(_, host)| host.stations.contains(name))
                .map_or(name, |(host, _)| host)
                .clone();
            network
                .hosts
                .entry(host)
                .or_insert_with(|| Host { stations: vec![name.clone()], ..Host::default() })
                .replicas = given;
        }
        Property::Population => match &mut find(&mut network.workloads.value, "workload", name)?.load {
            Load::Closed { population, .. } => *population = value.clone(),
            _ => return Err("the workload is not closed; an open one has a `rate`".to_owned()),
        },
        Property::Rate => match &mut find(&mut network.workloads.value, "workload", name)?.load {
            Load::Open { interarrival, batch, .. } => {
                let batch = batch.as_ref().map_or(Expr::Number(1.0), |batch| batch.value.clone());
                *interarrival = value.at.of(with_mean(interarrival, batch / value.value.clone())?);
            }
            _ => return Err("the workload is not open; a closed one has a `population`".to_owned()),
        },
        Property::Probability => return set_probability(network, name, value),
        Property::Demand | Property::DemandFactor | Property::Value => {
            return set_in_nodes(network, name, property, value);
        }
    }
    Ok(())
}

/// The same shape of distribution with another mean.
fn with_mean(time: &Expr, mean: Expr) -> Result<Expr, String> {
    match time {
        _ if mean.has_draw() || (!time.has_draw() && time.locals().is_empty()) => Ok(mean),
        Expr::Draw(Family::Exp, _) => Ok(Expr::Draw(Family::Exp, vec![mean])),
        Expr::InUnit(inner, _) if matches!(**inner, Expr::Draw(Family::Exp, _)) => with_mean(inner, mean),
        _ => {
            let own = time
                .evaluate(&Bindings::new())
                .ok()
                .and_then(|own| Some((own.variate.mean().filter(|mean| *mean > 0.0)?, own.dimension)));
            let (own, dimension) =
                own.ok_or("its mean is not known, so give a whole distribution, or a `demand_factor`")?;
            let unit = "s".parse().ok().filter(|_| dimension != perfcast_metamodels::quantity::Dimension::NUMBER);
            Ok(time.clone() / unit.into_iter().fold(Expr::Number(own), Expr::in_unit) * mean)
        }
    }
}

fn set_in_nodes(network: &mut Network, name: &Name, property: Property, value: &Located<Expr>) -> Result<(), String> {
    let mut is_found = false;
    for (_, node) in network.nodes.iter_mut().filter(|(own, _)| is_copy_of(own, name)) {
        match (&mut node.action, property) {
            (Action::Serve { demand: time, .. } | Action::Delay(time), Property::Demand) => {
                *time = value.at.of(with_mean(time, value.value.clone())?)
            }
            (Action::Serve { demand: time, .. } | Action::Delay(time), Property::DemandFactor) => {
                *time = value.at.of(time.value.clone() * value.value.clone())
            }
            (Action::Set(values), Property::Value) if values.len() == 1 => values[0] = value.clone(),
            _ => continue,
        }
        is_found = true;
    }
    is_found.then_some(()).ok_or_else(|| {
        format!("no node `{name}` has one; {}", suggest(name, network.nodes.keys().filter(|own| *own != name)))
    })
}

/// The other branches share the rest as they did before, or equally if they had nothing.
fn set_probability(network: &mut Network, name: &Name, value: &Located<Expr>) -> Result<(), String> {
    let (mut is_found, mut known) = (false, Vec::new());
    for node in network.nodes.values_mut() {
        let Next::Choice(branches) = &mut node.next else { continue };
        known.extend(branches.keys().cloned());
        let Some(position) = branches.keys().position(|target| is_copy_of(target, name)) else { continue };
        let (before, rest) =
            (Expr::Number(1.0) - branches[position].value.clone(), Expr::Number(1.0) - value.value.clone());
        let had_all = Expr::binary(Operator::AtMost, before.clone(), Expr::Number(0.0));
        let known = had_all.evaluate(&Bindings::new()).ok().and_then(|own| own.variate.as_constant());
        let equal = rest.clone() / Expr::Number(branches.len() as f64 - 1.0);
        for share in branches.values_mut() {
            let kept = rest.clone() * share.value.clone() / before.clone();
            share.value = match known {
                Some(0.0) => kept,
                Some(_) => equal.clone(),
                None => Expr::Choice(Box::new([had_all.clone(), equal.clone(), kept])),
            };
        }
        (branches[position], is_found) = (value.clone(), true);
    }
    is_found.then_some(()).ok_or_else(|| format!("no choice leads to a node `{name}`; {}", suggest(name, known)))
}

/// A name stands for its numbered copies, and those may be in choices that have nothing to do with each other.
fn note_unlike_choices(network: &Network, name: &Name, diagnostics: &mut Diagnostics) {
    let found = network.nodes.iter().filter_map(|(owner, node)| {
        let Next::Choice(branches) = &node.next else { return None };
        branches.iter().find(|(target, _)| is_copy_of(target, name)).map(|(target, share)| (owner, target, share))
    });
    let found: Vec<_> = found.collect();
    let Some((first, _, usual)) = found.first() else { return };
    let original = first.split(" #").next().unwrap_or(first);
    if found.iter().any(|(owner, _, share)| !is_copy_of(owner, original) || share != usual) {
        let (owners, targets) = (found.iter().map(|own| own.0), found.iter().map(|own| own.1));
        diagnostics.warn(
            &name.at,
            format!("`{name}.probability` is set in the different choices {}", enumerate(owners)),
            format!(
                "they lead to {}; a later entry of `set` can give a numbered one its own value",
                enumerate(targets)
            ),
        );
    }
}
