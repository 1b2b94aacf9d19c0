//! Least squares under a scale mixture, with the unpenalised coefficients integrated out.
//!
//! A step draws the coefficients by coordinate sweeps or all at once; then σ and λ given them; and then σ and λ with the
//! coefficients carried along. Read `kernel` first, then `sweep`, and `carriage` for the last of those moves.

mod build;
mod carriage;
mod design;
mod free;
mod kernel;
mod line;
mod marginal;
mod rows;
mod spectrum;
mod state;
pub mod sweep;
mod transport;

pub use build::Linear;
