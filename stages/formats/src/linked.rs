//! Finds the local files that an XMI file refers to. Nothing is ever fetched.

use std::path::{Path, PathBuf};

use perfcast_metamodels::collections::{HashSet, IndexSet};
use perfcast_metamodels::{Diagnostics, Failed, Location};

use crate::files::LARGEST_FILE;
use crate::{Source, Sources};

const MOST_FILES: usize = 1000;
const EXTENSIONS: [&str; 7] = ["uml", "xmi", "xml", "emx", "efx", "mdxml", "mdzip"];
const PALLADIO_EXTENSIONS: [&str; 10] = [
    "repository",
    "system",
    "resourceenvironment",
    "allocation",
    "usagemodel",
    "resourcetype",
    "measuringpoint",
    "monitorrepository",
    "dlim",
    "spd",
];

/// The files of one model.
#[derive(Clone)]
pub struct Files {
    pub sources: Vec<Source>,
    /// How many of them, from the first, the user has named. The others are read because those refer to them.
    pub given: usize,
}

impl Files {
    pub fn gather(given: Vec<Source>, loaded: &mut Sources, diagnostics: &mut Diagnostics) -> Result<Files, Failed> {
        let mut files = Files { given: given.len(), sources: given };
        let mut seen: HashSet<PathBuf> =
            files.sources.iter().filter_map(|source| source.path.canonicalize().ok()).collect();
        let mut next = 0;
        while let Some(source) = files.sources.get(next).cloned() {
            for path in addresses(&source.text).into_iter().filter_map(|address| find(&source.path, address)) {
                // A reference into a file that cannot be read is reported where a figure depends on it.
                if path.canonicalize().is_ok_and(|real| seen.insert(real))
                    && let Ok(more) = loaded.load(&path, &Location::default(), &mut Diagnostics::default())
                {
                    files.sources.extend(more.into_iter().filter(Source::is_xml));
                    files.check_size(&source, diagnostics)?;
                }
            }
            next += 1;
        }
        Ok(files)
    }

    fn check_size(&self, referrer: &Source, diagnostics: &mut Diagnostics) -> Result<(), Failed> {
        let size: usize = self.sources.iter().map(|source| source.text.len()).sum();
        if self.sources.len() <= MOST_FILES && size as u64 <= LARGEST_FILE {
            return Ok(());
        }
        let message =
            format!("the files of the model are past the limit of {MOST_FILES} files or {} MB", LARGEST_FILE >> 20);
        Err(diagnostics.error(&referrer.at(1, 1, 0), message, "leave out what has no bearing on performance"))
    }
}

/// What stands before the `#` in each `href`.
fn addresses(text: &str) -> IndexSet<&str> {
    let address = |(start, _): (usize, &str)| {
        let rest = text[start + "href".len()..].trim_start().strip_prefix('=')?.trim_start();
        let quote = rest.chars().next().filter(|first| ['"', '\''].contains(first))?;
        let end = rest[1..].find([quote, '#', '|', '<'])?;
        Some(&rest[1..=end]).filter(|address| !address.is_empty())
    };
    // Asking whether a word occurs is many times faster than finding where.
    if text.contains("href") { text.match_indices("href").filter_map(address).collect() } else { IndexSet::default() }
}

/// An address as a path: without its query, and with `%20` and the like decoded.
pub fn path_of(address: &str) -> String {
    let address = address.split('?').next().unwrap_or_default().replace('\\', "/");
    percent_encoding::percent_decode_str(&address).decode_utf8_lossy().into_owned()
}

pub fn find(referrer: &Path, address: &str) -> Option<PathBuf> {
    let path = path_of(&quick_xml::escape::unescape(address).ok()?);
    let path = ["platform:/resource", "file:"].iter().find_map(|scheme| path.strip_prefix(scheme)).unwrap_or(&path);
    let extension = Path::new(path).extension()?.to_str()?.to_lowercase();
    if path.contains(':')
        || path.starts_with("//")
        || !EXTENSIONS.iter().chain(&PALLADIO_EXTENSIONS).any(|known| *known == extension)
    {
        return None;
    }
    let folder = referrer.parent()?;
    let Some(in_workspace) = path.strip_prefix('/') else {
        return Some(folder.join(path)).filter(|path| path.is_file());
    };
    // An Eclipse workspace path starts at a project, whose folder may have another name.
    let in_project = in_workspace.split_once('/').map_or(in_workspace, |(_, rest)| rest);
    let outwards = (0..4).map(|levels| folder.join("../".repeat(levels)));
    let mut places =
        outwards.flat_map(|outer| [in_workspace, in_project].map(|rest| outer.join(rest.trim_start_matches('/'))));
    places.find(|path| path.is_file())
}
