//! Files of draws. `docs/draws.md` describes the three formats.

mod read;
mod spool;
mod stan;
mod tidy;
mod write;

pub use read::{parse_draws, read_draws};
pub use spool::Spool;
pub(crate) use write::in_batches;
pub use write::{Format, Output, Stored, write_draws};
