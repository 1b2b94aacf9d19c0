//! Draws, where they go, and their diagnostics.

mod draws;
mod estimators;
mod report;
mod sink;
mod summary;
#[cfg(test)]
mod tests;
mod variable;

pub use draws::{Draws, Samples};
pub use report::{ChainReport, Report};
pub(crate) use sink::SliceSink;
pub use sink::{Memory, Sink, collect};
pub use summary::Summary;
pub(crate) use variable::MOST_RHAT;
pub use variable::Variable;
