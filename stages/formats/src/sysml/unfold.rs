//! Unfolds a block into the parts inside it at every depth, and follows its connections through their ports.

use std::collections::HashMap;

use indexmap::{IndexMap, IndexSet};
use perfcast_metamodels::eqn::END;
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::sysml::{Flow, Part, System};
use perfcast_metamodels::{Diagnostics, Name, Named, enumerate};

use super::{Connection, Library, Usage};

const MOST_PARTS: usize = 20_000;
const DEEPEST: usize = 50;
const ROOT: usize = 0;

struct Instance<'l> {
    name: Name,
    parent: usize,
    lineage: IndexSet<usize>,
    usage: Option<&'l Usage>,
    children: IndexMap<&'l str, usize>,
}

/// An instance, and one of its ports or else the whole of it.
type Port<'l> = (usize, Option<&'l str>);

struct Wire<'l> {
    ends: [Port<'l>; 2],
    connection: &'l Connection,
}

struct Unfolding<'l> {
    library: &'l Library,
    instances: Vec<Instance<'l>>,
    /// For a block's own port, the inner ends that jobs can come from, and those that they can go to.
    outwards: HashMap<Port<'l>, Vec<Port<'l>>>,
    inwards: HashMap<Port<'l>, Vec<Port<'l>>>,
}

pub fn system(library: &Library, root: usize, diagnostics: &mut Diagnostics) -> System {
    let name = library.blocks[root].name.clone().unwrap_or_default();
    let top = Instance {
        name: name.at.of(String::new()),
        parent: ROOT,
        lineage: library.lineage(root),
        usage: None,
        children: IndexMap::new(),
    };
    let mut unfolding = Unfolding { library, instances: vec![top], outwards: HashMap::new(), inwards: HashMap::new() };
    unfolding.instantiate(diagnostics);
    let flows = unfolding.flows(diagnostics);
    let has_flow: IndexSet<&Name> = flows.iter().flat_map(|flow| [&flow.from, &flow.to]).collect();
    let mut parts = Named::new();
    for instance in &unfolding.instances[1..] {
        let part = unfolding.part(instance, diagnostics);
        // A part that only holds others is no station.
        if instance.children.is_empty() || part.values().next().is_some() || has_flow.contains(&instance.name) {
            parts.insert(instance.name.clone(), part);
        }
    }
    System { parts: name.at.of(parts), flows, ..System::default() }
}

impl<'l> Unfolding<'l> {
    fn instantiate(&mut self, diagnostics: &mut Diagnostics) {
        let mut next = 0;
        while next < self.instances.len() {
            // A part of the same name in a more special block redefines the other, and inherits from it.
            let mut usages: IndexMap<&str, Vec<&Usage>> = IndexMap::new();
            for usage in self.instances[next].lineage.iter().flat_map(|block| &self.library.blocks[*block].parts) {
                usages.entry(&usage.name).or_default().push(usage);
            }
            for (name, usages) in usages {
                let lineage: IndexSet<usize> =
                    usages.iter().flat_map(|usage| self.library.lineage(usage.block)).collect();
                if self.ancestry(next).any(|outer| self.instances[outer].lineage.contains(&usages[0].block)) {
                    diagnostics.warn(
                        &usages[0].name.at,
                        format!("the part `{name}` contains itself, and is unfolded once"),
                        "list the parts that there are",
                    );
                    continue;
                }
                if self.instances.len() > MOST_PARTS || self.ancestry(next).count() > DEEPEST {
                    let message = format!("the system is past the limit of {MOST_PARTS} parts or {DEEPEST} levels");
                    diagnostics.error(
                        &usages[0].name.at,
                        message,
                        "choose a smaller block with `read: { system: NAME }`",
                    );
                    return;
                }
                let path = if next == ROOT { name.to_owned() } else { format!("{}.{name}", self.instances[next].name) };
                let usage = usages.iter().copied().find(|usage| usage.multiplicity.is_some());
                let index = self.instances.len();
                self.instances[next].children.insert(name, index);
                self.instances.push(Instance {
                    name: usages[0].name.at.of(path),
                    parent: next,
                    lineage,
                    usage,
                    children: IndexMap::new(),
                });
            }
            next += 1;
        }
    }

