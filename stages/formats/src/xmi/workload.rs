//! Reads the workload events, and finds the activities that each drives.

use indexmap::IndexSet;
use perfcast_metamodels::marte::{Pattern, PatternField, PatternKind};
use perfcast_metamodels::uml::{Scenario, Workload};
use perfcast_metamodels::{Located, Named, UniqueNames};

use super::Reader;
use super::annotation::tags;
use super::index::{Metaclass, metaclass};
use super::naming::label;
use super::structure::ends;
use crate::xml::Element;

/// An activity, and the use case through which a workload drives it.
type Driven<'d> = (Element<'d>, Option<Element<'d>>);

fn is_event(application: Element) -> bool {
    application.name().ends_with("WorkloadEvent")
        || tags(application).any(|tag| tag.name == "pattern" && tag.text.contains(['(', ':']))
}

impl<'d> Reader<'d> {
    pub(super) fn workloads(&mut self) -> Named<Workload> {
        let (mut workloads, mut names) = (Named::new(), UniqueNames::default());
        for &event in self.index.applications.iter().filter(|application| is_event(**application)) {
            let Some(base) = self.index.base(event) else { continue };
            let driven = self.driven(event, base);
            let Some(&(first, _)) = driven.first() else {
                if !base.ancestry().any(|owner| metaclass(owner) == Metaclass::Interaction) {
                    let message = format!("the workload on `{}` drives no activity, and is left out", label(base));
                    self.diagnostics.warn(&event.at(), message, "put it on the initial node of an activity");
                    self.annotated.insert(base);
                }
                continue;
            };
            let name = self.actor(base, first).map_or_else(|| self.activities[&first].to_string(), label);
            let scenarios = driven.into_iter().map(|driven| self.scenario(base, driven)).collect();
            // What the event says beside its pattern has been kept with its element, if that is in the model.
            let other = if self.annotated.contains(&base) && metaclass(base) != Metaclass::Actor {
                None
            } else {
                self.annotation(base)
            };
            let workload =
                Workload { pattern: self.pattern(event, base), scenarios, other: other.unwrap_or_default().other };
            workloads.insert(event.at().of(names.claim(&name)), workload);
        }
        workloads
    }

    fn driven(&self, event: Element<'d>, base: Element<'d>) -> IndexSet<Driven<'d>> {
        let causes = |scenario: &&Element<'d>| self.index.follow(**scenario, "cause").any(|cause| cause == event);
        let caused = self.index.applications.iter().filter(causes).filter_map(|scenario| self.index.base(*scenario));
        let stated: IndexSet<Driven> = self
            .index
            .follow_to_base(event, "effect")
            .chain(caused)
            .flat_map(|scenario| self.activities_of(scenario))
            .collect();
        if stated.is_empty() { self.activities_of(base).into_iter().collect() } else { stated }
    }

    fn activities_of(&self, element: Element<'d>) -> Vec<Driven<'d>> {
        let around = |element: Element<'d>| element.ancestry().find(|owner| self.activities.contains_key(owner));
        match metaclass(element) {
            Metaclass::UseCase => {
                let behaviors = self.index.follow(element, "classifierBehavior").chain(element.children());
                behaviors
                    .filter(|behavior| self.activities.contains_key(behavior))
                    .take(1)
                    .map(|activity| (activity, Some(element)))
                    .collect()
            }
            Metaclass::Actor => {
                let use_cases =
                    self.associates(element).into_iter().filter(|other| metaclass(*other) == Metaclass::UseCase);
                let mut driven: Vec<Driven> = use_cases.flat_map(|use_case| self.activities_of(use_case)).collect();
                if driven.is_empty() {
                    let starts =
                        self.index.of(Metaclass::Initial).filter(|node| self.actors.get(node) == Some(&element));
                    driven.extend(starts.filter_map(around).map(|activity| (activity, None)));
                }
                driven
            }
            _ => around(element).map(|activity| (activity, None)).into_iter().collect(),
        }
    }

    fn associates(&self, element: Element<'d>) -> Vec<Element<'d>> {
        let all = self.index.of(Metaclass::Association).map(|association| ends(self.index, association));
        all.filter(|ends| ends.contains(&element)).flatten().filter(|end| *end != element).collect()
    }

    /// The actor that carries the event, or in whose lane it is, or who alone uses the activity's use case.
    fn actor(&self, base: Element<'d>, activity: Element<'d>) -> Option<Element<'d>> {
        let is_actor = |element: &Element| metaclass(*element) == Metaclass::Actor;
        Some(base).filter(is_actor).or_else(|| self.actors.get(&base).copied()).or_else(|| {
            let use_case = activity.parent().filter(|owner| metaclass(*owner) == Metaclass::UseCase)?;
            let actors: Vec<Element> = self.associates(use_case).into_iter().filter(is_actor).collect();
            (actors.len() == 1).then(|| actors[0])
        })
    }

    fn scenario(&mut self, base: Element<'d>, (activity, use_case): Driven<'d>) -> Scenario {
        let start = self.nodes.get(&base).filter(|_| base.parent() == Some(activity)).cloned();
        let prob = use_case.and_then(|use_case| self.annotation(use_case)?.prob);
        Scenario { activity: self.activities[&activity].clone(), start, prob }
    }

    pub(super) fn pattern(&mut self, event: Element<'d>, base: Element<'d>) -> Option<Located<Pattern>> {
        if let Some(tag) = tags(event).find(|tag| tag.name == "pattern") {
            let Located { value: (pattern, choice), at } = self.parse(base, &tag, Pattern::read)?;
            if let Some(choice) = choice {
                let hint = "name the field and its unit: `open(arrivalRate=5 Hz)`, `open(interArrivalTime=2 s)`, `closed(population=10, extDelay=2 s)`";
                self.diagnostics.warn(&at, format!("in the pattern on `{}`, {choice}", label(base)), hint);
            }
            return Some(at.of(pattern));
        }
        let generator = self.index.resolve(event, "generator", self.diagnostics).pop()?;
        let Located { value, at } = self.parse(base, &tags(generator).find(|tag| tag.name == "pop")?, str::parse)?;
        Some(at.of(Pattern { kind: PatternKind::Closed, fields: vec![(PatternField::Population, value)] }))
    }
}
