//! Reads monitors and service level objectives.

use perfcast_metamodels::expr::{Expr, SyntaxError};
use perfcast_metamodels::pcm::{Aggregation, Measurement, Monitor, Objective, Observed, Point, Statistic, Threshold};

use super::Reader;
use super::index::{Problem, attribute, child, children, kind, label};
use super::values::{flag, number, word};
use crate::linked::path_of;
use crate::xml::Element;

impl<'d> Reader<'d> {
    pub(super) fn monitor(&self, monitor: Element<'d>) -> Result<Monitor, Problem> {
        Ok(Monitor {
            point: self.point(self.index.target(monitor, "measuringPoint")?)?,
            measurements: children(monitor, "measurementSpecifications")
                .map(|own| self.measurement(own))
                .collect::<Result<_, _>>()?,
        })
    }

    fn point(&self, point: Element<'d>) -> Result<Point, Problem> {
        let name = |feature| self.index.name_of(point, feature);
        Ok(match kind(point).strip_suffix("MeasuringPoint").unwrap_or_default() {
            "UsageScenario" => Point::Scenario(name("usageScenario")?),
            "EntryLevelSystemCall" => Point::Action(name("entryLevelSystemCall")?),
            "ExternalCallAction" => Point::Action(name("externalCall")?),
            "SystemOperation" | "SubSystemOperation" | "AssemblyOperation" => {
                Point::Operation { operation: name("operationSignature")?, assembly: name("assembly").ok() }
            }
            "ActiveResource" => {
                let resource = self.index.target(point, "activeResource")?;
                let container = self.index.name(resource.parent().unwrap_or(resource));
                Point::Resource { container, resource: self.resource_type(resource, "activeResourceType")? }
            }
            "AssemblyPassiveResource" => {
                Point::PassiveResource { assembly: name("assembly").ok(), resource: name("passiveResource")? }
            }
            "LinkingResource" => Point::Link(name("linkingResource")?),
            "ResourceContainer" => Point::Container(name("resourceContainer")?),
            "ResourceEnvironment" => Point::Environment,
            "Reconfiguration" => Point::Reconfiguration,
            _ => match self.at_address(word(point, "resourceURI").unwrap_or_default()) {
                Some(own) if own.name().starts_with("usageScenario") => Point::Scenario(self.index.name(own)),
                Some(own) if matches!(kind(own), "ExternalCallAction" | "EntryLevelSystemCall") => {
                    Point::Action(self.index.name(own))
                }
                _ => Point::Other(word(point, "stringRepresentation").unwrap_or(kind(point)).to_owned()),
            },
        })
    }

    /// Such an address is of its author's workspace, so only the file's name counts.
    fn at_address(&self, address: &str) -> Option<Element<'d>> {
        let (path, fragment) = address.split_once('#')?;
        let name = path_of(path.rsplit('/').next()?);
        let file = self.index.roots.iter().flatten().find(|root| root.source().path.ends_with(&name))?;
        self.index.find(file.file(), fragment)
    }

    fn measurement(&self, measurement: Element<'d>) -> Result<Measurement, Problem> {
        let metric = match self.index.reference(measurement, "metricDescription")?.fragment {
            "_6rYmYs7nEeOX_4BzImuHbA" | "_mZb3MdoLEeO-WvSDaR6unQ" => Observed::ResponseTime,
            "_QWjAYs7qEeOX_4BzImuHbA" => Observed::WaitingTime,
            "_zETOUs7pEeOX_4BzImuHbA" => Observed::HoldingTime,
            "_eg_F0s7qEeOX_4BzImuHbA" => Observed::ResourceDemand,
            "_x0-pks7rEeOX_4BzImuHbA" => Observed::FreeTokens,
            "_paDhIs7qEeOX_4BzImuHbA" => Observed::JobsPresent,
            "_QIb6cikUEeSuf8LV7cHLgA" | "_mhws4SkUEeSuf8LV7cHLgA" => Observed::Utilization,
            "_e7x3gq-eEeSgL6DrxYuwZg" => Observed::Containers,
            "_VYg6MujFEeSB6OBq2SKZxQ" => Observed::ReconfigurationTime,
            "_wvh0gBX7Eey-ibmvVnJ8rg" => Observed::ExecutionResult,
            other => Observed::Other(other.to_owned()),
        };
        let processing =
            child(measurement, "processingType").or(child(measurement, "temporalRestriction")).unwrap_or(measurement);
        let (time, frequency) = (|feature| number(processing, feature, 10.0), number(processing, "frequency", 1)?);
        let aggregation = match kind(processing) {
            "TimeDriven" | "TimeDrivenAggregation" => {
                Aggregation::Window { length: time("windowLength")?, increment: time("windowIncrement")? }
            }
            "Intervall" | "DelayedIntervall" => {
                Aggregation::Window { length: time("intervall")?, increment: time("intervall")? }
            }
            "FixedSizeAggregation" => {
                Aggregation::Last { count: number(processing, "numberOfMeasurements", 10)?, frequency }
            }
            "VariableSizeAggregation" => Aggregation::Recent { length: time("retrospectionLength")?, frequency },
            "Map" => Aggregation::Mapped,
            _ => Aggregation::EachValue,
        };
        let statistic = match child(processing, "statisticalCharacterization")
            .map(kind)
            .or(word(measurement, "statisticalCharacterization"))
        {
            Some("ArithmeticMean") => Some(Statistic::Mean),
            Some("GeometricMean") => Some(Statistic::GeometricMean),
            Some("HarmonicMean") => Some(Statistic::HarmonicMean),
            Some("Median") => Some(Statistic::Median),
            _ => None,
        };
        Ok(Measurement {
            metric,
            aggregation,
            statistic,
            triggers_adaptation: flag(measurement, "triggersSelfAdaptations", false),
        })
    }

    pub(super) fn objective(&self, objective: Element<'d>) -> Result<Objective, Problem> {
        let measurement = self.index.target(objective, "measurementSpecification")?;
        let monitor = measurement.parent().filter(|monitor| self.index.is_named(*monitor));
        let unwatched =
            || objective.at().of(format!("the monitor of `{}` is not activated\nactivate it", label(objective)));
        let Measurement { metric, statistic, .. } = self.measurement(measurement)?;
        let [lower, upper] =
            ["lowerThreshold", "upperThreshold"].map(|feature| child(objective, feature).map(threshold).transpose());
        Ok(Objective {
            monitor: self.index.name(monitor.ok_or_else(unwatched)?),
            metric,
            statistic,
            lower: lower?,
            upper: upper?,
        })
    }
}

fn threshold(threshold: Element<'_>) -> Result<Threshold, Problem> {
    let quantity = |feature| {
        let parse = |written: crate::xml::Attribute| {
            written.value.parse::<Expr>().map_err(|error: SyntaxError| written.at().of(error.to_string()))
        };
        attribute(threshold, feature).map(parse).transpose()
    };
    let limit = quantity("thresholdLimit")?
        .ok_or_else(|| threshold.at().of("the threshold has no limit\nset one".to_owned()))?;
    Ok(Threshold { limit, soft: quantity("softLimit")? })
}