    fn ancestry(&self, instance: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(instance), |inner| (*inner != ROOT).then(|| self.instances[*inner].parent))
    }

    fn timing(&self, instance: &Instance) -> Part {
        let blocks = instance.lineage.iter().map(|block| &self.library.blocks[*block]);
        let own =
            Part { block: blocks.clone().find_map(|block| Some(block.name.as_ref()?.to_string())), ..Part::default() };
        blocks.fold(own, |part, block| part.or(&block.timing))
    }

    /// Several like parts are one with as many servers.
    fn part(&self, instance: &Instance, diagnostics: &mut Diagnostics) -> Part {
        let mut part = self.timing(instance);
        let Some(count) = instance
            .usage
            .and_then(|usage| usage.multiplicity.clone())
            .filter(|count| count.value != Expr::Number(1.0))
        else {
            return part;
        };
        if instance.children.is_empty() {
            part.servers = Some(
                count.at.of(part.servers.take().map_or(count.value.clone(), |each| each.value * count.value.clone())),
            );
        } else {
            let message = format!("the {count} of `{}` are taken as one", instance.name);
            diagnostics.warn(&count.at, message, "give each a part of its own, or give the parts inside more servers");
        }
        part
    }

    fn port(&self, context: usize, path: &'l [String]) -> Port<'l> {
        let mut instance = context;
        for segment in path {
            match self.instances[instance].children.get(segment.as_str()) {
                Some(child) => instance = *child,
                None => return (instance, Some(segment)),
            }
        }
        (instance, None)
    }

    fn flows(&mut self, diagnostics: &mut Diagnostics) -> Vec<Flow> {
        let mut wires = Vec::new();
        for context in 0..self.instances.len() {
            for connection in
                self.instances[context].lineage.iter().flat_map(|block| &self.library.blocks[*block].connections)
            {
                let ends = connection.ends.each_ref().map(|path| self.port(context, path));
                let may_pass = |from: usize| !connection.is_directed || from == 0;
                match ends.iter().position(|end| end.0 == context) {
                    Some(own) if ends[1 - own].0 == context => {}
                    // Only a wire that is known to lead out of the system is a way out.
                    Some(own) if context == ROOT => wires.extend(
                        (own == 1 && (connection.is_directed || connection.prob.is_some()))
                            .then_some(Wire { ends, connection }),
                    ),
                    Some(own) => {
                        self.inwards.entry(ends[own]).or_default().extend(may_pass(own).then_some(ends[1 - own]));
                        self.outwards.entry(ends[own]).or_default().extend(may_pass(1 - own).then_some(ends[1 - own]));
                        if let Some(prob) = &connection.prob {
                            diagnostics.warn(
                                &prob.at,
                                "a probability on the way to a block's own port is left out",
                                "put it on the connection outside the block",
                            );
                        }
                    }
                    None => wires.push(Wire { ends, connection }),
                }
            }
        }
        // A connector adds nothing where an item flow says what goes along it.
        let directed: IndexSet<[usize; 2]> =
            wires.iter().filter(|wire| wire.connection.is_directed).map(|wire| wire.ends.map(|end| end.0)).collect();
        let is_restated = |wire: &Wire| {
            let [a, b] = wire.ends.map(|end| end.0);
            !wire.connection.is_directed
                && wire.connection.prob.is_none()
                && (directed.contains(&[a, b]) || directed.contains(&[b, a]))
        };
        let (mut flows, mut guessed) = (IndexMap::<(usize, usize), Flow>::new(), Vec::new());
        for Wire { ends: [from, to], connection } in wires.iter().filter(|wire| !is_restated(wire)) {
            let targets = self.behind(*to, &self.inwards);
            for (source, target) in self
                .behind(*from, &self.outwards)
                .into_iter()
                .flat_map(|source| targets.iter().map(move |target| (source, *target)))
            {
                let [from, to] = [source, target].map(|end| {
                    connection.at.of(if end == ROOT { END.to_owned() } else { self.instances[end].name.to_string() })
                });
                guessed.extend((!connection.is_directed).then(|| connection.at.of(format!("{from} to {to}"))));
                let share = |prob: &Expr| {
                    if targets.len() > 1 { prob.clone() / Expr::Number(targets.len() as f64) } else { prob.clone() }
                };
                let prob = connection.prob.as_ref().map(|prob| prob.at.of(share(prob)));
                let flow = flows.entry((source, target)).or_insert(Flow { from, to, prob: None });
                flow.prob = match (flow.prob.take(), prob) {
                    (Some(first), Some(second)) => Some(first.at.of(first.value + second.value)),
                    (first, second) => first.or(second),
                };
            }
        }
        if let Some(first) = guessed.first() {
            let message = format!(
                "connections without a direction are taken to lead from their first end: {}",
                enumerate(&guessed)
            );
            diagnostics.warn(&first.at, message, "add an item flow, or give the ports a direction");
        }
        flows.into_values().collect()
    }

    /// The parts that a port stands for. One with a service time of its own is not looked into.
    fn behind(&self, port: Port<'l>, wires: &HashMap<Port<'l>, Vec<Port<'l>>>) -> IndexSet<usize> {
        match wires
            .get(&port)
            .filter(|inner| !inner.is_empty() && self.timing(&self.instances[port.0]).service.is_none())
        {
            Some(inner) => inner.iter().flat_map(|inner| self.behind(*inner, wires)).collect(),
            None => IndexSet::from([port.0]),
        }
    }
}
