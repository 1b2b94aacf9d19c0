//! Least squares under a scale mixture, with the unpenalised coefficients integrated out.
//!
//! A step draws the coefficients by coordinate sweeps or all at once; then σ and λ given them; and then σ and λ from
//! their marginal under a ridge, with the coefficients carried along.

mod block;
mod build;
mod free;
mod kernel;
mod marginal;
mod rows;
mod spectrum;
pub mod sweep;
mod transport;

pub use build::Linear;
