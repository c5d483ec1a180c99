//! Finite capacity regions, as pools.

use perfcast_metamodels::Name;

use super::model::{Kind, Model, index_of};
use super::parameters::{integer_in, name_in, unsupported};
use crate::refusal::Outcome;
use crate::xml::Element;

pub struct Region {
    /// For each class, the pools that a job takes a token of, in order.
    pub gates: Vec<Vec<Gate>>,
}

#[derive(Clone)]
pub struct Gate {
    pub pool: Name,
    pub tokens: i32,
    /// A job that finds no token is dropped, and does not wait.
    pub drops: bool,
}

impl Region {
    pub fn add_to(model: &mut Model, element: Element) -> Outcome<()> {
        let name = name_in(element, "name")?;
        let refuse = |part: Element, what: &str| Err(unsupported(part, &name, what));
        let limit = |part: Element, attribute| Ok(integer_in(part, attribute)?.filter(|limit| *limit >= 0));
        let (mut global, mut switches) = (None, false);
        let (mut limits, mut drops) = (vec![None; model.classes.len()], vec![false; model.classes.len()]);
        for part in element.children() {
            let class = || index_of(&model.classes, "class", &name_in(part, "jobClass")?);
            let is_not_one = |attribute| part.value_of(attribute).is_some_and(|value| value.parse() != Ok(1.0));
            match part.name() {
                "regionNode" => {
                    let index = index_of(&model.stations, "station", &name_in(part, "nodeName")?)?;
                    let station = &mut model.stations[index];
                    switches |= station.kind == Kind::ClassSwitch;
                    if matches!(station.kind, Kind::Fork | Kind::Join | Kind::Source | Kind::Sink) {
                        return refuse(part, "holds a fork, a join, a source or a sink");
                    } else if station.region.replace(model.regions.len()).is_some() {
                        return refuse(part, "shares a station with another region");
                    }
                }
                "globalConstraint" => global = limit(part, "maxJobs")?,
                "classConstraint" => limits[class()?] = limit(part, "maxJobsPerClass")?,
                "dropRules" => drops[class()?] = part.value_of("dropThisClass") == Some("true"),
                "classWeight" if is_not_one("weight") => return refuse(part, "weighs its classes"),
                "classWeight" | "classSize" | "classSoftDeadlines" => {}
                other => {
                    let limits = ["maxMemory", "maxMemoryPerClass", "maxJobsPerGroup", "maxMemoryPerGroup"];
                    if limits.iter().any(|limit| part.value_of(limit).is_some_and(|value| value != "-1")) {
                        return refuse(part, &format!("has a `{other}`"));
                    }
                }
            }
        }
        limits.iter_mut().for_each(|own| *own = own.filter(|own| global.is_none_or(|global| *own < global)));
        if switches && limits.iter().any(Option::is_some) {
            return refuse(element, "limits classes that change inside it");
        }
        let gates = model.classes.keys().zip(limits).zip(drops).map(|((class, limit), drops)| {
            let pool = if model.classes.len() > 1 { name.at.of(format!("{name}/{class}")) } else { name.clone() };
            let own = limit.map(|tokens| Gate { pool, tokens, drops });
            let shared = global.filter(|_| own.is_none() || model.classes.len() > 1);
            own.into_iter().chain(shared.map(|tokens| Gate { pool: name.clone(), tokens, drops })).collect()
        });
        model.regions.push(Region { gates: gates.collect() });
        Ok(())
    }
}
