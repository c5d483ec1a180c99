//! Hosts, what runs on each, and the networks between them.

use perfcast_metamodels::collections::{HashMap, IndexMap, IndexSet};
use perfcast_metamodels::marte::Stereotype;
use perfcast_metamodels::platform::Schema;
use perfcast_metamodels::uml::ClassifierKind;
use perfcast_metamodels::{Name, pcm, uml};

use super::draft::{Draft, Plan};
use super::origin::{Origins, Sort};
use super::text::listed;
use super::{About, Course, Line, Shape, View};

const TITLE: &str = "Deployment";
const MOST_RESIDENTS: usize = 5;

/// A host's values, then what runs on it.
fn host(values: impl IntoIterator<Item = String>, residents: &[&Name]) -> About {
    let mut about = About::caption(values);
    about.caption.extend(residents.iter().take(MOST_RESIDENTS).map(|name| format!("• {name}")));
    if residents.len() > MOST_RESIDENTS {
        about.caption.push(format!("and {} more", residents.len() - MOST_RESIDENTS));
        about.more.push(listed(&residents[MOST_RESIDENTS..]));
    }
    about
}

fn residents<'m>(pairs: impl Iterator<Item = (&'m Name, &'m Name)>) -> HashMap<&'m Name, Vec<&'m Name>> {
    let mut residents: HashMap<_, Vec<_>> = HashMap::default();
    pairs.for_each(|(host, resident)| residents.entry(host).or_default().push(resident));
    residents
}

/// Networks go above their hosts, whichever end the model names first.
fn link(draft: &mut Draft, ends: [Option<&(usize, Shape)>; 2], label: String) {
    match ends {
        [Some(&(to, _)), Some(&(from, Shape::Link))] | [Some(&(from, _)), Some(&(to, _))] => {
            draft.connect(from, to, Line::Link, label)
        }
        _ => {}
    }
}

pub fn of_uml(model: &uml::Model) -> Option<Plan<'_>> {
    let all = &model.classifiers;
    let mut hosts: IndexSet<&Name> = all
        .iter()
        .filter(|(_, own)| own.kind == ClassifierKind::Node || own.marte.is(Stereotype::GaExecHost))
        .map(|(name, _)| name)
        .collect();
    hosts.extend(all.values().flat_map(|own| own.deployed_on.iter().chain(&own.ends)));
    (!hosts.is_empty()).then(|| {
        Plan::new(View::Deployment, TITLE, move || {
            // A component says more than the artifact that manifests it.
            let manifests: HashMap<&Name, &Name> =
                all.iter().flat_map(|(name, own)| own.artifacts.iter().map(move |artifact| (artifact, name))).collect();
            let mut residents = residents(all.iter().flat_map(|(name, own)| {
                let name = manifests.get(name).copied().unwrap_or(name);
                let nested = own.owner.iter().filter(|_| own.kind != ClassifierKind::Instance);
                own.deployed_on
                    .iter()
                    .chain(nested.filter(|_| own.kind != ClassifierKind::Path))
                    .map(move |host| (host, name))
            }));
            let (mut draft, mut places) = (Draft::new(Course::Down, "node"), HashMap::default());
            for (name, own) in hosts.into_iter().filter_map(|name| all.get_key_value(name)) {
                let shape = if own.marte.is(Stereotype::GaCommHost) { Shape::Link } else { Shape::Host };
                let residents = residents.remove(name).unwrap_or_default();
                let group = own.owner.as_ref().unwrap_or(name);
                let about = move || host(super::uml::tags(&own.marte), &residents);
                places.insert(name, (draft.add(name.as_str(), shape, Some(group), about), shape));
            }
            let mut drawn = IndexSet::default();
            for path in all.values() {
                if let [first, others @ ..] = &path.ends[..] {
                    for other in others {
                        let label = listed(super::uml::tags(&path.marte));
                        let mut ends = [first.as_str(), other.as_str()];
                        ends.sort_unstable();
                        if drawn.insert((ends, label.clone())) {
                            link(&mut draft, [first, other].map(|end| places.get(end)), label);
                        }
                    }
                }
            }
            draft
        })
    })
}

pub fn of_platform<'m>(schema: &'m Schema, origins: &'m Origins) -> Option<Plan<'m>> {
    let draft = move || {
        let placed = schema.placements.iter();
        let mut residents = residents(placed.flat_map(|(name, own)| own.hosts.iter().map(move |host| (host, name))));
        let (mut draft, mut places) = (Draft::new(Course::Down, "host"), IndexMap::default());
        for (name, network) in &schema.networks {
            let about = move || {
                let tags = [("capacity", &network.capacity[..]), ("latency", &network.latency)];
                let tags = tags.into_iter().chain([("channels", network.channels.as_slice())]);
                let lines = tags.flat_map(|(key, tags)| tags.iter().map(move |tag| format!("{key} {}", tag.expr)));
                About { origins: origins.find(Sort::Host, name, &[]), ..About::caption(lines) }
            };
            places.insert(name, (draft.add(name.as_str(), Shape::Link, None, about), Shape::Link));
        }
        for (name, own) in &schema.hosts {
            let residents = residents.remove(name).unwrap_or_default();
            let about = move || {
                let tags = [("servers", &own.servers), ("speed", &own.speed)];
                let tags = tags.iter().filter_map(|(key, tag)| Some(format!("{key} {}", tag.as_ref()?.expr)));
                let values = listed([own.discipline.to_string()].into_iter().chain(tags));
                About { origins: origins.find(Sort::Host, name, &[]), ..host([values], &residents) }
            };
            places.insert(name, (draft.add(name.as_str(), Shape::Host, None, about), Shape::Host));
        }
        for ends in &schema.links {
            link(&mut draft, ends.each_ref().map(|end| places.get(end)), String::new());
        }
        draft
    };
    (!schema.hosts.is_empty()).then(|| Plan::new(View::Deployment, TITLE, draft))
}

pub fn of_palladio(model: &pcm::Model) -> Option<Plan<'_>> {
    let draft = || {
        let mut residents = residents(model.allocation.iter().map(|(assembly, container)| (container, assembly)));
        let mut draft = Draft::new(Course::Down, "container");
        for (name, container) in &model.containers {
            let residents = residents.remove(name).unwrap_or_default();
            draft.add(name.as_str(), Shape::Host, Some(container.inside.as_ref().unwrap_or(name)), move || {
                let resources = container.resources.iter().take(MOST_RESIDENTS);
                host(resources.map(|(kind, own)| format!("{} × {kind}, rate {}", own.cores, own.rate)), &residents)
            });
        }
        for (name, link) in &model.links {
            let from = draft.add(name.as_str(), Shape::Link, None, || {
                About::caption([format!("latency {}", link.latency), format!("throughput {}", link.throughput)])
            });
            for to in link.containers.iter().filter_map(|name| model.containers.get_index_of(name)) {
                draft.connect(from, to, Line::Link, "");
            }
        }
        draft
    };
    (!model.containers.is_empty()).then(|| Plan::new(View::Deployment, TITLE, draft))
}
