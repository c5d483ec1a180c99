//! Turns a file's bytes into text, and changes that text without touching any other byte.

use std::ops::Range;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub enum Problem {
    Binary,
    /// The file does not say what it is, and at this line it is not UTF-8.
    Guessed(usize),
    Malformed(usize, &'static Encoding),
}

pub struct Decoded {
    pub text: String,
    pub problem: Option<Problem>,
    encoding: &'static Encoding,
    /// The length of the byte-order mark.
    mark: usize,
}

/// A piece of a text, as a [`crate::Source`] has it, and what takes its place.
pub type Splice = (Range<usize>, String);

pub fn decode(bytes: &[u8]) -> Decoded {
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
    let encoding = if matches!(problem, Some(Problem::Guessed(_))) { WINDOWS_1252 } else { encoding };
    let (text, problem) = if text.contains('\0') { (String::new(), Some(Problem::Binary)) } else { (text, problem) };
    Decoded { text, problem, encoding, mark: bytes.len() - body.len() }
}

/// An XML declaration that says UTF-8 is not trusted, because editors keep it when they save in another encoding.
fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declaration = head.strip_prefix("<?xml")?.split("?>").next()?;
    let label = declaration.split("encoding").nth(1)?.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.is_ascii_compatible() && *encoding != UTF_8)
}

/// A lone carriage return ends a line in both XML and YAML.
pub fn with_line_feeds(text: &str) -> std::borrow::Cow<'_, str> {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text.into() }
}

/// New text gets the file's encoding and line ends. None if the bytes are not `text`, or it cannot be encoded back to them.
pub fn splice(bytes: &[u8], text: &str, mut splices: Vec<Splice>) -> Option<Vec<u8>> {
    let Decoded { text: written, encoding, mark, .. } = decode(bytes);
    let encode = |text: &str| match encoding {
        _ if encoding == UTF_16LE => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ if encoding == UTF_16BE => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => encoding.encode(text).0.into_owned(),
    };
    if with_line_feeds(&written) != text || encode(&written) != bytes[mark..] {
        return None;
    }
    let line_end = ["\r\n", "\n", "\r"].into_iter().find(|end| written.contains(end)).unwrap_or("\n");
    let dropped: Vec<usize> =
        written.match_indices("\r\n").enumerate().map(|(earlier, (at, _))| at - earlier).collect();
    let as_written = |offset: usize| offset + dropped.partition_point(|at| *at < offset);
    splices.sort_by_key(|(range, _)| (range.start, range.end));
    let (mut changed, mut done) = (String::new(), 0);
    for (range, new) in splices {
        changed += written.get(done..as_written(range.start))?;
        changed += &new.replace('\n', line_end);
        done = as_written(range.end);
    }
    Some([&bytes[..mark], &encode(&(changed + &written[done..]))].concat())
}
