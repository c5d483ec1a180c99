//! The archives of ArgoUML (`.zargo`) and of MagicDraw and Cameo (`.mdzip`).

use std::io::{self, Cursor, Read, Write};

use zip::{ZipArchive, ZipWriter};

/// A MagicDraw project keeps the packages that it shares in a second entry.
const MAGICDRAW: [&str; 2] = ["com.nomagic.magicdraw.uml_model.model", "com.nomagic.magicdraw.uml_model.shared_model"];

pub struct Entry {
    pub index: usize,
    pub bytes: Vec<u8>,
}

pub fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// Gives the entries that hold the model. No other is unpacked.
pub fn unpack(bytes: &[u8], limit: u64) -> io::Result<Vec<Entry>> {
    let mut archive = ZipArchive::new(Cursor::new(bytes))?;
    let mut wanted: Vec<usize> = MAGICDRAW.iter().filter_map(|name| archive.index_for_name(name)).collect();
    if wanted.is_empty() {
        let is_xmi = |index: &usize| {
            archive
                .name_for_index(*index)
                .and_then(Result::ok)
                .is_some_and(|name| name.to_lowercase().ends_with(".xmi"))
        };
        wanted.extend((0..archive.len()).filter(is_xmi));
        if wanted.len() != 1 {
            let problem = format!("the archive holds no MagicDraw model, and {} `.xmi` entries", wanted.len());
            return Err(io::Error::new(io::ErrorKind::InvalidData, problem));
        }
    }
    let mut left = limit;
    let too_large =
        || io::Error::new(io::ErrorKind::FileTooLarge, format!("unpacked, it is past the limit of {} MB", limit >> 20));
    let read = |index| {
        let (entry, mut bytes) = (archive.by_index(index)?, Vec::new());
        if entry.size() > left {
            return Err(too_large());
        }
        // The stated size may be false.
        entry.take(left + 1).read_to_end(&mut bytes)?;
        left = left.checked_sub(bytes.len() as u64).ok_or_else(too_large)?;
        Ok(Entry { index, bytes })
    };
    wanted.into_iter().map(read).collect()
}

/// A copy with new contents for some entries. The others are copied as they are packed.
pub fn repack(bytes: &[u8], changed: &[Entry]) -> io::Result<Vec<u8>> {
    let mut archive = ZipArchive::new(Cursor::new(bytes))?;
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    writer.set_raw_comment(archive.comment().into())?;
    for index in 0..archive.len() {
        let entry = archive.by_index_raw(index)?;
        match changed.iter().find(|changed| changed.index == index) {
            Some(changed) => {
                writer.start_file(entry.name()?, entry.options())?;
                writer.write_all(&changed.bytes)?;
            }
            None => writer.raw_copy_file(entry)?,
        }
    }
    Ok(writer.finish()?.into_inner())
}
