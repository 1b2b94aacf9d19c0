//! The plugin ABI, for loaded libraries and host callbacks alike. cbindgen copies it into `csample.h`.
//!
//! Every struct here is frozen. A new ability is a new name for `csample_object::ability` to answer.

#![allow(non_camel_case_types, reason = "these are the names that C sees")]
#![allow(
    unsafe_code,
    reason = "the C boundary: abi_stable's derive vouches for each layout"
)]

pub mod functions;
mod names;
pub mod stable;
mod tables;

pub use functions::*;
pub use names::ability_names;
pub use tables::*;
