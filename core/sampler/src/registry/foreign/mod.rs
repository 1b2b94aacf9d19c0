//! The host's side of the plugin ABI: from tables of C functions to the traits.

#![allow(unsafe_code, reason = "the C boundary")]

mod callee;
mod forms;
mod kind;
mod library;
mod loss;
mod map;
mod operator;
mod potential;
mod predictor;
mod quadratic;
mod rgo;
mod term;

pub use kind::{ForeignKind, SHAPES};
pub(crate) use library::open;
pub use operator::ForeignOperator;
pub use potential::ForeignPotential;
pub use quadratic::OwnedQuadratic;
pub use rgo::ForeignRgo;
pub use term::ForeignTerm;
