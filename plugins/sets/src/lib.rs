//! The indicators of convex sets: g is 0 on the set, and +∞ outside it.

mod ball;
mod common;
mod l1_ball;
mod second_order_cone;
mod simplex;

use csample_api::Kind;

/// The kinds `ball`, `l1-ball`, `second-order-cone` and `simplex`.
pub static KINDS: &[Kind] = &[
    ball::KIND,
    l1_ball::KIND,
    second_order_cone::KIND,
    simplex::KIND,
];
csample_api::register!(KINDS);
