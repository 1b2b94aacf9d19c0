//! Draws, where they go, and their diagnostics.

mod draws;
mod estimators;
mod moments;
mod report;
mod scan;
mod sink;
mod summary;
#[cfg(test)]
mod tests;
mod thresholds;
mod variable;

pub use draws::{Draws, Samples};
pub use moments::Moments;
pub use report::{ChainReport, Report};
pub(crate) use sink::SliceSink;
pub use sink::{Memory, Sink, collect};
pub use summary::Summary;
pub use thresholds::Thresholds;
pub use variable::Variable;
