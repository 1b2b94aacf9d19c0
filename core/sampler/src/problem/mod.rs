//! What a user builds.

mod law;
mod units;

pub use law::Problem;
pub use units::Units;
