//! The samplers that the paper compares itself with, for a Gaussian in a box. `auto` never picks them.

mod hit_and_run;
mod rejection;
mod requirements;

pub use hit_and_run::HitAndRun;
pub use rejection::Rejection;
