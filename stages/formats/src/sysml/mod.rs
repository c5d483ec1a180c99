//! SysML of either version is first read as a library of blocks. One of them is then unfolded into a system.

mod text;
mod unfold;

use std::cmp::Reverse;

use perfcast_metamodels::collections::{HashMap, HashSet, IndexMap, IndexSet};
use perfcast_metamodels::expr::{Expr, Family};
use perfcast_metamodels::quantity::Unit;
use perfcast_metamodels::sysml::{Part, System};
use perfcast_metamodels::{Diagnostics, Failed, Located, Location, Name, enumerate, suggest};

pub use text::{is_text, read_text};

#[derive(Default)]
pub struct Library {
    pub blocks: Vec<Block>,
    pub at: Location,
}

/// A block, or what one part adds to its block.
#[derive(Default)]
pub struct Block {
    /// One without a name cannot be the system.
    pub name: Option<Name>,
    /// The blocks that it specializes.
    pub parents: Vec<usize>,
    pub timing: Part,
    pub parts: Vec<Usage>,
    pub connections: Vec<Connection>,
    /// The block that it is written in.
    pub outer: Option<usize>,
    /// The values that formulas can name. One that is no number or formula is `None`.
    pub attributes: IndexMap<String, Option<Located<Expr>>>,
    pub ports: HashMap<String, Port>,
    /// For a port: whether all its items go out, or all come in.
    pub sends: Option<bool>,
}

pub struct Port {
    pub block: usize,
    pub is_conjugated: bool,
}

pub struct Usage {
    pub name: Name,
    /// Its short name, and that of the part that it redefines.
    pub other_names: Vec<String>,
    pub block: usize,
    pub multiplicity: Option<Located<Expr>>,
}

pub struct Connection {
    /// It redefines one of the same name in a more general block, and inherits what it does not say.
    pub name: Option<String>,
    /// What holds its attributes and its type.
    pub block: Option<usize>,
    /// Each end is a path of parts, which a port may follow.
    pub ends: Option<[Vec<String>; 2]>,
    /// Whether the model says that jobs go from the first end to the second.
    pub is_directed: bool,
    pub prob: Option<Located<Expr>>,
    pub at: Location,
}

/// What a value property means, which its name tells.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Property {
    Service,
    Servers,
    Jobs,
    Interarrival,
    ArrivalRate,
    Probability,
}

impl Property {
    pub fn named(name: &str) -> Option<Property> {
        Some(match name.to_lowercase().replace(['_', ' ', '-'], "").as_str() {
            "service" | "servicetime" | "processingtime" | "processtime" | "cycletime" => Property::Service,
            "servers" | "numberofservers" => Property::Servers,
            "jobs" | "initialjobs" => Property::Jobs,
            "interarrival" | "interarrivaltime" => Property::Interarrival,
            "arrivalrate" => Property::ArrivalRate,
            "prob" | "probability" => Property::Probability,
            _ => return None,
        })
    }

    pub fn set(self, part: &mut Part, value: Located<Expr>) {
        match self {
            Property::Service => part.service = Some(value),
            Property::Servers => part.servers = Some(value),
            Property::Jobs => part.jobs = Some(value),
            Property::Interarrival => part.interarrival = Some(value),
            Property::ArrivalRate => {
                let mean = Expr::Number(1.0) / value.value.or_in(Unit::HERTZ);
                part.interarrival = Some(value.at.of(Expr::Draw(Family::Exp, vec![mean])));
            }
            Property::Probability => {}
        }
    }
}

impl Library {
    /// Unfolds the block of this name, or else the one with the most timing, flows and parts.
    pub fn system(&self, chosen: Option<&Name>, diagnostics: &mut Diagnostics) -> Result<System, Failed> {
        let named = || self.blocks.iter().enumerate().filter_map(|(index, block)| Some((index, block.name.as_ref()?)));
        let root = match chosen {
            Some(chosen) => Some(named().find(|(_, name)| *name == chosen).ok_or_else(|| {
                diagnostics.error(
                    &chosen.at,
                    format!("the model has no block `{chosen}`"),
                    suggest(chosen, named().map(|(_, name)| name)),
                )
            })?),
            None => self.richest(named(), diagnostics),
        };
        let mut system = match root {
            Some((index, name)) => System { name: Some(name.clone()), ..unfold::system(self, index, diagnostics) },
            None => System { parts: self.at.of(Default::default()), ..System::default() },
        };
        system.blocks = named().map(|(_, name)| name.to_string()).collect();
        Ok(system)
    }

    fn richest<'a>(
        &self,
        named: impl Iterator<Item = (usize, &'a Name)>,
        diagnostics: &mut Diagnostics,
    ) -> Option<(usize, &'a Name)> {
        let is_used: HashSet<usize> =
            self.blocks.iter().flat_map(|block| &block.parts).flat_map(|part| self.lineage([part.block])).collect();
        let mut scored = Vec::new();
        for (index, name) in named {
            let mut found = Diagnostics::default();
            let system = unfold::system(self, index, &mut found);
            // None is richer than one that is too large, and unfolding all that contain it would take long.
            if found.unless_failed(()).is_err() {
                return Some((index, name));
            }
            let timing = system.parts.values().flat_map(Part::values).count();
            // Of a block and a wrapper around it, the block gives shorter names. Of a block and its usage, the usage comes later.
            let brevity = Reverse(system.parts.keys().map(|part| part.len()).sum::<usize>());
            let score = (timing, system.flows.len(), system.parts.len(), brevity);
            scored.extend((!system.parts.is_empty()).then_some((score, index, name)));
        }
        let &(_, index, name) = scored.iter().max_by_key(|(score, ..)| *score)?;
        let lineage = self.lineage([index]);
        let others: Vec<&Name> = scored
            .iter()
            .filter(|(_, other, _)| !lineage.contains(other) && !is_used.contains(other))
            .map(|(.., name)| *name)
            .collect();
        if !others.is_empty() {
            let message = format!("the system is taken to be `{name}`, and not {}", enumerate(others));
            diagnostics.warn(&name.at, message, "choose with `read: { file: ..., system: NAME }`");
        }
        Some((index, name))
    }

    /// These blocks and all that they specialize, each before its own parents, so that the first to have a value decides.
    fn lineage(&self, blocks: impl IntoIterator<Item = usize>) -> IndexSet<usize> {
        let mut pending: Vec<(usize, bool)> = blocks.into_iter().map(|block| (block, false)).collect();
        let (mut seen, mut general_first) = (HashSet::default(), Vec::new());
        while let Some((block, has_parents_done)) = pending.pop() {
            if has_parents_done {
                general_first.push(block);
            } else if seen.insert(block) {
                pending.push((block, true));
                pending.extend(self.blocks[block].parents.iter().map(|parent| (*parent, false)));
            }
        }
        general_first.into_iter().rev().collect()
    }
}
