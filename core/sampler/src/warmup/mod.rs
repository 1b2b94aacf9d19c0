//! Pilots, and the race between them.

mod candidate;
mod pilot;
mod probes;
pub mod race;
#[cfg(test)]
mod tests;

pub use pilot::{Mixing, Pilot};
