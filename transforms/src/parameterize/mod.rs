//! From a topology's MARTE values to the expressions of a network that can be simulated.

mod reduce;

use perfcast_metamodels::eqn::{Derivation, Network, Next};
use perfcast_metamodels::expr::{Bindings, Expr, Family, Operator};
use perfcast_metamodels::marte::{Nfp, Source, Statistic};
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::quantity::Unit;
use perfcast_metamodels::topology::{Topology, Unbound};
use perfcast_metamodels::trace::{Rule, Trace};
use perfcast_metamodels::{Diagnostics, Failed, Located, Name, Named};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::assumptions::{Assumption, Assumptions};

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// What a demand is taken to be when the model gives only its mean.
    demands: Option<Demands>,
    /// The same for a network time.
    network: Option<NetworkTimes>,
    /// Of normal demands.
    deviation: Option<Located<Expr>>,
    /// Whether a loop runs its count, or quits by chance.
    loops: Loops,
    /// Whether consecutive demands on one station become one. In a federation they do unless this is set.
    reduce: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Demands {
    Exponential,
    Constant,
    Normal,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Loops {
    #[default]
    Exact,
    /// After each pass a loop quits with the probability 1 / count.
    Geometric,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum NetworkTimes {
    Pareto,
    Constant,
}

/// What Gianni, Bocciarelli and D'Ambrogio (2012) give network times for a shape, and demands for a deviation.
const PARETO_SHAPE: f64 = 4.0;
const DEVIATION_MS: f64 = 1.0;

pub fn parameterize(topology: &Topology, options: &Options, diagnostics: &mut Diagnostics) -> Result<Network, Failed> {
    let is_federation = topology.nodes.values().any(|node| node.class.is_some());
    let mut trace = Trace::default();
    let reduced = options.reduce.unwrap_or(is_federation).then(|| reduce::demands_to_one(topology, &mut trace));
    let topology = reduced.as_ref().unwrap_or(topology);
    let mut binder = Binder { topology, options, is_federation, trace, assumptions: Assumptions::default() };
    let mut network = topology.map(|owner, unbound| binder.bind(&unbound.at.of(owner.to_string()), unbound));
    network.trace = binder.trace;
    let needed = network.needed();
    network.parameters = topology.parameters.only(&needed);
    network.derived = derivations(&topology.parameters);
    binder.assumptions.report(diagnostics);
    // Asking all declared variables lets the error point out a near miss among them.
    if topology.parameters.require(&needed, diagnostics).is_err() {
        network.validate(diagnostics);
        return Err(Failed);
    }
    network.points(diagnostics).and(Ok(network))
}

/// Shows each variable that a formula defines, whether or not the network uses it.
fn derivations(parameters: &Parameters) -> Named<Derivation> {
    let single = parameters
        .0
        .iter()
        .filter_map(|(name, values)| if let [value] = &values.0[..] { Some((name, value)) } else { None });
    let bindings: Bindings = single.clone().map(|(name, value)| (name.to_string(), value.clone())).collect();
    let derive = |(name, formula): (&Name, &Expr)| {
        let value = formula.evaluate(&bindings).ok().and_then(|value| value.variate.mean());
        let inputs = parameters.only(&parameters.needed_by([&formula.clone().into()]));
        (name.clone(), Derivation { value, formula: formula.clone(), inputs })
    };
    single.filter(|(_, value)| !value.variables().is_empty()).map(derive).collect()
}

struct Binder<'t> {
    topology: &'t Topology,
    options: &'t Options,
    is_federation: bool,
    trace: Trace,
    assumptions: Assumptions,
}

/// The distribution that a mean stands for, and the assumption that this is, unless the user has chosen it.
type Spread = (Option<Family>, Option<Assumption>);

impl Binder<'_> {
    /// `owner` is the element's name, at the place of the value.
    fn bind(&mut self, owner: &Name, unbound: &Unbound) -> Expr {
        let demands: Spread = match self.options.demands {
            Some(Demands::Exponential) => (Some(Family::Exp), None),
            Some(Demands::Constant) => (None, None),
            Some(Demands::Normal) => (Some(Family::Normal), None),
            None if self.options.deviation.is_some() => (Some(Family::Normal), None),
            None if self.is_federation => (Some(Family::Normal), Some(Assumption::NormalDemand)),
            None => (Some(Family::Exp), Some(Assumption::ExponentialDemand)),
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
            Unbound::Iterations(count) if self.options.loops == Loops::Geometric => {
                let quit = Expr::Number(1.0) / count.expr.clone();
                (Rule::IterationsToGeometric, Expr::Number(1.0) + Expr::Draw(Family::Geometric, vec![quit]))
            }
            Unbound::Iterations(tag) | Unbound::Value(tag) => (Rule::ValueAsGiven, tag.expr.clone()),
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
        let inverse = |rate: Expr| Expr::Number(1.0) / rate;
        match mean_of_stream(&rate.expr) {
            Some(mean) => Expr::Draw(Family::Exp, vec![inverse(mean)]),
            None => self.mean_to_distribution(owner, Nfp { expr: inverse(rate.expr), ..rate }, spread).1,
        }
    }

    fn transfer(&mut self, owner: &Name, size: &[Nfp], capacity: &[Nfp], spread: Spread) -> (Rule, Expr) {
        let (_, size) = self.choose(owner, size, Unit::BYTE, "bytes");
        let (_, capacity) = self.choose(owner, capacity, Unit::BYTE_PER_SECOND, "bytes per second");
        let expr = size.expr / capacity.expr;
        self.mean_to_distribution(owner, Nfp { expr, ..size }, spread)
    }

    fn mean_to_distribution(&mut self, owner: &Name, mean: Nfp, (family, assumption): Spread) -> (Rule, Expr) {
        if self.anywhere(&mean.expr, Expr::has_draw) {
            return (Rule::ValueAsGiven, mean.expr);
        }
        let Some(family) = family.filter(|_| mean.statistic != Some(Statistic::Determ) && !is_zero(&mean.expr)) else {
            return (Rule::MeanToConstant, mean.expr);
        };
        assumption.into_iter().for_each(|assumption| self.assumptions.note(assumption, owner));
        match family {
            Family::Pareto => (Rule::MeanToPareto, Expr::Draw(family, vec![Expr::Number(PARETO_SHAPE), mean.expr])),
            Family::Normal => {
                // Negative draws are redrawn, so the usual deviation would raise a short mean.
                let usual = Expr::Number(DEVIATION_MS).in_unit(Unit::MILLISECOND);
                let capped = Expr::binary(Operator::Min, usual, mean.expr.clone() / Expr::Number(3.0));
                let deviation = self.options.deviation.as_deref().cloned().unwrap_or(capped);
                (Rule::MeanToNormal, Expr::Draw(family, vec![mean.expr, deviation]))
            }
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
        if !self.anywhere(&chosen.expr, Expr::has_unit) && !is_zero(&chosen.expr) {
            self.assumptions.note(Assumption::BaseUnit(unit_name), owner);
        }
        if unit != Unit::SECOND {
            chosen.expr = chosen.expr.or_in(unit);
        }
        (rule, chosen)
    }

    /// Looks into an expression and into the values of the variables that it needs.
    fn anywhere(&self, expr: &Expr, holds: fn(&Expr) -> bool) -> bool {
        let parameters = &self.topology.parameters;
        let needed = parameters.needed_by([&expr.clone().into()]);
        let mut values = needed.keys().filter_map(|name| parameters.0.get(name)).flat_map(|values| &values.0);
        holds(expr) || values.any(holds)
    }

    fn rest_to_share(&self, node: &Name) -> Expr {
        let Some(Next::Choice(branches)) = self.topology.nodes.get(node).map(|node| &node.next) else {
            return Expr::Number(1.0);
        };
        let stated = branches.values().flat_map(|prob| prob.tags()).map(|prob| prob.expr.clone());
        Expr::share_of_rest(stated, branches.values().filter(|prob| prob.value == Unbound::Rest).count())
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
