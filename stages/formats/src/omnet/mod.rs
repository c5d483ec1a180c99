//! A network as NED and INI files for OMNeT++, made of the modules of its queueing library alone.

mod expressions;
mod resources;

use std::fmt::Write;

use perfcast_metamodels::collections::HashSet;
use perfcast_metamodels::eqn::Policy;
use perfcast_metamodels::eqn::bound::{Load, Network, Node};
use perfcast_metamodels::{Diagnostics, Failed};

use self::expressions::{pick, seconds};
use crate::flat::{Act, Flat, Onward, Place};
use crate::refusal::{Outcome, Refusal};

/// The run is this many times as long as the longest mean time.
const ROUNDS: f64 = 100_000.0;

pub struct OmnetFiles {
    pub ned: String,
    pub ini: String,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
enum Type {
    Allocate,
    Classifier,
    Clone,
    Deallocate,
    Delay,
    Fork,
    Join,
    Merge,
    Queue,
    ResourcePool,
    Router,
    Sink,
    Source,
    SourceOnce,
}

struct Module {
    name: String,
    kind: Type,
    parameters: Vec<(&'static str, String)>,
    /// In the order of its output gates.
    targets: Vec<usize>,
}

/// The first and the last of a row of modules.
type Chain = (usize, usize);

#[derive(Default)]
struct Circuit {
    modules: Vec<Module>,
    names: HashSet<String>,
}

/// `file` is the name of both files, without their endings.
pub fn to_omnet(network: &Network, file: &str, diagnostics: &mut Diagnostics) -> Result<OmnetFiles, Failed> {
    let circuit = Flat::of(network, diagnostics).and_then(|flat| Circuit::of(network, &flat));
    let circuit = circuit.map_err(|refusal| refusal.report_for("OMNeT++'s queueing library", diagnostics))?;
    let name = identifier(file, "network");
    Ok(OmnetFiles { ned: circuit.ned(&name), ini: circuit.ini(&name, network) })
}

/// The role at its end keeps it from being a keyword.
fn identifier(name: &str, role: &str) -> String {
    let letters: String =
        name.chars().take(60).map(|own| if own.is_ascii_alphanumeric() { own } else { '_' }).collect();
    let start = if letters.starts_with(|first: char| first.is_ascii_alphabetic()) { "" } else { "n" };
    format!("{start}{letters}_{role}")
}

impl Circuit {
    fn of(network: &Network, flat: &Flat) -> Outcome<Circuit> {
        let mut circuit = Circuit::default();
        let mut chains = circuit.resources(network, flat)?;
        for &(workload, start) in &flat.starts {
            let (source, end) = circuit.workload(network, workload)?;
            let places = flat.reached([start]);
            for id in &places {
                if let std::collections::hash_map::Entry::Vacant(entry) = chains.entry(*id) {
                    entry.insert(circuit.step(&flat.places[*id])?);
                }
            }
            let mut gone = None;
            let mut inlet = |circuit: &mut Circuit, way: Onward| match way {
                Onward::Place(id) => chains[&id].0,
                Onward::End => end,
                Onward::Gone => *gone
                    .get_or_insert_with(|| circuit.add(&network.workloads[workload].name, "spawned", Type::Sink, [])),
            };
            let first = inlet(&mut circuit, start);
            circuit.connect(source, first);
            for id in places {
                let outlet = circuit.router(&flat.places[id], chains[&id].1)?;
                for (way, _) in &flat.places[id].next {
                    let to = inlet(&mut circuit, *way);
                    circuit.connect(outlet, to);
                }
            }
        }
        Ok(circuit)
    }

