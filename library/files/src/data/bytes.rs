//! The bytes of a file, a pipe or standard input, unpacked if they are gzipped.

use crate::{bad, no_room};
use csample::{Error, Result};
use csample_sampler::limits::check_room;
use flate2::bufread::GzDecoder;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// The largest data or draw file, in bytes, once unpacked.
pub const LARGEST_FILE: u64 = 8_000_000_000;
/// The name that stands for standard input.
pub const STANDARD_INPUT: &str = "-";
/// A stream of unknown size gets this many bytes at first, and then half as much again each time.
const FIRST_ROOM: u64 = 1 << 16;
const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

/// A whole file of at most `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    if path == Path::new(STANDARD_INPUT) {
        return unpack(read_all(io::stdin().lock(), 0, limit)?, limit);
    }
    let about = path.metadata().map_err(unreadable)?;
    #[cfg(unix)]
    let is_pipe = std::os::unix::fs::FileTypeExt::is_fifo(&about.file_type());
    #[cfg(not(unix))]
    let is_pipe = false;
    if !about.is_file() && !is_pipe {
        return Err(bad("is not a regular file or a pipe"));
    }
    let file = File::open(path).map_err(unreadable)?;
    unpack(read_all(file, about.len(), limit)?, limit)
}

/// The same bytes, or if they are gzipped, at most `limit` bytes of what they hold.
pub fn unpack(bytes: Vec<u8>, limit: u64) -> Result<Vec<u8>> {
    if !bytes.starts_with(GZIP_MAGIC) {
        return Ok(bytes);
    }
    read_all(Members(GzDecoder::new(&bytes)), 0, limit).map_err(|error| error.at("gzip"))
}

/// The members of a gzipped file, one after another. Zeros may follow any of them, as `tar` and tapes pad to a block.
struct Members<'a>(GzDecoder<&'a [u8]>);

impl Read for Members<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.0.read(out)?;
            if count > 0 || out.is_empty() {
                return Ok(count);
            }
            let rest = *self.0.get_ref();
            match rest.iter().position(|&byte| byte != 0) {
                Some(next) => self.0 = GzDecoder::new(&rest[next..]),
                None => return Ok(0),
            }
        }
    }
}

/// Reads to the end. `expected` is the size, where that is known.
pub fn read_all(source: impl Read, expected: u64, limit: u64) -> Result<Vec<u8>> {
    let too_large = || {
        bad(format!(
            "is larger than the limit of {} MB",
            limit / 1_000_000
        ))
    };
    if expected > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    let mut source = source.take(limit + 1);
    // One byte more than expected shows the end.
    let mut room = expected + 1;
    loop {
        check_room(room as f64, "reading it")?;
        bytes.try_reserve_exact(room as usize).map_err(no_room)?;
        let size = source
            .by_ref()
            .take(room)
            .read_to_end(&mut bytes)
            .map_err(unreadable)?;
        if bytes.len() as u64 > limit {
            return Err(too_large());
        }
        if (size as u64) < room {
            return Ok(bytes);
        }
        room = FIRST_ROOM.max(bytes.len() as u64 / 2);
    }
}

fn unreadable(error: io::Error) -> Error {
    bad(format!("cannot be read: {error}"))
}
