//! Hamiltonian Monte Carlo. Every trajectory, here and in the billiard and Laplace updates, runs through `integrator`.

pub mod harmonic;
pub mod integrator;
pub mod leapfrog;
pub mod mapped;
mod mass;
pub mod split;
