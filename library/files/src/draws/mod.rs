//! Files of draws. `docs/draws.md` describes the three formats.

mod moments;
mod origin;
mod read;
mod spool;
mod stan;
mod stored;
mod tidy;
mod write;

pub use moments::{check_moments_path, write_moments};
pub use origin::Origin;
pub use read::{parse_draws, read_draws, read_pool};
pub use spool::Spool;
pub use stored::Stored;
pub(crate) use stored::in_batches;
pub use write::{Format, Output, write_draws, write_draws_of};
