//! The resource that limits a system, and the load at which it does.

use perfcast_metamodels::eqn::bound::{Load, Network};
use perfcast_metamodels::results::{Ceiling, Element, ElementKind, Measure, Metric, Point};

use crate::statistics::tidy;

/// The resource whose queue grows, or else the busiest. A pool is full because its holders wait for a station, if
/// there is a station that is as good as never idle.
pub fn bottleneck(metrics: &[Metric], growing: &[Element]) -> Option<Element> {
    const ALWAYS_BUSY: f64 = 0.98;
    let busiest = |wanted: &dyn Fn(&Metric) -> bool| {
        let utilizations =
            metrics.iter().rev().filter(|row| row.metric == Measure::Utilization && row.mean > Some(0.0));
        let row = utilizations
            .filter(|row| wanted(row))
            .max_by(|a, b| a.mean.unwrap_or(0.0).total_cmp(&b.mean.unwrap_or(0.0)))?;
        Some(Element::new(row.kind, &row.element))
    };
    (growing.first().filter(|queue| queue.kind == ElementKind::Station).cloned())
        .or_else(|| busiest(&|row| row.kind == ElementKind::Station && row.mean >= Some(ALWAYS_BUSY)))
        .or_else(|| growing.first().cloned())
        .or_else(|| busiest(&|_| true))
}

/// By the utilization law. It does not hold where capacity adapts, requests fail or jobs circle for ever.
pub fn ceiling(network: &Network, point: &Point) -> Option<Ceiling> {
    let mean = |kind, name: &str, measure| point.metric(kind, name, measure)?.mean;
    let bottleneck = point.bottleneck.as_ref().filter(|_| network.knobs.is_empty())?;
    let busy = mean(bottleneck.kind, &bottleneck.element, Measure::Utilization).filter(|busy| *busy > 0.0)?;
    let mut ceiling = Ceiling::default();
    ceiling.factor = tidy(1.0 / busy);
    for workload in network
        .workloads
        .iter()
        .filter(|workload| workload.load.is_active() && !matches!(workload.load, Load::Finite { .. }))
    {
        mean(ElementKind::Workload, &workload.name, Measure::SuccessRate).filter(|rate| *rate > 0.999)?;
        ceiling.throughput.insert(
            workload.name.to_string(),
            tidy(mean(ElementKind::Workload, &workload.name, Measure::Throughput)? / busy),
        );
    }
    Some(ceiling).filter(|ceiling| !ceiling.throughput.is_empty())
}
