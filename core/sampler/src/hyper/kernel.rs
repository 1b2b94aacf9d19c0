//! A kernel for the coefficients, in turn with exact draws of ρ = 1/σ and λ.
//!
//! The inner kernel moves φ = ρ·β, whose Hessian does not depend on σ, so nothing is factorised again. Where bounds
//! or constraints that are no cone would move with ρ, it moves β itself, and takes f as any smooth function.

use super::slides::Slide;
use super::views::{Stretched, Weighted};
use super::{Priors, half_normal};
use crate::kernels::{Change, Kernel};
use crate::output::ChainReport;
use crate::target::{Context, Target};
use csample_api::{Error, ErrorKind, Result};
use csample_numeric::vector::dot;
use csample_numeric::with_scratch;
use std::sync::Arc;

/// Keeps steps within the range of floating point.
const MOST_NARROWING: f64 = 1e8;

/// The present values of ρ and λ; 1 where one is known.
#[derive(Clone)]
pub struct Scales {
    pub priors: Priors,
    pub rho: f64,
    pub lambda: f64,
    linear: Vec<f64>,
}

impl Scales {
    pub fn new(priors: Priors, rho: f64, lambda: f64, dim: usize) -> Self {
        Self {
            priors,
            rho,
            lambda,
            linear: vec![0.0; dim],
        }
    }

    /// φ/β.
    fn unit(&self) -> f64 {
        if self.priors.is_cone { self.rho } else { 1.0 }
    }

    /// The factor on β in g's argument.
    fn penalty(&self) -> f64 {
        self.lambda
            * if self.priors.scales_penalty() {
                self.rho
            } else {
                1.0
            }
    }

    /// The factors on φ in the arguments of g, and of a quadratic f.
    fn steepness(&self) -> [f64; 2] {
        [self.penalty(), self.rho].map(|factor| factor / self.unit())
    }

    /// Lends the law of φ.
    pub fn view<T>(&mut self, base: Target<'_>, work: impl FnOnce(Target<'_>) -> T) -> T {
        let quadratic = base
            .f
            .quadratic()
            .filter(|_| self.priors.is_cone && self.priors.noise.is_some());
        quadratic.iter().for_each(|f| {
            self.linear
                .iter_mut()
                .zip(f.linear)
                .for_each(|(own, b)| *own = self.rho * b)
        });
        let weighted = Weighted {
            f: base.f,
            rho: self.rho,
            unit: self.unit(),
            linear: quadratic.map(|_| &self.linear[..]),
        };
        let stretched = Stretched {
            g: base.g,
            factor: self.penalty() / self.unit(),
        };
        work(Target {
            f: if self.priors.noise.is_some() {
                &weighted
            } else {
                base.f
            },
            g: if stretched.factor == 1.0 {
                base.g
            } else {
                &stretched
            },
            ..base
        })
    }
}

/// The work of drawing ρ and λ, and of lending the law at them.
pub fn scales_work(target: Target<'_>) -> f64 {
    400.0 + 2.0 * target.evaluation_work()
}

pub struct Hierarchy {
    inner: Box<dyn Kernel>,
    pub scales: Scales,
    /// The steepness at which the inner kernel was tuned.
    tuned: [f64; 2],
    /// β, then σ and λ where they are unknown.
    shown: Vec<f64>,
    spare: Vec<f64>,
    /// ‖y‖².
    squares: f64,
    slides: Arc<[Slide]>,
}

impl Hierarchy {
    /// `inner` stands at a φ of these scales.
    pub fn new(inner: Box<dyn Kernel>, scales: Scales, squares: f64, slides: Arc<[Slide]>) -> Self {
        let spare = inner.position().to_vec();
        let mut shown: Vec<f64> = spare.iter().map(|phi| phi / scales.unit()).collect();
        shown.resize(spare.len() + scales.priors.count(), 0.0);
        let mut kernel = Self {
            inner,
            tuned: scales.steepness(),
            scales,
            shown,
            spare,
            squares,
            slides,
        };
        kernel.show_scales();
        kernel
    }

    fn show_scales(&mut self) {
        let Scales {
            priors,
            rho,
            lambda,
            ..
        } = &self.scales;
        let values = priors
            .noise
            .map(|_| 1.0 / rho)
            .into_iter()
            .chain(priors.penalty.map(|_| *lambda));
        self.shown[self.spare.len()..]
            .iter_mut()
            .zip(values)
            .for_each(|(shown, value)| *shown = value);
    }

