//! Exact draws of ρ and λ given the coefficients.

use crate::law::scales::homogeneity::Scaling;
use crate::law::scales::priors::Noise;
use crate::law::scales::views::times;
use crate::law::{Law, Scales};
use csample_api::{Random, Result};
use csample_numeric::univariate::{half_normal, slice};

/// What σ needs to know of least squares at β.
#[derive(Default)]
pub struct Residual {
    /// ‖y − Aβ‖², with any ridge that σ scales.
    pub squares: f64,
    /// yᵀAβ, if it is known.
    pub fit: Option<f64>,
}

/// The penalty at c·β is cᵏ·first + c²·second.
#[derive(Clone, Copy, Default)]
struct PenaltyTerms {
    first: f64,
    second: f64,
}

impl Scales {
    /// The one update of the scales given β: σ with λ, σ given β, σ given φ, and λ. Returns the factor by which the caller
    /// must then stretch β.
    ///
    /// `law` is at unit scales, and `residual` is asked for only if σ is unknown.
    pub fn draw(
        &mut self,
        law: Law<'_>,
        beta: &[f64],
        residual: impl FnOnce() -> Result<Residual>,
        rng: &mut Random,
    ) -> Result<f64> {
        let mut terms = self.penalty_terms(law, beta)?;
        let mut stretch = 1.0;
        if let Some(noise) = self.priors.noise() {
            let Residual { squares, fit } = residual()?;
            let misfit = squares + 2.0 * noise.prior.scale;
            self.move_noise_with_lambda(noise, misfit, rng);
            self.draw_rho(noise, misfit, terms, rng);
            if let Some(fit) = fit.filter(|_| self.priors.scales_penalty()) {
                stretch = self.draw_rho_given_phi(noise, fit, rng);
                terms.first *= stretch.powf(self.priors.degree());
            }
        }
        self.draw_lambda(terms.first, rng);
        self.check().map(|()| stretch)
    }

    fn penalty_terms(&self, law: Law<'_>, beta: &[f64]) -> Result<PenaltyTerms> {
        match self.priors.scaling {
            Scaling::Homogeneous(0.0) => Ok(PenaltyTerms::default()),
            Scaling::Homogeneous(_) => Ok(PenaltyTerms {
                first: law.penalty(beta)?,
                second: 0.0,
            }),
            Scaling::LinearPlusQuadratic => {
                // At ρ·β and at twice that, where the two terms are of like size.
                let rho = self.rho();
                let once = times(rho, beta, |scaled| law.penalty(scaled))?;
                let twice = times(2.0 * rho, beta, |scaled| law.penalty(scaled))?;
                Ok(PenaltyTerms {
                    first: (2.0 * once - 0.5 * twice).max(0.0) / rho,
                    second: (0.5 * twice - once).max(0.0) / (rho * rho),
                })
            }
        }
    }

    /// Moves ρ and λ with β and the penalty λρᵏ held. The proposal is ρ's law under the data alone.
    fn move_noise_with_lambda(&mut self, noise: Noise, misfit: f64, rng: &mut Random) {
        // Otherwise the data pin ρ more tightly than the coefficients do.
        let is_pinned_by_penalty =
            self.priors.scales_penalty() && 2.0 * self.priors.penalised > noise.power();
        let Some(prior) = self.priors.lambda().filter(|_| is_pinned_by_penalty) else {
            return;
        };
        let rho = half_normal::draw(noise.power(), misfit, 0.0, rng);
        let lambda = self.lambda() * (self.rho() / rho).powf(self.priors.degree());
        if rng.exponential() > prior.energy(lambda) - prior.energy(self.lambda()) {
            self.set_rho(rho);
            self.set_lambda(lambda);
        }
    }

    /// ρ given β, where `misfit` is ‖y − Aβ‖² plus twice the prior's scale.
    fn draw_rho(&mut self, noise: Noise, misfit: f64, terms: PenaltyTerms, rng: &mut Random) {
        if !self.priors.scales_penalty() {
            self.set_rho(half_normal::draw(noise.power(), misfit, 0.0, rng));
            return;
        }
        let power = noise.power() + self.priors.penalised;
        let curvature = misfit + 2.0 * terms.second;
        let penalty = self.lambda() * terms.first;
        let rho = match self.priors.degree() {
            0.0 | 1.0 => half_normal::draw(power, curvature, penalty, rng),
            2.0 => half_normal::draw(power, curvature + 2.0 * penalty, 0.0, rng),
            degree => step_on_log_scale(self.rho(), power, rng, |rho| {
                0.5 * curvature * rho * rho + penalty * rho.powf(degree)
            }),
        };
        self.set_rho(rho);
    }

    /// ρ given φ = ρ·β, where `fit` is yᵀAβ. Returns the factor by which β changes.
    ///
    /// Given β, ρ is pinned by many penalised coordinates; given φ, by a close fit. So one of the two draws is free.
    fn draw_rho_given_phi(&mut self, noise: Noise, fit: f64, rng: &mut Random) -> f64 {
        let power = noise.power() + self.priors.penalised - self.priors.moving;
        if power < 0.0 {
            return 1.0;
        }
        let earlier = self.rho();
        self.set_rho(half_normal::draw(
            power,
            noise.squares + 2.0 * noise.prior.scale,
            -earlier * fit,
            rng,
        ));
        earlier / self.rho()
    }

    /// λ given β and ρ, where `penalty` is its value at β.
    fn draw_lambda(&mut self, penalty: f64, rng: &mut Random) {
        let Some(prior) = self.priors.lambda() else {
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
        let lambda = if power >= 0.0 {
            half_normal::draw(power, curvature, slope, rng)
        } else {
            step_on_log_scale(self.lambda(), power, rng, |lambda| {
                (0.5 * curvature * lambda + slope) * lambda
            })
        };
        self.set_lambda(lambda);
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
