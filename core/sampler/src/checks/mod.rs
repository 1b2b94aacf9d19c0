//! What every law is checked for, whichever kernel will sample it.

pub mod audit;
mod examination;
pub mod improper;
mod jeffreys;
mod recession;
pub mod rounding;
mod tails;

pub use examination::Examination;
