//! From a topology's MARTE values to the expressions of a network that can be simulated.

use perfcast_metamodels::eqn::{Network, Next};
use perfcast_metamodels::expr::{Expr, Family, Operator};
use perfcast_metamodels::marte::{Nfp, Source, Statistic};
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::quantity::Unit;
use perfcast_metamodels::topology::{Topology, Unbound};
use perfcast_metamodels::trace::{Rule, Trace};
use perfcast_metamodels::{Diagnostics, Failed, Name};
use serde::Deserialize;

use crate::assumptions::{Assumption, Assumptions};

/// What a time is taken to be when the model gives only its mean.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    pub demands: Option<Demands>,
    pub network: Option<NetworkTimes>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Demands {
    Exponential,
    Constant,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NetworkTimes {
    Pareto,
    Constant,
}

/// The shape that Gianni, Bocciarelli and D'Ambrogio (2012) give network times.
const PARETO_SHAPE: f64 = 4.0;

pub fn parameterize(topology: &Topology, options: Options, diagnostics: &mut Diagnostics) -> Result<Network, Failed> {
    let mut binder = Binder { topology, options, trace: Trace::default(), assumptions: Assumptions::default() };
    let mut network = topology.map(|owner, unbound| binder.bind(&unbound.at.of(owner.to_string()), unbound));
    network.trace = binder.trace;
    let needed = network.parameters.needed_by(network.values());
    let kept = topology.parameters.0.iter().filter(|(name, _)| needed.contains_key(*name));
    network.parameters = Parameters(kept.map(|(name, values)| (name.clone(), values.clone())).collect());
    binder.assumptions.report(diagnostics);
    // Asking all declared variables lets the error point out a near miss among them.
    if topology.parameters.require(&needed, diagnostics).is_err() {
        network.validate(diagnostics);
        return Err(Failed);
    }
    network.points(diagnostics).and(Ok(network))
}

struct Binder<'t> {
    topology: &'t Topology,
    options: Options,
    trace: Trace,
    assumptions: Assumptions,
}

/// The distribution that a mean stands for, and the assumption that this is, unless the user has chosen it.
type Spread = (Option<Family>, Option<Assumption>);

