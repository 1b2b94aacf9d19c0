//! The Gaussian prior that is most like exp(−g). It only shapes proposals, so an error in it costs speed alone.

use crate::law::Law;
use csample_api::{Ability, Error, ErrorKind, Random, Result};
use csample_numeric::vector::axpy;

/// Each round halves the error in the logarithm of a scale, or better.
const MAX_ROUNDS: usize = 40;
const SETTLED: f64 = 1e-3;
/// About this many coordinates are drawn from the prior, which gives its variance to 3%.
const PRIOR_DRAWS: usize = 5000;
/// The oracle's Gaussian is this many times as wide as the prior, in variance, so that it hardly counts.
const FLATNESS: f64 = 1e6;

/// Beyond these scales a variance or its product with another would leave the range of doubles.
const USABLE_SCALES: std::ops::Range<f64> = 1e-60..1e60;

/// Whether g is zero, or a scale mixture of Gaussians about 0, on the whole space.
pub fn is_mixture(law: Law<'_>) -> bool {
    let g = law.g;
    let mixes = g.has(Ability::ScaleMixture) && g.mixture_centre().is_none();
    law.terms.is_empty()
        && g.bounds().is_none()
        && (g.has(Ability::Flat) || mixes && has_slope(law))
}

/// Whether [`prior_variances`] can be found.
pub fn has_slope(law: Law<'_>) -> bool {
    law.penalties()
        .all(|h| h.has(Ability::Flat) || h.has(Ability::Value) && h.has(Ability::Subgradient))
}

/// The variance of each coordinate under the prior; 0 for one that is not penalised. Each row of a term must have one entry.
pub fn prior_variances(law: Law<'_>) -> Result<Vec<f64>> {
    if law.is_flat() && law.terms.is_empty() {
        return Ok(vec![0.0; law.dim()]);
    }
    let scales = stein_scales(law)?;
    if scales
        .iter()
        .any(|&scale| scale != 0.0 && !USABLE_SCALES.contains(&scale.abs()))
    {
        let cause = "the regression methods need a penalty whose scale is between 1e-60 and 1e60";
        return Err(Error::new(ErrorKind::Unsupported, cause));
    }
    let mut variances: Vec<f64> = scales.iter().map(|scale| scale * scale).collect();
    if let Some(factor) = spread_beside(&variances, law)? {
        for variance in &mut variances {
            *variance *= factor;
        }
    }
    Ok(variances)
}

/// The point s at which sⱼ·∂ⱼg(s) = 1, as it is on average under the prior.
fn stein_scales(law: Law<'_>) -> Result<Vec<f64>> {
    let is_negative = |j: usize| law.g.bounds().is_some_and(|(_, upper)| upper[j] <= 0.0);
    let mut point: Vec<f64> = (0..law.dim())
        .map(|j| if is_negative(j) { -1.0 } else { 1.0 })
        .collect();
    let mut slopes = vec![0.0; point.len()];
    let mut scales = slopes.clone();
    for _ in 0..MAX_ROUNDS {
        law.clamp(&mut point);
        penalty_slopes(law, &point, &mut slopes)?;
        let mut is_settled = true;
        for (j, x) in point.iter_mut().enumerate() {
            let product = *x * slopes[j];
            scales[j] = 0.0;
            if product > 0.0 && product.is_finite() {
                is_settled &= (product - 1.0).abs() < SETTLED;
                *x /= product.sqrt();
                scales[j] = *x;
            }
        }
        if is_settled {
            break;
        }
    }
    Ok(scales)
}

/// The mean of xⱼ²/`squares`ⱼ under the prior: 2 for the lasso, and 1 for a ridge.
fn spread_beside(squares: &[f64], law: Law<'_>) -> Result<Option<f64>> {
    if !(law.terms.is_empty() && law.g.has_oracle()) {
        // There is no oracle to draw from the prior, so its degree must serve.
        return Ok(law.priors.map(|priors| 2.0 / priors.degree().max(1.0)));
    }
    let penalised: Vec<usize> = (0..squares.len()).filter(|&j| squares[j] > 0.0).collect();
    let widest = squares.iter().copied().fold(0.0, f64::max);
    if penalised.is_empty() || !(FLATNESS * widest).is_normal() {
        return Ok(None);
    }
    let rng = &mut Random::new(0, 0);
    let zeros = vec![0.0; squares.len()];
    let mut x = zeros.clone();
    let rounds = PRIOR_DRAWS.div_ceil(squares.len());
    let mut total = 0.0;
    for _ in 0..rounds {
        law.g.draw(FLATNESS * widest, &zeros, rng, &mut x)?;
        total += penalised
            .iter()
            .map(|&j| x[j] * x[j] / squares[j])
            .sum::<f64>();
    }
    Ok(Some(total / (rounds * penalised.len()) as f64).filter(|factor| factor.is_normal()))
}

/// A subgradient of g + Σ h(D·x).
fn penalty_slopes(law: Law<'_>, x: &[f64], slopes: &mut [f64]) -> Result<()> {
    slopes.fill(0.0);
    if !law.is_flat() {
        law.g.subgradient(x, slopes)?;
    }
    let mut of_term = x.to_vec();
    for term in law.terms {
        let [mut image, mut slope] = [(); 2].map(|()| vec![0.0; term.rows()]);
        term.matrix.multiply(x, &mut image)?;
        term.h.subgradient(&image, &mut slope)?;
        term.matrix.multiply_transposed(&slope, &mut of_term)?;
        axpy(1.0, &of_term, slopes);
    }
    Ok(())
}
