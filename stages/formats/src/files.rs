//! Gets text from disk, whatever its encoding, and puts text on disk whole or not at all.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use perfcast_metamodels::{Diagnostics, Failed, Location};

use crate::archive;

const LARGEST_FILE: u64 = 512 << 20;

/// A file's text, decoded once, so that positions in it match what messages show.
#[derive(Clone, Debug)]
pub struct Source {
    pub name: Arc<str>,
    pub path: PathBuf,
    pub text: Arc<str>,
}

/// The files that a run has read.
#[derive(Clone, Debug, Default)]
pub struct Sources(Vec<Source>);

impl Source {
    pub fn new(path: impl Into<PathBuf>, text: &str) -> Source {
        let path = path.into();
        // A lone carriage return ends a line in both XML and YAML.
        let text =
            if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text.into() };
        Source { name: path.to_string_lossy().into(), path, text }
    }

    pub fn at(&self, line: usize, column: usize, length: usize) -> Location {
        Location { file: self.name.clone(), line: line as u32, column: column as u32, length: length as u32 }
    }
}

impl Sources {
    /// `named_at` is where the path was written, if in a file.
    pub fn load(&mut self, path: &Path, named_at: &Location, diagnostics: &mut Diagnostics) -> Result<Source, Failed> {
        if let Some(loaded) = self.0.iter().find(|source| source.path == path) {
            return Ok(loaded.clone());
        }
        let bytes = read(path).map_err(|error| {
            let hint = match error.kind() {
                io::ErrorKind::IsADirectory => "name a model or pipeline file in it",
                io::ErrorKind::FileTooLarge => "split the model, or leave out what has no bearing on performance",
                io::ErrorKind::InvalidData => "of archives, perfcast reads `.mdzip`; unpack any other",
                _ if named_at.is_known() => "a path in a pipeline is relative to the pipeline's file",
                _ => "check the path and its permissions",
            };
            diagnostics.error(named_at, format!("cannot read `{}`: {error}", path.display()), hint)
        })?;
        let (text, problem) = decode(&bytes);
        let source = Source::new(path, &text);
        self.0.push(source.clone());
        match problem {
            None => {}
            Some(Problem::Guessed(line)) => {
                let message = "the file is not UTF-8, and is read as Windows-1252";
                diagnostics.warn(&source.at(line, 1, 0), message, "if names look wrong, save it as UTF-8");
            }
            Some(Problem::Binary) => {
                let hint = "perfcast reads YAML, JSON, XMI, `.mdzip` and SysML v2 text";
                return Err(diagnostics.error(named_at, format!("`{}` is not a text file", path.display()), hint));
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
    if archive::is_archive(&bytes) && bytes.len() as u64 <= LARGEST_FILE {
        bytes = archive::unpack(&bytes, LARGEST_FILE)?;
    }
    if bytes.len() as u64 > LARGEST_FILE { Err(too_large()) } else { Ok(bytes) }
}

enum Problem {
    Binary,
    /// The file does not say what it is, and at this line it is not UTF-8.
    Guessed(usize),
    Malformed(usize, &'static Encoding),
}

fn decode(bytes: &[u8]) -> (String, Option<Problem>) {
    let (marked, body) = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, mark)), _) => (Some(encoding), &bytes[mark..]),
        (None, [1..=255, 0, _, 0, ..]) => (Some(UTF_16LE), bytes),
        (None, [0, 1..=255, 0, _, ..]) => (Some(UTF_16BE), bytes),
        (None, _) => (declared_encoding(bytes), bytes),
    };
    let encoding = marked.unwrap_or(UTF_8);
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = String::with_capacity(decoder.max_utf8_buffer_length_without_replacement(body.len()).unwrap_or(0));
    let (result, _) = decoder.decode_to_string_without_replacement(body, &mut text, true);
    let line = text.matches('\n').count() + 1;
    let (text, problem) = match (result, marked) {
        (DecoderResult::InputEmpty, _) => (text, None),
        (_, Some(encoding)) => {
            (encoding.decode_without_bom_handling(body).0.into(), Some(Problem::Malformed(line, encoding)))
        }
        (_, None) => (WINDOWS_1252.decode_without_bom_handling(body).0.into(), Some(Problem::Guessed(line))),
    };
    if text.contains('\0') { (String::new(), Some(Problem::Binary)) } else { (text, problem) }
}

/// An XML declaration that says UTF-8 is not trusted, because editors keep it when they save in another encoding.
fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declaration = head.strip_prefix("<?xml")?.split("?>").next()?;
    let label = declaration.split("encoding").nth(1)?.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.is_ascii_compatible() && *encoding != UTF_8)
}

/// Writes beside the file and then renames, so that no reader and no crash ever sees half of it.
pub fn write_whole(path: &Path, text: &str) -> io::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    // Opening it ourselves gives it the permissions of any other new file.
    let mut file = tempfile::Builder::new().prefix(".perfcast").make_in(folder, |path| File::create_new(path))?;
    file.write_all(text.as_bytes())?;
    file.as_file().sync_data()?;
    file.persist(path)?;
    Ok(())
}