    fn add<const N: usize>(
        &mut self,
        name: &str,
        role: &str,
        kind: Type,
        parameters: [(&'static str, String); N],
    ) -> usize {
        let wanted = identifier(name, role);
        let name = if self.names.insert(wanted.clone()) { wanted } else { format!("{wanted}{}", self.modules.len()) };
        self.modules.push(Module { name, kind, parameters: parameters.into(), targets: Vec::new() });
        self.modules.len() - 1
    }

    fn connect(&mut self, from: usize, to: usize) {
        self.modules[from].targets.push(to);
    }

    fn row(&mut self, modules: &[usize]) -> Chain {
        modules.windows(2).for_each(|pair| self.connect(pair[0], pair[1]));
        (modules[0], modules[modules.len() - 1])
    }

    /// Gives the module that requests come from, and the one that they go to when they end.
    fn workload(&mut self, network: &Network, index: usize) -> Outcome<Chain> {
        let (name, load) = (&network.workloads[index].name, &network.workloads[index].load);
        let once = |circuit: &mut Circuit, jobs: u32| {
            circuit.add(name, "source", Type::SourceOnce, [("numJobs", jobs.to_string())])
        };
        let source = match load {
            Load::Closed { population, think, at, .. } => {
                let (users, think) = (once(self, *population), self.delay(name, "think", seconds(think, 1.0, name)?));
                let Some(at) = at else { return Ok((self.row(&[users, think]).1, think)) };
                let (first, merge) =
                    (self.delay(name, "start", seconds(at, 1.0, name)?), self.add(name, "merge", Type::Merge, []));
                self.connect(think, merge);
                return Ok((self.row(&[users, first, merge]).1, think));
            }
            Load::Finite { jobs, at } => {
                let source = once(self, *jobs);
                self.modules[source].parameters.push(("time", seconds(at, 1.0, name)?));
                source
            }
            Load::Open { interarrival, batch: 1, at } => {
                let [gap, first] =
                    [interarrival, at.as_ref().unwrap_or(interarrival)].map(|time| seconds(time, 1.0, name));
                self.add(name, "source", Type::Source, [("interArrivalTime", gap?), ("startTime", first?)])
            }
            Load::Open { .. } => {
                return Err(Refusal::to_export(name, "comes in batches", "let its requests come singly"));
            }
        };
        Ok((source, self.add(name, "sink", Type::Sink, [])))
    }

    fn delay(&mut self, name: &str, role: &str, time: String) -> usize {
        self.add(name, role, Type::Delay, [("delay", time)])
    }

    fn cloner(&mut self, name: &str) -> usize {
        self.add(name, "clone", Type::Clone, [("changeMsgNames", "false".to_owned())])
    }

    /// For a place that uses no station or pool.
    fn step(&mut self, place: &Place) -> Outcome<Chain> {
        let modules = match place.act {
            Act::Delay(time) => vec![self.delay(place.name, "delay", seconds(time, 1.0, place.name)?)],
            // A fork has one input gate.
            Act::Fork => {
                vec![self.add(place.name, "merge", Type::Merge, []), self.add(place.name, "fork", Type::Fork, [])]
            }
            Act::Join { .. } => vec![self.add(place.name, "join", Type::Join, [])],
            Act::Spawn => vec![self.cloner(place.name)],
            _ => vec![self.add(place.name, "router", Type::Router, [])],
        };
        Ok(self.row(&modules))
    }

    /// The module whose output gates are the place's ways on.
    fn router(&mut self, place: &Place, last: usize) -> Outcome<usize> {
        if place.next.len() < 2 || matches!(place.act, Act::Fork | Act::Spawn) {
            return Ok(last);
        }
        let is_router = self.modules[last].kind == Type::Router;
        let router = if is_router { last } else { self.add(place.name, "router", Type::Router, []) };
        self.modules[last].targets.extend((!is_router).then_some(router));
        self.modules[router].parameters.push(match place.balance {
            None => (
                "randomGateIndex",
                pick(place.next.iter().enumerate().map(|(gate, (_, chance))| (gate.to_string(), *chance))),
            ),
            Some(Policy::RoundRobin) => ("routingAlgorithm", "\"roundRobin\"".to_owned()),
            Some(policy) => {
                return Err(Refusal::to_export(
                    place.name,
                    format!("routes by `{policy}`"),
                    "route by probabilities, or in turn",
                ));
            }
        });
        Ok(router)
    }

    fn ned(&self, network: &str) -> String {
        let kinds: std::collections::BTreeSet<Type> = self.modules.iter().map(|module| module.kind).collect();
        let mut out: String = kinds.iter().map(|kind| format!("import org.omnetpp.queueing.{kind:?};\n")).collect();
        out += &format!("\nnetwork {network}\n{{\n    submodules:\n");
        self.modules.iter().for_each(|module| _ = writeln!(out, "        {}: {:?};", module.name, module.kind));
        out += "    connections allowunconnected:\n";
        for from in &self.modules {
            let has_several = matches!(from.kind, Type::Classifier | Type::Clone | Type::Fork | Type::Router);
            for to in from.targets.iter().map(|to| &self.modules[*to]) {
                let [outlet, inlet] =
                    [has_several, to.kind != Type::Fork].map(|is_vector| if is_vector { "++" } else { "" });
                _ = writeln!(out, "        {}.out{outlet} --> {}.in{inlet};", from.name, to.name);
            }
        }
        out + "}\n"
    }

    fn ini(&self, name: &str, network: &Network) -> String {
        let mut out = format!("[General]\nnetwork = {name}\nsimtime-resolution = ns\n**.vector-recording = false\n");
        let ends = network.can_end(|_| false);
        let gaps = network.workloads.iter().filter_map(|workload| match &workload.load {
            Load::Closed { think: gap, .. } | Load::Open { interarrival: gap, .. } => Some(gap),
            Load::Finite { at, .. } => Some(at).filter(|_| !ends[workload.start.index()]),
        });
        if gaps.clone().next().is_some() {
            let longest = gaps
                .chain(network.nodes.iter().filter_map(Node::time))
                .filter_map(|time| time.mean())
                .fold(1e-5, f64::max);
            let limit = (ROUNDS * longest).ceil().min(1e9);
            _ = writeln!(out, "sim-time-limit = {limit}s\nwarmup-period = {}s", limit / 10.0);
        }
        out += "\n";
        for module in &self.modules {
            module.parameters.iter().for_each(|(key, value)| _ = writeln!(out, "*.{}.{key} = {value}", module.name));
        }
        out
    }
}
