//! How the figures were obtained, and so how to read them.

use perfcast_metamodels::results::{Method, Point, Status};

use super::study::{Case, Study};

/// The methods of these points, each once.
pub fn names<'p>(points: impl IntoIterator<Item = &'p Point>) -> String {
    let mut names: Vec<&str> = points.into_iter().map(|point| name(point.method)).collect();
    names.sort_unstable();
    names.dedup();
    names.join(" and ")
}

fn name(method: Option<Method>) -> &'static str {
    match method {
        None => "simulation",
        Some(Method::Formulas) => "queueing formulas",
        Some(Method::MeanValueAnalysis) => "mean value analysis",
        Some(Method::Convolution) => "convolution",
        Some(Method::ApproximateMeanValueAnalysis) => "approximate mean value analysis",
        Some(Method::Bounds) => "bounds",
        Some(_) => "analysis",
    }
}

/// What the lines of a figure in a table are.
pub fn key(study: &Study, Case { point, exact }: Case) -> String {
    let method = name(point.method);
    let own = match point.status {
        Status::Exact => format!("The figures are exact, by {method}. For percentiles, simulate the model."),
        Status::Approximate => format!("The figures are by {method}, and have no intervals."),
        _ if point.method.is_some() => "Only bounds are known. The true values lie within them.".to_owned(),
        _ if point.replications == 1 => "One replication gives no intervals.".to_owned(),
        _ => format!("Under each figure is its {} confidence interval.", study.level()),
    };
    match exact {
        Some(exact) => {
            format!("{own} A value marked exact is by {}, as a check on the simulation.", name(exact.method))
        }
        None => own,
    }
}
