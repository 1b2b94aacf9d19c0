//! Exact draws of ρ and λ given the coefficients.

use super::{half_normal, slice};
use crate::law::Scales;
use crate::law::scales::homogeneity::Scaling;
use crate::law::scales::priors::Noise;
use csample_api::{Random, Result, Rgo};

/// g(c·β) = cᵏ·first + c²·second.
#[derive(Clone, Copy, Default)]
pub struct PenaltyTerms {
    pub first: f64,
    pub second: f64,
}

impl Scales {
    /// `spare` is as long as β.
    pub fn penalty_terms(
        &self,
        g: &dyn Rgo,
        beta: &[f64],
        spare: &mut [f64],
    ) -> Result<PenaltyTerms> {
        match self.priors.scaling {
            Scaling::Homogeneous(0.0) => Ok(PenaltyTerms::default()),
            Scaling::Homogeneous(_) => Ok(PenaltyTerms {
                first: g.value(beta)?,
                second: 0.0,
            }),
            Scaling::LinearPlusQuadratic => {
                // At ρ·β and at twice that, where the two terms are of like size.
                let mut value_at = |factor: f64| {
                    spare
                        .iter_mut()
                        .zip(beta)
                        .for_each(|(scaled, beta)| *scaled = factor * beta);
                    g.value(spare)
                };
                let once = value_at(self.rho)?;
                let twice = value_at(2.0 * self.rho)?;
                Ok(PenaltyTerms {
                    first: (2.0 * once - 0.5 * twice).max(0.0) / self.rho,
                    second: (0.5 * twice - once).max(0.0) / (self.rho * self.rho),
                })
            }
        }
    }

    /// ρ given β, where `misfit` is ‖y − Aβ‖² plus twice the prior's scale.
    pub fn draw_rho(&mut self, noise: Noise, misfit: f64, terms: PenaltyTerms, rng: &mut Random) {
        if !self.priors.scales_penalty() {
            self.rho = half_normal::draw(noise.power(), misfit, 0.0, rng);
            return;
        }
        let power = noise.power() + self.priors.penalised;
        let curvature = misfit + 2.0 * terms.second;
        let penalty = self.lambda * terms.first;
        self.rho = match self.priors.degree() {
            0.0 | 1.0 => half_normal::draw(power, curvature, penalty, rng),
            2.0 => half_normal::draw(power, curvature + 2.0 * penalty, 0.0, rng),
            degree => step_on_log_scale(self.rho, power, rng, |rho| {
                0.5 * curvature * rho * rho + penalty * rho.powf(degree)
            }),
        };
    }

    /// ρ given φ = ρ·β, where `fit` is yᵀAβ. Returns the factor by which β changes.
    ///
    /// Given β, ρ is pinned by many penalised coordinates; given φ, by a close fit. So one of the two draws is free.
    pub fn draw_rho_given_phi(&mut self, noise: Noise, fit: f64, rng: &mut Random) -> f64 {
        let power = noise.power() + self.priors.penalised - self.priors.moving;
        if power < 0.0 {
            return 1.0;
        }
        let earlier = self.rho;
        self.rho = half_normal::draw(
            power,
            noise.squares + 2.0 * noise.prior.scale,
            -earlier * fit,
            rng,
        );
        earlier / self.rho
    }

    /// λ given β and ρ, where `penalty` is g(β).
    pub fn draw_lambda(&mut self, penalty: f64, rng: &mut Random) {
        let Some(prior) = self.priors.lambda else {
            return;
        };
        let degree = self.priors.degree();
        let power = self.priors.penalised / degree + prior.power() - 1.0;
        let penalty = penalty * self.penalty_rho().powf(degree);
        let (curvature, slope) = if prior.squared {
            (2.0 * prior.rate, penalty)
        } else {
            (0.0, penalty + prior.rate)
        };
        self.lambda = if power >= 0.0 {
            half_normal::draw(power, curvature, slope, rng)
        } else {
            step_on_log_scale(self.lambda, power, rng, |lambda| {
                (0.5 * curvature * lambda + slope) * lambda
            })
        };
    }
}

/// A transition for the law ∝ x^power·exp(−energy(x)), whose logarithm has a variance of about 1/(power + 1).
fn step_on_log_scale(x: f64, power: f64, rng: &mut Random, energy: impl Fn(f64) -> f64) -> f64 {
    let width = 2.0 / (power + 1.0).sqrt();
    slice::step(x.ln(), width, rng, |log| {
        (power + 1.0) * log - energy(log.exp())
    })
    .exp()
}
