//! A normal or Student law within bounds and constraints: its draws, probabilities and moments, without a problem or a chain.

mod draws;
mod law;
mod probability;
mod rows;

pub use draws::NormalDraws;
pub use law::TruncatedNormal;
pub use probability::{NormalMoments, Probabilities, ProbabilityOptions};
