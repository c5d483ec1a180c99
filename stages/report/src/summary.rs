//! A screenful about a model of any kind.

use std::fmt::{self, Write};

use perfcast_metamodels::eqn::{self, Load};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::marte::Tag;
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::results::MetricUnit;
use perfcast_metamodels::{Diagnostics, Model, Name, platform, uml};

use crate::numbers::{count, quantity};
use crate::table::Align::{Left, Right};
use crate::table::Table;
use crate::{federation, palladio, printable, results};

pub fn summary(model: &Model) -> String {
    let mut out = String::new();
    let written = match model {
        Model::Sysml(system) => {
            federation::system(&mut out, system).and_then(|()| variables(&mut out, &system.parameters))
        }
        Model::Partition(partition) => federation::partition(&mut out, partition),
        Model::Profile(profile) => federation::profile(&mut out, profile),
        Model::Federation(design) => {
            federation::profile(&mut out, &design.profile).and_then(|()| uml(&mut out, &design.uml))
        }
        Model::Uml(model) => uml(&mut out, model),
        Model::Pcm(model) => palladio::write(&mut out, model),
        Model::Platform(schema) => platform(&mut out, schema),
        Model::Topology(topology) => {
            let shown = topology.map(|_, unbound| join(unbound.tags().map(|tag| &tag.expr)));
            network(&mut out, "Topology", &shown, &[])
        }
        Model::Eqn(written) => {
            network(&mut out, "Queueing network", written, &offered_load(written).unwrap_or_default())
        }
        Model::Results(found) => results::write(&mut out, found),
    };
    written.expect("writing to a string cannot fail");
    printable(out.trim_end()) + "\n"
}

pub fn join<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

fn tags<'a>(tags: impl IntoIterator<Item = &'a Tag>) -> String {
    join(tags.into_iter().map(|tag| &tag.expr))
}

fn uml(out: &mut String, model: &uml::Model) -> fmt::Result {
    let diagrams = Some(model.behavior.interactions.len())
        .filter(|count| *count > 0)
        .map(|diagrams| count(diagrams, "sequence diagram"));
    let sizes = [count(model.classifiers.len(), "classifier"), count(model.behavior.activities.len(), "activity")]
        .into_iter()
        .chain(diagrams);
    writeln!(out, "UML model `{}`: {}\n", model.name, join(sizes))?;
    let mut table = Table::new([("Classifier", Left), ("Kind", Left), ("In or on", Left), ("Stereotypes", Left)]);
    for (name, classifier) in &model.classifiers {
        let places = classifier.owner.iter().chain(&classifier.deployed_on).chain(&classifier.artifacts);
        let stereotypes = classifier.marte.stereotypes.iter().cloned().map(String::from);
        table.add([name.to_string(), classifier.kind.to_string(), join(places), join(stereotypes)]);
    }
    write!(out, "{table}")?;
    behavior(out, &model.behavior)
}

fn behavior(out: &mut String, behavior: &uml::Behavior) -> fmt::Result {
    let mut table = Table::new([("Activity", Left), ("Actions", Right), ("With a demand", Right), ("Lanes", Left)]);
    for (name, activity) in &behavior.activities {
        let actions = || activity.flow.all_nodes().filter(|(_, node)| !node.kind.is_control());
        let timed = actions().filter(|(_, node)| !node.annotation().demand().is_empty());
        table.add([
            name.to_string(),
            actions().count().to_string(),
            timed.count().to_string(),
            join(activity.lanes.keys()),
        ]);
    }
    write!(out, "{table}")?;
    let mut table =
        Table::new([("Sequence diagram", Left), ("Messages", Right), ("With a demand", Right), ("Lifelines", Left)]);
    for (name, interaction) in &behavior.interactions {
        let fragments = interaction.all_fragments();
        let messages =
            fragments.iter().filter(|(_, fragment, _)| matches!(fragment.kind, uml::FragmentKind::Message { .. }));
        let timed = fragments.iter().filter(|(_, fragment, _)| !fragment.annotation().demand().is_empty());
        table.add([
            name.to_string(),
            messages.count().to_string(),
            timed.count().to_string(),
            join(interaction.lifelines.keys()),
        ]);
    }
    write!(out, "{table}")?;
    let mut table = Table::new([("Workload", Left), ("Drives", Left), ("Pattern", Left)]);
    for (name, workload) in &behavior.workloads {
        table.add([
            name.to_string(),
            join(workload.scenarios.iter().map(|scenario| &scenario.activity)),
            join(&workload.pattern),
        ]);
    }
    write!(out, "{table}")?;
    variables(out, &behavior.parameters)
}

