//! What a lifeline stands for.

use perfcast_metamodels::collections::HashMap;

use super::Reader;
use super::index::{Index, Metaclass};
use super::naming::own_name;
use super::roles::{is_resource, stands_for};
use crate::xml::Element;

/// The lifelines that have a pool or a host of their own. Those of one name and type in other diagrams share it.
#[derive(Default)]
pub struct Lifelines<'d>(HashMap<(String, Option<Element<'d>>), Element<'d>>);

impl<'d> Lifelines<'d> {
    pub fn new(index: &Index<'d>) -> Lifelines<'d> {
        let mut this = Lifelines::default();
        for lifeline in index.of(Metaclass::Lifeline).filter(|lifeline| is_resource(index, *lifeline)) {
            let key = this.key(index, lifeline);
            this.0.entry(key).or_insert(lifeline);
        }
        this
    }

    fn key(&self, index: &Index<'d>, lifeline: Element<'d>) -> (String, Option<Element<'d>>) {
        (self.name(index, lifeline), stands_for(index, lifeline).last())
    }

    pub fn name(&self, index: &Index<'d>, lifeline: Element<'d>) -> String {
        [lifeline]
            .into_iter()
            .chain(stands_for(index, lifeline))
            .find_map(own_name)
            .unwrap_or_else(|| "Lifeline".to_owned())
    }

    pub fn resource(&self, index: &Index<'d>, lifeline: Element<'d>) -> Option<Element<'d>> {
        self.0.get(&self.key(index, lifeline)).copied()
    }
}

impl<'d> Reader<'d> {
    pub(super) fn represented_by_lifeline(&mut self, lifeline: Element<'d>) -> Option<Element<'d>> {
        let Some(first) = self.lifelines.resource(self.index, lifeline) else {
            return self.class_of_lifeline(lifeline);
        };
        let size = |this: &mut Self, lifeline| this.annotation(lifeline).and_then(|marte| marte.pool_size);
        if first != lifeline && size(self, lifeline).is_some_and(|own| size(self, first) != Some(own)) {
            let message = format!(
                "the lifeline `{}` has another `poolSize` on line {}, which is used",
                self.lifelines.name(self.index, lifeline),
                first.at().line
            );
            self.diagnostics.warn(
                &lifeline.at(),
                message,
                "lifelines of one name and type share one pool: rename one, or give both one size",
            );
        }
        Some(first)
    }

    /// The first classifier that it stands for, or else the one of its name.
    pub(super) fn class_of_lifeline(&mut self, lifeline: Element<'d>) -> Option<Element<'d>> {
        let stated = stands_for(self.index, lifeline).find(|element| self.classifiers.contains_key(element));
        stated.or_else(|| {
            let name = self.lifelines.name(self.index, lifeline);
            // `orders : Shop` names the class after its colon.
            let namesake = self.namesake(&name).or_else(|| self.namesake(name.rsplit(':').next()?.trim()))?;
            self.warn_of_namesake("lifeline", &name, lifeline, namesake);
            Some(namesake)
        })
    }
}
