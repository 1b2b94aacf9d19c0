//! Every file that csample reads or writes. Errors name the file, the place in it and the cause.
//!
//! The formats are stable, and `docs/` describes them. This crate's Rust interface is not.

pub mod checkpoint;
pub mod data;
pub mod draws;
pub mod problem;
pub mod staged;

use csample::{Error, ErrorKind, quoted};

fn bad(cause: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, cause)
}

fn no_room<E>(_: E) -> Error {
    bad("does not fit in the free memory")
}

fn extension(path: &std::path::Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}
