//! Laws with an operator in place of a matrix, or with penalties h(D·x).
//!
//! Read `choose` first. It races the moves `sweep`, `harmonic` and `leapfrog`, which `kernel` joins with the draws of σ and λ.

mod choose;
mod columns;
mod conditional;
mod envelope;
mod form;
mod harmonic;
mod joint;
mod kernel;
mod kronecker;
mod law;
mod leapfrog;
mod mass;
mod minimise;
mod mixtures;
mod newton;
mod precision;
mod proper;
mod quasi_newton;
mod spread;
mod stencils;
mod sweep;
mod trial;

pub use choose::{serves, tune};
pub use minimise::find_mode;
