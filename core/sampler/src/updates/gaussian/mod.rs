//! Gibbs sampling for a quadratic f and penalties that are scale mixtures of Gaussians (Park and Casella 2008).
//!
//! 1. Each penalty draws a precision τᵣ for each of its rows, given x.
//! 2. Given τ, the law of x is Gaussian with precision Q + Dᵀ·diag(τ)·D, and all of x is drawn at once.

mod block;
pub mod conditioning;
mod dense;
mod expansion;
pub mod mixing;
pub mod mixture;
pub mod rotated;
mod small;
pub mod sparse;
#[cfg(test)]
mod tests;
mod wide;
