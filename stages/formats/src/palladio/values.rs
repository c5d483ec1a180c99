//! Attributes, expressions and assignments, and the elements that Palladio has built in.

use std::str::FromStr;

use perfcast_metamodels::pcm::stoex::Text;
use perfcast_metamodels::pcm::{Assignment, Specification, hardware_failure};
use perfcast_metamodels::{Name, Named};

use super::Reader;
use super::index::{Problem, Reference, attribute, child, children, kind, label};
use crate::xml::Element;

const CPU: &str = "CPU";
const HDD: &str = "HDD";

/// An attribute that is left out is at its default.
pub fn number<T: FromStr>(element: Element<'_>, feature: &str, default: T) -> Result<T, Problem> {
    let Some(written) = attribute(element, feature) else { return Ok(default) };
    let is_finite = written.value.trim().parse::<f64>().is_ok_and(f64::is_finite);
    written.value.trim().parse().ok().filter(|_| is_finite).ok_or_else(|| {
        written.at().of(format!("`{}` is not a number that `{feature}` can be\ndecimal numbers have a point, and counts are whole and not negative", written.value))
    })
}

pub fn flag(element: Element<'_>, feature: &str, default: bool) -> bool {
    attribute(element, feature).map_or(default, |written| written.value.trim().eq_ignore_ascii_case("true"))
}

pub fn word<'d>(element: Element<'d>, feature: &str) -> Option<&'d str> {
    attribute(element, feature).map(|written| written.value.trim())
}

pub fn optional_specification(element: Element<'_>, feature: &'static str) -> Option<Specification> {
    let written = child(element, feature)?.attribute("specification")?;
    let text = written.value.trim().replace("\r\n", "\n");
    (!text.is_empty()).then(|| written.at().of(Text(text)))
}

/// One that is missing is empty, which is an error only where it is needed.
pub fn specification(element: Element<'_>, feature: &'static str) -> Specification {
    optional_specification(element, feature).unwrap_or_else(|| element.at().of(Text::default()))
}

/// Each characterisation in these variable usages, with the name of its variable.
pub fn characterisations<'d>(usage: Element<'d>) -> impl Iterator<Item = (String, Element<'d>)> {
    let references = std::iter::successors(child(usage, "namedReference"), |outer| child(*outer, "innerReference"));
    let path = references.filter_map(|reference| word(reference, "referenceName")).collect::<Vec<_>>().join(".");
    children(usage, "variableCharacterisation")
        .map(move |own| (format!("{path}.{}", own.value_of("type").unwrap_or("STRUCTURE")), own))
}

impl<'d> Reader<'d> {
    pub(super) fn assignments(&self, element: Element<'d>, feature: &'static str) -> Vec<Assignment> {
        let assignment = |(variable, own): (String, Element<'d>)| Assignment {
            variable,
            value: specification(own, "specification"),
            curve: self.evolved.get(&own).cloned(),
        };
        children(element, feature).flat_map(characterisations).map(assignment).collect()
    }

    /// A model may carry its own copy of the built-in ones, so those are known by their ids.
    pub(super) fn resource_type(&self, element: Element<'d>, feature: &'static str) -> Result<Name, Problem> {
        let reference = self.index.reference(element, feature)?;
        let name = match reference.fragment {
            "_oro4gG3fEdy4YaaT-RYrLQ" => CPU,
            "_BIjHoQ3KEdyouMqirZIhzQ" => HDD,
            "_nvHX4KkREdyEA_b89s7q9w" => "DELAY",
            "_o3sScH2AEdyH8uerKnHYug" => "LAN",
            _ => label(reference.resolved(feature)?),
        };
        Ok(reference.at.of(name.to_owned()))
    }

    /// The type of resource that provides a resource call's signature, and whether the call writes.
    pub(super) fn called_resource(&self, call: Element<'d>) -> Result<(Name, bool), Problem> {
        let reference = self.index.reference(call, "signature")?;
        let (name, writes) = match reference.fragment {
            "_wF22kE5CEeCUKeckjJ_n-w" => (CPU, false),
            "_ygMyEE5CEeCUKeckjJ_n-w" => (HDD, false),
            "_zUFtIE5CEeCUKeckjJ_n-w" => (HDD, true),
            _ => {
                let signature = reference.resolved("signature")?;
                let provides =
                    |role: Element<'d>| self.index.optional(role, "providedResourceInterface") == signature.parent();
                let mut types =
                    self.index.roots.iter().flatten().flat_map(|root| children(*root, "availableResourceTypes"));
                let provider = types.find(|own| children(*own, "resourceProvidedRoles").any(provides));
                let unprovided = || {
                    reference.at.of(format!(
                        "no type of resource provides `{}`\ngive one a role for its interface",
                        label(signature)
                    ))
                };
                (label(provider.ok_or_else(unprovided)?), number(signature, "resourceServiceId", 0)? == 2)
            }
        };
        Ok((reference.at.of(name.to_owned()), writes))
    }

    /// Hardware and network failures are told apart by the type of their resource alone.
    pub(super) fn failure_type(&self, reference: &Reference<'d>) -> Result<Name, Problem> {
        let name = match reference.fragment {
            "_sLBREFf0EeW5Q6z-Ts8kIg" => "SoftwareInducedFailure".to_owned(),
            "_HlRi4UNsEd-z_dlODpG6uw" => hardware_failure(CPU),
            "_L-N5F0NsEd-z_dlODpG6uw" => hardware_failure(HDD),
            "_41yAR0PGEd-ZmrACNr1Mew" => hardware_failure("DELAY"),
            "_P0TZ10NsEd-z_dlODpG6uw" => network_failure("LAN"),
            _ => match reference.resolved("failureType")? {
                own if kind(own) == "HardwareInducedFailureType" => {
                    hardware_failure(&self.resource_type(own, "processingResourceType")?)
                }
                own if kind(own) == "NetworkInducedFailureType" => {
                    network_failure(&self.resource_type(own, "communicationLinkResourceType")?)
                }
                own => self.index.name(own).value,
            },
        };
        Ok(reference.at.of(name))
    }

    pub(super) fn failure_types(&self, element: Element<'d>) -> Result<Vec<Name>, Problem> {
        self.index.references(element, "failureTypes").iter().map(|reference| self.failure_type(reference)).collect()
    }

    /// The chances of the failures that these descriptions give, by type.
    pub(super) fn failures(
        &self,
        descriptions: impl Iterator<Item = Element<'d>>,
        feature: &'static str,
    ) -> Result<Named<f64>, Problem> {
        let mut failures = Named::default();
        for description in descriptions {
            // A model that is only used for performance often leaves the type out.
            let stated = self.index.reference(description, feature).and_then(|reference| self.failure_type(&reference));
            let name = stated.unwrap_or_else(|_| description.at().of("SoftwareInducedFailure".to_owned()));
            *failures.entry(name).or_default() += number(description, "failureProbability", 0.0)?;
        }
        failures.retain(|_, chance| *chance != 0.0);
        Ok(failures)
    }
}

pub fn network_failure(link_type: &str) -> String {
    format!("NetworkInducedFailure ({link_type})")
}
