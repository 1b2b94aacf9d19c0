//! Pilots, and the race between them.

mod candidate;
mod pilot;
mod probes;
pub mod race;

pub use pilot::{Mixing, Pilot};
