//! Which behavior describes each use case, and which actors take part in it.

use perfcast_metamodels::collections::{HashMap, IndexMap, IndexSet};

use super::annotation::is_spt;
use super::index::{Index, Metaclass, is_behavior, metaclass};
use super::naming::own_name;
use super::structure::ends;
use super::tag::stereotype;
use crate::xml::Element;

#[derive(Default)]
pub struct UseCases<'d> {
    behaviors: HashMap<Element<'d>, Element<'d>>,
    described: HashMap<Element<'d>, Element<'d>>,
    /// The use cases of each actor, and the actors of each use case.
    associates: IndexMap<Element<'d>, IndexSet<Element<'d>>>,
}

impl<'d> UseCases<'d> {
    pub fn new(index: &Index<'d>) -> UseCases<'d> {
        let mut this = UseCases::default();
        let is_free = |behavior: &Element| behavior.ancestry().all(|owner| metaclass(owner) != Metaclass::UseCase);
        let free = index.elements.iter().copied().filter(|element| is_behavior(*element)).filter(is_free);
        let by_name: HashMap<String, Element> =
            free.filter_map(|behavior| Some((own_name(behavior)?, behavior))).collect();
        for use_case in index.of(Metaclass::UseCase) {
            let owned = use_case.subtree_where(|inner| metaclass(*inner) != Metaclass::UseCase);
            let own: Vec<Element> = index
                .follow(use_case, "classifierBehavior")
                .chain(owned)
                .filter(|element| is_behavior(*element))
                .collect();
            let is_annotated =
                |behavior: &&Element<'d>| behavior.subtree().any(|inner| !index.applied_to(inner).is_empty());
            let behavior = own.iter().find(is_annotated).or(own.first()).or_else(|| by_name.get(&own_name(use_case)?));
            if let Some(&behavior) = behavior {
                this.behaviors.insert(use_case, behavior);
                this.described.entry(behavior).or_insert(use_case);
            }
        }
        for association in index.of(Metaclass::Association) {
            let ends = ends(index, association);
            let [actor, use_case] = [Metaclass::Actor, Metaclass::UseCase]
                .map(|wanted| ends.iter().copied().find(|end| metaclass(*end) == wanted));
            if let Some((actor, use_case)) = actor.zip(use_case) {
                this.associates.entry(actor).or_default().insert(use_case);
                this.associates.entry(use_case).or_default().insert(actor);
            }
        }
        // An actor takes part in all that the actors which it specializes do.
        let generals = |actor: Element<'d>| {
            actor
                .children_named("generalization")
                .flat_map(|relation| index.follow(relation, "general"))
                .collect::<Vec<_>>()
        };
        for actor in index.of(Metaclass::Actor) {
            let inherited: Vec<Element> = perfcast_metamodels::reach([actor], generals)
                .into_iter()
                .flat_map(|general| this.associates(general))
                .collect();
            this.associates.entry(actor).or_default().extend(inherited);
        }
        this
    }

    pub fn behavior(&self, use_case: Element<'d>) -> Option<Element<'d>> {
        self.behaviors.get(&use_case).copied()
    }

    /// The use case that a behavior describes.
    pub fn of(&self, behavior: Element<'d>) -> Option<Element<'d>> {
        self.described.get(&behavior).copied()
    }

    pub fn associates(&self, element: Element<'d>) -> impl Iterator<Item = Element<'d>> {
        self.associates.get(&element).into_iter().flatten().copied()
    }

    /// Whether it, one of its actors or one of its steps is annotated in SPT.
    pub fn is_spt(&self, index: &Index<'d>, use_case: Element<'d>) -> bool {
        let steps = self.behavior(use_case).into_iter().flat_map(Element::subtree);
        [use_case].into_iter().chain(self.associates(use_case)).chain(steps).any(|element| is_spt(index, element))
    }

    /// The element whose name a behavior goes by: its use case where that is the scenario, or else itself.
    pub fn name_giver(&self, index: &Index<'d>, behavior: Element<'d>) -> Element<'d> {
        let is_scenario = |use_case: &Element<'d>| {
            let is_marked =
                index.applied_to(*use_case).iter().any(|application| stereotype(*application).ends_with("Scenario"));
            own_name(*use_case).is_some()
                && (is_marked || own_name(behavior).is_none() || self.is_spt(index, *use_case))
        };
        self.of(behavior).filter(is_scenario).unwrap_or(behavior)
    }
}
