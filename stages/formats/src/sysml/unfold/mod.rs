//! Unfolds a block into the parts inside it at every depth.

mod wiring;

use perfcast_metamodels::collections::{HashMap, IndexMap, IndexSet};
use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::sysml::{Part, System};
use perfcast_metamodels::{Diagnostics, Located, Name, Named};

use self::wiring::Port;
use super::{Library, Usage};

const MOST_PARTS: usize = 20_000;
const DEEPEST: usize = 50;
const ROOT: usize = 0;
/// The attributes that one value may refer to, through all its formulas. It ends a cycle.
const MOST_REFERENCES: usize = 50;

struct Instance<'l> {
    name: Name,
    parent: usize,
    lineage: IndexSet<usize>,
    usage: Option<&'l Usage>,
    children: IndexMap<&'l str, usize>,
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
        lineage: library.lineage([root]),
        usage: None,
        children: IndexMap::default(),
    };
    let mut unfolding =
        Unfolding { library, instances: vec![top], outwards: HashMap::default(), inwards: HashMap::default() };
    unfolding.instantiate(diagnostics);
    let flows = unfolding.flows(diagnostics);
    let has_flow: IndexSet<&Name> = flows.iter().flat_map(|flow| [&flow.from, &flow.to]).collect();
    let mut parts = Named::default();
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
            let mut usages: IndexMap<&str, Vec<&Usage>> = IndexMap::default();
            let mut renamed: IndexMap<&str, &str> = IndexMap::default();
            for usage in self.instances[next].lineage.iter().flat_map(|block| &self.library.blocks[*block].parts) {
                let name = renamed.get(usage.name.as_str()).copied().unwrap_or(&usage.name);
                usage.other_names.iter().for_each(|other| _ = renamed.entry(other).or_insert(name));
                usages.entry(name).or_default().push(usage);
            }
            for (name, usages) in usages {
                let lineage = self.library.lineage(usages.iter().map(|usage| usage.block));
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
                let others = usages.iter().flat_map(|usage| &usage.other_names).map(String::as_str);
                self.instances[next].children.extend(others.chain([name]).map(|name| (name, index)));
                self.instances.push(Instance {
                    name: usages[0].name.at.of(path),
                    parent: next,
                    lineage,
                    usage,
                    children: IndexMap::default(),
                });
            }
            next += 1;
        }
    }

    fn ancestry(&self, instance: usize) -> impl Iterator<Item = usize> + Clone {
        std::iter::successors(Some(instance), |inner| (*inner != ROOT).then(|| self.instances[*inner].parent))
    }

    fn timing(&self, instance: &Instance) -> Part {
        let blocks = instance.lineage.iter().map(|block| &self.library.blocks[*block]);
        let own =
            Part { block: blocks.clone().find_map(|block| Some(block.name.as_ref()?.to_string())), ..Part::default() };
        let mut part = blocks.fold(own, |part, block| part.or(&block.timing));
        for value in
            [&mut part.service, &mut part.servers, &mut part.jobs, &mut part.interarrival].into_iter().flatten()
        {
            *value = self.resolved(value, &instance.lineage, instance.parent);
        }
        part
    }

    /// Puts in the attributes that a value names: of its own blocks, of the parts around it, or of their packages.
    /// Any other name stays a variable.
    fn resolved(&self, value: &Located<Expr>, own: &IndexSet<usize>, around: usize) -> Located<Expr> {
        let blocks = &self.library.blocks;
        let enclosing = self.ancestry(around).flat_map(|outer| &self.instances[outer].lineage);
        let written_in = |block: &usize| std::iter::successors(blocks[*block].outer, |inner| blocks[*inner].outer);
        let scopes = own.iter().chain(enclosing).copied().chain(own.iter().flat_map(written_in));
        let (mut value, mut left) = (value.clone(), MOST_REFERENCES);
        value.value.substitute(&mut |name| {
            left = left.checked_sub(1)?;
            Some(scopes.clone().find_map(|block| blocks[block].attributes.get(name))?.as_ref()?.value.clone())
        });
        value
    }

    /// Several like parts are one with as many servers.
    fn part(&self, instance: &Instance, diagnostics: &mut Diagnostics) -> Part {
        let mut part = self.timing(instance);
        let Some(count) = instance
            .usage
            .and_then(|usage| usage.multiplicity.as_ref())
            .map(|count| self.resolved(count, &self.instances[instance.parent].lineage, instance.parent))
            .filter(|count| count.value != Expr::Number(1.0))
        else {
            return part;
        };
        if instance.children.is_empty() {
            if part.jobs.is_some() || part.interarrival.is_some() {
                let message =
                    format!("the {count} of `{}` are one station, with the jobs and arrivals of one", instance.name);
                diagnostics.warn(
                    &count.at,
                    message,
                    "give the jobs and arrivals of them all, or give each a part of its own",
                );
            }
            part.servers = Some(
                count.at.of(part.servers.take().map_or(count.value.clone(), |each| each.value * count.value.clone())),
            );
        } else {
            let message = format!("the {count} of `{}` are taken as one", instance.name);
            diagnostics.warn(&count.at, message, "give each a part of its own, or give the parts inside more servers");
        }
        part
    }
}
