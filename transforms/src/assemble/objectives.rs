//! From service level objectives to requirements.

use perfcast_metamodels::Name;
use perfcast_metamodels::eqn::is_copy_of;
use perfcast_metamodels::expr::{Bindings, Expr};
use perfcast_metamodels::pcm::{Objective, Observed, Point, Statistic, Stimulus};
use perfcast_metamodels::requirement::{Relation, Requirement};
use perfcast_metamodels::results::{ElementKind, Measure};

use super::Assembler;
use super::resources::station_name;

impl Assembler<'_> {
    /// Palladio holds each value or window against the thresholds. Here a statistic of the whole run stands for them.
    pub(super) fn objective_to_requirements(&mut self, name: &Name, objective: &Objective) {
        let point = self.model.monitors.get(&objective.monitor).map(|monitor| &monitor.point);
        let Some((kind, element, measure)) = point.and_then(|point| self.metric_at(point, &objective.metric)) else {
            let message =
                format!("the objective `{name}` is left out: perfcast has no metric for what its monitor measures");
            return self.diagnostics.warn(&name.at, message, "state it in the pipeline's `require`");
        };
        if matches!(objective.statistic, Some(Statistic::GeometricMean | Statistic::HarmonicMean)) {
            let message = format!("the objective `{name}` is taken to be of the arithmetic mean");
            self.diagnostics.warn(&name.at, message, "to check another metric, state it in the pipeline's `require`");
        }
        let has_percentiles = kind.has(Measure::ResponseTimeP50) && measure == Measure::ResponseTime;
        for (threshold, relation) in [(&objective.lower, Relation::AtLeast), (&objective.upper, Relation::AtMost)] {
            let is_zero = |limit: &Expr| limit.evaluate(&Bindings::new()).is_ok_and(|value| value.variate.is_zero());
            let Some(threshold) = threshold.as_ref().filter(|own| relation == Relation::AtMost || !is_zero(&own.limit))
            else {
                continue;
            };
            let measure = match objective.statistic {
                Some(Statistic::Median) if has_percentiles => Measure::ResponseTimeP50,
                None if has_percentiles && relation == Relation::AtMost => Measure::ResponseTimeP99,
                _ => measure,
            };
            let requirement = Requirement::new(kind, &element, measure, relation, threshold.limit.clone());
            if requirement.limit(&Bindings::new()).is_ok() {
                self.network.requirements.push(name.at.of(requirement));
            } else {
                let message =
                    format!("the objective `{name}` is left out: {} is no value of `{measure}`", threshold.limit);
                self.diagnostics.warn(&name.at, message, "check its unit, and the metric of its monitor");
            }
        }
    }

    fn metric_at(&self, point: &Point, observed: &Observed) -> Option<(ElementKind, String, Measure)> {
        let measure = match observed {
            Observed::ResponseTime => Measure::ResponseTime,
            Observed::WaitingTime => Measure::WaitingTime,
            Observed::Utilization => Measure::Utilization,
            Observed::JobsPresent => Measure::Population,
            _ => return None,
        };
        let first = |stimulus, assembly: &Option<Name>| {
            let place = self.places(&stimulus, &Name::default(), assembly.as_ref()).into_iter().next()?;
            let (kind, element) = place.split_once(' ')?;
            let kind = [ElementKind::Scenario, ElementKind::Step, ElementKind::Pool]
                .into_iter()
                .find(|own| own.to_string() == kind)?;
            Some((kind, element.to_owned()))
        };
        let (kind, element) = match point {
            Point::Scenario(name) => (ElementKind::Workload, name.to_string()),
            Point::Operation { operation, assembly } => first(Stimulus::ResponseTime(operation.clone()), assembly)?,
            Point::PassiveResource { assembly, resource } => first(Stimulus::QueueLength(resource.clone()), assembly)?,
            Point::Resource { container, resource } => {
                (ElementKind::Station, station_name(container, resource).to_string())
            }
            Point::Link(name) => (ElementKind::Station, name.to_string()),
            Point::Action(action) => {
                let mut calls =
                    self.network.nodes.iter().filter(|(name, _)| is_copy_of(name, action)).map(|(_, node)| node);
                let of_user = |node: &perfcast_metamodels::eqn::Node<Expr>| {
                    Some((ElementKind::Scenario, node.scenario.as_ref()?.to_string()))
                };
                calls.find_map(|node| {
                    of_user(node).or_else(|| Some((ElementKind::Step, node.step.as_ref()?.to_string())))
                })?
            }
            Point::Container(_) | Point::Environment | Point::Reconfiguration | Point::Other(_) => return None,
        };
        let exists = self.network.elements().any(|(own, name)| own == kind && name.value == element);
        (exists && kind.has(measure)).then_some((kind, element, measure))
    }
}
