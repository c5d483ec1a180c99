//! A file of finished points. It only grows, by a line with its own checksum for each, so that a kill or a full disk
//! costs no more than the line that was being written.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use perfcast_metamodels::results::Point;
use perfcast_metamodels::{Diagnostics, Location};
use serde::{Deserialize, Serialize};

use super::Fingerprint;
use crate::output::checksum;

const HEADER: &str = "perfcast: shard/1";

#[derive(Serialize, Deserialize)]
pub struct Entry {
    pub sweep: Fingerprint,
    pub index: usize,
    pub point: Point,
    pub warnings: Vec<Warning>,
}

#[derive(Serialize, Deserialize)]
pub struct Warning {
    message: String,
    hint: String,
    /// The file, the line, the column and the length.
    at: (String, u32, u32, u32),
}

impl Warning {
    pub fn all(notes: &Diagnostics) -> Vec<Warning> {
        let at = |at: &Location| (at.file.to_string(), at.line, at.column, at.length);
        notes
            .iter()
            .map(|note| Warning { message: note.message.clone(), hint: note.hint.clone(), at: at(&note.at) })
            .collect()
    }

    pub fn repeat(&self, notes: &mut Diagnostics) {
        let (ref file, line, column, length) = self.at;
        notes.warn(&Location { file: file.as_str().into(), line, column, length }, &self.message, &self.hint);
    }
}

/// The entries that are whole.
pub fn read(path: &Path) -> io::Result<Vec<Entry>> {
    let entry = |line: &[u8]| {
        let (sum, text) = std::str::from_utf8(line).ok()?.split_once(' ')?;
        serde_json::from_str(text).ok().filter(|_| u32::from_str_radix(sum, 16) == Ok(checksum(text)))
    };
    Ok(fs::read(path)?.split(|byte| *byte == b'\n').filter_map(entry).collect())
}

pub fn open(path: &Path) -> io::Result<File> {
    File::options().append(true).create(true).open(path)
}

/// The line starts with its break, so that it is not joined to one that was cut short.
pub fn append(mut file: &File, entry: &Entry) -> io::Result<()> {
    let (header, text) = (if file.metadata()?.len() == 0 { HEADER } else { "" }, serde_json::to_string(entry)?);
    file.write_all(format!("{header}\n{:08x} {text}", checksum(&text)).as_bytes())
}
