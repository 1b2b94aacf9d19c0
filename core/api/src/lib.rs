//! The contract of csample, which draws from π(x) ∝ exp(−f(x) − g(x)).
//!
//! This crate is all that a plugin depends on. A [`Potential`] is the smooth part f. An [`Rgo`]
//! is the convex part g, reached through exact draws or through its values. A [`Kind`] gives either one a name and
//! parameters, so that problem files and hosts in other languages can ask for it.

#[doc(hidden)]
pub mod array;
mod blocks;
mod categorical;
mod closures;
mod convex;
#[doc(hidden)]
pub mod domain;
mod error;
#[doc(hidden)]
pub mod export;
mod kind;
mod matrix;
mod operator;
#[doc(hidden)]
pub mod packed;
mod params;
mod potential;
mod predictor;
mod prior;
mod random;
mod rgo;
mod shared;
mod truncated;

pub use blocks::Blocks;
#[doc(hidden)]
pub use categorical::{Categorical, Classes};
pub use closures::{convex_fn, potential_fn, rgo_fn, set_fn};
pub use convex::{ConvexRgo, ConvexTerm, convex_draw, convex_rgo};
pub use error::{Error, ErrorKind, Result};
pub use kind::{Constructor, Kind, Parameter, Presence, Shape};
pub use matrix::{Dense, Matrix, Sparse};
pub use operator::{Operator, SharedOperator};
pub use params::{Params, Value};
pub use potential::{Hessian, ImplicitQuadratic, Potential, Quadratic, Support};
pub use predictor::{ImplicitPredictor, LinearPredictor, LossScale, RowLoss, SquaredError};
pub use prior::{Density, ScalePrior};
pub use random::Random;
pub use rgo::{Ability, Rgo, Width};

#[doc(hidden)]
pub use csample_abi as abi;
#[doc(hidden)]
pub use csample_abi::stable::abi_stable::library;
#[doc(hidden)]
pub use inventory;
#[doc(hidden)]
pub use kind::Linked;
#[doc(hidden)]
pub use predictor::total_by_rows;
#[doc(hidden)]
pub use shared::SharedRgo;
