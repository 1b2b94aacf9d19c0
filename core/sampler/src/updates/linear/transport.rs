//! A move of σ and λ that carries the coefficients along, so that it does not slow down as they grow in number.
//!
//! Under the ridge prior, β given (σ, λ) is Gaussian. The move proposes the pair from the ridge model's marginal, and
//! keeps β's standard scores. Left for the Metropolis test is the change in g(u) − ½·Σ uⱼ²/Dⱼ, at β's value u in the
//! prior's units. A proposal from the whole marginal also crosses between its modes.

use super::marginal::{Marginal, Point};
use crate::base::cost;
use csample_api::{Random, Result, Rgo};
use csample_numeric::pool::{self, Pool};
use csample_numeric::vector::{axpy, dot, vectorized};
use csample_numeric::with_scratch;
use faer::Mat;

/// The share of proposals that are drawn from the whole marginal. The rest walk, which serves where g's own marginal
/// is in a tail of the ridge's.
const GLOBAL_SHARE: f64 = 0.85;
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

    /// The push along each axis, from the axis's number and the residual along it. It has no division by e, which may be 0.
    ///
    /// With w = 1/(1 + r²·e), the rotated fit has the mean (1 − w)·y and the standard deviation σ·r·√(e·w).
    pub fn push(&self, here: Point, proposal: &Proposal) -> impl Fn(usize, f64) -> f64 + Sync {
        let spectrum = &self.marginal.spectrum;
        let before = (2.0 * here.log_ratio).exp();
        let after = (2.0 * proposal.point.log_ratio).exp();
        let stretch = proposal.stretch;
        move |axis, residual| {
            let y = spectrum.response[axis];
            let old_share = 1.0 / (1.0 + before * spectrum.strengths[axis]);
            let new_share = 1.0 / (1.0 + after * spectrum.strengths[axis]);
            let narrowing = (new_share / old_share).sqrt();
            let of_mean = y * (after * new_share - stretch * narrowing * before * old_share);
            let of_spread =
                stretch * (y - residual) * (before - after) * new_share / (1.0 + narrowing);
            of_mean + of_spread
        }
    }

    /// Writes U·push and U·(e∘push), for a residual in the rows' own coordinates.
    pub fn push_rows(
        &self,
        axes: &Mat<f64>,
        push_along: impl Fn(usize, f64) -> f64 + Sync,
        residual: &[f64],
        pool: &Pool,
        [push, fit_change]: [&mut [f64]; 2],
    ) {
        let strengths = &self.marginal.spectrum.strengths;
        let rows = push.len();
        let parts = pool::parts(cost::dense_product(rows));
        with_scratch(2 * rows * parts, |sums| {
            sums.fill(0.0);
            pool.for_each(sums.chunks_mut(2 * rows).enumerate(), |(part, sums)| {
                let (push, fit_change) = sums.split_at_mut(rows);
                // Each axis is read once, and used three times while it is in the cache.
                let share = part * strengths.len() / parts..(part + 1) * strengths.len() / parts;
                for (k, strength) in share.clone().zip(&strengths[share]) {
                    let axis = axes.col_as_slice(k);
                    let along = push_along(k, dot(axis, residual));
                    axpy(along, axis, &mut push[..axis.len()]);
                    axpy(strength * along, axis, &mut fit_change[..axis.len()]);
                }
            });
            push.fill(0.0);
            fit_change.fill(0.0);
            for sums in sums.chunks(2 * rows) {
                axpy(1.0, &sums[..rows], push);
                axpy(1.0, &sums[rows..], fit_change);
            }
        });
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
            Ok(g.value(unit)? - 0.5 * dot(unit, weighted))
        })
    }
}
