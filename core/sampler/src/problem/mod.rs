//! What a user builds.

mod law;
mod penalties;
mod units;

pub use law::Problem;
pub use units::Units;
