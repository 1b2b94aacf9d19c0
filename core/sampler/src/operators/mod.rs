//! Laws with an operator in place of a matrix, or with penalties h(D·x).
//!
//! Read `choose` first. It races the moves `sweep` and `leapfrog`, which `kernel` joins with the draws of σ and λ.

mod choose;
mod columns;
mod conditional;
mod form;
mod joint;
mod kernel;
mod kronecker;
mod law;
mod leapfrog;
mod minimise;
mod mixtures;
mod proper;
mod quasi_newton;
mod spread;
mod stencils;
mod sweep;

pub use choose::{serves, tune};
pub use minimise::find_mode;
