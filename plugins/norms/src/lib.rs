//! Norms that tie all the coordinates together.

mod max_norm;
mod sorted_l1;

use csample_api::Kind;

/// The kinds `max-norm` and `sorted-l1`.
pub static KINDS: &[Kind] = &[max_norm::KIND, sorted_l1::KIND];
csample_api::register!(KINDS);
