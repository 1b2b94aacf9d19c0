//! The present values of ρ = 1/σ and λ, and the law of the coefficients at them.
//!
//! A kernel moves φ = ρ·β, whose Hessian does not depend on σ, so nothing is factorised again. Where bounds
//! or constraints that are no cone would move with ρ, it moves β itself, and takes f as any smooth function.

use super::priors::Priors;
use super::views::{ScaledRgo, WeightedPotential};
use crate::target::Target;

/// ρ and λ; 1 where one is known.
#[derive(Clone)]
pub struct Scales {
    pub priors: Priors,
    pub rho: f64,
    pub lambda: f64,
    /// Room for a quadratic's linear term in φ.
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

    /// Lends the law of φ.
    pub fn view<T>(&mut self, base: Target<'_>, work: impl FnOnce(Target<'_>) -> T) -> T {
        let has_noise = self.priors.noise.is_some();
        let quadratic = base
            .f
            .quadratic()
            .filter(|_| self.priors.is_cone && has_noise);
        if let Some(quadratic) = quadratic {
            for (own, linear) in self.linear.iter_mut().zip(quadratic.linear) {
                *own = self.rho * linear;
            }
        }
        let f = WeightedPotential {
            f: base.f,
            rho: self.rho,
            unit: self.unit(),
            linear: quadratic.map(|_| &self.linear[..]),
        };
        let g = ScaledRgo {
            g: base.g,
            factor: self.penalty_factor(),
        };
        work(Target {
            f: if has_noise { &f } else { base.f },
            g: if g.factor == 1.0 { base.g } else { &g },
            ..base
        })
    }
}
