//! A profile may derive its own stereotypes from MARTE's. An element that has one gets MARTE's too.

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::marte::Stereotype;
use perfcast_metamodels::{Diagnostics, enumerate, reach};

use super::{apply, root_of};
use crate::xmi::index::{Index, Metaclass, metaclass};
use crate::xmi::naming::label;
use crate::xmi::tag::{TagName, has_tag, is_any_of, referent, stereotype};
use crate::xml::{Element, Rewrite};

/// The stereotypes that have a meaning without any tag.
const MARKS: [Stereotype; 4] =
    [Stereotype::GaExecHost, Stereotype::GaCommHost, Stereotype::GaCommStep, Stereotype::PaLogicalResource];
const WITHIN_MARTE: [(&str, &str); 3] =
    [("SaExecHost", "GaExecHost"), ("SaCommHost", "GaCommHost"), ("SaCommStep", "GaCommStep")];

pub fn mark(index: &Index, rewrite: &mut Rewrite, diagnostics: &mut Diagnostics) {
    let mut generals: HashMap<&str, Vec<&str>> =
        WITHIN_MARTE.map(|(special, general)| (special, vec![general])).into_iter().collect();
    for &derived in &index.stereotypes {
        for relation in derived.children_named("generalization") {
            let named = index.follow(relation, "general").find_map(|general| general.value_of("name"));
            let by_address = || {
                relation.children_named("general").find_map(|general| {
                    referent(general).or(general.value_of("href")?.rsplit(['#', '/', '.', '-']).next())
                })
            };
            generals.entry(derived.value_of("name").unwrap_or_default()).or_default().extend(named.or_else(by_address));
        }
    }
    let mut guessed = Vec::new();
    for &application in &index.applications {
        let Some((base, id)) = index.base(application).and_then(|base| Some((base, base.prefixed("id")?))) else {
            continue;
        };
        let is_marked =
            |mark: &Stereotype| index.applied_to(base).iter().any(|other| is_any_of(*other, &[mark.name()]));
        if MARKS.iter().any(is_marked) {
            continue;
        }
        let lineage = reach([stereotype(application)], |name| generals.get(name).into_iter().flatten().copied());
        let stated = MARKS.into_iter().find(|mark| lineage.contains(mark.name()));
        if let Some(mark) = stated.or_else(|| by_tags(application, base).inspect(|_| guessed.push(base))) {
            apply(rewrite, root_of(application), mark.name(), id, application);
        }
    }
    if let Some(first) = guessed.first() {
        let names = enumerate(guessed.iter().copied().map(label));
        let message =
            format!("the tags on {names} are those of a `GaExecHost` or a `GaCommHost`, so it is taken for one");
        diagnostics.warn(
            &first.at(),
            message,
            "apply that stereotype too, or keep the profile's file beside the model",
        );
    }
}

/// A derived profile is seldom at hand, and then only its tags tell what it derives from.
fn by_tags(application: Element, base: Element) -> Option<Stereotype> {
    use TagName::*;
    let has = |tags: &[TagName]| has_tag(application, |tag| tags.contains(&tag));
    match metaclass(base) {
        Metaclass::Path if has(&[Capacity, BlockT]) => Some(Stereotype::GaCommHost),
        Metaclass::Node if has(&[Capacity, BlockT]) && !has(&[SpeedFactor, SchedPolicy]) => {
            Some(Stereotype::GaCommHost)
        }
        Metaclass::Node if has(&[SpeedFactor, SchedPolicy]) || (has(&[ResMult]) && !has(&[PoolSize])) => {
            Some(Stereotype::GaExecHost)
        }
        _ => None,
    }
}
