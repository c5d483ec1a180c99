//! Finds the element that a pipeline means by a name.
//!
//! A name fits an element if one of their paths is the end of the other: `Server` and `a::b::Server` both fit
//! `b::Server`. `pay` fits `pay` and `pay #2`, and `pay #1` only the first.

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::{Diagnostics, Failed, Name, enumerate, suggest};

pub struct Names<T> {
    paths: Vec<(String, T)>,
    by_stem: HashMap<String, Vec<usize>>,
}

fn unnumbered(name: &str) -> &str {
    name.rsplit_once(" #").filter(|(_, number)| number.parse::<u32>().is_ok()).map_or(name, |(name, _)| name)
}

/// A reader adds the kind to a name that an element of another kind has too: `Shop (component)`.
fn without_kind(name: &str) -> &str {
    const KINDS: [&str; 7] = ["artifact", "component", "class", "actor", "path", "instance", "use_case"];
    let parts = name.strip_suffix(')').and_then(|name| name.rsplit_once(" ("));
    parts.filter(|(_, kind)| KINDS.contains(kind)).map_or(name, |(name, _)| name)
}

fn stem(path: &str) -> &str {
    without_kind(unnumbered(path.rsplit("::").next().unwrap_or(path)))
}

fn fits(given: &str, path: &str) -> bool {
    let same =
        |(given, own): (&str, &str)| given == own || given == unnumbered(own) || given.strip_suffix(" #1") == Some(own);
    given.rsplit("::").zip(path.rsplit("::")).all(same)
}

impl<T: Copy + PartialEq> Names<T> {
    /// An element may have several paths.
    pub fn new(paths: impl IntoIterator<Item = (String, T)>) -> Names<T> {
        let paths: Vec<(String, T)> = paths.into_iter().collect();
        let mut by_stem: HashMap<String, Vec<usize>> = HashMap::default();
        for (position, (path, _)) in paths.iter().enumerate() {
            by_stem.entry(stem(path).to_owned()).or_default().push(position);
        }
        Names { paths, by_stem }
    }

    fn fitting(&self, given: &str) -> Vec<&(String, T)> {
        let near = || self.by_stem.get(stem(given)).into_iter().flatten().map(|position| &self.paths[*position]);
        let mut found: Vec<_> = near().filter(|(path, _)| fits(given, path)).collect();
        if found.is_empty() {
            found = near().filter(|(path, _)| fits(given, without_kind(path))).collect();
        }
        // A whole path means its own element, although it is the end of a longer one.
        let levels = |path: &str| path.matches("::").count();
        if (levels(given) > 0 || unnumbered(given) != given)
            && found.iter().any(|(path, _)| levels(path) == levels(given))
        {
            found.retain(|(path, _)| levels(path) == levels(given));
        }
        found.dedup_by_key(|(_, element)| *element);
        found
    }

    /// The shortest name that fits only the element at this path.
    pub fn shortest(&self, path: &str) -> String {
        let marked = |name: &str| if unnumbered(name) == name { format!("{name} #1") } else { name.to_owned() };
        let ends: Vec<&str> = path.rmatch_indices("::").map(|(at, _)| &path[at + 2..]).chain([path]).collect();
        let choices = ends.iter().map(|end| end.to_string()).chain(ends.iter().map(|end| marked(end)));
        let all_marked = || path.split("::").map(marked).collect::<Vec<_>>().join("::");
        choices.into_iter().find(|name| self.fitting(name).len() == 1).unwrap_or_else(all_marked)
    }

    /// None if the name fits no element.
    pub fn find(&self, name: &Name, diagnostics: &mut Diagnostics) -> Result<Option<T>, Failed> {
        let given = name.split_whitespace().collect::<Vec<_>>().join(" ");
        match self.fitting(&given)[..] {
            [] => Ok(None),
            [(_, only)] => Ok(Some(*only)),
            ref several => {
                let choices = enumerate(
                    several
                        .iter()
                        .enumerate()
                        .map(|(rank, (path, _))| if rank < 5 { self.shortest(path) } else { String::new() }),
                );
                Err(diagnostics.error(
                    &name.at,
                    format!("`{name}` is ambiguous: it fits {choices}"),
                    "write one of those",
                ))
            }
        }
    }
}

/// Looks in each group in turn. `what` says what the name should be.
pub fn find_in<T: Copy + PartialEq>(
    groups: &[&Names<T>],
    name: &Name,
    what: &str,
    diagnostics: &mut Diagnostics,
) -> Option<T> {
    for group in groups {
        if let Some(found) = group.find(name, diagnostics).ok()? {
            return Some(found);
        }
    }
    let known = groups
        .iter()
        .flat_map(|group| &group.paths)
        .map(|(path, _)| if name.contains("::") { path } else { path.rsplit("::").next().unwrap_or(path) });
    diagnostics.error(&name.at, format!("the model has no {what} `{name}`"), suggest(name, known));
    None
}
