//! Whether doubles can hold coefficients that fit the data.
//!
//! A fitted value Σⱼ aᵢⱼ·xⱼ is rounded by about ε·‖(aᵢⱼ·xⱼ)ⱼ‖. Under a very vague prior that passes the noise.

use crate::problem::Problem;

/// Rounding of this many standard deviations of the noise adds 1% to a fitted value's variance.
const MAX_ROUNDING: f64 = 0.1;

/// `position` is a chain's x, and then its σ and λ.
pub fn warning(problem: &Problem<'_>, position: &[f64]) -> Option<String> {
    let predictor = problem.f.linear_predictor()?;
    let known_sigma = predictor.loss.squares()?.sigma();
    let (rows, dim) = predictor.design.shape();
    let has_noise = problem
        .priors
        .as_ref()
        .is_some_and(|own| own.noise.is_some());
    let sigma = if has_noise {
        *position.get(dim)?
    } else {
        known_sigma
    };
    let x = position.get(..dim)?;
    let mut squares = vec![0.0; rows];
    predictor
        .design
        .for_each(|i, j, entry| squares[i] += (entry * x[j]).powi(2));
    let rounding = f64::EPSILON * squares.into_iter().fold(0.0, f64::max).sqrt() / sigma;
    (rounding > MAX_ROUNDING).then(|| {
        format!(
            "the coefficients are so large that rounding moves the fitted values by {rounding:.1e} times the noise, \
             so the draws are wrong; give a stronger prior, or a larger sigma"
        )
    })
}
