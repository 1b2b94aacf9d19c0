//! The billiard walk (Gryazina and Polyak 2014) on a rounded region, with kicks for any f and g.
//!
//! Read `transition` first, then `flight` for the bounces, and `rounding` for the Gaussian that gives the velocities.

mod covariances;
mod energy;
mod flight;
mod kernel;
mod point;
mod rounding;
mod table;
#[cfg(test)]
mod tests;
mod transition;
mod walk;

pub use rounding::Rounding;
pub use walk::Billiard;
