//! From bytes to text with plain line ends, whatever saved them.

use crate::bad;
use csample::Result;
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes UTF-8, UTF-16 or, failing both, Windows-1252, which it notes.
pub fn decode(bytes: Vec<u8>, notes: &mut Vec<String>) -> Result<String> {
    for (magic, what) in [
        (&b"PK\x03\x04"[..], "a workbook or zip archive"),
        (b"\xd0\xcf\x11\xe0", "a workbook"),
        (b"\x1f\x8b", "gzipped twice"),
        (b"BZh91AY", "compressed by bzip2"),
        (b"\xfd7zXZ", "compressed by xz"),
        (b"\x28\xb5\x2f\xfd", "compressed by zstd"),
        (b"PAR1", "a Parquet file"),
    ] {
        if bytes.starts_with(magic) {
            return Err(bad(format!("is {what}; save it as plain or gzipped text")));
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
    if memchr::memchr(0, text.as_bytes()).is_some() {
        return Err(bad("is not text in UTF-8, UTF-16 or Windows-1252"));
    }
    if text.starts_with('\u{feff}') {
        text = text.trim_start_matches('\u{feff}').to_owned();
    }
    Ok(if memchr::memchr(b'\r', text.as_bytes()).is_some() {
        with_plain_line_ends(text)
    } else {
        text
    })
}

/// In place, as the text may be large.
fn with_plain_line_ends(text: String) -> String {
    let mut bytes = text.into_bytes();
    let (mut read, mut written) = (0, 0);
    while let Some(length) = memchr::memchr(b'\r', &bytes[read..]) {
        bytes.copy_within(read..read + length, written);
        bytes[written + length] = b'\n';
        written += length + 1;
        read += length + 1;
        read += usize::from(bytes.get(read) == Some(&b'\n'));
    }
    bytes.drain(written..read);
    String::from_utf8(bytes).expect("only ASCII has changed")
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
