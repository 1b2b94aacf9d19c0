//! Hamiltonian motion about the Laplace approximation, under a Gaussian prior (Shahbaba, Lan, Johnson and Neal 2014).
//!
//! The sites and the prior make a Gaussian N(μ, M⁻¹), M = L·Lᵀ. In z = Lᵀ·(β − μ) its motion is an exact rotation.
//! What the loss has beyond its sites enters by kicks, and the Metropolis test is on the true energy. With no kick, a
//! quarter turn is an independent proposal from the Gaussian.

use super::fit::{Fit, Likelihood};
use super::sites::Sites;
use crate::base::cost;
use crate::law::Context;
use crate::updates::hamiltonian::integrator::{
    Dynamics, Splitting, Stage, Stop, Transitions, integrate,
};
use crate::updates::update::shortening;
use csample_api::Result;
use csample_numeric::Cholesky;
use csample_numeric::vector::{axpy, dot};
use faer::{Mat, MatMut};
use std::ops::Range;
use std::sync::Arc;

/// A trajectory turns by about a quarter, which decorrelates both the coefficients and their squares.
const ANGLES: Range<f64> = 1.2..1.9;
const TARGET_ACCEPTANCE: f64 = 0.75;
/// The step size is the angle for each kick, at first and at most. If it exceeds the trajectory's angle, one kick is made
/// with probability angle / step size.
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
        for ((remainder, score), ((centre, slope), curvature)) in
            fit.slopes.iter_mut().zip(&fit.scores).zip(sites)
        {
            *remainder -= slope + curvature * (score - centre);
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
    pub transitions: Transitions,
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
            transitions: Transitions::default(),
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
        self.transitions = Transitions::default();
        Ok(())
    }

    pub fn freeze(&mut self) {
        self.is_tuning = false;
        self.transitions = Transitions::default();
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
            self.transitions.acceptance.record(false);
            return Ok(());
        }
        self.centre.copy_from_slice(&self.expansion.linear);
        self.cholesky.forward(&mut self.centre);
        self.z.copy_from_slice(&fit.beta);
        self.cholesky.transpose_multiply(&mut self.z);
        axpy(-1.0, &self.centre, &mut self.z);
        cx.rng.fill_normal(&mut self.velocity);
        let start_energy =
            fit.loss + prior_energy(&fit.beta) + 0.5 * dot(&self.velocity, &self.velocity);

        let full_angle = ANGLES.start + (ANGLES.end - ANGLES.start) * cx.rng.uniform();
        let full_angle = full_angle.min(MAX_KICKS * self.step_size);
        let kicks = (full_angle / self.step_size + cx.rng.uniform()) as usize;
        let shortening = shortening(cx.rng);
        let angle = shortening * full_angle / kicks.max(1) as f64;
        let rotation = &mut Rotation {
            laplace: self,
            likelihood,
            prior_energy,
            angle,
            start_energy,
        };
        let outcome = integrate(rotation, Splitting::FlowFirst, kicks, cx)?;
        if self.transitions.test(outcome, shortening < 1.0, cx.rng) {
            std::mem::swap(fit, &mut self.moved);
        }
        if self.is_tuning {
            let step_size = self.transitions.acceptance.adapted(
                self.step_size,
                outcome.probability(),
                TARGET_ACCEPTANCE,
            );
            self.step_size = step_size.min(MAX_STEP_SIZE);
        }
        Ok(())
    }
}

struct Rotation<'a, PriorEnergy> {
    laplace: &'a mut Laplace,
    likelihood: &'a Likelihood,
    prior_energy: PriorEnergy,
    /// Of one step.
    angle: f64,
    start_energy: f64,
}

impl<PriorEnergy: Fn(&[f64]) -> f64> Dynamics for Rotation<'_, PriorEnergy> {
    fn flow(&mut self, share: f64, _: &mut Context<'_>) -> Stage {
        let (sine, cosine) = (share * self.angle).sin_cos();
        for (z, velocity) in self.laplace.z.iter_mut().zip(&mut self.laplace.velocity) {
            let start = *z;
            *z = cosine * start + sine * *velocity;
            *velocity = cosine * *velocity - sine * start;
        }
        Ok(())
    }

    /// Sets the moved fit to that of z. No kick follows the last.
    fn evaluate(&mut self, is_last: bool, cx: &mut Context<'_>) -> Stage {
        let Laplace {
            expansion,
            cholesky,
            centre,
            z,
            force,
            moved,
            ..
        } = self.laplace;
        moved.beta.copy_from_slice(z);
        axpy(1.0, centre, &mut moved.beta);
        cholesky.backward(&mut moved.beta);
        moved.update(self.likelihood)?;
        cx.spend(self.likelihood.work() + cost::dense_product(z.len()))?;
        if moved.loss == f64::INFINITY {
            return Err(Stop::Abandoned);
        }
        if is_last {
            return Ok(());
        }
        expansion.subtract_slopes(moved);
        self.likelihood
            .columns
            .transpose_multiply(&moved.slopes, force);
        cholesky.forward(force);
        Ok(cx.spend(self.likelihood.columns.work + cost::dense_product(z.len()))?)
    }

    fn kick(&mut self, share: f64) -> Stage {
        axpy(
            -share * self.angle,
            &self.laplace.force,
            &mut self.laplace.velocity,
        );
        Ok(())
    }

    fn energy_error(&self) -> f64 {
        let Laplace {
            moved, velocity, ..
        } = &*self.laplace;
        moved.loss + (self.prior_energy)(&moved.beta) + 0.5 * dot(velocity, velocity)
            - self.start_energy
    }
}
