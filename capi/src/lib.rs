//! libcsample: the C interface. `include/csample.h` is generated from these comments and signatures.
//!
//! Handles arrive as optional references, so that NULL is an error and no crash. Every other pointer is read
//! through the helpers of `boundary`, whose one safety argument is the promise that the header asks of its caller.

#![allow(unsafe_code, reason = "the C boundary")]
#![allow(non_camel_case_types, reason = "these are the names that C sees")]
#![allow(
    clippy::missing_safety_doc,
    reason = "the header's preface and each comment give the caller's duties"
)]
#![allow(
    unsafe_op_in_unsafe_fn,
    reason = "each entry point passes its caller's promise straight to `boundary`"
)]
#![allow(
    clippy::unit_arg,
    reason = "most entry points are one assignment, wrapped in `Ok`"
)]

mod boundary;
pub mod chain;
pub mod checking;
pub mod combinators;
pub mod frame;
#[cfg(test)]
mod header;
pub mod models;
pub mod normal;
pub mod operator;
pub mod options;
pub mod params;
pub mod potential;
pub mod prediction;
pub mod problem;
pub mod registry;
pub mod regression;
pub mod result;
pub mod rgo;
pub mod rng;
pub mod sampling;
pub mod status;
pub mod warnings;
