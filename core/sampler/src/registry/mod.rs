//! Kinds by name, and the objects of plugins and hosts.

pub mod foreign;
mod kinds;
mod role;

pub use kinds::{Entry, Registry};
pub use role::Role;
