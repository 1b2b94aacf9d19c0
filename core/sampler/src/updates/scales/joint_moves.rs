//! Metropolis moves of λ together with what pins it. Given p penalised coefficients, λ alone moves by a part in √p.

use super::half_normal;
use crate::law::scales::priors::Noise;
use crate::law::{Context, Law, Priors, Scales};
use csample_api::{Random, Result};
use csample_numeric::row_loss::open_sides;
use csample_numeric::with_scratch;
use std::sync::Arc;

/// With fewer penalised coefficients, λ's conditional is wide enough, and two more values of f are not repaid.
const MANY_COEFFICIENTS: f64 = 16.0;
/// The random walk's scale is spread over this range of logarithms below 1, since the data may or may not resist.
const LOG_SCALE_RANGE: f64 = 2.5;

/// Coefficients that may be rescaled as λ moves, so that their penalty stays.
pub struct Rescaling {
    is_moved: Arc<[bool]>,
    /// The dimensions among them that g does not penalise.
    unpenalised: f64,
}

impl Priors {
    /// The rescalings that are worth trying.
    pub(crate) fn rescalings(&self, law: Law<'_>) -> Result<Arc<[Rescaling]>> {
        let mut rescalings = Vec::new();
        if self.lambda.is_some() && self.penalised >= MANY_COEFFICIENTS {
            rescalings.push(Rescaling {
                is_moved: self.is_penalised.clone(),
                unpenalised: self.level_among_penalised,
            });
        }
        // Nearly separable data fit almost as well at any scale, if the intercept keeps pace.
        if let Some(predictor) = law.f.linear_predictor().filter(|_| self.lambda.is_some()) {
            let sides = open_sides(&*predictor.loss, predictor.design.shape().0)?;
            if sides.iter().all(|sides| sides.below || sides.above) {
                rescalings.push(Rescaling {
                    is_moved: vec![true; law.dim()].into(),
                    unpenalised: self.moving - self.penalised,
                });
            }
        }
        Ok(rescalings.into())
    }
}

impl Scales {
    /// Moves ρ and λ with β and the penalty λρᵏ held. The proposal is ρ's law under the data alone.
    pub fn move_noise_with_lambda(&mut self, noise: Noise, misfit: f64, rng: &mut Random) {
        // Otherwise the data pin ρ more tightly than the coefficients do.
        let is_pinned_by_penalty =
            self.priors.scales_penalty() && 2.0 * self.priors.penalised > noise.power();
        let Some(prior) = self.priors.lambda.filter(|_| is_pinned_by_penalty) else {
            return;
        };
        let rho = half_normal::draw(noise.power(), misfit, 0.0, rng);
        let lambda = self.lambda * (self.rho / rho).powf(self.priors.degree());
        if rng.exponential() > prior.energy(lambda) - prior.energy(self.lambda) {
            self.rho = rho;
            self.lambda = lambda;
        }
    }

    /// Moves λ by a random walk in its logarithm, and some coefficients as λ^(−1/k).
    pub fn move_coefficients_with_lambda(
        &mut self,
        rescalings: &[Rescaling],
        beta: &mut [f64],
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let Some(prior) = self.priors.lambda.filter(|_| !rescalings.is_empty()) else {
            return Ok(());
        };
        let rescaling = &rescalings[(cx.rng.uniform() * rescalings.len() as f64) as usize];
        let log_factor = cx.rng.normal() * (-LOG_SCALE_RANGE * cx.rng.uniform()).exp();
        let lambda = self.lambda * log_factor.exp();
        let log_shrinkage = log_factor / self.priors.degree();
        with_scratch(2 * beta.len(), |scratch| {
            let (moved, gradient) = scratch.split_at_mut(beta.len());
            let shrinkage = log_shrinkage.exp();
            for (i, moved) in moved.iter_mut().enumerate() {
                *moved = if rescaling.is_moved[i] {
                    beta[i] / shrinkage
                } else {
                    beta[i]
                };
            }
            let misfit = cx.law.evaluate(moved, gradient)? - cx.law.evaluate(beta, gradient)?;
            let unscaled = self.priors.unscaled_energy(moved) - self.priors.unscaled_energy(beta);
            let energy_change =
                self.rho * self.rho * (misfit - unscaled) + unscaled + prior.energy(lambda)
                    - prior.energy(self.lambda);
            if cx.rng.exponential() > energy_change + rescaling.unpenalised * log_shrinkage {
                beta.copy_from_slice(moved);
                self.lambda = lambda;
            }
            cx.spend(2.0 * cx.law.evaluation_work())
        })
    }
}
