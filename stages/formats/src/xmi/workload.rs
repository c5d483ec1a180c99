//! Reads the workload events, and finds the behaviors that each drives.

use std::sync::Arc;

use perfcast_metamodels::collections::{HashMap, IndexSet};
use perfcast_metamodels::marte::{Pattern, PatternField, PatternKind, Tag, tvl};
use perfcast_metamodels::uml::{FragmentKind, Interaction, Scenario, Workload};
use perfcast_metamodels::{Located, Named, UniqueNames, enumerate};

use super::Reader;
use super::annotation::SPT_LOADS;
use super::index::{Metaclass, metaclass};
use super::interaction::{first_message, lifeline_at};
use super::naming::label;
use super::roles::stands_for;
use super::tag::{TagName, Written, is_any_of, stereotype, tags};
use crate::xml::Element;

fn is_event(application: Element) -> bool {
    let says_so = |tag: Written| match tag.tag {
        TagName::Pattern => tag.text.contains(['(', ':']),
        tag => matches!(tag, TagName::PaOccurrence | TagName::PaPopulation),
    };
    stereotype(application).to_lowercase().ends_with("workloadevent")
        || is_any_of(application, &SPT_LOADS)
        || tags(application).any(says_so)
}

fn is_actor(element: &Element) -> bool {
    metaclass(*element) == Metaclass::Actor
}

/// A probability on the first message of a diagram that a workload drives is that of the whole scenario.
fn take_first_probability(interaction: &mut Interaction) -> Option<Tag> {
    let first = interaction
        .fragments
        .values_mut()
        .find(|fragment| !matches!(fragment.kind, FragmentKind::Execution(_)) || fragment.annotation().is_timed())?;
    Arc::make_mut(first.marte.as_mut().filter(|_| matches!(first.kind, FragmentKind::Message { .. }))?).prob.take()
}

impl<'d> Reader<'d> {
    pub(super) fn workloads(&mut self, interactions: &mut Named<Interaction>) -> Named<Workload> {
        let (mut workloads, mut names) = (Named::<Workload>::default(), UniqueNames::default());
        let (mut mixes, mut first_probabilities) = (HashMap::<_, usize>::default(), HashMap::default());
        let (caused, started) = (self.caused(), self.started_by_actors());
        for &event in self.index.applications.iter().filter(|application| is_event(**application)) {
            let Some(base) = self.index.base(event) else { continue };
            let stated =
                self.index.follow_to_base(event, "effect").chain(caused.get(&event).into_iter().flatten().copied());
            let mut driven: IndexSet<Element> =
                stated.flat_map(|scenario| self.behaviors_of(scenario, &started)).collect();
            if driven.is_empty() {
                driven.extend(self.behaviors_of(base, &started));
            }
            let Some(&first) = driven.first() else {
                let message = format!("the workload on `{}` drives no behavior, and is left out", label(base));
                let hint = "put it on an initial node, on a first message, or on an actor whose use cases own diagrams";
                self.diagnostics.warn(&event.at(), message, hint);
                self.annotated.insert(base);
                continue;
            };
            self.warn_of_gaps(event, base, first);
            let mut scenarios: Vec<Scenario> =
                driven.into_iter().map(|behavior| self.scenario(base, behavior)).collect();
            for scenario in &mut scenarios {
                let of_message = first_probabilities
                    .entry(scenario.activity.clone())
                    .or_insert_with(|| take_first_probability(interactions.get_mut(&scenario.activity)?));
                scenario.prob = scenario.prob.take().or(of_message.clone());
            }
            // What the event says beside its pattern has been kept with its element, if that is in the model.
            let other = if self.annotated.contains(&base) && !is_actor(&base) { None } else { self.annotation(base) };
            let workload =
                Workload { pattern: self.pattern(event, base), scenarios, other: other.unwrap_or_default().other };

            // An actor's event is repeated in each of its diagrams, and the probabilities there say that they are one mix.
            let actor = self.actor(base, first);
            let is_share = matches!(metaclass(base), Metaclass::Lifeline | Metaclass::Message)
                && workload.scenarios.iter().all(|scenario| scenario.prob.is_some());
            let mix =
                actor.filter(|_| is_share).map(|actor| (actor, workload.pattern.as_ref().map(ToString::to_string)));
            if let Some(&position) = mix.as_ref().and_then(|mix| mixes.get(mix)) {
                workloads[position].scenarios.extend(workload.scenarios);
                continue;
            }
            mixes.extend(mix.map(|mix| (mix, workloads.len())));
            let name = actor.map_or_else(|| self.behaviors[&first].to_string(), label);
            workloads.insert(event.at().of(names.claim(&name)), workload);
        }
        workloads
    }

