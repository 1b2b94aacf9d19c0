//! All of csample's SIMD code, behind safe functions.
//!
//! pulp chooses AVX-512, AVX2 or NEON when the program runs. Each function is tested against its
//! scalar form at every level that the testing machine has.

// Loops over lanes and registers index several arrays alike, and unroll.
#![allow(clippy::needless_range_loop)]

mod across;
mod basic;
mod buffer;
mod exponential;
mod genotypes;
mod lanes;
mod logistic;
pub mod normal;
mod packed;
mod prefetch;
mod symmetric;
#[cfg(test)]
mod tests;
mod tiled;

pub use across::{Across, copy_lane, in_lanes, with_lanes};
pub use basic::{
    all_finite, all_within, axpy, axpy_with, combine_columns, combine_columns_with, dot, dot_with,
    sum, vectorized,
};
pub use buffer::{Buffer, LINE, padded};
pub use exponential::exponentiate;
pub use genotypes::Genotypes;
pub use lanes::{Lanes, registers};
pub use logistic::{logistic_rows, logistic_terms};
pub use packed::{Bytes, Doubles, Floats, Packed, Square};
pub use prefetch::prefetch;
pub use symmetric::Symmetric;
pub use tiled::{Tile, Tiled, panel_axpy, panel_dot};
