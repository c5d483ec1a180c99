//! The text of a JMT file. JMT hands each section's parameters to a Java constructor, so their order matters.

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::eqn::Discipline;
use quick_xml::escape::escape;

use super::regions::Region;
use super::times::Law;
use super::{Editor, Kind, Layout, Station, Visit};
use crate::jmt::strategies::{QUEUES, ROUTES};

const STRATEGIES: &str = "jmt.engine.NetStrategies";
const SCHEMA: &str = "xsi:noNamespaceSchemaLocation";

struct Tag {
    name: &'static str,
    attributes: Vec<(&'static str, String)>,
    children: Vec<Tag>,
    text: String,
}

fn tag(name: &'static str) -> Tag {
    Tag { name, attributes: Vec::new(), children: Vec::new(), text: String::new() }
}

impl Tag {
    fn set(mut self, attribute: &'static str, value: impl ToString) -> Tag {
        self.attributes.push((attribute, value.to_string()));
        self
    }

    fn with(mut self, children: impl IntoIterator<Item = Tag>) -> Tag {
        self.children.extend(children);
        self
    }

    fn saying(self, text: impl ToString) -> Tag {
        Tag { text: text.to_string(), ..self }
    }

    fn write(&self, out: &mut String) {
        *out += &format!("<{}", self.name);
        self.attributes.iter().for_each(|(key, value)| *out += &format!(" {key}=\"{}\"", escape(value)));
        if self.children.is_empty() && self.text.is_empty() {
            return *out += "/>\n";
        }
        *out += &format!(">{}{}", escape(&self.text), if self.children.is_empty() { "" } else { "\n" });
        self.children.iter().for_each(|child| child.write(out));
        *out += &format!("</{}>\n", self.name);
    }
}

/// A name that XML can hold, and that is the same as an attribute and as text.
pub fn plain(name: &str) -> String {
    let name =
        name.replace(|character: char| character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}'), " ");
    Some(name.trim()).filter(|name| !name.is_empty()).unwrap_or("unnamed").to_owned()
}

fn object(class: impl ToString, name: &str) -> Tag {
    tag("subParameter").set("classPath", class).set("name", name)
}

fn array(class: impl ToString, name: &str) -> Tag {
    object(class, name).set("array", true)
}

fn value(class: &str, name: &str, value: impl ToString) -> Tag {
    object(format!("java.lang.{class}"), name).with([tag("value").saying(value)])
}

fn double(name: &str, number: f64) -> Tag {
    value("Double", name, format!("{number:?}"))
}

fn limit(limit: Option<u32>) -> i64 {
    limit.map_or(-1, i64::from)
}

fn section(class: &str, parameters: impl IntoIterator<Item = Tag>) -> Tag {
    tag("section").set("className", class).with(parameters.into_iter().map(|own| Tag { name: "parameter", ..own }))
}

pub fn document(layout: &Layout, regions: &[Region], editor: Editor, file: &str) -> String {
    let name = |station: usize| &layout.stations[station].name;
    let classes = layout.classes.iter().map(|class| {
        let reference = class.reference.map_or("ClassSwitch", |station| name(station));
        let own =
            tag("userClass").set("name", &class.name).set("priority", class.priority).set("referenceSource", reference);
        match class.users {
            Some(users) => own.set("type", "closed").set("customers", users),
            None => own.set("type", "open"),
        }
    });
    let connections = layout.stations.iter().flat_map(|station| {
        targets(station).into_iter().map(|to| tag("connection").set("source", &station.name).set("target", name(to)))
    });
    let users = layout.classes.iter().filter_map(|class| {
        let users = tag("classPopulation").set("population", class.users.filter(|users| *users > 0)?);
        Some(
            tag("stationPopulations")
                .set("stationName", name(class.reference?))
                .with([users.set("refClass", &class.name)]),
        )
    });
    let preload = Some(tag("preload").with(users)).filter(|preload| !preload.children.is_empty());
    let sim = tag("sim").set("name", plain(file)).set("maxSamples", 1_000_000).set("polling", "1.0");
    let sim = sim.set("disableStatisticStop", false).set(SCHEMA, "SIMmodeldefinition.xsd").with(classes);
    let sim = sim.with(layout.stations.iter().map(|station| node(layout, station))).with(measures(layout));
    let sim = sim.with(connections).with(regions.iter().map(|own| region(layout, own))).with(preload);
    let archive = tag("archive").set("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance").set("name", plain(file));
    let mut out = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_owned();
    archive
        .set(SCHEMA, "Archive.xsd")
        .with([sim])
        .with((editor == Editor::Graph).then(|| drawing(layout)))
        .write(&mut out);
    out
}

fn targets(station: &Station) -> IndexSet<usize> {
    station.visits.values().flat_map(|visit| visit.next.keys().copied()).collect()
}

fn node(layout: &Layout, station: &Station) -> Tag {
    let each = |class: String, name: &str, entry: &dyn Fn(usize) -> Tag| {
        let classes = layout.classes.iter().enumerate();
        array(class, name).with(classes.flat_map(|(index, own)| [tag("refClass").saying(&own.name), entry(index)]))
    };
    let strategy = |path: &str| format!("{STRATEGIES}.{path}");
    let order = |name: &str, discipline: Discipline| {
        let (put, _) = QUEUES.into_iter().find(|(_, own)| *own == discipline).unwrap_or(QUEUES[0]);
        each(strategy("QueuePutStrategy"), name, &|_| object(strategy(&format!("QueuePutStrategies.{put}")), put))
    };
    let queue = |capacity: Option<u32>, discipline: Discipline| {
        section(
            "Queue",
            [
                value("Integer", "size", limit(capacity)),
                each("java.lang.String".into(), "dropStrategies", &|_| value("String", "dropStrategy", "drop")),
                object(strategy("QueueGetStrategies.FCFSstrategy"), "FCFSstrategy"),
                order("QueuePutStrategy", discipline),
            ],
        )
    };
    let time = |class| time(station.visits.get(&class).and_then(|visit| visit.time.as_ref()), station.kind);
    let times = || each(strategy("ServiceStrategy"), "ServiceStrategy", &time);
    let router = section(
        "Router",
        [each(strategy("RoutingStrategy"), "RoutingStrategy", &|class| routing(layout, station.visits.get(&class)))],
    );
    let (open, tunnel) = (queue(None, Discipline::Fcfs), section("ServiceTunnel", []));
    let sections = match station.kind {
        Kind::Sink => vec![section("JobSink", [])],
        Kind::Source => vec![section("RandomSource", [times()]), tunnel, router],
        Kind::Router => vec![open, tunnel, router],
        Kind::Delay => vec![open, section("Delay", [times()]), router],
        Kind::Queue(own) => {
            let visits = each("java.lang.Integer".into(), "numberOfVisits", &|_| value("Integer", "numberOfVisits", 1));
            let server = [value("Integer", "maxJobs", own.servers), visits, times()];
            let service = match own.discipline {
                Discipline::Delay => section("Delay", [times()]),
                Discipline::Ps => section(
                    "PSServer",
                    server.into_iter().chain([
                        each(strategy("PSStrategy"), "PSStrategy", &|_| {
                            object(strategy("PSStrategies.EPSStrategy"), "EPSStrategy")
                        }),
                        each("java.lang.Double".into(), "serviceWeights", &|_| double("serviceWeight", 1.0)),
                    ]),
                ),
                Discipline::Preemptive => {
                    section("PreemptiveServer", server.into_iter().chain([order("PreemptiveStrategy", own.discipline)]))
                }
                _ => section("Server", server),
            };
            vec![queue(own.capacity, own.discipline), service, router]
        }
        Kind::Switch(to) => {
            let cell = |class| value("Float", "cell", if class == to { "1.0" } else { "0.0" });
            let matrix = each("java.lang.Object".into(), "matrix", &|_| each("java.lang.Float".into(), "row", &cell));
            vec![open, section("ClassSwitch", [matrix]), router]
        }
        Kind::Fork => {
            let paths = || {
                array(strategy("ForkStrategies.OutPath"), "EmpiricalEntryArray").with(targets(station).into_iter().map(
                    |to| {
                        let tasks = array(ENTRY, "JobsPerLinkDis").with([entry("EmpiricalEntry", "numbers", "1", 1.0)]);
                        let taken = entry("outUnitProbability", "stationName", &layout.stations[to].name, 1.0);
                        object(strategy("ForkStrategies.OutPath"), "OutPathEntry").with([taken, tasks])
                    },
                ))
            };
            let by_class =
                |_| object(strategy("ForkStrategies.ProbabilitiesFork"), "Branch Probabilities").with([paths()]);
            let fork = [
                value("Integer", "jobsPerLink", 1),
                value("Integer", "block", -1),
                value("Boolean", "isSimplifiedFork", true),
                each(strategy("ForkStrategy"), "ForkStrategy", &by_class),
            ];
            vec![open, tunnel, section("Fork", fork)]
        }
        Kind::Join => {
            let all = |_| {
                object(strategy("JoinStrategies.NormalJoin"), "Standard Join").with([value(
                    "Integer",
                    "numRequired",
                    -1,
                )])
            };
            vec![section("Join", [each(strategy("JoinStrategy"), "JoinStrategy", &all)]), tunnel, router]
        }
    };
    tag("node").set("name", &station.name).with(sections)
}

fn time(law: Option<&Law>, kind: Kind) -> Tag {
    let strategy = |name: &str| object(format!("{STRATEGIES}.ServiceStrategies.{name}"), name);
    match (law, kind) {
        (None, Kind::Source) => strategy("ServiceTimeStrategy").with([tag("value").saying("null")]),
        (None | Some(Law::Zero), _) => strategy("ZeroServiceTimeStrategy"),
        (Some(Law::Named(class, title, parameters)), _) => {
            let of_parameters =
                format!("jmt.engine.random.{}Par", if *class == "CoxianDistr" { "Coxian" } else { class });
            let parameters =
                object(of_parameters, "distrPar").with(parameters.iter().map(|(name, number)| double(name, *number)));
            strategy("ServiceTimeStrategy").with([object(format!("jmt.engine.random.{class}"), title), parameters])
        }
    }
}

const ENTRY: &str = "jmt.engine.random.EmpiricalEntry";

fn entry(name: &str, key: &str, outcome: &str, chance: f64) -> Tag {
    object(ENTRY, name).with([value("String", key, outcome), double("probability", chance)])
}

fn routing(layout: &Layout, visit: Option<&Visit>) -> Tag {
    let strategy = |class: &str, title| object(format!("{STRATEGIES}.RoutingStrategies.{class}"), title);
    let Some(visit) = visit.filter(|visit| !visit.next.is_empty()) else { return strategy("RandomStrategy", "Random") };
    if let Some((class, title, _)) = ROUTES.iter().find(|(.., policy)| visit.balance == Some(*policy)) {
        return strategy(class, title);
    }
    let entries = visit
        .next
        .iter()
        .map(|(to, chance)| entry("EmpiricalEntry", "stationName", &layout.stations[*to].name, *chance));
    strategy("EmpiricalStrategy", "Probabilities").with([array(ENTRY, "EmpiricalEntryArray").with(entries)])
}

fn measures(layout: &Layout) -> Vec<Tag> {
    let measure = |kind: &str, station: &str, class: &str| {
        let own = tag("measure").set("name", format!("{station}{class}_{kind}")).set("type", kind).set("alpha", 0.1);
        let own = own.set("precision", 0.025).set("nodeType", if station.is_empty() { "" } else { "station" });
        own.set("referenceNode", station).set("referenceUserClass", class).set("verbose", false)
    };
    let workloads = layout.classes.iter().filter(|class| class.reference.is_some() && class.users != Some(0));
    let of_workloads = workloads
        .flat_map(|class| ["System Response Time", "System Throughput"].map(|kind| measure(kind, "", &class.name)));
    let queues = layout.stations.iter().filter(|station| matches!(station.kind, Kind::Queue(_)));
    of_workloads
        .chain(queues.flat_map(|own| ["Utilization", "Response Time"].map(|kind| measure(kind, &own.name, ""))))
        .collect()
}

fn region(layout: &Layout, region: &Region) -> Tag {
    let stations = region.stations.iter().map(|own| tag("regionNode").set("nodeName", &layout.stations[*own].name));
    let each = |name, attribute, value: &dyn Fn((Option<u32>, bool)) -> String| -> Vec<Tag> {
        let classes = layout.classes.iter().zip(&region.classes);
        classes.map(|(class, own)| tag(name).set("jobClass", &class.name).set(attribute, value(*own))).collect()
    };
    let global = [
        tag("globalConstraint").set("maxJobs", limit(region.global)),
        tag("globalMemoryConstraint").set("maxMemory", -1),
    ];
    (tag("blockingRegion").set("name", &region.name).set("type", "default").with(stations).with(global))
        .with(each("classConstraint", "maxJobsPerClass", &|(own, _)| limit(own).to_string()))
        .with(each("classMemoryConstraint", "maxMemoryPerClass", &|_| "-1".to_owned()))
        .with(each("dropRules", "dropThisClass", &|(_, drops)| drops.to_string()))
        .with(each("classWeight", "weight", &|_| "1".to_owned()))
        .with(each("classSize", "size", &|_| "1".to_owned()))
}

/// Puts each station one column past the first that leads to it.
fn drawing(layout: &Layout) -> Tag {
    let (mut columns, mut heights) = (vec![None; layout.stations.len()], vec![0; layout.stations.len() + 1]);
    let stations = layout.stations.iter().enumerate().map(|(index, station)| {
        let column = *columns[index].get_or_insert(if matches!(station.kind, Kind::Sink) { 1 } else { 0 });
        targets(station).into_iter().for_each(|to| _ = columns[to].get_or_insert(column + 1));
        heights[column] += 1;
        let position =
            tag("position").set("rotate", false).set("x", 25 + 180 * column).set("y", 110 * heights[column] - 80);
        tag("station").set("name", &station.name).with([position])
    });
    let colours = ["#FF0072B2", "#FFD55E00", "#FF009E73", "#FFCC79A7", "#FFE69F00"].into_iter().cycle();
    let classes = layout
        .classes
        .iter()
        .zip(colours)
        .map(|(class, colour)| tag("userClass").set("name", &class.name).set("color", colour));
    tag("jmodel").set(SCHEMA, "JModelGUI.xsd").with(classes).with(stations)
}
