//! What both baselines need of a law.

use crate::law::Target;
use crate::updates::update::refusal;
use csample_api::{Ability, Quadratic, Result};

/// Both work with a dense d × d matrix.
const LARGEST: usize = 4000;

pub fn requirements<'a>(method: &str, target: Target<'a>) -> Result<Quadratic<'a>> {
    let applies =
        target.g.has(Ability::Flat) && target.constraints.is_none() && target.dim() <= LARGEST;
    let reason = || {
        refusal(
            method,
            &format!("needs a Gaussian of at most {LARGEST} coordinates in a box or an orthant"),
        )
    };
    target.f.quadratic().filter(|_| applies).ok_or_else(reason)
}
