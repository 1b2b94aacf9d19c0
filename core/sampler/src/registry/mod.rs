//! Kinds by name, and the objects of plugins and hosts.

mod entry;
pub mod foreign;
mod kinds;
mod role;

pub use entry::Entry;
pub use kinds::{Plugin, Registry};
pub use role::Role;
