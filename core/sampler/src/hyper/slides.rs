//! Metropolis moves of λ together with what pins it. Given p penalised coefficients, λ alone moves by a part in √p.

use super::kernel::Scales;
use super::{Penalty, Priors, half_normal, penalised_coordinates};
use crate::target::{Context, Target};
use csample_api::{Random, Result};
use std::sync::Arc;

/// Coefficients that may move as 1/λ.
pub struct Slide {
    is_moved: Vec<bool>,
    /// The dimensions among them that g does not penalise.
    unpenalised: f64,
}

impl Priors {
    /// The slides that are worth two more values of f in each step.
    pub(super) fn slides(self, target: Target<'_>) -> Result<Arc<[Slide]>> {
        let mut slides = Vec::new();
        if self.penalty.is_some() && self.penalised >= 16.0 {
            slides.push(Slide {
                is_moved: penalised_coordinates(target)?,
                unpenalised: 0.0,
            });
        }
        // Nearly separable data fit almost as well at any scale, if the intercept keeps pace.
        if self.penalty.is_some()
            && target
                .f
                .rays()
                .is_some_and(|rays| !rays.sides.contains(&0.0))
        {
            slides.push(Slide {
                is_moved: vec![true; target.dim()],
                unpenalised: self.moving - self.penalised,
            });
        }
        Ok(slides.into())
    }
}

impl Scales {
    /// Moves ρ and λ with β and λρ held, so that g's argument stays. The proposal is ρ's law under the data alone.
    pub fn slide_noise(&mut self, prior: Penalty, (power, misfit): (f64, f64), rng: &mut Random) {
        let rho = half_normal::draw(power, misfit, 0.0, rng);
        let lambda = self.lambda * self.rho / rho;
        if rng.exponential() > prior.energy(lambda) - prior.energy(self.lambda) {
            (self.rho, self.lambda) = (rho, lambda);
        }
    }

    /// Moves λ with λβ held for some coefficients, by a random walk in log λ of a random scale.
    pub fn slide_coefficients(
        &mut self,
        prior: Penalty,
        slides: &[Slide],
        (beta, moved, gradient): (&mut [f64], &mut [f64], &mut [f64]),
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let Slide {
            is_moved,
            unpenalised,
        } = &slides[(cx.rng.uniform() * slides.len() as f64) as usize];
        let factor = (cx.rng.normal() * (-2.5 * cx.rng.uniform()).exp()).exp();
        (0..beta.len()).for_each(|i| {
            moved[i] = if is_moved[i] {
                beta[i] / factor
            } else {
                beta[i]
            }
        });
        let misfit = cx.target.evaluate(moved, gradient)? - cx.target.evaluate(beta, gradient)?;
        let rise = self.rho * self.rho * misfit + prior.energy(factor * self.lambda)
            - prior.energy(self.lambda);
        if cx.rng.exponential() > rise + unpenalised * factor.ln() {
            beta.copy_from_slice(moved);
            self.lambda *= factor;
        }
        cx.spend(2.0 * cx.target.evaluation_work())
    }
}
