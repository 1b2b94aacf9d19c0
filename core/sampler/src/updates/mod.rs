//! The updates of which kernels are made. Each leaves the law invariant.
//!
//! Read `update` first, and then `kernel`, which puts updates in turn. The loop over draws sits outside them.

pub mod blocked;
pub mod coordinate;
mod factorisation;
pub mod gaussian;
pub mod glm;
mod group;
pub mod hamiltonian;
pub mod independent;
pub mod kernel;
pub mod linear;
pub mod scales;
pub mod shrinkage;
mod update;
pub mod walks;

pub use update::{Change, Member, Update};
