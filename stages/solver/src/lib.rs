//! Solves a network without simulating it: exactly where it has a product form or is one queue, approximately where
//! its populations are too large for that, and by bounds elsewhere.
//!
//! This crate is internal to perfcast: only the `perfcast` crate has a stable API.

mod bounds;
mod means;
mod product_form;
mod single_queue;
mod traffic;

use perfcast_metamodels::eqn::{self, bound};
use perfcast_metamodels::results::{Method, Point, Results, Status, assignment};
use perfcast_metamodels::{Diagnostics, Failed, Name};
use schemars::JsonSchema;
use serde::Deserialize;

use self::product_form::ProductForm;
use self::traffic::Traffic;

/// The steps of arithmetic that an exact solution may take, which is about a tenth of a second.
const MOST_WORK: f64 = 3e7;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Wanted {
    Exact,
    Approximate,
    Bounds,
}

/// Why a method does not apply: an element, and what completes the sentence about it.
#[derive(Clone)]
struct Obstacle<'n>(&'n Name, &'static str);

/// Solves each point of the sweep, by the best method that applies unless one is `wanted`.
pub fn solve(network: &eqn::Network, wanted: Option<Wanted>, diagnostics: &mut Diagnostics) -> Result<Results, Failed> {
    let mut results = Results::default();
    for bindings in network.points(diagnostics)? {
        let bound = network.bind(&bindings, diagnostics)?;
        if let Some(knob) = bound.knobs.first() {
            let message = format!("`solve` knows only steady states, and `{}` changes during the run", knob.name);
            return Err(diagnostics.error(&knob.name.at, message, "use `simulate`"));
        }
        let traffic = Traffic::of(&bound);
        let solved = traffic.as_ref().map_err(Obstacle::clone).and_then(|traffic| means(traffic, wanted, MOST_WORK));
        let mut point = match solved {
            Ok(point) if wanted != Some(Wanted::Bounds) => point,
            Err(Obstacle(name, what)) if wanted.is_none() => {
                diagnostics.warn(
                    &name.at,
                    format!("only bounds are known, because `{name}` {what}"),
                    "`simulate` gives estimates",
                );
                bounds::point(&bound, traffic.as_ref().ok())
            }
            Err(Obstacle(name, what)) if wanted != Some(Wanted::Bounds) => {
                let message = format!("the method asked for does not apply, because `{name}` {what}");
                return Err(diagnostics.error(&name.at, message, "leave `method` out, or use `simulate`"));
            }
            _ => bounds::point(&bound, traffic.as_ref().ok()),
        };
        point.parameters = assignment(&network.parameters, &bindings);
        results.points.push(point);
    }
    Ok(results)
}

/// The points that have an exact solution, if that takes next to no time.
pub fn exact(network: &eqn::Network) -> Results {
    const MOST_NODES: usize = 50_000;
    let (mut results, quiet) = (Results::default(), &mut Diagnostics::default());
    let points = network.parameters.grid(quiet).unwrap_or_default();
    for bindings in points.iter().filter(|_| points.len() * network.nodes.len() <= MOST_NODES) {
        let work = MOST_WORK / 10.0 / points.len() as f64;
        let solve = |bound: bound::Network| means(&Traffic::of(&bound).ok()?, Some(Wanted::Exact), work).ok();
        let solved = network.bind(bindings, quiet).ok().filter(|bound| bound.knobs.is_empty()).and_then(solve);
        if let Some(mut point) = solved.filter(|point| point.status == Status::Exact) {
            point.parameters = assignment(&network.parameters, bindings);
            results.points.push(point);
        }
    }
    results
}

fn means<'n>(traffic: &Traffic<'n>, wanted: Option<Wanted>, most_work: f64) -> Result<Point, Obstacle<'n>> {
    if let Some(saturated) = bounds::saturated(traffic) {
        return Ok(saturated);
    }
    traffic.is_sequential()?;
    let form = match (ProductForm::of(traffic), wanted) {
        (Ok(form), _) => form,
        (Err(obstacle), Some(Wanted::Approximate)) => return Err(obstacle),
        (Err(obstacle), _) => {
            return Ok(single_queue::solve(traffic).ok_or(obstacle)?.point(traffic, Method::Formulas));
        }
    };
    let name = &traffic.classes[0].workload.name;
    let (method, solution) = match form.exact(most_work).filter(|_| wanted != Some(Wanted::Approximate)) {
        Some(exact) => exact,
        None if wanted == Some(Wanted::Exact) => {
            return Err(Obstacle(name, "and the other workloads have too many users for it"));
        }
        None => {
            let solution = form.approximate().ok_or(Obstacle(name, "keeps the approximation from settling"))?;
            (Method::ApproximateMeanValueAnalysis, solution)
        }
    };
    Ok(form.means(traffic, &solution).point(traffic, method))
}
