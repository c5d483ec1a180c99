//! Gets text from disk, whatever its encoding, and puts text on disk whole or not at all.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use perfcast_metamodels::{Diagnostics, Failed, Location};

use crate::archive::{self, Entry};
use crate::encoding::{Decoded, Problem, Splice, decode, splice, with_line_feeds};

pub const LARGEST_FILE: u64 = 512 << 20;

/// A file's text, decoded once, so that positions in it match what messages show.
#[derive(Clone, Debug)]
pub struct Source {
    pub name: Arc<str>,
    pub path: PathBuf,
    pub text: Arc<str>,
    /// Its position, if it is an entry of an archive.
    entry: Option<usize>,
}

/// The files that a run has read.
#[derive(Clone, Debug, Default)]
pub struct Sources(Vec<Source>);

impl Source {
    pub fn new(path: impl Into<PathBuf>, text: &str) -> Source {
        let path = path.into();
        Source { name: path.to_string_lossy().into(), path, text: with_line_feeds(text).into(), entry: None }
    }

    pub fn is_xml(&self) -> bool {
        self.text.trim_start().starts_with('<')
    }

    pub fn at(&self, line: usize, column: usize, length: usize) -> Location {
        Location { file: self.name.clone(), line: line as u32, column: column as u32, length: length as u32 }
    }
}

impl Sources {
    /// Gives the file, or the one or two entries of an archive that hold its model. `named_at` is where the path was written, if in a file.
    pub fn load(
        &mut self,
        path: &Path,
        named_at: &Location,
        diagnostics: &mut Diagnostics,
    ) -> Result<Vec<Source>, Failed> {
        let loaded: Vec<Source> = self.0.iter().filter(|source| source.path == path).cloned().collect();
        if !loaded.is_empty() {
            return Ok(loaded);
        }
        let contents = read(path).and_then(contents).map_err(|error| {
            let hint = match error.kind() {
                io::ErrorKind::IsADirectory => "name a model or pipeline file in it",
                io::ErrorKind::FileTooLarge => "split the model, or leave out what has no bearing on performance",
                io::ErrorKind::InvalidData => "of archives, perfcast reads `.mdzip` and `.zargo`; unpack any other",
                _ if named_at.is_known() => "a path in a pipeline is relative to the pipeline's file",
                _ => "check the path and its permissions",
            };
            diagnostics.error(named_at, format!("cannot read `{}`: {error}", path.display()), hint)
        })?;
        let decoded = contents.into_iter().enumerate().map(|(position, (entry, bytes))| {
            let Decoded { text, problem, .. } = decode(&bytes);
            let mut source = Source { entry, ..Source::new(path, &text) };
            if position > 0 {
                source.name = format!("{} (shared model)", source.name).into();
            }
            self.add(source, problem, named_at, diagnostics)
        });
        decoded.collect()
    }

    fn add(
        &mut self,
        source: Source,
        problem: Option<Problem>,
        named_at: &Location,
        diagnostics: &mut Diagnostics,
    ) -> Result<Source, Failed> {
        self.0.push(source.clone());
        match problem {
            None => {}
            Some(Problem::Guessed(line)) => {
                let message = "the file is not UTF-8, and is read as Windows-1252";
                diagnostics.warn(&source.at(line, 1, 0), message, "if names look wrong, save it as UTF-8");
            }
            Some(Problem::Binary) => {
                let hint = "perfcast reads YAML, JSON, XMI, `.mdzip`, `.zargo` and SysML v2 text";
                return Err(diagnostics.error(named_at, format!("`{}` is not a text file", source.name), hint));
            }
            Some(Problem::Malformed(line, encoding)) => {
                let message = format!("the file is marked as {}, and this line is not", encoding.name());
                return Err(diagnostics.error(&source.at(line, 1, 0), message, "save it again as UTF-8"));
            }
        }
        Ok(source)
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|source| &*source.name == name).map(|source| &*source.text)
    }

    /// Whether this path leads to one of the files, by whatever links.
    pub fn contains(&self, path: &Path) -> bool {
        let real = |path: &Path| fs::canonicalize(path).ok();
        real(path).is_some_and(|path| self.0.iter().any(|source| real(&source.path).as_ref() == Some(&path)))
    }
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let too_large =
        || io::Error::new(io::ErrorKind::FileTooLarge, format!("it is past the limit of {} MB", LARGEST_FILE >> 20));
    let file = File::open(path)?;
    if file.metadata()?.len() > LARGEST_FILE {
        return Err(too_large());
    }
    // A pipe has no length to ask for.
    let mut bytes = Vec::new();
    file.take(LARGEST_FILE + 1).read_to_end(&mut bytes)?;

    if bytes.len() as u64 > LARGEST_FILE { Err(too_large()) } else { Ok(bytes) }
}

fn contents(bytes: Vec<u8>) -> io::Result<Vec<(Option<usize>, Vec<u8>)>> {
    if !archive::is_archive(&bytes) {
        return Ok(vec![(None, bytes)]);
    }
    Ok(archive::unpack(&bytes, LARGEST_FILE)?.into_iter().map(|entry| (Some(entry.index), entry.bytes)).collect())
}

/// The bytes of a file with changes to the sources that came from it. It is read again, and must still hold them.
pub fn spliced_copy(path: &Path, mut changes: Vec<(&Source, Vec<Splice>)>) -> io::Result<Vec<u8>> {
    let bytes = read(path)?;
    changes.retain(|(_, splices)| !splices.is_empty());
    let contents = if changes.is_empty() { return Ok(bytes) } else { contents(bytes.clone())? };
    let mut entries = Vec::new();
    for (source, splices) in changes {
        let content = contents.iter().find(|(entry, _)| *entry == source.entry);
        let changed = content.and_then(|(_, bytes)| splice(bytes, &source.text, splices)).ok_or_else(|| {
            io::Error::other("it has changed since it was read, or its encoding cannot be written back")
        })?;
        match source.entry {
            Some(index) => entries.push(Entry { index, bytes: changed }),
            None => return Ok(changed),
        }
    }
    archive::repack(&bytes, &entries)
}

/// Writes beside the file and then renames, so that no reader and no crash ever sees half of it.
pub fn write_whole(path: &Path, content: impl AsRef<[u8]>) -> io::Result<()> {
    write_beside(path, content.as_ref())?.persist(path)?;
    Ok(())
}

/// The same for a file that must not exist yet.
pub fn write_new(path: &Path, content: impl AsRef<[u8]>) -> io::Result<()> {
    write_beside(path, content.as_ref())?.persist_noclobber(path)?;
    Ok(())
}

fn write_beside(path: &Path, content: &[u8]) -> io::Result<tempfile::NamedTempFile> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    // Opening it ourselves gives it the permissions of any other new file.
    let mut file = tempfile::Builder::new().prefix(".perfcast").make_in(folder, |path| File::create_new(path))?;
    file.write_all(content)?;
    file.as_file().sync_data()?;
    Ok(file)
}
