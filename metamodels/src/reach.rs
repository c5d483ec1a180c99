//! Reachability in graphs that are only implied by a model's references.

use crate::collections::IndexSet;
use std::hash::Hash;

/// The starts and all that `onward` leads to from them, each once, the nearest first.
pub fn reach<T: Copy + Eq + Hash, I: IntoIterator<Item = T>>(
    starts: impl IntoIterator<Item = T>,
    mut onward: impl FnMut(T) -> I,
) -> IndexSet<T> {
    let (mut found, mut next) = (IndexSet::from_iter(starts), 0);
    while let Some(&item) = found.get_index(next) {
        found.extend(onward(item));
        next += 1;
    }
    found
}
