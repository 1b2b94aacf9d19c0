//! The minimiser of f + g, and the check for an improper law.

mod anchor;
mod cone;
mod descent;
mod examination;
mod interior;
mod penalty;
pub mod proper;
mod ray;
mod search;
mod valley;

pub use anchor::{Anchor, feasible};
pub use descent::descend;
pub use examination::Examination;
pub use search::{Mode, approach, approach_from, find};