fn platform(out: &mut String, schema: &platform::Schema) -> fmt::Result {
    let sizes = [(schema.hosts.len(), "host"), (schema.networks.len(), "network"), (schema.pools.len(), "pool")];
    writeln!(out, "Horizontal schema: {}\n", join(sizes.map(|(number, what)| count(number, what))))?;
    let mut table =
        Table::new([("Host", Left), ("Discipline", Left), ("Servers", Right), ("Speed", Right), ("Runs", Left)]);
    for (name, host) in &schema.hosts {
        let placed =
            schema.placements.iter().filter(|(guest, placement)| *guest != name && placement.hosts.contains(name));
        table.add([
            name.to_string(),
            host.discipline.to_string(),
            tags(&host.servers),
            tags(&host.speed),
            join(placed.map(|(guest, _)| guest)),
        ]);
    }
    write!(out, "{table}")?;
    let mut table = Table::new([("Network", Left), ("Capacity", Right), ("Latency", Right), ("Links", Left)]);
    for (name, network) in &schema.networks {
        let linked = schema.links.iter().filter(|link| link.contains(name)).flatten().filter(|end| *end != name);
        table.add([name.to_string(), tags(&network.capacity), tags(&network.latency), join(linked)]);
    }
    write!(out, "{table}")?;
    pools(out, schema.pools.iter().map(|(name, pool)| (name, tags([&pool.size]))))
}

fn pools<'a>(out: &mut String, pools: impl Iterator<Item = (&'a Name, String)>) -> fmt::Result {
    let mut table = Table::new([("Pool", Left), ("Tokens", Right)]);
    pools.for_each(|(name, tokens)| table.add([name.to_string(), tokens]));
    write!(out, "{table}")
}

/// The load on each station, where the network has one point and that is complete.
fn offered_load(network: &eqn::Network) -> Option<Vec<f64>> {
    network.workloads.values().find(|workload| matches!(workload.load, Load::Open { .. }))?;
    let ignored = &mut Diagnostics::default();
    let [point] = &network.parameters.grid(ignored).ok()?[..] else { return None };
    network.bind(point, ignored).ok()?.offered_load()
}

fn network<V: fmt::Display>(out: &mut String, title: &str, network: &eqn::Network<V>, loads: &[f64]) -> fmt::Result {
    let eqn::Network { stations, workloads, nodes, .. } = network;
    let sizes = [
        (workloads.len(), "workload"),
        (stations.len(), "station"),
        (network.pools.len(), "pool"),
        (nodes.len(), "node"),
    ];
    writeln!(out, "{title}: {}\n", join(sizes.map(|(number, what)| count(number, what))))?;
    let mut table = Table::new([("Workload", Left), ("Load", Left), ("Starts at", Left)]);
    for (name, workload) in workloads.iter() {
        let optional = |what: &str, value: &Option<_>| join(value.iter().map(|value| format!(", {what} {value}")));
        let load = match &workload.load {
            Load::Closed { population, think, at } => {
                format!("closed, population {population}{}{}", optional("think", think), optional("from", at))
            }
            Load::Open { interarrival, batch, at } => {
                format!("open, arrivals {interarrival}{}{}", optional("in batches of", batch), optional("from", at))
            }
            Load::Finite { jobs, at } => format!("finite, jobs {jobs}{}", optional("at", at)),
        };
        table.add([name.to_string(), load, workload.start.to_string()]);
    }
    write!(out, "{table}")?;
    let columns = ["Servers", "Speed", "Capacity", "Open load"].map(|title| (title, Right));
    let mut table = Table::new([("Station", Left), ("Discipline", Left)].into_iter().chain(columns));
    for (index, (name, station)) in stations.iter().enumerate() {
        let load = loads.get(index).filter(|load| **load > 0.0).map(|load| quantity(*load, None, MetricUnit::Fraction));
        let numbers = [&station.servers, &station.speed, &station.capacity].map(join);
        table.add([name.to_string(), station.discipline.to_string()].into_iter().chain(numbers).chain(load));
    }
    write!(out, "{table}")?;
    pools(out, network.pools.iter().map(|(name, pool)| (name, pool.tokens.to_string())))?;
    variables(out, &network.parameters)?;
    let mut table = Table::new([("Derived", Left), ("Value", Right), ("Formula", Left)]);
    for (name, derived) in &network.derived {
        table.add([
            name.to_string(),
            join(derived.value.map(|value| quantity(value, None, MetricUnit::Count))),
            derived.formula.to_string(),
        ]);
    }
    write!(out, "{table}")
}

fn variables(out: &mut String, parameters: &Parameters) -> fmt::Result {
    let mut table = Table::new([("Variable", Left), ("Value", Left)]);
    for (name, values) in &parameters.0 {
        let text = if values.0.is_empty() { "none yet".to_owned() } else { join(values.0.iter().map(Expr::to_string)) };
        table.add([name.to_string(), text]);
    }
    write!(out, "{table}")
}
