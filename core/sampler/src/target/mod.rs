//! f, g and the region, as kernels see them.

pub mod audit;
mod constraints;
mod context;
mod diagonal;
#[cfg(test)]
pub mod fixtures;
mod frame;
mod law;
mod penalty;
pub mod region;
mod walls;

pub use constraints::{Constraints, interval};
pub use context::Context;
pub use diagonal::{DiagonalQuadratic, is_linear};
pub use frame::{Frame, region_of};
pub use law::{Target, check_draw, preview};
pub use penalty::{Term, total_penalty};
pub use walls::{BoxIndicator, has_cone_bounds};
