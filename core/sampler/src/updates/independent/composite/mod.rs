//! Algorithms 1 to 4 of Shen, Tian and Lee, "Composite Logconcave Sampling with a Restricted Gaussian Oracle".
//!
//! Each step is one independent draw: Algorithm 3 proposes, and Algorithm 2 filters.
//! `docs/methods.md` explains the two corrections to the paper.

mod constants;
mod kernel;
mod sample_y;
mod shifted;

pub use constants::Constants;
pub use kernel::Composite;
