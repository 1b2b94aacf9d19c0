//! Updates of the unknown scales: exact draws given x, and moves that carry x along.

mod carry;
pub mod conditionals;
mod exchange;
pub mod factors;
pub mod hierarchy;
pub mod lines;
pub mod modes;
pub mod moves;
mod nearby;
pub mod precisions;
pub mod rescale;
mod signals;
