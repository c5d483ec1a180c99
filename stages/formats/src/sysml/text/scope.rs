//! Finds the block that a qualified name means, through nested scopes, imports and aliases.

use perfcast_metamodels::collections::{HashMap, IndexSet};

/// A name as it is written in a scope. Each block is a scope.
pub struct Reference {
    pub scope: usize,
    pub path: Vec<String>,
}

#[derive(Default)]
struct Scope {
    outer: Option<usize>,
    members: HashMap<String, usize>,
    /// The scopes whose members it imports all.
    opened: Vec<usize>,
}

#[derive(Default)]
pub struct Scopes {
    scopes: Vec<Scope>,
    /// What each import or alias refers to, and the name that it gives that. One without a name imports all members.
    imports: Vec<(Reference, Option<String>)>,
    namesakes: HashMap<String, Vec<usize>>,
}

/// An import can name what another imports. Longer chains than this are found only if the name is unique.
const IMPORT_ROUNDS: usize = 4;

impl Scopes {
    pub fn add(&mut self, outer: Option<usize>) {
        self.scopes.push(Scope { outer, ..Scope::default() });
    }

    pub fn declare(&mut self, scope: usize, name: &str, block: usize) {
        self.scopes[scope].members.entry(name.to_owned()).or_insert(block);
        self.namesakes.entry(name.to_owned()).or_default().push(block);
    }

    pub fn import(&mut self, reference: Reference, name: Option<String>) {
        self.imports.push((reference, name));
    }

    pub fn resolve_imports(&mut self) {
        for _ in 0..IMPORT_ROUNDS {
            for (reference, name) in std::mem::take(&mut self.imports) {
                match (self.visible(&reference), name) {
                    (Some(block), Some(name)) => _ = self.scopes[reference.scope].members.entry(name).or_insert(block),
                    (Some(block), None) => self.scopes[reference.scope].opened.push(block),
                    (None, name) => self.imports.push((reference, name)),
                }
            }
        }
    }

    /// What is not visible, such as an inherited member, could be any block of that name.
    pub fn candidates(&self, reference: &Reference) -> Vec<usize> {
        self.visible(reference).map_or_else(|| self.namesakes(reference), |block| vec![block])
    }

    pub fn namesakes(&self, reference: &Reference) -> Vec<usize> {
        reference.path.last().and_then(|name| self.namesakes.get(name)).cloned().unwrap_or_default()
    }

    fn visible(&self, Reference { scope, path }: &Reference) -> Option<usize> {
        let (first, rest) = path.split_first()?;
        let mut outwards = std::iter::successors(Some(*scope), |scope| self.scopes[*scope].outer);
        let start = outwards.find_map(|scope| self.member(scope, first))?;
        rest.iter().try_fold(start, |scope, name| self.member(scope, name))
    }

    fn member(&self, scope: usize, name: &str) -> Option<usize> {
        let (mut searched, mut next) = (IndexSet::from_iter([scope]), 0);
        while let Some(scope) = searched.get_index(next).map(|scope| &self.scopes[*scope]) {
            if let Some(block) = scope.members.get(name) {
                return Some(*block);
            }
            searched.extend(&scope.opened);
            next += 1;
        }
        None
    }
}