    /// The scenarios that name each event as their cause.
    fn caused(&self) -> HashMap<Element<'d>, Vec<Element<'d>>> {
        let mut caused: HashMap<Element, Vec<Element>> = HashMap::default();
        for &scenario in &self.index.applications {
            self.index
                .follow(scenario, "cause")
                .for_each(|event| caused.entry(event).or_default().extend(self.index.base(scenario)));
        }
        caused
    }

    /// The initial nodes in each actor's lanes, and the diagrams whose first message it sends.
    fn started_by_actors(&self) -> HashMap<Element<'d>, Vec<Element<'d>>> {
        let mut started: HashMap<Element, Vec<Element>> = HashMap::default();
        for start in self.index.of(Metaclass::Initial).chain(self.index.of(Metaclass::Interaction)) {
            let actor = self
                .actors
                .get(&start)
                .copied()
                .or_else(|| self.first_sender(start).and_then(|sender| self.actor_of(sender)));
            actor.into_iter().for_each(|actor| started.entry(actor).or_default().push(start));
        }
        started
    }

    fn first_sender(&self, interaction: Element<'d>) -> Option<Element<'d>> {
        let message = first_message(self.index, interaction)?;
        lifeline_at(self.index, message, "sendEvent").or_else(|| lifeline_at(self.index, message, "receiveEvent"))
    }

    fn actor_of(&self, lifeline: Element<'d>) -> Option<Element<'d>> {
        let namesake = || self.namesake(&self.lifelines.name(self.index, lifeline));
        stands_for(self.index, lifeline).find(is_actor).or_else(namesake).filter(is_actor)
    }

    fn behaviors_of(&self, element: Element<'d>, started: &HashMap<Element<'d>, Vec<Element<'d>>>) -> Vec<Element<'d>> {
        let around = |element: &Element<'d>| element.ancestry().find(|owner| self.behaviors.contains_key(owner));
        match metaclass(element) {
            Metaclass::UseCase => self.use_cases.behavior(element).into_iter().collect(),
            Metaclass::Actor => {
                let described: Vec<Element> = self
                    .use_cases
                    .associates(element)
                    .filter_map(|use_case| self.use_cases.behavior(use_case))
                    .collect();
                if described.is_empty() {
                    started.get(&element).into_iter().flatten().filter_map(around).collect()
                } else {
                    described
                }
            }
            _ => around(&element).into_iter().collect(),
        }
    }

    /// Says what an event does not drive although it seems to.
    fn warn_of_gaps(&mut self, event: Element<'d>, base: Element<'d>, behavior: Element<'d>) {
        let is_later = match metaclass(base) {
            Metaclass::Message => first_message(self.index, behavior) != Some(base),
            Metaclass::Lifeline => self.first_sender(behavior).is_some_and(|first| first != base),
            _ => false,
        };
        if is_later {
            let message = format!("the workload on `{}` runs all of `{}`, from its top", label(base), label(behavior));
            self.diagnostics.warn(
                &event.at(),
                message,
                "put it on the first message, or give its part a diagram of its own",
            );
        }
        let use_cases = self.use_cases.associates(base).filter(|_| is_actor(&base));
        let bare: Vec<String> =
            use_cases.filter(|use_case| self.use_cases.behavior(*use_case).is_none()).map(label).collect();
        if !bare.is_empty() {
            let message = format!(
                "no diagram describes {}, so `{}` chooses among its other use cases",
                enumerate(bare),
                label(base)
            );
            self.diagnostics.warn(
                &event.at(),
                message,
                "create an activity or a sequence diagram within each use case",
            );
        }
    }

    /// The actor that carries the event, or in whose lane or on whose lifeline it is, or who alone has its use case.
    fn actor(&self, base: Element<'d>, behavior: Element<'d>) -> Option<Element<'d>> {
        let lifeline =
            Some(base).filter(|base| metaclass(*base) == Metaclass::Lifeline).or_else(|| self.first_sender(behavior));
        let only = || {
            let mut actors = self.use_cases.associates(self.use_cases.of(behavior)?);
            actors.next().filter(|_| actors.next().is_none())
        };
        Some(base)
            .filter(is_actor)
            .or_else(|| self.actors.get(&base).copied())
            .or_else(|| self.actor_of(lifeline?))
            .or_else(only)
    }

    fn scenario(&mut self, base: Element<'d>, behavior: Element<'d>) -> Scenario {
        let use_case = self.use_cases.of(behavior);
        for relation in use_case.into_iter().flat_map(|use_case| use_case.children_named("include")) {
            let included = enumerate(self.index.follow(relation, "addition").map(label));
            let message = format!(
                "`{}` includes {included}, which runs only where a diagram calls it",
                self.behaviors[&behavior]
            );
            self.diagnostics.warn(
                &relation.at(),
                message,
                "draw a call, a subactivity state or a `ref` where it belongs",
            );
        }
        let start = self.nodes.get(&base).filter(|_| base.parent() == Some(behavior)).cloned();
        let prob = use_case.and_then(|use_case| self.annotation(use_case)?.prob);
        Scenario { activity: self.behaviors[&behavior].clone(), start, prob }
    }

    pub(super) fn pattern(&mut self, event: Element<'d>, base: Element<'d>) -> Option<Located<Pattern>> {
        let tags = self.values(base, event);
        let tag = |wanted| tags.iter().find(|tag| tag.tag == wanted);
        if let Some(pattern) = tag(TagName::Pattern) {
            return self.reading(base, pattern, Pattern::read);
        }
        let is_closed = is_any_of(event, &["PAclosedLoad"]);
        let closed = [(PatternField::Population, TagName::PaPopulation), (PatternField::ExtDelay, TagName::PaExtDelay)];
        let closed: Vec<_> = closed.into_iter().filter_map(|(field, name)| Some((field, tag(name)?))).collect();
        let is_open = is_any_of(event, &["PAopenLoad"]) || (!is_closed && tag(TagName::PaOccurrence).is_some());
        let idle = if is_open { closed.first().map(|(_, tag)| *tag) } else { tag(TagName::PaOccurrence) };
        if let Some(idle) = idle {
            let message = format!(
                "`{}` is {} workload, so its `{}` is left out",
                label(base),
                if is_open { "an open" } else { "a closed" },
                idle.name
            );
            self.diagnostics.warn(
                &idle.at,
                message,
                "`PAopenLoad` has `PAoccurrence`; `PAclosedLoad` has `PApopulation` and `PAextDelay`",
            );
        }
        if is_open {
            let unknown = event.at().of(Pattern { kind: PatternKind::Open, fields: Vec::new() });
            return tag(TagName::PaOccurrence)
                .map_or(Some(unknown), |arrivals| self.reading(base, arrivals, tvl::arrivals));
        }
        if is_closed || !closed.is_empty() {
            let at = closed.first().map_or_else(|| event.at(), |(_, tag)| tag.at.clone());
            let fields = closed
                .into_iter()
                .filter_map(|(field, tag)| Some((field, self.reading(base, tag, tvl::time)?.value)))
                .collect();
            return Some(at.of(Pattern { kind: PatternKind::Closed, fields }));
        }
        let generator = self.index.resolve(event, "generator", self.diagnostics).pop()?;
        let population = self.values(base, generator).into_iter().find(|tag| tag.tag == TagName::Pop)?;
        let Located { value, at } = self.parse(base, &population, str::parse)?;
        Some(at.of(Pattern { kind: PatternKind::Closed, fields: vec![(PatternField::Population, value)] }))
    }
}