    /// Draws ρ and λ given β, and rescales β if ρ is also drawn given φ.
    fn draw_scales(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let (priors, target) = (self.scales.priors, cx.target);
        let (beta, p) = (&mut self.shown[..self.spare.len()], priors.penalised);
        if let Some(prior) = priors.penalty.filter(|_| !self.slides.is_empty()) {
            with_scratch(beta.len(), |moved| {
                self.scales.slide_coefficients(
                    prior,
                    &self.slides,
                    (beta, moved, &mut self.spare),
                    cx,
                )
            })?;
        }
        let Scales { rho, .. } = &self.scales;
        // g(c·β) = c·first + c²·second, for every g that can be scaled.
        let (mut first, mut second) = (
            if priors.scales_penalty() || priors.penalty.is_some() {
                target.g.value(beta)?
            } else {
                0.0
            },
            0.0,
        );
        if priors.scales_penalty() && priors.penalty.is_none() {
            self.spare
                .iter_mut()
                .zip(&*beta)
                .for_each(|(doubled, beta)| *doubled = 2.0 * *rho * beta);
            let half = 0.5 * target.g.value(&self.spare)?;
            self.spare.iter_mut().for_each(|value| *value *= 0.5);
            let whole = target.g.value(&self.spare)?;
            (first, second) = (
                (2.0 * whole - half).max(0.0) / *rho,
                (half - whole).max(0.0) / (*rho * *rho),
            );
        }
        if let Some(noise) = priors.noise {
            let power = noise.rows as f64 + 2.0 * noise.shape - 1.0;
            let misfit = 2.0 * (target.evaluate(beta, &mut self.spare)?.max(0.0) + noise.scale);
            if let Some(prior) = priors
                .penalty
                .filter(|_| priors.scales_penalty() && 2.0 * p > power)
            {
                self.scales.slide_noise(prior, (power, misfit), cx.rng);
            }
            let Scales { rho, lambda, .. } = &mut self.scales;
            *rho = match priors.scales_penalty() {
                true => {
                    half_normal::draw(power + p, misfit + 2.0 * second, *lambda * first, cx.rng)
                }
                false => half_normal::draw(power, misfit, 0.0, cx.rng),
            };
            // Given β, ρ is pinned by many penalised coordinates; given φ, by a close fit. One of the two draws is free.
            if let (Some(f), true) = (
                target.f.quadratic(),
                priors.scales_penalty() && power + p >= priors.moving,
            ) {
                let fresh = half_normal::draw(
                    power + p - priors.moving,
                    self.squares + 2.0 * noise.scale,
                    -*rho * dot(f.linear, beta),
                    cx.rng,
                );
                beta.iter_mut().for_each(|beta| *beta *= *rho / fresh);
                (first, *rho) = (first * *rho / fresh, fresh);
            }
        }
        let Scales { rho, lambda, .. } = &mut self.scales;
        if let Some(prior) = priors.penalty {
            let size = first * if priors.scales_penalty() { *rho } else { 1.0 };
            *lambda = match prior.is_on_square {
                true => {
                    half_normal::draw(p + 2.0 * prior.shape - 1.0, 2.0 * prior.rate, size, cx.rng)
                }
                false => half_normal::draw(p + prior.shape - 1.0, 0.0, size + prior.rate, cx.rng),
            };
        }
        if rho.is_normal() && lambda.is_normal() {
            return Ok(());
        }
        Err(Error::new(
            ErrorKind::Failed,
            "sigma or lambda ran to zero or infinity: the posterior is improper, or out of range",
        ))
    }
}

impl Kernel for Hierarchy {
    fn fork(&self) -> Box<dyn Kernel> {
        Box::new(Self {
            inner: self.inner.fork(),
            scales: self.scales.clone(),
            shown: self.shown.clone(),
            spare: self.spare.clone(),
            slides: self.slides.clone(),
            ..*self
        })
    }

    fn position(&self) -> &[f64] {
        &self.shown
    }

    fn put(&mut self, x: &[f64]) {
        self.shown.copy_from_slice(x);
        let Scales {
            priors,
            rho,
            lambda,
            ..
        } = &mut self.scales;
        priors.noise.inspect(|_| *rho = 1.0 / x[self.spare.len()]);
        priors.penalty.inspect(|_| *lambda = x[x.len() - 1]);
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.draw_scales(cx)?;
        let (unit, inner) = (self.scales.unit(), &mut self.inner);
        self.spare
            .iter_mut()
            .zip(&self.shown)
            .for_each(|(phi, beta)| *phi = unit * beta);
        inner.put(&self.spare);
        // With steps of one length the chain would seldom enter, and seldom leave, the neck where λ or ρ is large.
        let now = self.scales.steepness();
        inner.narrow(
            (now[0] / self.tuned[0])
                .max(now[1] / self.tuned[1])
                .clamp(1.0, MOST_NARROWING),
        );
        self.scales.view(cx.target, |target| {
            cx.with_target(target, |cx| {
                inner
                    .refresh(Change::Linear, cx)
                    .and_then(|_| inner.step(cx))
            })
        })?;
        self.shown
            .iter_mut()
            .zip(inner.position())
            .for_each(|(beta, phi)| *beta = phi / unit);
        self.show_scales();
        cx.spend(scales_work(cx.target))
    }

    fn refresh(&mut self, _: Change, _: &mut Context<'_>) -> Result<bool> {
        Err(Error::new(
            ErrorKind::Unsupported,
            "the law of a chain with an unknown sigma or lambda cannot be changed",
        ))
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.shown);
        [&mut self.scales.rho, &mut self.scales.lambda]
            .map(std::slice::from_mut)
            .into_iter()
            .for_each(&mut *visit);
        self.inner.state(visit);
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        self.inner.tallies(visit);
    }

    fn report(&self, target: Target<'_>, report: &mut ChainReport) -> Result<()> {
        self.inner.report(target, report)
    }
}
