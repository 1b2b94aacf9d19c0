//! What a user builds.

mod law;
mod penalties;
mod scales;
mod units;

pub use law::Problem;
pub use units::{Intercept, Units};
