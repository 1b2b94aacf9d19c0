//! Whether a regression's row loss is convex, as it must be for the law to have one mode.

use crate::law::Law;
use csample_api::Result;

/// At most this many rows are tried, evenly spaced.
const ROWS: usize = 128;
/// Each at these distances to either side of its score.
const DISTANCES: [f64; 7] = [0.03, 0.25, 1.0, 3.0, 8.0, 32.0, 128.0];
/// A slope may fall by this share of itself, which is more than single precision costs.
const TOLERANCE: f64 = 1e-5;

/// A row whose slope falls as its score rises, counted from 0. A guarded loss is not tried, nor relied on.
pub fn row_that_is_not_convex(law: Law<'_>, x: &[f64]) -> Result<Option<usize>> {
    let Some(predictor) = law
        .predictor()
        .filter(|predictor| predictor.loss.squares().is_none() && !law.is_guarded())
    else {
        return Ok(None);
    };
    let mut all_scores = vec![0.0; predictor.design.shape().0];
    predictor.design.multiply(x, &mut all_scores)?;
    let rows = Vec::from_iter(
        (0..all_scores.len() as u32).step_by(all_scores.len().div_ceil(ROWS).max(1)),
    );
    let mut steepest = vec![f64::NEG_INFINITY; rows.len()];
    let mut losses = steepest.clone();
    let mut slopes = steepest.clone();
    for shift in DISTANCES
        .iter()
        .rev()
        .map(|distance| -distance)
        .chain(DISTANCES)
    {
        let scores = Vec::from_iter(rows.iter().map(|&row| all_scores[row as usize] + shift));
        predictor
            .loss
            .evaluate(&rows, &scores, &mut losses, &mut slopes)?;
        for k in (0..rows.len()).filter(|&k| losses[k].is_finite() && slopes[k].is_finite()) {
            if slopes[k] < steepest[k] - TOLERANCE * (steepest[k].abs() + TOLERANCE) {
                return Ok(Some(rows[k] as usize));
            }
            steepest[k] = steepest[k].max(slopes[k]);
        }
    }
    Ok(None)
}
