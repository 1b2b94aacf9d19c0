//! Oracle calls as conditionals, for f = ½xᵀQx − bᵀx and a g that is a sum over blocks.
//!
//! Given the rest, coordinate i has exactly the law RGO(1/Qᵢᵢ, xᵢ − ∇ᵢf/Qᵢᵢ). One step is one sweep.

mod blockwise;
mod columns;
mod conditional;
mod dense;
pub mod gibbs;
pub mod kronecker;
mod majorant;
pub mod sweep;
#[cfg(test)]
mod tests;
