//! The law: f, g, the terms h(D·x), the region, and the scales with their priors.

mod blockwise;
pub mod chart;
mod constraints;
mod context;
pub mod density;
mod diagonal;
#[cfg(test)]
pub mod fixtures;
pub mod form;
mod frame;
mod guard;
mod interior;
pub mod precision;
pub mod region;
pub mod scales;
pub mod span;
mod term;
mod walls;

pub use constraints::{Constraints, interval};
pub use context::Context;
pub use density::{Law, check_draw, preview, refusal, zero_density};
pub use diagonal::{DiagonalQuadratic, is_linear};
pub use frame::{Frame, region_of};
pub use guard::{Domain, Guard, is_plateau};
pub use scales::{LambdaPrior, Priors, ScaledRgo, Scales, SigmaPrior};
pub use term::Term;
pub use walls::{BoxIndicator, has_cone_bounds};
pub mod normal;
