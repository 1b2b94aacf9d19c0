//! A kernel for the coefficients, in turn with draws of ρ = 1/σ and λ.

use super::joint_moves::Rescaling;
use crate::base::cost;
use crate::law::{Context, Law, Scales};
use crate::output::ChainReport;
use crate::updates::update::{Change, Update};
use csample_api::Result;
use csample_numeric::vector::dot;
use std::sync::Arc;

/// Keeps steps within the range of floating point.
const MAX_NARROWING: f64 = 1e8;

pub struct Hierarchy {
    inner: Box<dyn Update>,
    pub scales: Scales,
    /// The factors on φ in g and in f at which the inner kernel was tuned.
    tuned_penalty_factor: f64,
    tuned_likelihood_factor: f64,
    /// β, then σ and λ where they are unknown.
    position: Vec<f64>,
    /// As long as β.
    spare: Vec<f64>,
    rescalings: Arc<[Rescaling]>,
}

impl Hierarchy {
    /// `inner` stands at a φ of these scales.
    pub fn new(inner: Box<dyn Update>, scales: Scales, rescalings: Arc<[Rescaling]>) -> Self {
        let spare = inner.position().to_vec();
        let mut kernel = Self {
            position: vec![0.0; spare.len() + scales.priors.count()],
            tuned_penalty_factor: scales.penalty_factor(),
            tuned_likelihood_factor: scales.likelihood_factor(),
            inner,
            scales,
            spare,
            rescalings,
        };
        kernel.take_position_from_inner();
        kernel
    }

    fn take_position_from_inner(&mut self) {
        let (beta, unknowns) = self.position.split_at_mut(self.spare.len());
        let unit = self.scales.unit();
        for (beta, phi) in beta.iter_mut().zip(self.inner.position()) {
            *beta = phi / unit;
        }
        self.scales.write(unknowns);
    }

    /// Moves ρ and λ, and with them the size of β.
    fn move_scales(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let law = cx.law;
        let scales = &mut self.scales;
        let beta = &mut self.position[..self.spare.len()];
        scales.move_coefficients_with_lambda(&self.rescalings, beta, cx)?;
        let mut terms = scales.penalty_terms(law.g, beta, &mut self.spare)?;
        if let Some(noise) = scales.priors.noise {
            let energy = law.evaluate(beta, &mut self.spare)? - scales.priors.unscaled_energy(beta);
            let misfit = 2.0 * (energy.max(0.0) + noise.prior.scale);
            scales.move_noise_with_lambda(noise, misfit, cx.rng);
            scales.draw_rho(noise, misfit, terms, cx.rng);
            if let Some(quadratic) = law.f.quadratic().filter(|_| scales.priors.scales_penalty()) {
                let factor = scales.draw_rho_given_phi(noise, dot(quadratic.linear, beta), cx.rng);
                beta.iter_mut().for_each(|beta| *beta *= factor);
                terms.first *= factor.powf(scales.priors.degree());
            }
        }
        scales.draw_lambda(terms.first, cx.rng);
        scales.check()
    }
}

impl Update for Hierarchy {
    fn fork(&self) -> Box<dyn Update> {
        Box::new(Self {
            inner: self.inner.fork(),
            scales: self.scales.clone(),
            position: self.position.clone(),
            spare: self.spare.clone(),
            rescalings: self.rescalings.clone(),
            ..*self
        })
    }

    fn position(&self) -> &[f64] {
        &self.position
    }

    fn put(&mut self, x: &[f64]) {
        self.position.copy_from_slice(x);
        self.scales.read(&x[self.spare.len()..]);
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.move_scales(cx)?;
        let unit = self.scales.unit();
        for (phi, beta) in self.spare.iter_mut().zip(&self.position) {
            *phi = unit * beta;
        }
        self.inner.put(&self.spare);
        // With steps of one length the chain would seldom enter, and seldom leave, the neck where λ or ρ is large.
        let by_penalty = self.scales.penalty_factor() / self.tuned_penalty_factor;
        let by_likelihood = self.scales.likelihood_factor() / self.tuned_likelihood_factor;
        self.inner
            .narrow(by_penalty.max(by_likelihood).clamp(1.0, MAX_NARROWING));
        self.scales.view(cx.law, |law| {
            cx.with_law(law, |cx| {
                self.inner.refresh(Change::Linear, cx)?;
                self.inner.step(cx)
            })
        })?;
        self.take_position_from_inner();
        cx.spend(cost::scale_draws(cx.law.evaluation_work()))
    }

    fn refresh(&mut self, _: Change, _: &mut Context<'_>) -> Result<bool> {
        Err(self.scales.refuse_change())
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.position);
        self.scales.state(visit);
        self.inner.state(visit);
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        self.inner.tallies(visit);
    }

    fn divergences(&self) -> f64 {
        self.inner.divergences()
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        self.inner.report(law, report)
    }
}
