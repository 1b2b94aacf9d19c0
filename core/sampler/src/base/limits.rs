//! The limits past which a request is refused at once. `docs/limits.md` lists them.

use csample_api::{Error, ErrorKind, Result};

/// The most coordinates that a problem may have.
pub const MOST_COORDINATES: usize = 20_000_000;

/// The most bytes that one array of draws or data may take in memory.
pub const MOST_BYTES: f64 = 16e9;

/// Memory is not asked about for fewer coordinates than this, which take a few tens of megabytes.
const FEW_COORDINATES: usize = 100_000;
/// About how many vectors of all coordinates a run holds.
const VECTORS_IN_A_RUN: f64 = 50.0;

/// An empty vector with room for `count` numbers, or an error that says what `purpose` would have taken.
pub fn reserve(count: f64, purpose: &str) -> Result<Vec<f64>> {
    let mut values = Vec::new();
    let bytes = size_of::<f64>() as f64 * count;
    if bytes <= MOST_BYTES && values.try_reserve_exact(count as usize).is_ok() {
        return Ok(std::hint::black_box(values));
    }
    let reason = if bytes > MOST_BYTES {
        format!("the limit of {} GB", MOST_BYTES / 1e9)
    } else {
        "is free".to_owned()
    };
    Err(Error::new(
        ErrorKind::Invalid,
        format!(
            "{purpose} would take {:.1} GB of memory, more than {reason}",
            bytes / 1e9
        ),
    ))
}

/// Checks a number of coordinates, and that there is memory for a problem of that size.
pub fn check_dim(dim: usize) -> Result<()> {
    if (1..=MOST_COORDINATES).contains(&dim) {
        // Where memory is capped, a failed allocation would abort. This asks first, and touches nothing.
        return if dim < FEW_COORDINATES {
            Ok(())
        } else {
            reserve(VECTORS_IN_A_RUN * dim as f64, &format!("{dim} coordinates")).map(drop)
        };
    }
    Err(Error::invalid(
        "dim",
        format!("is {dim}, but must be between 1 and the limit of {MOST_COORDINATES}"),
    ))
}
