//! The evidence of a Gaussian within bounds and inequalities, from the probability of its region.

use crate::law::Context;
use crate::law::normal::BoxedNormal;
use csample_api::{ErrorKind, Result};
use csample_normal::{Aim, Crew, estimate};
use csample_numeric::work::SECOND;

/// It has this much work, or this share of the cap if that is less. Where it needs more, the ladder is likely to be faster.
const MOST_WORK: f64 = 2.0 * SECOND;
const SHARE_OF_CAP: f64 = 0.25;

/// A closed form is still rounded, and a caller may divide by its error.
const ROUNDING: f64 = 1e-12;

/// The region's log probability and its standard error, if tilting applies and reaches this error.
pub fn log_probability(
    error: f64,
    max_work: f64,
    seed: u64,
    cx: &mut Context<'_>,
) -> Result<Option<(f64, f64)>> {
    let Some(normal) = BoxedNormal::has_few_rows(cx.law)
        .then(|| BoxedNormal::new(cx.law).ok())
        .flatten()
    else {
        return Ok(None);
    };
    let aim = Aim {
        tolerance: error,
        max_work: MOST_WORK.min(SHARE_OF_CAP * max_work),
        may_reorder: true,
        wants_moments: false,
        seed,
    };
    match estimate(
        normal.law(),
        &normal.region,
        aim,
        &mut Crew::new(Some(1), &mut |work| cx.spend(work)),
    ) {
        Ok(found) if found.log_probability.is_finite() && !found.is_capped => {
            let rounding = ROUNDING * (1.0 + found.log_probability.abs());
            Ok(Some((
                found.log_probability,
                found.standard_error.max(rounding),
            )))
        }
        Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
        _ => Ok(None),
    }
}
