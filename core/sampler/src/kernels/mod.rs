//! Markov kernels: each is a state and a step. The loop over draws sits outside them.

pub mod baselines;
pub mod billiard;
pub mod chord;
pub mod composite;
pub mod cycle;
pub mod gibbs;
pub mod hamiltonian;
mod kernel;
pub mod mixture;
pub mod proximal;

pub use kernel::{Acceptance, Change, Kernel, refusal, shortening, zero_density};
