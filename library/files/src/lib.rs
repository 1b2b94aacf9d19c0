//! Every file that csample reads or writes. Errors name the file, the place in it and the cause.
//!
//! The formats are stable, and `docs/` describes them. This crate's Rust interface is not.

pub mod checkpoint;
pub mod data;
pub mod draws;
pub mod problem;
pub mod staged;

use csample::{Error, ErrorKind};

fn bad(cause: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, cause)
}

/// A user's text for a message: short, and without control characters.
fn quoted(text: &str) -> String {
    let shown: String = text
        .chars()
        .take(60)
        .map(|c| if c.is_control() { '\u{fffd}' } else { c })
        .collect();
    format!(
        "`{shown}{}`",
        if text.chars().nth(60).is_some() {
            "..."
        } else {
            ""
        }
    )
}

fn extension(path: &std::path::Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}
