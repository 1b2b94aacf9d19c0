//! Kernels for an f that is a linear predictor. They move σ and λ with the coefficients, and are chosen by structure.

mod choose;
mod conditioning;
mod dense;
mod glm;
mod linear;
mod modes;
mod rescale;
mod shrinkage;

pub use choose::{tune, weigh_modes};
