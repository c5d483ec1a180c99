//! Finds where in the network a policy's stimulus is measured. The monitors say, if there are any.

use perfcast_metamodels::eqn::{Across, Gauge, Watched};
use perfcast_metamodels::pcm::{Aggregation, Measurement, Observed, Point, Statistic, Stimulus};
use perfcast_metamodels::{Name, enumerate};

use super::Assembler;
use super::resources::station_name;

pub struct Source<'m> {
    pub watched: Watched,
    pub monitor: Option<&'m Name>,
    pub aggregation: Aggregation,
}

impl Source<'_> {
    pub fn is_of_requests(&self) -> bool {
        !matches!(self.watched.gauge, Gauge::Utilization | Gauge::Population | Gauge::FreeTokens)
    }
}

/// The type of processing resource that it is of.
fn resource_of(stimulus: &Stimulus) -> Option<&'static str> {
    match stimulus {
        Stimulus::CpuUtilization(_) | Stimulus::TaskCount(_) => Some("CPU"),
        Stimulus::HddUtilization(_) => Some("HDD"),
        Stimulus::Time | Stimulus::ResponseTime(_) | Stimulus::QueueLength(_) => None,
    }
}

fn measures(point: &Point, measurement: &Measurement, stimulus: &Stimulus, container: &Name) -> bool {
    match (point, &measurement.metric, stimulus) {
        (Point::Operation { operation, .. }, Observed::ResponseTime, Stimulus::ResponseTime(own)) => operation == own,
        (Point::PassiveResource { resource, .. }, Observed::FreeTokens, Stimulus::QueueLength(own)) => resource == own,
        (Point::Resource { container: own, resource }, Observed::Utilization | Observed::JobsPresent, _) => {
            own == container && resource_of(stimulus) == Some(resource.as_str())
        }
        _ => false,
    }
}

impl<'m> Assembler<'m> {
    /// A trigger holds if it does for any of these.
    pub(super) fn sources(&mut self, policy: &Name, stimulus: &Stimulus, container: &Name) -> Vec<Source<'m>> {
        let (gauge, across): (Gauge, Option<Across>) = match *stimulus {
            Stimulus::Time => return Vec::new(),
            Stimulus::ResponseTime(_) => (Gauge::ResponseTime, None),
            Stimulus::CpuUtilization(across) | Stimulus::HddUtilization(across) => (Gauge::Utilization, Some(across)),
            Stimulus::TaskCount(across) => (Gauge::Population, Some(across)),
            // Each token of a queue is a message that waits for a consumer.
            Stimulus::QueueLength(_) => (Gauge::FreeTokens, None),
        };
        let mut monitored = Vec::new();
        for (name, monitor) in &self.model.monitors {
            let fitting = monitor.measurements.iter().filter(|own| measures(&monitor.point, own, stimulus, container));
            monitored.extend(fitting.map(|measurement| (name, &monitor.point, measurement)));
        }
        if monitored.is_empty() {
            let places = self.places(stimulus, container, None);
            if places.len() > 1 {
                let message =
                    format!("the policy `{policy}` has no monitor, and watches the first of {}", enumerate(&places));
                self.diagnostics.warn(&policy.at, message, "add a monitor where it is to be measured");
            }
            let source = |element| Source {
                watched: Watched { element, gauge, across },
                monitor: None,
                aggregation: Aggregation::EachValue,
            };
            return places.into_iter().take(1).map(source).collect();
        }
        // Plain values are mostly there to be plotted, so an aggregate of the same place goes before them.
        monitored.sort_by_key(|(.., measurement)| measurement.aggregation == Aggregation::EachValue);
        let mut sources: Vec<Source> = Vec::new();
        for (monitor, point, measurement) in monitored {
            let assembly = match point {
                Point::Operation { assembly, .. } | Point::PassiveResource { assembly, .. } => assembly.as_ref(),
                _ => None,
            };
            let place = self.places(stimulus, container, assembly).into_iter().next();
            let Some(element) = place else { continue };
            let gauge = self.statistic(policy, monitor, gauge, measurement.statistic);
            let source = Source {
                watched: Watched { element, gauge, across },
                monitor: Some(monitor),
                aggregation: measurement.aggregation,
            };
            let is_covered = |other: &Source| match source.aggregation {
                Aggregation::EachValue => other.watched.element == source.watched.element,
                _ => (&other.watched, other.aggregation) == (&source.watched, source.aggregation),
            };
            if !sources.iter().any(is_covered) {
                sources.push(source);
            }
        }
        sources
    }

    fn statistic(&mut self, policy: &Name, monitor: &Name, gauge: Gauge, statistic: Option<Statistic>) -> Gauge {
        match (statistic, gauge) {
            (None | Some(Statistic::Mean), _) => gauge,
            (Some(Statistic::Median), Gauge::ResponseTime) => Gauge::ResponseTimeP50,
            (Some(Statistic::GeometricMean), Gauge::ResponseTime) => Gauge::ResponseTimeGeometric,
            (Some(Statistic::HarmonicMean), Gauge::ResponseTime) => Gauge::ResponseTimeHarmonic,
            (Some(_), _) => {
                let message = format!(
                    "the policy `{policy}` takes the mean over time, and not the statistic of the monitor `{monitor}`"
                );
                self.diagnostics.warn(&monitor.at, message, "only response times have other statistics");
                gauge
            }
        }
    }

    /// The elements that have a stimulus, in this assembly if one is given. Calls come from the outside in.
    fn places(&self, stimulus: &Stimulus, container: &Name, assembly: Option<&Name>) -> Vec<String> {
        let is_inside = |instance: usize| {
            let mut around = self.instances.path(instance).filter_map(|outer| outer.assembly);
            assembly.is_none_or(|assembly| around.any(|(name, _)| name == assembly))
        };
        match stimulus {
            Stimulus::ResponseTime(operation) => {
                let of_users = |step: &Name| {
                    let mut nodes = self.network.nodes.values();
                    assembly.is_none() && nodes.any(|node| node.step.as_ref() == Some(step) && node.scenario.is_some())
                };
                let steps = self.steps.iter().filter(|((instance, own), _)| *own == operation && is_inside(*instance));
                let (entries, others): (Vec<&Name>, Vec<&Name>) =
                    steps.map(|(_, step)| step).partition(|step| of_users(step));
                let scenario = entries.first().map(|_| format!("scenario {operation}"));
                scenario.into_iter().chain(others.iter().map(|step| format!("step {step}"))).collect()
            }
            Stimulus::QueueLength(resource) => {
                let pools = self.pools.iter().filter(|((instance, own), _)| *own == resource && is_inside(*instance));
                pools.map(|(_, pool)| format!("pool {pool}")).collect()
            }
            _ => {
                let station = resource_of(stimulus).map(|kind| station_name(container, &kind.to_owned().into()));
                let known = station.filter(|name| self.network.stations.contains_key(name));
                known.iter().map(|name| format!("station {name}")).collect()
            }
        }
    }
}
