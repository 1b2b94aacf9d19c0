//! One chain's coefficients, scales and residual, and the draws that it makes by itself.

use super::design::{Design, Push};
use super::free::Free;
use super::marginal::Point;
use crate::law::{Context, ScaledRgo, Scales};
use crate::updates::scales::conditionals::Residual;
use crate::updates::scales::rescale::Rescale;
use csample_api::{Result, Rgo};
use csample_numeric::vector::{Buffer, dot, vectorized};
use std::sync::Arc;

/// What all chains share.
pub struct Model {
    pub design: Design,
    pub free: Free,
    /// D.
    pub variances: Arc<[f64]>,
    /// In the coordinates of the residual.
    pub response: Buffer,
    pub leftover: f64,
    /// 1/σ of f itself, which is 1 if σ is unknown.
    pub known_rho: f64,
}

#[derive(Clone)]
pub struct State {
    pub model: Arc<Model>,
    pub scales: Scales,
    /// The penalised coefficients, with 0 for the free ones.
    pub beta: Buffer,
    pub residual: Buffer,
    /// The steps since the residual was made.
    pub age: f64,
    /// The largest error that has been found in the residual, in units of σ.
    pub drift: f64,
    /// What the last push gave.
    pub pull: Buffer,
    pub fit_change: Buffer,
    /// Scratch space as long as β, and as long as the residual.
    pub moved: Buffer,
    pub moved_residual: Buffer,
}

impl State {
    /// Stands at a draw from the ridge prior.
    pub fn new(model: Model, scales: Scales, cx: &mut Context<'_>) -> Self {
        let long = Buffer::zeros(model.variances.len());
        let short = Buffer::zeros(model.response.len());
        let mut beta = long.clone();
        for (beta, variance) in beta.iter_mut().zip(model.variances.iter()) {
            *beta = variance.sqrt() * cx.rng.normal() / scales.penalty_factor();
        }
        let mut state = Self {
            model: Arc::new(model),
            scales,
            beta,
            residual: short.clone(),
            age: 0.0,
            drift: 0.0,
            pull: long.clone(),
            fit_change: short.clone(),
            moved: long,
            moved_residual: short,
        };
        state.make_residual();
        state
    }

    pub fn dim(&self) -> usize {
        self.model.variances.len()
    }

    pub fn point(&self) -> Point {
        let rho = self.scales.rho() * self.model.known_rho;
        Point {
            log_ratio: (rho / self.scales.penalty_factor()).ln(),
            rho,
            lambda: self.scales.lambda(),
        }
    }

    pub fn push(&mut self) -> Push<'_> {
        Push {
            residual: &self.residual,
            pull: &mut self.pull,
            fit_change: &mut self.fit_change,
            room: &mut self.moved_residual,
        }
    }

    /// Takes the moved coefficients and residual, which have been stretched by this factor, at new scales.
    pub fn accept(&mut self, point: Point, stretch: f64) {
        std::mem::swap(&mut self.beta, &mut self.moved);
        std::mem::swap(&mut self.residual, &mut self.moved_residual);
        self.scales.set_lambda(point.lambda);
        if self.scales.priors.noise().is_some() {
            self.scales.set_rho(point.rho);
        }
        // A long stretch magnifies the rounding in the residual.
        self.age += stretch.ln().abs();
    }

    pub fn make_residual(&mut self) {
        self.residual.copy_from_slice(&self.model.response);
        self.model
            .design
            .subtract_fit(&self.beta, &mut self.residual);
        self.age = 0.0;
    }

    /// Makes the residual afresh, and notes how far rounding had carried it.
    pub fn renew_residual(&mut self) {
        self.moved_residual.copy_from_slice(&self.residual);
        self.make_residual();
        let pairs = self.moved_residual.iter().zip(self.residual.iter());
        let error = pairs
            .map(|(old, new)| (old - new).abs())
            .fold(0.0, f64::max);
        self.drift = self.drift.max(self.point().rho * error);
    }

    /// Draws the mixing variances, in units of σ², into `moved`.
    pub fn draw_variances(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let (dim, rho) = (self.dim(), self.point().rho);
        let g = ScaledRgo {
            g: cx.law.g,
            factor: self.scales.penalty_factor(),
        };
        g.draw_precisions(&self.beta[..dim], cx.rng, &mut self.moved[..dim])?;
        self.moved[dim..].fill(0.0);
        let slots = self.moved.iter_mut().zip(self.model.variances.iter());
        vectorized(
            #[inline(always)]
            || {
                for (slot, &typical) in slots {
                    let variance = rho * rho / *slot;
                    *slot = if typical > 0.0 { variance } else { 0.0 };
                }
            },
        );
        Ok(())
    }

    /// σ and λ given β.
    pub fn draw_scales(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let (response, residual) = (&self.model.response, &self.residual);
        let sums = || {
            Ok(Residual {
                squares: dot(residual, residual) + self.model.leftover,
                fit: Some(dot(response, response) - dot(response, residual)),
            })
        };
        let beta = &self.beta[..self.model.variances.len()];
        let stretch = self.scales.draw(cx.law, beta, sums, cx.rng)?;
        if stretch != 1.0 {
            self.beta.iter_mut().for_each(|beta| *beta *= stretch);
            for (residual, y) in self.residual.iter_mut().zip(response.iter()) {
                *residual = y - stretch * (y - *residual);
            }
        }
        Ok(())
    }

    /// Tries a new λ with β rescaled, which needs no spectrum. Returns whether it was accepted.
    pub fn rescale(&mut self, rescale: &mut Rescale, cx: &mut Context<'_>) -> Result<bool> {
        let (dim, here) = (self.dim(), self.point());
        let (beta, moved) = (&self.beta[..dim], &mut self.moved[..dim]);
        let Some(proposal) = rescale.propose(&self.scales, cx.law, beta, moved, cx.rng)? else {
            return Ok(false);
        };
        let residual = &mut self.moved_residual;
        residual.copy_from_slice(&self.model.response);
        self.model.design.subtract_fit(&self.moved, residual);
        if let Design::Panels(sweeper, _) = &self.model.design {
            cx.spend(sweeper.panels.work)?;
        }
        let squares_change = dot(residual, residual) - dot(&self.residual, &self.residual);
        let is_accepted = rescale.walk.accepts(
            proposal.log_ratio,
            0.5 * here.rho * here.rho * squares_change,
            cx.rng,
        );
        if is_accepted {
            self.accept(
                Point {
                    lambda: proposal.lambda,
                    ..here
                },
                1.0,
            );
        }
        Ok(is_accepted)
    }
}
