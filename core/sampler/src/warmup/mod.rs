//! Warm-up. `driver` runs every check and then the race, in which each of the `factories` enters a kernel.

mod basins;
mod driver;
pub mod factories;
pub mod operators;
mod pilot;
mod probes;
pub mod race;
mod settling;
#[cfg(test)]
mod tests;

pub use driver::{Tuned, tune};
