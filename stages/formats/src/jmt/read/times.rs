//! JMT's distributions as expressions.

use perfcast_metamodels::Located;
use perfcast_metamodels::expr::{Expr, Family, Operator};

use super::parameters::{argument, arguments, class_of, damaged, number, text, unsupported};
use crate::refusal::Outcome;
use crate::xml::Element;

/// None if the station neither serves nor makes jobs of this class.
pub fn time(strategy: Element, station: &str) -> Outcome<Option<Located<Expr>>> {
    let time = match class_of(strategy) {
        "DisabledServiceTimeStrategy" => return Ok(None),
        "ServiceTimeStrategy" if text(strategy) == "null" => return Ok(None),
        "ZeroServiceTimeStrategy" => Expr::Number(0.0),
        "ServiceTimeStrategy" => distribution(argument(strategy, 0)?, argument(strategy, 1)?, station)?,
        "LoadDependentStrategy" => return Err(unsupported(strategy, station, "has a load-dependent service time")),
        other => return Err(unsupported(strategy, station, format!("has the service strategy `{other}`"))),
    };
    Ok(Some(strategy.at().of(time)))
}

fn distribution(law: Element, parameters: Element, station: &str) -> Outcome<Expr> {
    let draw = |family, arguments: &[f64]| Expr::Draw(family, arguments.iter().copied().map(Expr::Number).collect());
    let exp = |rate: f64| draw(Family::Exp, &[1.0 / rate]);
    let either = |chance: f64, yes, no| Expr::Choice(Box::new([draw(Family::Bernoulli, &[chance]), yes, no]));
    let name = class_of(law);
    if ["MAPDistr", "MMPP2Distr", "PhaseTypeDistr", "Burst", "Replayer", "StudentT"].contains(&name) {
        return Err(unsupported(law, station, format!("has the distribution `{name}`")));
    }
    let values = arguments(parameters).map(number).collect::<Outcome<Vec<f64>>>()?;
    let time = match (name, &values[..]) {
        ("DeterministicDistr", &[time]) => Expr::Number(time),
        ("Exponential", &[rate]) => exp(rate),
        ("Erlang", &[rate, phases]) => draw(Family::Gamma, &[phases, phases / rate]),
        ("GammaDistr", &[shape, scale]) => draw(Family::Gamma, &[shape, shape * scale]),
        ("HyperExp", &[chance, first, second]) => either(chance, exp(first), exp(second)),
        ("CoxianDistr", &[first, second, exit]) => exp(first) + either(exit, Expr::Number(0.0), exp(second)),
        ("Normal", &[mean, sd]) => draw(Family::Normal, &[mean, sd]),
        ("Uniform", &[min, max]) => draw(Family::Uniform, &[min, max]),
        ("Poisson", &[mean]) => draw(Family::Poisson, &[mean]),
        ("Pareto", &[shape, least]) => draw(Family::Pareto, &[shape, shape * least / (shape - 1.0)]),
        ("Lognormal", &[mu, sigma]) => {
            let mean = (mu + sigma * sigma / 2.0).exp();
            draw(Family::Lognormal, &[mean, mean * (sigma * sigma).exp_m1().sqrt()])
        }
        ("Weibull", &[scale, shape]) => {
            Expr::Number(scale) * Expr::binary(Operator::Power, exp(1.0), Expr::Number(1.0 / shape))
        }
        _ => return Err(unsupported(law, station, format!("has the distribution `{name}` with these parameters"))),
    };
    match time.contains(|part| matches!(part, Expr::Number(number) if !number.is_finite())) {
        true => Err(damaged(parameters, format!("a time of `{station}` has no finite mean"))),
        false => Ok(time),
    }
}
