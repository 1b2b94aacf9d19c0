//! Warm-up. `driver` runs every check and then the race, in which each of the `factories` enters a kernel.

pub mod arrival;
mod basins;
pub mod choice;
mod driver;
pub mod factories;
pub mod factory;
mod pilot;
mod probes;
pub mod race;
pub mod site;
#[cfg(test)]
mod tests;

pub use driver::{Tuned, tune};
