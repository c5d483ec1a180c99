//! The names of elements: keeping them unique, and speaking of them in messages.

use std::fmt::Display;

use crate::Located;
use crate::collections::{HashMap, IndexMap};

/// The name of an element where it is defined, or a reference to it where it is used.
pub type Name = Located<String>;

/// Elements by name, in the order of their file.
pub type Named<T> = IndexMap<Name, T>;

/// Hands out each name once, and numbers the repeats: `pay`, `pay #2`.
#[derive(Debug, Default)]
pub struct UniqueNames {
    uses: HashMap<String, usize>,
}

impl UniqueNames {
    pub fn contains(&self, name: &str) -> bool {
        self.uses.contains_key(name)
    }

    pub fn claim(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        while self.contains(&name) {
            let uses = self.uses.entry(wanted.to_owned()).or_default();
            *uses += 1;
            name = format!("{wanted} #{uses}");
        }
        self.uses.insert(name.clone(), 1);
        name
    }
}

/// A hint for a name that was not found: the closest known name, or else what there is.
pub fn suggest<S: AsRef<str>>(wrong: &str, known: impl IntoIterator<Item = S>) -> String {
    /// Keeps a huge model with many errors from taking quadratic time.
    const MOST_COMPARED: usize = 2000;
    let known: Vec<S> = known.into_iter().take(MOST_COMPARED).collect();
    let wrong: String = wrong.to_lowercase().chars().take(100).collect();
    let closest = known
        .iter()
        .map(|name| (strsim::osa_distance(&wrong, &name.as_ref().to_lowercase()), name.as_ref()))
        .min_by_key(|(distance, _)| *distance)
        .filter(|(distance, _)| *distance <= wrong.chars().count().div_ceil(3));
    match closest {
        Some((_, name)) => format!("did you mean `{name}`?"),
        None if known.is_empty() => "the model defines none".to_owned(),
        None if known.len() == 1 => format!("there is only `{}`", known[0].as_ref()),
        None => format!("the choices are {}", list(known.iter().map(AsRef::as_ref), 20)),
    }
}

/// Lists names for a message, and counts those past the first few.
pub fn enumerate<T: Display>(names: impl IntoIterator<Item = T>) -> String {
    list(names, 5)
}

fn list<T: Display>(names: impl IntoIterator<Item = T>, most: usize) -> String {
    let mut names = names.into_iter();
    let mut shown: Vec<String> = names.by_ref().take(most).map(|name| format!("`{name}`")).collect();
    let last = match names.count() {
        0 => shown.pop().unwrap_or_default(),
        more => format!("{more} more"),
    };
    if shown.is_empty() { last } else { format!("{} and {last}", shown.join(", ")) }
}

impl AsRef<str> for Name {
    fn as_ref(&self) -> &str {
        &self.value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeats_are_numbered_around_names_that_look_numbered() {
        let mut names = UniqueNames::default();
        let claimed = ["a", "a #2", "a", "a"].map(|name| names.claim(name));
        assert_eq!(claimed, ["a", "a #2", "a #3", "a #4"]);
    }

    #[test]
    fn a_typo_gets_the_name_and_anything_else_the_choices() {
        assert_eq!(suggest("usres", ["rate", "users"]), "did you mean `users`?");
        assert_eq!(suggest("zzz", ["rate", "users"]), "the choices are `rate` and `users`");
    }
}
