//! The minimisers. `search` is their one entry, and picks the one that suits the law.

mod anchor;
pub mod barrier;
mod envelope;
mod fista;
mod interior;
mod inward;
pub mod multipliers;
pub mod newton;
pub mod search;
mod start;
mod walls;

pub use anchor::Anchor;
pub use fista::descend;
pub use inward::off_corners;
pub use search::{Mode, approach, approach_from, minimise};
pub use start::feasible;
