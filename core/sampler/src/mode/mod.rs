//! The minimiser of f + g, and the check for an improper law.

mod anchor;
mod descent;
mod interior;
mod penalty;
pub mod proper;
mod search;

pub use anchor::Anchor;
pub use search::{Mode, approach, find};
