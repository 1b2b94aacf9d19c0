//! Vector code and linear algebra shared by csample's own crates. Not a stable interface.

mod cholesky;
pub mod dense;
pub mod design;
pub mod echelon;
pub mod group;
pub mod layout;
pub mod linalg;
pub mod operator;
mod packed;
mod pattern_cholesky;
pub mod pool;
pub mod projection;
pub mod quasi_newton;
pub mod row_loss;
mod scratch;
pub mod separable;
pub mod sparse_row;
pub mod special;
pub mod spectrum;
pub mod statistics;
pub mod univariate;
pub mod vector;
pub mod work;

pub use cholesky::Cholesky;
pub use pattern_cholesky::PatternCholesky;
pub use scratch::with_scratch;
