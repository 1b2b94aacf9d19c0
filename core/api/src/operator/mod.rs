//! Linear maps that are known by their products, so that no matrix need be stored.

mod audit;
mod linear_map;
mod shared;

pub use linear_map::Operator;
pub use shared::SharedOperator;
