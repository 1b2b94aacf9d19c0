//! From bytes to text with plain line ends, whatever saved them.

use crate::bad;
use csample::Result;
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// The largest data or draw file, in bytes.
pub const LARGEST_FILE: u64 = 8_000_000_000;

/// A whole file of at most `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let unreadable = |error: std::io::Error| bad(format!("cannot be read: {error}"));
    let too_large = || {
        bad(format!(
            "is larger than the limit of {} MB",
            limit / 1_000_000
        ))
    };
    let about = path.metadata().map_err(unreadable)?;
    if !about.is_file() {
        return Err(bad("is not a regular file"));
    }
    if about.len() > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    bytes
        .try_reserve_exact(about.len() as usize)
        .map_err(|_| bad("does not fit in the free memory"))?;
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(unreadable)?;
    if bytes.len() as u64 > limit {
        Err(too_large())
    } else {
        Ok(bytes)
    }
}

/// Decodes UTF-8, UTF-16 or, failing both, Windows-1252, which it notes.
pub fn decode(bytes: Vec<u8>, notes: &mut Vec<String>) -> Result<String> {
    for (magic, what) in [
        (&b"PK\x03\x04"[..], "a workbook or zip archive"),
        (b"\xd0\xcf\x11\xe0", "a workbook"),
        (b"\x1f\x8b", "compressed"),
    ] {
        if bytes.starts_with(magic) {
            return Err(bad(format!("is {what}; save it as plain text")));
        }
    }
    let marked =
        Encoding::for_bom(&bytes).or_else(|| unmarked_utf16(&bytes).map(|encoding| (encoding, 0)));
    let mut text = match marked {
        Some((encoding, mark)) => encoding
            .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
            .ok_or_else(|| {
                bad(format!(
                    "starts as {}, but is not valid in that encoding",
                    encoding.name()
                ))
            })?
            .into_owned(),
        None => String::from_utf8(bytes).unwrap_or_else(|error| {
            notes.push("is not UTF-8, and was read as Windows-1252".to_owned());
            WINDOWS_1252
                .decode_without_bom_handling(error.as_bytes())
                .0
                .into_owned()
        }),
    };
    text.truncate(text.trim_end_matches(['\0', '\u{1a}']).len());
    if text.contains('\0') {
        return Err(bad("is not text in UTF-8, UTF-16 or Windows-1252"));
    }
    if text.starts_with('\u{feff}') {
        text = text.trim_start_matches('\u{feff}').to_owned();
    }
    Ok(if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text
    })
}

/// Digits and delimiters leave every other byte of UTF-16 zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = || bytes.chunks_exact(2).take(200);
    let mostly_zero =
        |side: usize| 2 * pairs().filter(|pair| pair[side] == 0).count() > pairs().count();
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|&(side, _)| mostly_zero(side))
        .map(|found| found.1)
}
