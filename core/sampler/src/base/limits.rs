//! The limits past which a request is refused at once. `docs/limits.md` lists them.

use super::memory;
use csample_api::{Error, ErrorKind, Result};

/// The most coordinates that a problem may have.
pub const MAX_COORDINATES: usize = 20_000_000;

/// The most bytes that one array of draws or data may take in memory.
pub const MAX_BYTES: f64 = 16e9;

/// Memory is not asked about for fewer coordinates than this, which take a few tens of megabytes.
const FEW_COORDINATES: usize = 100_000;
/// About how many vectors of all coordinates a run holds.
const VECTORS_IN_A_RUN: f64 = 50.0;

/// A smaller request is not worth the reading of the system's limits.
const FEW_BYTES: f64 = 16e6;

/// Fails unless `purpose` can have this many bytes more.
pub fn check_room(bytes: f64, purpose: &str) -> Result<()> {
    let reason = if bytes > MAX_BYTES {
        format!("the limit of {} GB", MAX_BYTES / 1e9)
    } else if bytes > FEW_BYTES
        && let Some(room) = memory::room().filter(|room| bytes > room.bytes)
    {
        format!("the {} that is free {}", size(room.bytes), room.limit)
    } else {
        return Ok(());
    };
    Err(too_much(bytes, purpose, &reason))
}

/// An empty vector with room for `count` numbers, or an error that says what `purpose` would have taken.
pub fn reserve(count: f64, purpose: &str) -> Result<Vec<f64>> {
    let bytes = size_of::<f64>() as f64 * count;
    check_room(bytes, purpose)?;
    let mut values = Vec::new();
    values
        .try_reserve_exact(count as usize)
        .map_err(|_| too_much(bytes, purpose, "is free"))?;
    Ok(std::hint::black_box(values))
}

fn too_much(bytes: f64, purpose: &str, reason: &str) -> Error {
    Error::new(
        ErrorKind::Invalid,
        format!(
            "{purpose} would take {} of memory, more than {reason}",
            size(bytes)
        ),
    )
}

fn size(bytes: f64) -> String {
    if bytes < 1e9 {
        format!("{:.0} MB", bytes / 1e6)
    } else {
        format!("{:.1} GB", bytes / 1e9)
    }
}

/// Checks a number of coordinates, and that there is memory for a problem of that size.
pub fn check_dim(dim: usize) -> Result<()> {
    if (1..=MAX_COORDINATES).contains(&dim) {
        // Where memory is capped, a failed allocation would abort. This asks first, and touches nothing.
        return if dim < FEW_COORDINATES {
            Ok(())
        } else {
            reserve(VECTORS_IN_A_RUN * dim as f64, &format!("{dim} coordinates")).map(drop)
        };
    }
    Err(Error::invalid(
        "dim",
        format!("is {dim}, but must be between 1 and the limit of {MAX_COORDINATES}"),
    ))
}
