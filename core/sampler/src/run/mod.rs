//! Plans, schedules and chains.

mod chain;
mod init;
mod job;
mod plan;
mod rounding;
mod sampling;
mod schedule;
mod walker;

pub use chain::Chain;
pub use job::{Run, RunState};
