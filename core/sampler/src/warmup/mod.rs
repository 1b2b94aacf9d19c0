//! Pilots, and the race between them.

mod gauge;
mod pilot;
pub mod race;

pub use pilot::{Mixing, Pilot};
