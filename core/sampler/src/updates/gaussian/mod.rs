//! Gibbs sampling for a quadratic f and a g that is a scale mixture of Gaussians (Park and Casella 2008).
//!
//! 1. The oracle draws a precision τᵢ for each coordinate, given x.
//! 2. Given τ, the law of x is Gaussian with precision Q + diag(τ), and all of x is drawn at once.

pub mod conditioning;
mod dense;
pub mod mixing;
pub mod mixture;
pub mod sparse;
#[cfg(test)]
mod tests;
mod wide;
