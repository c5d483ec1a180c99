//! Takes the model out of a MagicDraw or Cameo archive (`.mdzip`).

use std::io::{self, Cursor, Read};

use zip::ZipArchive;

/// A project keeps the packages that it shares in a second entry.
const ENTRIES: [&str; 2] = ["com.nomagic.magicdraw.uml_model.model", "com.nomagic.magicdraw.uml_model.shared_model"];

pub fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// Gives one XML document that holds the entries. It stops unpacking one byte after `limit`.
pub fn unpack(bytes: &[u8], limit: u64) -> io::Result<Vec<u8>> {
    let mut archive = ZipArchive::new(Cursor::new(bytes))?;
    let mut document = b"<XMI>".to_vec();
    for name in ENTRIES {
        if let Some(index) = archive.index_for_name(name) {
            archive
                .by_index(index)?
                .take((limit + 1).saturating_sub(document.len() as u64))
                .read_to_end(&mut document)?;
        }
    }
    if document == b"<XMI>" {
        return Err(io::Error::new(io::ErrorKind::InvalidData, "the archive holds no MagicDraw model"));
    }
    document.extend(b"</XMI>");
    Ok(document)
}
