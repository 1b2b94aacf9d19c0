//! The present values of ρ = 1/σ and λ, and the law of the coefficients at them.
//!
//! A kernel moves φ = ρ·β, whose Hessian does not depend on σ, so nothing is factorised again. Where bounds
//! or constraints that are no cone would move with ρ, it moves β itself, and takes f as any smooth function.
//! So it takes f beside a ridge that σ does not scale.

use super::priors::Priors;
use super::views::{ScaledRgo, WeightedPotential};
use crate::law::density::Law;
use csample_api::{Error, ErrorKind, Result};

/// ρ and λ; 1 where one is known.
#[derive(Clone)]
pub struct Scales {
    pub priors: Priors,
    pub rho: f64,
    pub lambda: f64,
    /// Scratch space for a quadratic's linear term in φ.
    linear: Vec<f64>,
}

impl Scales {
    pub fn new(priors: &Priors, rho: f64, lambda: f64) -> Self {
        Self {
            priors: priors.clone(),
            rho,
            lambda,
            linear: vec![0.0; priors.is_penalised.len()],
        }
    }

    /// φ/β.
    pub fn unit(&self) -> f64 {
        if self.priors.is_cone { self.rho } else { 1.0 }
    }

    /// ρ if σ scales the penalty, and otherwise 1.
    pub fn penalty_rho(&self) -> f64 {
        if self.priors.scales_penalty() {
            self.rho
        } else {
            1.0
        }
    }

    /// The factor on φ in g's argument: λ·g(x) = g(λ^(1/k)·x).
    pub fn penalty_factor(&self) -> f64 {
        let degree = self.priors.degree();
        let root = if degree > 1.0 {
            self.lambda.powf(degree.recip())
        } else {
            self.lambda
        };
        root * self.penalty_rho() / self.unit()
    }

    /// The factor on φ in the argument of a quadratic f.
    pub fn likelihood_factor(&self) -> f64 {
        self.rho / self.unit()
    }

    /// Writes σ and λ, where they are unknown, as a draw holds them.
    pub fn write(&self, unknowns: &mut [f64]) {
        if self.priors.noise.is_some() {
            unknowns[0] = 1.0 / self.rho;
        }
        if self.priors.lambda.is_some() {
            unknowns[unknowns.len() - 1] = self.lambda;
        }
    }

    /// The inverse of [`write`](Self::write).
    pub fn read(&mut self, unknowns: &[f64]) {
        if self.priors.noise.is_some() {
            self.rho = 1.0 / unknowns[0];
        }
        if self.priors.lambda.is_some() {
            self.lambda = unknowns[unknowns.len() - 1];
        }
    }

    pub fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(std::slice::from_mut(&mut self.rho));
        visit(std::slice::from_mut(&mut self.lambda));
    }

    /// Fails if a draw has left the range of floating point.
    pub fn check(&self) -> Result<()> {
        if self.rho.is_normal() && self.lambda.is_normal() {
            return Ok(());
        }
        Err(Error::new(
            ErrorKind::Failed,
            "sigma or lambda ran to zero or infinity: the posterior is improper, or out of range",
        ))
    }

    /// The answer to a host that changes the law.
    pub fn refuse_change(&self) -> Error {
        Error::new(
            ErrorKind::Unsupported,
            "the law of a chain with an unknown sigma or lambda cannot be changed",
        )
    }

    /// The logarithm of the posterior density of (β, σ, λ), less a constant. `gradient` is scratch space for f's.
    pub fn log_density(&self, base: Law<'_>, beta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let priors = &self.priors;
        let f = WeightedPotential {
            f: base.f,
            rho: self.rho,
            unit: 1.0,
            unscaled_ridge: priors.unscaled_ridge.as_deref().unwrap_or_default(),
            linear: None,
        };
        let g = ScaledRgo {
            g: base.g,
            factor: self.penalty_factor() * self.unit(),
        };
        let mut log_density = Law {
            f: &f,
            g: &g,
            ..base
        }
        .log_density(beta, gradient)?;
        log_density += priors.penalised * g.factor.ln();
        if let Some(noise) = priors.noise {
            // |dρ/dσ| = ρ².
            log_density +=
                (noise.power() + 2.0) * self.rho.ln() - noise.prior.scale * self.rho * self.rho;
        }
        if let Some(prior) = priors.lambda {
            log_density -= prior.energy(self.lambda) + self.lambda.ln();
        }
        Ok(log_density)
    }

    /// Lends the law of φ.
    pub fn view<T>(&mut self, base: Law<'_>, work: impl FnOnce(Law<'_>) -> T) -> T {
        let has_noise = self.priors.noise.is_some();
        let unscaled_ridge = self.priors.unscaled_ridge.as_deref();
        let keeps_hessian = has_noise && self.priors.is_cone && unscaled_ridge.is_none();
        let quadratic = base.f.quadratic().filter(|_| keeps_hessian);
        if let Some(quadratic) = quadratic {
            for (own, linear) in self.linear.iter_mut().zip(quadratic.linear) {
                *own = self.rho * linear;
            }
        }
        let f = WeightedPotential {
            f: base.f,
            rho: self.rho,
            unit: self.unit(),
            unscaled_ridge: unscaled_ridge.unwrap_or_default(),
            linear: quadratic.map(|_| &self.linear[..]),
        };
        let g = ScaledRgo {
            g: base.g,
            factor: self.penalty_factor(),
        };
        work(Law {
            f: if has_noise { &f } else { base.f },
            g: if g.factor == 1.0 { base.g } else { &g },
            ..base
        })
    }
}
