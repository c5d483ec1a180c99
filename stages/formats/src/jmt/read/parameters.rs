//! JMT saves each section as the arguments of a Java constructor. This finds values in them.

use perfcast_metamodels::Name;

use crate::refusal::{Outcome, Refusal};
use crate::xml::Element;

pub fn damaged(element: Element, problem: impl Into<String>) -> Refusal {
    Refusal::new(&element.at(), problem, "open the model in JMT, and save it again")
}

/// `what` completes "STATION ...".
pub fn unsupported(element: Element, station: &str, what: impl std::fmt::Display) -> Refusal {
    let message = format!("`{station}` {what}, which perfcast does not model");
    Refusal::new(&element.at(), message, "choose something else for it in JMT; docs/exchange.md lists what is read")
}

pub fn name_in(element: Element, attribute: &str) -> Outcome<Name> {
    let found = element.attribute(attribute).filter(|found| !found.value.is_empty());
    let found = found.ok_or_else(|| damaged(element, format!("this `{}` has no `{attribute}`", element.name())))?;
    Ok(found.at().of(found.value.to_owned()))
}

/// None if it is absent.
pub fn integer_in(element: Element, attribute: &str) -> Outcome<Option<i32>> {
    let parse = |text: &str| {
        text.trim().parse().map_err(|_| damaged(element, format!("`{attribute}` is `{text}`, not a whole number")))
    };
    element.value_of(attribute).map(parse).transpose()
}

/// Its Java class, without the package.
pub fn class_of<'d>(parameter: Element<'d>) -> &'d str {
    parameter.value_of("classPath").and_then(|path| path.rsplit('.').next()).unwrap_or_default().trim()
}

pub fn arguments<'d>(parent: Element<'d>) -> impl Iterator<Item = Element<'d>> {
    parent.children().filter(|child| matches!(child.name(), "parameter" | "subParameter"))
}

pub fn argument(parent: Element, position: usize) -> Outcome<Element> {
    arguments(parent).nth(position).ok_or_else(|| damaged(parent, "a parameter is missing here"))
}

/// Some releases of JMT have another name for the service times.
fn name_of<'d>(parameter: Element<'d>) -> &'d str {
    match parameter.value_of("name").unwrap_or_default() {
        "ServerStrategy" => "ServiceStrategy",
        name => name,
    }
}

pub fn find<'d>(section: Element<'d>, name: &str) -> Option<Element<'d>> {
    arguments(section).find(|parameter| name_of(*parameter) == name)
}

pub fn named<'d>(section: Element<'d>, name: &str) -> Outcome<Element<'d>> {
    find(section, name).ok_or_else(|| damaged(section, format!("this section has no parameter `{name}`")))
}

/// The entry of an array that has one for each class.
pub fn for_class<'d>(array: Element<'d>, class: &str) -> Outcome<Element<'d>> {
    let mut rest = array.children().skip_while(|child| child.name() != "refClass" || child.text() != class.trim());
    let entry = rest.find(|child| child.name() == "subParameter");
    entry.ok_or_else(|| damaged(array, format!("this has no entry for the class `{class}`")))
}

pub fn text<'d>(parameter: Element<'d>) -> &'d str {
    parameter.children_named("value").next().map_or("", Element::text)
}

pub fn number(parameter: Element) -> Outcome<f64> {
    let value = text(parameter).parse().ok().filter(|value: &f64| value.is_finite());
    value.ok_or_else(|| damaged(parameter, format!("`{}` is not a number", text(parameter))))
}

/// JMT writes -1 for no limit.
pub fn limit(parameter: Option<Element>) -> Outcome<Option<f64>> {
    Ok(parameter.map(number).transpose()?.filter(|limit| *limit >= 0.0))
}

/// Refuses the parameters of a section that are not `read` and would change the results.
pub fn refuse_others(section: Element, station: &str, read: &[&str]) -> Outcome<()> {
    for parameter in arguments(section) {
        let name = name_of(parameter);
        let values = || parameter.subtree().filter(|part| part.name() == "value").map(Element::text);
        let is_harmless = match name {
            _ if read.contains(&name) => true,
            "advancedFeatures" => refuse_others(parameter, station, read).map(|()| true)?,
            // These count only with a retrial, or with several types of server.
            "retrialDistributions" | "schedulingPolicy" | "serversPerServerType" => true,
            "serverNames" => values().count() <= 1,
            "serverCompatibilities" => values().all(|value| value == "true"),
            "numberOfVisits" | "classParallelism" | "serverParallelism" => values().all(|value| value == "1"),
            "maxRunning" => values().all(|value| value == "-1"),
            "vacationStrategy" => class_of(parameter) == "NoVacationStrategy",
            _ => values().all(|value| value == "null"),
        };
        if !is_harmless {
            return Err(unsupported(parameter, station, format!("has the setting `{name}`")));
        }
    }
    Ok(())
}
