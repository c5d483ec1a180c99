//! A system's parts and flows, and the federates that it is split into.

use perfcast_metamodels::federation::{Partition, Profile};
use perfcast_metamodels::results::MetricUnit;
use perfcast_metamodels::sysml::System;

use super::draft::{Draft, Plan};
use super::text::listed;
use super::{About, Course, Line, Shape, View};
use crate::numbers::{count, quantity};

pub fn parts<'m>(system: &'m System, partition: Option<&'m Partition>) -> Plan<'m> {
    Plan::new(View::System, system.name.as_ref().map_or("System", |name| name), move || {
        let mut draft = Draft::new(Course::Down, if partition.is_some() { "federate" } else { "component" });
        draft.has_lanes = partition.is_some();
        let homes = partition.map(|partition| (&partition.federates, partition.homes()));
        for (position, (name, part)) in system.parts.iter().enumerate() {
            let group = match &homes {
                Some((federates, homes)) => federates.get_index(homes[position]).map(|(name, _)| name.as_str()),
                None => name.split('.').next(),
            };
            let shape = if part.service.is_some() { Shape::Work } else { Shape::Step };
            draft.add(name.as_str(), shape, group, || {
                let values = [
                    ("service", &part.service),
                    ("servers", &part.servers),
                    ("jobs", &part.jobs),
                    ("arrivals every", &part.interarrival),
                ];
                About {
                    more: part.block.iter().map(|block| format!("Block {block}")).collect(),
                    ..About::caption(values.iter().filter_map(|(key, own)| Some(format!("{key} {}", own.as_ref()?))))
                }
            });
        }
        for flow in &system.flows {
            let Some(from) = system.parts.get_index_of(&flow.from) else { continue };
            let to = system.parts.get_index_of(&flow.to);
            let to = to.unwrap_or_else(|| draft.add(flow.to.as_str(), Shape::End, None, About::default));
            draft.connect(from, to, Line::Flow, listed(&flow.prob));
        }
        draft
    })
}

pub fn federates(profile: &Profile) -> Plan<'_> {
    Plan::new(View::System, "Federates", || {
        let mut draft = Draft::new(Course::Down, "federate");
        for (name, counts) in &profile.federates {
            let from = draft.add(name.as_str(), Shape::Host, None, || {
                let lookahead = counts.lookahead.map(|time| quantity(time, None, MetricUnit::Seconds));
                let events =
                    [format!("{} local advances", counts.n2), format!("{} sent, {} received", counts.n1, counts.n3)];
                let parts = profile.partition.federates.get(name.as_str()).into_iter().flatten();
                About {
                    more: vec![format!("Parts: {}", listed(parts))],
                    ..About::caption(lookahead.map(|time| format!("lookahead {time}")).into_iter().chain(events))
                }
            });
            for (to, events) in &counts.sent_to {
                if let Some(to) = profile.federates.get_index_of(to) {
                    draft.connect(from, to, Line::Flow, count(*events as usize, "event"));
                }
            }
        }
        draft
    })
}
