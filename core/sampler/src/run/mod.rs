//! Plans, schedules and chains.

mod chain;
mod gathering;
mod init;
mod job;
mod landmarks;
pub mod plan;

mod sampling;
mod schedule;
mod walker;

pub use chain::Chain;
pub use job::{Run, RunState};
