//! What follows from a row loss's values and slopes.

use csample_api::{Result, RowLoss};

/// The loss and its slope in every row, at a score for each.
pub fn evaluate_all(loss: &dyn RowLoss, scores: &[f64]) -> Result<(Vec<f64>, Vec<f64>)> {
    let rows: Vec<u32> = (0..scores.len() as u32).collect();
    let mut losses = vec![f64::NAN; scores.len()];
    let mut slopes = losses.clone();
    loss.evaluate(&rows, scores, &mut losses, &mut slopes)?;
    Ok((losses, slopes))
}

/// The second derivative of each row's loss, by central differences of the slope.
pub fn curvatures(loss: &dyn RowLoss, scores: &[f64]) -> Result<Vec<f64>> {
    /// About the cube root of the rounding error, which balances it against the truncation error.
    const RELATIVE_STEP: f64 = 1e-5;
    let step = |score: f64| RELATIVE_STEP * (1.0 + score.abs());
    let slopes_at = |side: f64| {
        let moved: Vec<f64> = scores
            .iter()
            .map(|&score| score + side * step(score))
            .collect();
        evaluate_all(loss, &moved).map(|(_, slopes)| slopes)
    };
    let below = slopes_at(-1.0)?;
    let above = slopes_at(1.0)?;
    Ok((0..scores.len())
        .map(|i| ((above[i] - below[i]) / (2.0 * step(scores[i]))).max(0.0))
        .collect())
}

/// The directions in which a row's score can run to infinity while its loss stays bounded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OpenSides {
    /// Towards −∞.
    pub below: bool,
    /// Towards +∞.
    pub above: bool,
}

/// Each row's open sides. A convex loss stays bounded on a side exactly if its slope vanishes there.
pub fn open_sides(loss: &dyn RowLoss, rows: usize) -> Result<Vec<OpenSides>> {
    /// The largest score at which a loss that is written naively, with exp(score), still does not overflow.
    const FAR: f64 = 600.0;
    /// A loss that is level at `FAR` may rise later. Here a naive one may give no number, which says nothing.
    const VERY_FAR: f64 = 1e100;
    const VANISHING: f64 = 1e-30;
    let is_open = |side: f64| -> Result<Vec<bool>> {
        let (_, far) = evaluate_all(loss, &vec![side * FAR; rows])?;
        if !far.iter().any(|slope| slope.abs() < VANISHING) {
            return Ok(vec![false; rows]);
        }
        let (_, very_far) = evaluate_all(loss, &vec![side * VERY_FAR; rows])?;
        Ok((0..rows)
            .map(|i| {
                far[i].abs() < VANISHING && (very_far[i].is_nan() || very_far[i].abs() < VANISHING)
            })
            .collect())
    };
    let sides = is_open(-1.0)?.into_iter().zip(is_open(1.0)?);
    Ok(sides
        .map(|(below, above)| OpenSides { below, above })
        .collect())
}
