//! What both baselines need of a law.

use crate::law::{Law, refusal};
use csample_api::{Ability, Quadratic, Result};

/// Both work with a dense d × d matrix.
const LARGEST: usize = 4000;

pub fn requirements<'a>(method: &str, law: Law<'a>) -> Result<Quadratic<'a>> {
    let applies = law.g.has(Ability::Flat) && law.constraints.is_none() && law.dim() <= LARGEST;
    let reason = || {
        refusal(
            method,
            &format!("needs a Gaussian of at most {LARGEST} coordinates in a box or an orthant"),
        )
    };
    law.f.quadratic().filter(|_| applies).ok_or_else(reason)
}
