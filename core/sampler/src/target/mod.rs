//! f, g and the region, as kernels see them.

pub mod audit;
mod constraints;
mod context;
#[cfg(test)]
pub mod fixtures;
mod law;
mod walls;

pub use constraints::{Constraints, empty_region};
pub use context::Context;
pub use law::{Target, check_draw, preview};
pub use walls::{BoxIndicator, has_cone_bounds};
