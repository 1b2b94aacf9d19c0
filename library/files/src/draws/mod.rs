//! Files of draws. `docs/draws.md` describes the three formats.

mod moments;
mod names;
mod origin;
mod pool;
mod read;
mod spool;
mod stan;
mod stored;
mod tidy;
mod write;

pub use moments::{check_moments_path, write_moments};
pub use names::as_variables;
pub use origin::{JobArray, Origin};
pub use pool::{read_draws, read_pool};
pub use read::parse_draws;
pub use spool::Spool;
pub(crate) use stored::in_batches;
pub use stored::{LogDensity, Stored};
pub use write::{Format, Output, write_draws, write_draws_of, write_draws_with};
