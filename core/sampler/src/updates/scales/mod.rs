//! Updates of the unknown scales: exact draws given x, and moves that carry x along.

pub mod conditionals;
pub mod hierarchy;
pub mod modes;
pub mod rescale;
