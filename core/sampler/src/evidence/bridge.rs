//! Bridge sampling between a law π and a Gaussian q (Meng and Wong 1996), from the log ratios log(π/q).

use super::gaussian::Gaussian;
use crate::base::cost;
use crate::law::density::check_value;
use crate::law::{Context, Law};
use csample_api::Result;
use faer::Mat;

/// Points are handled this many at a time, so that the Gaussian meets them in one matrix product.
pub const BATCH: usize = 256;
/// The log normaliser is sought this far to each side of the mean log ratio, by this many bisections.
/// It only centres the bridge, so four decimals are plenty.
const SEARCH_RADIUS: f64 = 100.0;
const BISECTIONS: usize = 20;

pub fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

pub fn logistic(log_odds: f64) -> f64 {
    1.0 / (1.0 + (-log_odds).exp())
}

fn is_inside(x: &[f64], law: Law<'_>) -> bool {
    let is_in_box = law
        .g
        .bounds()
        .is_none_or(|(lower, upper)| (0..x.len()).all(|i| (lower[i]..=upper[i]).contains(&x[i])));
    is_in_box
        && law
            .constraints
            .is_none_or(|constraints| constraints.contains(x))
}

/// Less the energy at each column.
pub fn log_densities(points: &Mat<f64>, law: Law<'_>, cx: &mut Context<'_>) -> Result<Vec<f64>> {
    cx.spend(cost::density_batch(
        points.ncols(),
        law.evaluation_work(),
        law.dim(),
    ))?;
    let mut log_densities = vec![f64::NEG_INFINITY; points.ncols()];
    // f is asked only where the rest has mass, and for all those points at once.
    let (mut kept, mut batch) = (Vec::new(), Vec::new());
    for k in (0..points.ncols()).filter(|&k| is_inside(points.col_as_slice(k), law)) {
        let penalty = law.penalty(points.col_as_slice(k))?;
        if penalty.is_finite() {
            log_densities[k] = -penalty;
            kept.push(k);
            batch.extend_from_slice(points.col_as_slice(k));
        }
    }
    let (mut values, mut gradients) = (vec![0.0; kept.len()], vec![0.0; batch.len()]);
    law.f
        .values_and_gradients(&batch, &mut values, &mut gradients)?;
    for ((&k, value), gradient) in kept.iter().zip(values).zip(gradients.chunks(law.dim())) {
        log_densities[k] -= check_value(points.col_as_slice(k), value, gradient)?;
    }
    Ok(log_densities)
}

fn differences(first: &[f64], second: &[f64]) -> Vec<f64> {
    first.iter().zip(second).map(|(a, b)| a - b).collect()
}

/// log(π/q) at a batch of fresh draws from q.
pub fn ratios_under(q: &Gaussian, law: Law<'_>, cx: &mut Context<'_>) -> Result<Vec<f64>> {
    let (points, log_q) = q.draw(BATCH, cx.rng);
    cx.spend(cost::gaussian_batch(BATCH, law.dim()))?;
    Ok(differences(&log_densities(&points, law, cx)?, &log_q))
}

/// log(π/q) at these points.
pub fn ratios_at(
    points: &Mat<f64>,
    q: &Gaussian,
    law: Law<'_>,
    cx: &mut Context<'_>,
) -> Result<Vec<f64>> {
    let log_q = q.log_densities(points.as_ref());
    Ok(differences(&log_densities(points, law, cx)?, &log_q))
}

/// The optimal bridge's fixed point.
pub struct Balance {
    pub log_normaliser: f64,
    /// The chance that a draw from q passes for one from π.
    pub overlap: f64,
}

/// From the log ratios at draws from π, and at as many from q.
pub fn balance(at_law: &[f64], at_gaussian: &[f64]) -> Balance {
    let from_gaussian = |guess: f64| mean(at_gaussian.iter().map(|ratio| logistic(ratio - guess)));
    let from_law = |guess: f64| mean(at_law.iter().map(|ratio| logistic(guess - ratio)));
    let centre = mean(at_law.iter().copied());
    let mut low = centre - SEARCH_RADIUS;
    let mut high = centre + SEARCH_RADIUS;
    for _ in 0..BISECTIONS {
        let middle = 0.5 * (low + high);
        if from_gaussian(middle) > from_law(middle) {
            low = middle;
        } else {
            high = middle;
        }
    }
    Balance {
        log_normaliser: low,
        overlap: from_gaussian(low),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use csample_api::Random;

    #[test]
    fn the_bridge_finds_a_known_normaliser() {
        // π is e³ times N(1, 1), and q is N(0, 1).
        let ratio = |x: f64| 3.0 + x - 0.5;
        let mut rng = Random::new(1, 0);
        let at_law: Vec<f64> = (0..20_000).map(|_| ratio(1.0 + rng.normal())).collect();
        let at_gaussian: Vec<f64> = (0..20_000).map(|_| ratio(rng.normal())).collect();
        assert!((balance(&at_law, &at_gaussian).log_normaliser - 3.0).abs() < 0.02);
    }
}
