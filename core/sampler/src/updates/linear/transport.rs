//! A move of σ and λ that carries the coefficients along, so that it does not slow down as they grow in number.
//!
//! Under the ridge prior, β given (σ, λ) is Gaussian. The move proposes the pair from the ridge model's marginal, and
//! keeps β's standard scores. Left for the Metropolis test is the change in g(u) − ½·Σ uⱼ²/Dⱼ, at β's value u in the
//! prior's units. A proposal from the whole marginal also crosses between its modes.

use super::marginal::{Marginal, Point};
use super::state::State;
use crate::law::Context;
use csample_api::{Random, Result, Rgo};
use csample_numeric::vector::{dot, vectorized};
use csample_numeric::with_scratch;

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
#[derive(Clone, Copy)]
pub struct Proposal {
    point: Point,
    /// r², before and after.
    squares: [f64; 2],
    stretch: f64,
    /// The logarithm of the Metropolis ratio under the ridge prior.
    log_ratio: f64,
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
        if !marginal.can_be_trusted(log_ratio.max(here.log_ratio)) || !correction.is_finite() {
            return None;
        }
        let (point, log_weight) = marginal.complete(log_ratio, rng);
        Some(Proposal {
            point,
            squares: [here, point].map(|point| (2.0 * point.log_ratio).exp()),
            stretch: point.prior_scale() / here.prior_scale(),
            log_ratio: log_weight - marginal.log_weight(here) + correction,
        })
    }

    /// The push along an axis, given the residual along it. It has no division by e, which may be 0.
    ///
    /// With w = 1/(1 + r²·e), the rotated fit has the mean (1 − w)·y and the standard deviation σ·r·√(e·w).
    pub fn push(&self, proposal: &Proposal, axis: usize, residual: f64) -> f64 {
        let spectrum = &self.marginal.spectrum;
        let ([before, after], stretch) = (proposal.squares, proposal.stretch);
        let y = spectrum.response[axis];
        let old_share = 1.0 / (1.0 + before * spectrum.strengths[axis]);
        let new_share = 1.0 / (1.0 + after * spectrum.strengths[axis]);
        let narrowing = (new_share / old_share).sqrt();
        let of_mean = y * (after * new_share - stretch * narrowing * before * old_share);
        let of_spread = stretch * (y - residual) * (before - after) * new_share / (1.0 + narrowing);
        of_mean + of_spread
    }

    /// After the proposal's push. Returns whether it was accepted.
    pub fn test(
        &self,
        proposal: &Proposal,
        state: &mut State,
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        let (stretch, g) = (proposal.stretch, cx.law.g);
        let terms = state
            .beta
            .iter()
            .zip(state.pull.iter())
            .zip(state.model.variances.iter());
        for (moved, ((beta, pull), variance)) in state.moved.iter_mut().zip(terms) {
            *moved = stretch * beta + variance * pull;
        }
        let energy_change =
            self.gap(g, proposal.point, &state.moved)? - self.gap(g, state.point(), &state.beta)?;
        let is_accepted = cx.rng.exponential() > energy_change - proposal.log_ratio;
        if is_accepted {
            let terms = state
                .residual
                .iter()
                .zip(state.fit_change.iter())
                .zip(state.model.response.iter());
            for (moved, ((residual, change), y)) in state.moved_residual.iter_mut().zip(terms) {
                *moved = y - stretch * (y - residual) - change;
            }
            state.accept(proposal.point, stretch);
        }
        Ok(is_accepted)
    }

    /// g(u) − ½·Σ uⱼ²/Dⱼ.
    fn gap(&self, g: &dyn Rgo, point: Point, beta: &[f64]) -> Result<f64> {
        let factor = point.prior_scale().recip();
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