impl Binder<'_> {
    /// `owner` is the element's name, at the place of the value.
    fn bind(&mut self, owner: &Name, unbound: &Unbound) -> Expr {
        let demands: Spread = match self.options.demands {
            None => (Some(Family::Exp), Some(Assumption::ExponentialDemand)),
            Some(demands) => ((demands == Demands::Exponential).then_some(Family::Exp), None),
        };
        let network: Spread = match self.options.network {
            None => (Some(Family::Pareto), Some(Assumption::ParetoNetwork)),
            Some(network) => ((network == NetworkTimes::Pareto).then_some(Family::Pareto), None),
        };
        let arrivals = (Some(Family::Exp), Some(Assumption::PoissonArrivals));
        let (rule, expr) = match unbound {
            Unbound::HostDemand(tags) => self.time(owner, tags, demands),
            Unbound::BlockT(tags) => self.time(owner, tags, network),
            Unbound::ExtDelay(tag) => {
                self.time(owner, std::slice::from_ref(tag), (Some(Family::Exp), Some(Assumption::ExponentialThink)))
            }
            Unbound::InterArrivalTime(tags) => self.time(owner, tags, arrivals),
            Unbound::ArrivalRate(rate) => (Rule::RateToInterarrival, self.rate_to_interarrival(owner, rate, arrivals)),
            Unbound::Transfer { msg_size, capacity } => self.transfer(owner, msg_size, capacity, network),
            Unbound::Value(tag) => (Rule::ValueAsGiven, tag.expr.clone()),
            Unbound::Rest => (Rule::RestToShare, self.rest_to_share(owner)),
        };
        self.trace.record(owner, rule, expr.to_string());
        expr
    }

    fn time(&mut self, owner: &Name, tags: &[Nfp], spread: Spread) -> (Rule, Expr) {
        let (rule, time) = self.choose(owner, tags, Unit::SECOND, "seconds");
        if time.expr.contains(|part| matches!(part, Expr::Draw(Family::Poisson, _))) {
            self.assumptions.note(Assumption::CountAsTime, owner);
        }
        let (spread_rule, expr) = self.mean_to_distribution(owner, time, spread);
        (rule.unwrap_or(spread_rule), expr)
    }

    fn rate_to_interarrival(&mut self, owner: &Name, rate: &Nfp, spread: Spread) -> Expr {
        let (_, rate) = self.choose(owner, std::slice::from_ref(rate), Unit::HERTZ, "hertz");
        let inverse = |rate: Expr| Expr::binary(Operator::Divide, Expr::Number(1.0), rate);
        match mean_of_stream(&rate.expr) {
            Some(mean) => Expr::Draw(Family::Exp, vec![inverse(mean)]),
            None => self.mean_to_distribution(owner, Nfp { expr: inverse(rate.expr), ..rate }, spread).1,
        }
    }

    fn transfer(&mut self, owner: &Name, size: &[Nfp], capacity: &[Nfp], spread: Spread) -> (Rule, Expr) {
        let (_, size) = self.choose(owner, size, Unit::BYTE, "bytes");
        let (_, capacity) = self.choose(owner, capacity, Unit::BYTE_PER_SECOND, "bytes per second");
        let expr = Expr::binary(Operator::Divide, size.expr, capacity.expr);
        self.mean_to_distribution(owner, Nfp { expr, ..size }, spread)
    }

    fn mean_to_distribution(&mut self, owner: &Name, mean: Nfp, (family, assumption): Spread) -> (Rule, Expr) {
        if self.anywhere(&mean.expr, &|part| matches!(part, Expr::Draw(..))) {
            return (Rule::ValueAsGiven, mean.expr);
        }
        let Some(family) = family.filter(|_| mean.statistic != Some(Statistic::Determ) && !is_zero(&mean.expr)) else {
            return (Rule::MeanToConstant, mean.expr);
        };
        assumption.into_iter().for_each(|assumption| self.assumptions.note(assumption, owner));
        match family {
            Family::Pareto => (Rule::MeanToPareto, Expr::Draw(family, vec![Expr::Number(PARETO_SHAPE), mean.expr])),
            _ => (Rule::MeanToExponential, Expr::Draw(family, vec![mean.expr])),
        }
    }

    /// Makes one value, with a unit, out of all that a tag has. Gives a rule if that took one.
    fn choose(&mut self, owner: &Name, tags: &[Nfp], unit: Unit, unit_name: &'static str) -> (Option<Rule>, Nfp) {
        use Statistic::{Determ, Distrib, Max, Mean, Min, Range};
        let with = |wanted| tags.iter().find(|tag| tag.statistic == Some(wanted));
        let means = tags.iter().filter(|tag| matches!(tag.statistic, None | Some(Mean | Determ | Distrib | Range)));
        // A requirement, or a request for a result, is used only if there is nothing else.
        let is_second_best = |tag: &&Nfp| {
            tag.source == Some(Source::Req) || (tag.source == Some(Source::Calc) && !tag.expr.variables().is_empty())
        };
        let (rule, mut chosen) = match (means.min_by_key(is_second_best), with(Min).zip(with(Max))) {
            (Some(mean), _) => {
                if tags.len() > 1 {
                    self.assumptions.note(Assumption::OneOfSeveral, owner);
                }
                (None, mean.clone())
            }
            (None, Some((min, max))) => {
                self.assumptions.note(Assumption::BoundsAsUniform, owner);
                (
                    Some(Rule::BoundsToUniform),
                    Expr::Draw(Family::Uniform, vec![min.expr.clone(), max.expr.clone()]).into(),
                )
            }
            (None, None) => {
                self.assumptions.note(Assumption::BoundAsMean, owner);
                (None, tags.first().cloned().unwrap_or(Expr::Number(0.0).into()))
            }
        };
        if !self.anywhere(&chosen.expr, &|part| matches!(part, Expr::InUnit(..))) && !is_zero(&chosen.expr) {
            self.assumptions.note(Assumption::BaseUnit(unit_name), owner);
        }
        if chosen.expr.dimension() != Some(unit.dimension()) && unit != Unit::SECOND {
            chosen.expr = chosen.expr.in_unit(unit);
        }
        (rule, chosen)
    }

    /// Looks into an expression and into the values of the variables that it needs.
    fn anywhere(&self, expr: &Expr, wanted: &dyn Fn(&Expr) -> bool) -> bool {
        let parameters = &self.topology.parameters;
        let needed = parameters.needed_by([&expr.clone().into()]);
        let mut values = needed.keys().filter_map(|name| parameters.0.get(name)).flat_map(|values| &values.0);
        expr.contains(wanted) || values.any(|value| value.contains(wanted))
    }

    fn rest_to_share(&self, node: &Name) -> Expr {
        let Some(Next::Choice(branches)) = self.topology.nodes.get(node).map(|node| &node.next) else {
            return Expr::Number(1.0);
        };
        let stated = branches.values().flat_map(|prob| prob.tags()).map(|prob| prob.expr.clone());
        let (numbers, others): (Vec<Expr>, Vec<Expr>) = stated.partition(|prob| matches!(prob, Expr::Number(_)));
        let sharers = (branches.len() - numbers.len() - others.len()) as f64;
        let taken: f64 = numbers.iter().map(|prob| if let Expr::Number(prob) = prob { *prob } else { 0.0 }).sum();
        // Rounding gives 0.3 for 1 - 0.7.
        let left = Expr::Number(((1.0 - taken) * 1e14).round() / 1e14);
        let left = others.into_iter().fold(left, |left, prob| Expr::binary(Operator::Subtract, left, prob));
        if sharers > 1.0 { Expr::binary(Operator::Divide, left, Expr::Number(sharers)) } else { left }
    }
}

/// `exp(5 Hz)` or `poisson(5) Hz` as a rate speaks of a Poisson stream with that mean rate.
fn mean_of_stream(rate: &Expr) -> Option<Expr> {
    match rate {
        Expr::InUnit(inner, unit) => Some(mean_of_stream(inner)?.in_unit(*unit)),
        Expr::Draw(Family::Exp | Family::Poisson, mean) => mean.first().cloned(),
        _ => None,
    }
}

fn is_zero(expr: &Expr) -> bool {
    match expr {
        Expr::InUnit(inner, _) => is_zero(inner),
        _ => *expr == Expr::Number(0.0),
    }
}
