//! The classes, stations and connections of a model.

use perfcast_metamodels::eqn::{self, Discipline};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::{Name, Named, suggest};

use super::parameters::{
    arguments, class_of, damaged, find, for_class, integer_in, limit, name_in, named, number, refuse_others, text,
    unsupported,
};
use super::regions::Region;
use crate::jmt::strategies::QUEUES;
use crate::refusal::{Outcome, Refusal};
use crate::xml::Element;

pub struct Model<'d> {
    pub classes: Named<Class>,
    pub stations: Named<Station<'d>>,
    pub regions: Vec<Region>,
}

pub struct Class {
    pub priority: i32,
    /// Of a closed class: its users and their reference station.
    pub closed: Option<(i32, usize)>,
}

pub struct Station<'d> {
    pub kind: Kind,
    /// The input, service and output sections. A sink's one section is all three.
    pub sections: [Element<'d>; 3],
    pub targets: Vec<usize>,
    pub region: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Source,
    Sink,
    Queue,
    SharedQueue,
    Delay,
    Router,
    ClassSwitch,
    Fork,
    Join,
}

pub fn index_of<T>(among: &Named<T>, what: &str, name: &Name) -> Outcome<usize> {
    let unknown = || Refusal::new(&name.at, format!("there is no {what} `{name}`"), suggest(name, among.keys()));
    among.get_index_of(name).ok_or_else(unknown)
}

fn add<T>(among: &mut Named<T>, name: Name, element: T) -> Outcome<()> {
    let twice = Refusal::new(&name.at, format!("two elements are called `{name}`"), "rename one of them");
    among.insert(name, element).map_or(Ok(()), |_| Err(twice))
}

