//! Vector code and linear algebra shared by csample's own crates. Not a stable interface.

mod cholesky;
pub mod design;
pub mod linalg;
pub mod operator;
mod packed;
mod pattern_cholesky;
pub mod row_loss;
mod scratch;
pub mod separable;
pub mod special;
pub mod spectrum;
pub mod vector;

pub use cholesky::Cholesky;
pub use pattern_cholesky::PatternCholesky;
pub use scratch::with_scratch;
