//! What every law is checked for, whichever kernel will sample it.

pub mod audit;
pub mod convexity;
pub mod examination;
pub mod improper;
pub mod jeffreys;
mod recession;
pub mod rounding;
mod tails;
mod widening;
pub mod written;

pub use examination::Examination;
