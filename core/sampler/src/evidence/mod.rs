//! The normaliser log ∫ exp(−f − g), with an honest standard error.

mod bridge;
mod estimate;
mod gaussian;
mod ladder;
mod tilted;
mod unfolded;

pub use estimate::{Evidence, EvidenceOptions};
