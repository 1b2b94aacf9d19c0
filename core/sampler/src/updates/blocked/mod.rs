//! `blocked`: Gibbs draws of blocks of a regression's coefficients, under several scales.
//!
//! It serves a sum of squares, and any loss that a latent precision for each row makes into one. `layout` cuts the
//! columns into grouping factors and chunks, `rows` holds the data, `chunk` and `levels` make the draws, and `kernel` takes
//! them in turn.

mod chunk;
mod kernel;
mod layout;
mod levels;
mod rows;

pub use kernel::Blocked;
pub use layout::check;
