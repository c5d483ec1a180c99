//! Works out which files make one Palladio model. Where there is a choice, it asks.

use std::fs;
use std::path::{Path, PathBuf};

use perfcast_metamodels::{Diagnostics, Failed, Located};

use crate::Source;

/// The files that a run starts from, by their extension and the name of their root.
const NEEDED: [(&str, &str); 2] = [("usagemodel", "UsageModel"), ("allocation", "Allocation")];
/// Those that a folder may have one of, and that change the results.
const OPTIONAL: [&str; 3] = ["usageevolution", "spd", "semanticspd"];
/// Those that change nothing by themselves.
const DESCRIPTIVE: [&str; 2] = ["monitorrepository", "slo"];
const PROGRAMS: [&str; 3] = ["qvto", "henshin", "sdm"];
const DEEPEST_FOLDER: usize = 2;
const MOST_ENTRIES: usize = 10_000;

pub fn is_palladio(source: &Source) -> bool {
    let head: String = source.text.chars().take(8000).collect();
    let namespaces = ["palladiosimulator.org/", "/PalladioComponentModel/", "descartes.tools/dlim"];
    let mut declarations = head.split("xmlns").skip(1).filter_map(|declaration| declaration.split(['"', '\'']).nth(1));
    source.is_xml() && declarations.any(|namespace| namespaces.iter().any(|known| namespace.contains(known)))
}

/// Whether its root, or an element in the root's wrapper, has this name.
fn has_root(source: &Source, root: &str) -> bool {
    let tags = source.text.split('<').filter_map(|tag| tag.split([' ', '\t', '\n', '>', '/']).next());
    tags.map(crate::xml::local).any(|name| name == root)
}

fn files_in(folder: &Path, depth: usize) -> Vec<PathBuf> {
    let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
    let entries = fs::read_dir(folder).into_iter().flatten().flatten().take(MOST_ENTRIES);
    let mut paths: Vec<PathBuf> = entries
        .filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'))
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    let (folders, mut files): (Vec<_>, Vec<_>) = paths.into_iter().partition(|path| path.is_dir());
    for inner in folders.iter().filter(|_| depth > 0) {
        if files.len() < MOST_ENTRIES {
            files.extend(files_in(inner, depth - 1));
        }
    }
    files
}

fn with_extension(files: &[PathBuf], extension: &str) -> Vec<PathBuf> {
    files
        .iter()
        .filter(|file| file.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension)))
        .cloned()
        .collect()
}

/// The programs beside a model that SimuLizar would run to reconfigure it.
pub fn programs(model: &Path) -> Vec<PathBuf> {
    let files = files_in(model.parent().unwrap_or(model), 1);
    PROGRAMS.iter().flat_map(|extension| with_extension(&files, extension)).collect()
}

/// The files that a folder adds to those `given`. Unless it was named itself, it adds only what a run cannot do without.
pub fn complete(
    folder: &Located<PathBuf>,
    is_named: bool,
    given: &[Source],
    diagnostics: &mut Diagnostics,
) -> Result<Vec<PathBuf>, Failed> {
    let files = files_in(folder, if is_named { DEEPEST_FOLDER } else { 0 });
    let is_given = |extension: &str| {
        given.iter().any(|source| source.path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension)))
    };
    let needed = NEEDED
        .iter()
        .filter(|(_, root)| !given.iter().any(|source| has_root(source, root)))
        .map(|(extension, _)| extension);
    let (mut chosen, mut outcome) = (Vec::new(), Ok(()));
    for extension in needed {
        match &with_extension(&files, extension)[..] {
            [] if given.is_empty() => {
                let message =
                    format!("the folder `{}` holds no Palladio model: it has no `.{extension}` file", folder.display());
                return Err(diagnostics.error(&folder.at, message, "name a model or pipeline file in it"));
            }
            [] => {
                let message = format!(
                    "a Palladio model needs a `.{extension}` file, and there is none beside `{}`",
                    given[0].name
                );
                outcome = Err(diagnostics.error(&folder.at, message, "name it as a further input"));
            }
            [one] => chosen.push(one.clone()),
            several => outcome = Err(ask(folder, extension, several, diagnostics)),
        }
    }
    outcome?;
    for extension in OPTIONAL.iter().chain(&DESCRIPTIVE).filter(|extension| is_named && !is_given(extension)) {
        match &with_extension(&files, extension)[..] {
            several @ [_, _, ..] if OPTIONAL.contains(extension) => {
                outcome = Err(ask(folder, extension, several, diagnostics))
            }
            all => chosen.extend_from_slice(all),
        }
    }
    outcome.and(Ok(chosen))
}

fn ask(folder: &Located<PathBuf>, extension: &str, files: &[PathBuf], diagnostics: &mut Diagnostics) -> Failed {
    let names: Vec<String> = files
        .iter()
        .take(40)
        .map(|file| format!("\n{}", file.strip_prefix(&folder.value).unwrap_or(file).display()))
        .collect();
    let message = format!("`{}` has {} `.{extension}` files: which one is meant?", folder.display(), files.len());
    diagnostics.error(&folder.at, message, format!("name one as a further input, or in `with`:{}", names.concat()))
}
