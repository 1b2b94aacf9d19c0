//! Pilots, the race between them, and the modes that they start in.

mod basins;
mod candidate;
mod pilot;
mod probes;
pub mod race;
#[cfg(test)]
mod tests;
mod tuned;

pub use pilot::Pilot;
pub use tuned::{Tuned, tune};
