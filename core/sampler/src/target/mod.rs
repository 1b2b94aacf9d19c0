//! f, g and the region, as kernels see them.

mod constraints;
mod context;
#[cfg(test)]
pub mod fixtures;
mod law;

pub use constraints::{Constraints, empty_region};
pub use context::Context;
pub use law::{Target, check_draw, preview};
