//! Regressions with any convex row loss, on cached scores.
//!
//! One kernel takes coordinate steps, Hamiltonian motion about the Laplace approximation, or both. The other serves
//! few rows: it moves the fit with the coefficients integrated out.

mod build;
mod collapsed;
mod coordinate;
mod fit;
mod laplace;
mod newton;
mod proposals;
mod scores;
mod sites;

pub use build::Glm;
