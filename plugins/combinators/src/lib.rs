//! Oracles made from other oracles. Each keeps the abilities that its parts share.

mod product;
mod transform;

pub use product::product;
pub use transform::{scaled, tilted, translated, with_quadratic};
