//! The law: f, g, the terms h(D·x), the region, and the scales with their priors.

mod constraints;
mod context;
mod density;
mod diagonal;
#[cfg(test)]
pub mod fixtures;
pub mod form;
mod frame;
pub mod precision;
pub mod region;
pub mod scales;
mod term;
mod walls;

pub use constraints::{Constraints, interval};
pub use context::Context;
pub use density::{Law, check_draw, preview};
pub use diagonal::{DiagonalQuadratic, is_linear};
pub use frame::{Frame, region_of};
pub use scales::{LambdaPrior, Priors, ScaledRgo, Scales, SigmaPrior};
pub use term::{Term, total_penalty};
pub use walls::{BoxIndicator, has_cone_bounds};
