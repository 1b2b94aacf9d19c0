//! `blocked`: Gibbs draws of blocks of a regression's coefficients, under several scales.
//!
//! It serves a sum of squares, and any loss that a latent precision for each row makes into one. `layout` cuts the
//! columns into grouping factors and chunks, `rows` holds the data, `chunk`, `crowd` and `levels` make the draws,
//! `walks` moves the scales with those integrated out, and `kernel` takes them in turn.

mod chunk;
mod crowd;
mod joint;
mod kernel;
mod layout;
mod levels;
mod rows;
mod walks;

pub use kernel::Blocked;
pub use layout::check;
