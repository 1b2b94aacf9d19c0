//! The battery that every potential and oracle must pass, linked in or loaded.
//!
//! It knows nothing about its subject but the traits. Seeds are fixed, and a right subject fails
//! by chance less than once in ten thousand batteries. It is meant for a handful of coordinates.

mod battery;
mod calculus;
mod draws;
mod flat;
mod line;
mod outcome;
mod potential;
mod predictor;
mod repetition;
mod sampler;
mod sets;
#[doc(hidden)]
pub mod spelling;
mod spread;
pub mod uniformity;

pub use battery::{
    Check, Skipped, check_potential, check_rgo, check_rgo_repeats, skipped_potential_checks,
    skipped_rgo_checks,
};
