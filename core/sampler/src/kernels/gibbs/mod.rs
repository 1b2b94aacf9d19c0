//! Oracle calls as conditionals, for f = ½xᵀQx − bᵀx and a g that is a sum over blocks.
//!
//! Given the rest, coordinate i has exactly the law RGO(1/Qᵢᵢ, xᵢ − ∇ᵢf/Qᵢᵢ). One step is one sweep.

mod blockwise;
mod dense;
mod kernel;
mod majorant;
#[cfg(test)]
mod tests;

pub use kernel::{Gibbs, check};