impl<'d> Model<'d> {
    pub fn read(sim: Element<'d>) -> Outcome<Model<'d>> {
        let mut model = Model { classes: Named::default(), stations: Named::default(), regions: Vec::new() };
        for node in sim.children_named("node") {
            let name = name_in(node, "name")?;
            let station = Station::read(node, &name)?;
            add(&mut model.stations, name, station)?;
        }
        for class in sim.children_named("userClass") {
            let closed = match name_in(class, "type")?.as_str() {
                "open" => None,
                "closed" => Some((
                    integer_in(class, "customers")?.unwrap_or(0),
                    index_of(&model.stations, "station", &name_in(class, "referenceSource")?)?,
                )),
                other => return Err(damaged(class, format!("a class is `open` or `closed`, not `{other}`"))),
            };
            let priority = integer_in(class, "priority")?.unwrap_or(0);
            add(&mut model.classes, name_in(class, "name")?, Class { priority, closed })?;
        }
        for connection in sim.children_named("connection") {
            let end = |end| index_of(&model.stations, "station", &name_in(connection, end)?);
            let (source, target) = (end("source")?, end("target")?);
            model.stations[source].targets.push(target);
        }
        for station in model.stations.values_mut() {
            let mut seen = perfcast_metamodels::collections::HashSet::default();
            station.targets.retain(|target| seen.insert(*target));
        }
        sim.children_named("blockingRegion").try_for_each(|region| Region::add_to(&mut model, region))?;
        Ok(model)
    }

    pub fn station(&self, index: usize) -> (&Name, &Station<'d>) {
        self.stations.get_index(index).expect("indices come from the map")
    }

    pub fn class(&self, index: usize) -> (&Name, &Class) {
        self.classes.get_index(index).expect("indices come from the map")
    }

    /// Whether a queue of this capacity can be full when a user comes.
    pub fn can_fill(&self, capacity: f64) -> bool {
        let users = self.classes.values().map(|class| class.closed.map_or(f64::INFINITY, |(users, _)| users.into()));
        let forks = self.stations.values().any(|station| station.kind == Kind::Fork);
        forks || users.sum::<f64>() > capacity
    }
}

impl<'d> Station<'d> {
    fn read(node: Element<'d>, name: &Name) -> Outcome<Station<'d>> {
        let sections: Vec<Element> = node.children_named("section").collect();
        let names: Vec<&str> = sections.iter().map(|section| section.value_of("className").unwrap_or("")).collect();
        let kind = match names[..] {
            ["JobSink"] => Kind::Sink,
            ["RandomSource", "ServiceTunnel", "Router"] => Kind::Source,
            ["Queue", "Server" | "PreemptiveServer", "Router"] => Kind::Queue,
            ["Queue", "PSServer", "Router"] => Kind::SharedQueue,
            ["Queue", "Delay", "Router"] => Kind::Delay,
            ["Queue", "ServiceTunnel" | "LogTunnel", "Router"] => Kind::Router,
            ["Queue", "ClassSwitch", "Router"] => Kind::ClassSwitch,
            ["Queue", "ServiceTunnel", "Fork"] => Kind::Fork,
            ["Join", "ServiceTunnel", "Router"] => Kind::Join,
            ["Storage", ..] => return Err(unsupported(node, name, "is a place of a Petri net")),
            ["Enabling", ..] => return Err(unsupported(node, name, "is a transition of a Petri net")),
            ["Semaphore", ..] => return Err(unsupported(node, name, "is a semaphore")),
            ["Join", _, "Fork"] => return Err(unsupported(node, name, "is a scaler")),
            _ => return Err(unsupported(node, name, format!("has the sections `{}`", names.join("`, `")))),
        };
        let sections = [0, 1, 2].map(|position| sections[position % sections.len()]);
        Ok(Station { kind, sections, targets: Vec::new(), region: None })
    }

    /// The discipline of its queue for this class, and its capacity.
    pub fn queue(&self, name: &str, class: &str) -> Outcome<(Discipline, Option<f64>)> {
        let queue = self.sections[0];
        let takes = |parameter: &Element| parameter.value_of("classPath").is_some_and(|path| path.contains("QueueGet"));
        let get = arguments(queue).find(takes);
        if let Some(get) = get.filter(|get| class_of(*get) != "FCFSstrategy") {
            return Err(unsupported(get, name, format!("has the queue strategy `{}`", class_of(get))));
        }
        let get = get.and_then(|get| get.value_of("name")).unwrap_or_default();
        refuse_others(queue, name, &["size", "dropStrategies", "QueuePutStrategy", get])?;
        let capacity = limit(find(queue, "size"))?;
        if capacity.is_some() {
            let rule = for_class(named(queue, "dropStrategies")?, class)?;
            if text(rule) != "drop" {
                return Err(unsupported(rule, name, format!("has the rule `{}` for a full queue", text(rule))));
            }
        }
        let put = for_class(named(queue, "QueuePutStrategy")?, class)?;
        match QUEUES.iter().find(|(known, _)| *known == class_of(put)) {
            Some((_, discipline)) => Ok((*discipline, capacity)),
            None => Err(unsupported(put, name, format!("has the queue strategy `{}`", class_of(put)))),
        }
    }

    /// The station as the jobs of this class find it.
    pub fn resource(&self, name: &Name, class: &str) -> Outcome<eqn::Station<Expr>> {
        let ((queued, capacity), server) = (self.queue(name, class)?, self.sections[1]);
        let read = ["maxJobs", "ServiceStrategy", "PSStrategy", "serviceWeights", "PreemptiveStrategy"];
        refuse_others(server, name, &read)?;
        let discipline = match (self.kind, find(server, "PSStrategy")) {
            (Kind::Delay, _) => Discipline::Delay,
            (Kind::SharedQueue, None) => Discipline::Ps,
            (Kind::SharedQueue, Some(strategies)) => match for_class(strategies, class)? {
                equal if class_of(equal) == "EPSStrategy" => Discipline::Ps,
                other => return Err(unsupported(other, name, format!("shares by `{}`", class_of(other)))),
            },
            _ => queued,
        };
        let servers = if self.kind == Kind::Delay { 1.0 } else { number(named(server, "maxJobs")?)? };
        let located = |value| server.at().of(Expr::Number(value));
        let servers = (servers != 1.0).then(|| located(servers));
        Ok(eqn::Station { discipline, servers, capacity: capacity.map(located), speed: None, outages: None })
    }
}
