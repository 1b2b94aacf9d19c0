//! Hamiltonian motion about the Laplace approximation, under a Gaussian prior (Shahbaba, Lan, Johnson and Neal 2014).
//!
//! The sites and the prior make a Gaussian N(μ, M⁻¹), M = L·Lᵀ. In z = Lᵀ·(β − μ) its motion is an exact rotation.
//! What the loss has beyond its sites enters by kicks, and the Metropolis test is on the true energy. With no kick, a
//! quarter turn is an independent proposal from the Gaussian.

use super::fit::{Fit, Likelihood};
use super::sites::Sites;
use crate::base::cost;
use crate::law::Context;
use crate::updates::update::{Acceptance, shortening};
use csample_api::Result;
use csample_numeric::Cholesky;
use csample_numeric::vector::{axpy, dot};
use faer::{Mat, MatMut};
use std::ops::Range;
use std::sync::Arc;

/// A trajectory turns by about a quarter, which decorrelates both the coefficients and their squares.
const ANGLES: Range<f64> = 1.2..1.9;
const TARGET_ACCEPTANCE: f64 = 0.75;
/// The angle for each kick, at first and at most. Beyond a trajectory's own, it is the chance of any kick that falls.
const FIRST_STEP_SIZE: f64 = 0.5;
const MAX_STEP_SIZE: f64 = 10.0;
/// A trajectory that would need more kicks is cut short.
const MAX_KICKS: f64 = 100.0;

/// The sites' sum, ½·βᵀ·H·β − bᵀ·β.
struct Expansion {
    sites: Sites,
    hessian: Mat<f64>,
    linear: Vec<f64>,
}

impl Expansion {
    fn new(likelihood: &Likelihood, sites: Sites, cx: &mut Context<'_>) -> Result<Arc<Self>> {
        let hessian = likelihood
            .columns
            .hessian(&sites.curvatures, |work| cx.spend(work))?;
        let mut linear = vec![0.0; hessian.nrows()];
        likelihood
            .columns
            .transpose_multiply(&sites.linear_terms(), &mut linear);
        Ok(Arc::new(Self {
            sites,
            hessian,
            linear,
        }))
    }

    /// Takes the sites' slopes from the loss's.
    fn subtract_slopes(&self, fit: &mut Fit) {
        let Sites {
            centres,
            slopes,
            curvatures,
        } = &self.sites;
        let sites = centres.iter().zip(slopes).zip(curvatures);
        for ((own, score), ((centre, slope), curvature)) in
            fit.slopes.iter_mut().zip(&fit.scores).zip(sites)
        {
            *own -= slope + curvature * (score - centre);
        }
    }
}

#[derive(Clone)]
pub struct Laplace {
    expansion: Arc<Expansion>,
    cholesky: Cholesky,
    /// Lᵀ·μ.
    centre: Vec<f64>,
    z: Vec<f64>,
    velocity: Vec<f64>,
    force: Vec<f64>,
    moved: Fit,
    step_size: f64,
    is_tuning: bool,
    pub acceptance: Acceptance,
}

impl Laplace {
    pub fn new(
        likelihood: &Likelihood,
        sites: Sites,
        fit: &Fit,
        cx: &mut Context<'_>,
    ) -> Result<Self> {
        let zeros = vec![0.0; fit.beta.len()];
        Ok(Self {
            expansion: Expansion::new(likelihood, sites, cx)?,
            cholesky: Cholesky::new(zeros.len()),
            centre: zeros.clone(),
            z: zeros.clone(),
            velocity: zeros.clone(),
            force: zeros,
            moved: fit.clone(),
            step_size: FIRST_STEP_SIZE,
            is_tuning: true,
            acceptance: Acceptance::default(),
        })
    }

    pub fn sites(&self) -> &Sites {
        &self.expansion.sites
    }

    pub fn set_sites(
        &mut self,
        likelihood: &Likelihood,
        sites: Sites,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        self.expansion = Expansion::new(likelihood, sites, cx)?;
        self.acceptance = Acceptance::default();
        Ok(())
    }

