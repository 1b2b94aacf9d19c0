//! A move of σ and λ that carries the coefficients along, so that it does not slow down as they grow in number.
//!
//! Under the ridge prior, β given (σ, λ) is Gaussian. The move proposes the pair from the ridge model's marginal, and
//! keeps β's standard scores. Left for the Metropolis test is the change in g(u) − ½·Σ uⱼ²/Dⱼ, at β's value u in the
//! prior's units. A proposal from the whole marginal also crosses between its modes.

use super::marginal::{Marginal, Point};
use csample_api::{Random, Result, Rgo};
use csample_numeric::vector::vectorized;
use csample_numeric::with_scratch;

/// The share of proposals that are drawn from the whole marginal. The rest walk, which serves where g's own marginal
/// is in a tail of the ridge's.
const GLOBAL_SHARE: f64 = 0.5;
/// A walk's step, in the marginal's standard deviations.
const WALK_STEP: f64 = 2.0;

pub struct Transport {
    pub marginal: Marginal,
    step: f64,
    /// 1/D, and 0 for a free coefficient.
    precisions: Vec<f64>,
}

/// β′ = stretch·β + D·Xᵀ·U·push, and so Uᵀ·X·β′ = stretch·Uᵀ·X·β + e∘push.
pub struct Proposal {
    pub point: Point,
    pub stretch: f64,
    /// The logarithm of the Metropolis ratio under the ridge prior.
    pub log_ratio: f64,
}

impl Transport {
    pub fn new(marginal: Marginal, variances: &[f64]) -> Self {
        let inverse = |&variance: &f64| if variance > 0.0 { 1.0 / variance } else { 0.0 };
        Self {
            step: WALK_STEP * marginal.width(),
            precisions: variances.iter().map(inverse).collect(),
            marginal,
        }
    }

    /// New scales; `None` if they are sure to be rejected.
    pub fn propose(&self, here: Point, rng: &mut Random) -> Option<Proposal> {
        let marginal = &self.marginal;
        let mut log_ratio = here.log_ratio;
        let mut correction = 0.0;
        if marginal.is_ratio_known() {
            // Only ρ moves.
        } else if rng.uniform() < GLOBAL_SHARE {
            log_ratio = marginal.quantile(rng.uniform());
            correction = marginal.log_histogram(here.log_ratio) - marginal.log_histogram(log_ratio);
        } else {
            log_ratio += self.step * rng.normal();
        }
        if log_ratio.max(here.log_ratio) > marginal.spectrum.highest_ratio.ln()
            || !correction.is_finite()
        {
            return None;
        }
        let (point, log_weight) = marginal.complete(log_ratio, rng);
        Some(Proposal {
            point,
            stretch: (point.log_ratio - here.log_ratio).exp() * here.rho / point.rho,
            log_ratio: log_weight - marginal.log_weight(here) + correction,
        })
    }

    /// Replaces the rotated residual by the push. The form has no division by e, which may be 0.
    ///
    /// With w = 1/(1 + r²·e), the rotated fit has the mean (1 − w)·y and the standard deviation σ·r·√(e·w).
    pub fn push(&self, here: Point, proposal: &Proposal, rotated: &mut [f64]) {
        let spectrum = &self.marginal.spectrum;
        let before = (2.0 * here.log_ratio).exp();
        let after = (2.0 * proposal.point.log_ratio).exp();
        let rows = rotated
            .iter_mut()
            .zip(&spectrum.strengths)
            .zip(&spectrum.response);
        for ((entry, strength), y) in rows {
            let fit = y - *entry;
            let old_share = 1.0 / (1.0 + before * strength);
            let new_share = 1.0 / (1.0 + after * strength);
            let narrowing = (new_share / old_share).sqrt();
            let of_mean =
                y * (after * new_share - proposal.stretch * narrowing * before * old_share);
            let of_spread =
                proposal.stretch * fit * (before - after) * new_share / (1.0 + narrowing);
            *entry = of_mean + of_spread;
        }
    }

    /// g(u) − ½·Σ uⱼ²/Dⱼ.
    pub fn gap(&self, g: &dyn Rgo, point: Point, beta: &[f64]) -> Result<f64> {
        let factor = point.rho * (-point.log_ratio).exp();
        let dim = self.precisions.len();
        with_scratch(2 * dim, |scratch| {
            let (unit, weighted) = scratch.split_at_mut(dim);
            vectorized(
                #[inline(always)]
                || {
                    for (((unit, weighted), beta), precision) in unit
                        .iter_mut()
                        .zip(&mut *weighted)
                        .zip(beta)
                        .zip(&self.precisions)
                    {
                        *unit = factor * beta;
                        *weighted = *unit * precision;
                    }
                },
            );
            Ok(g.value(unit)? - 0.5 * csample_numeric::vector::dot(unit, weighted))
        })
    }
}