    pub fn freeze(&mut self) {
        self.is_tuning = false;
        self.acceptance = Acceptance::default();
    }

    /// One trajectory. `add_prior` adds the prior's precision to a lower triangle, and `prior_energy` is ½·βᵀ·precision·β.
    pub fn step(
        &mut self,
        likelihood: &Likelihood,
        add_prior: impl FnOnce(MatMut<'_, f64>),
        prior_energy: impl Fn(&[f64]) -> f64,
        fit: &mut Fit,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let dim = fit.beta.len();
        self.cholesky
            .matrix()
            .copy_from_triangular_lower(&self.expansion.hessian);
        add_prior(self.cholesky.matrix());
        cx.spend(cost::cholesky(dim))?;
        // A factorisation can fail only by rounding. Whether it does depends on the prior alone, so β may stay.
        if !self.cholesky.factorise() {
            self.acceptance.record(false);
            return Ok(());
        }
        self.centre.copy_from_slice(&self.expansion.linear);
        self.cholesky.forward(&mut self.centre);
        self.z.copy_from_slice(&fit.beta);
        self.cholesky.transpose_multiply(&mut self.z);
        axpy(-1.0, &self.centre, &mut self.z);
        cx.rng.fill_normal(&mut self.velocity);
        let energy = |fit: &Fit, velocity: &[f64]| {
            fit.loss + prior_energy(&fit.beta) + 0.5 * dot(velocity, velocity)
        };
        let before = energy(fit, &self.velocity);

        let full_angle = ANGLES.start + (ANGLES.end - ANGLES.start) * cx.rng.uniform();
        let full_angle = full_angle.min(MAX_KICKS * self.step_size);
        let kicks = (full_angle / self.step_size + cx.rng.uniform()) as usize;
        let angle = shortening(cx.rng) * full_angle / kicks.max(1) as f64;
        self.rotate(0.5 * angle);
        for kick in 0..kicks {
            if kick > 0 {
                self.rotate(angle);
            }
            self.kick(likelihood, angle, cx)?;
        }
        self.rotate(0.5 * angle);
        self.evaluate(likelihood, cx)?;

        let energy_change = energy(&self.moved, &self.velocity) - before;
        let accepted = cx.rng.exponential() > energy_change;
        if accepted {
            std::mem::swap(fit, &mut self.moved);
        }
        self.acceptance.record(accepted);
        if self.is_tuning {
            let chance = if energy_change.is_nan() {
                0.0
            } else {
                (-energy_change).exp().min(1.0)
            };
            let factor = (self.acceptance.gain() * (chance - TARGET_ACCEPTANCE)).exp();
            self.step_size = (self.step_size * factor).min(MAX_STEP_SIZE);
        }
        Ok(())
    }

    fn rotate(&mut self, angle: f64) {
        let (sine, cosine) = angle.sin_cos();
        for (z, velocity) in self.z.iter_mut().zip(&mut self.velocity) {
            let start = *z;
            *z = cosine * start + sine * *velocity;
            *velocity = cosine * *velocity - sine * start;
        }
    }

    /// Sets the moved fit to that of z.
    fn evaluate(&mut self, likelihood: &Likelihood, cx: &mut Context<'_>) -> Result<()> {
        self.moved.beta.copy_from_slice(&self.z);
        axpy(1.0, &self.centre, &mut self.moved.beta);
        self.cholesky.backward(&mut self.moved.beta);
        self.moved.update(likelihood)?;
        cx.spend(likelihood.work() + cost::dense_product(self.z.len()))
    }

    fn kick(&mut self, likelihood: &Likelihood, time: f64, cx: &mut Context<'_>) -> Result<()> {
        self.evaluate(likelihood, cx)?;
        self.expansion.subtract_slopes(&mut self.moved);
        likelihood
            .columns
            .transpose_multiply(&self.moved.slopes, &mut self.force);
        self.cholesky.forward(&mut self.force);
        axpy(-time, &self.force, &mut self.velocity);
        cx.spend(likelihood.columns.work + cost::dense_product(self.z.len()))
    }
}
