//! The start: Newton's method under the ridge prior that stands in for g, in turn with MacKay's (1992) update of λ.

use super::fit::{Fit, Likelihood, ridge_energy};
use super::sites::Sites;
use crate::base::cost;
use crate::law::{Context, Priors, Scales};
use crate::updates::scales::modes::{LOG_MARGIN, Modes};
use csample_api::{Error, ErrorKind, Result};
use csample_numeric::Cholesky;
use csample_numeric::vector::dot;

/// Far out a Poisson or logistic score moves by about 1 in a step, so this allows for scores of some dozens.
const MAX_STEPS: usize = 60;
const MAX_HALVINGS: i32 = 60;
/// The search ends when a step promises less energy than this, and log λ moves by less than this.
const SMALL_DECREMENT: f64 = 0.05;
const SMALL_CHANGE: f64 = 0.1;
/// λ waits until a step promises less than this for each coefficient.
const NEAR_DECREMENT: f64 = 1.0;
/// Values of λ within this factor are one mode.
const SAME_MODE: f64 = 5.0;
/// The weak end of the search, where the prior's variance is this many times the data's for the typical coefficient.
const WEAK_PRIOR: f64 = 1e4;

/// A ridge model: the prior precision of βⱼ is ridgeⱼ + λ^(2/k)/variancesⱼ.
pub struct Ridge<'a> {
    pub likelihood: &'a Likelihood,
    pub ridge: &'a [f64],
    /// 0 where g is flat.
    pub variances: &'a [f64],
    pub priors: &'a Priors,
}

pub struct Start {
    pub fit: Fit,
    pub modes: Modes,
}

struct Optimum {
    fit: Fit,
    lambda: f64,
    /// Laplace's approximation to the density of log λ.
    log_evidence: f64,
}

impl Ridge<'_> {
    /// Climbs from a weak penalty, and also from the prior's own λ if that is far stronger than what was found.
    pub fn start(&self, cx: &mut Context<'_>) -> Result<Start> {
        let zero = Fit::new(self.likelihood, vec![0.0; self.ridge.len()])?;
        let typical = self.priors.lambda().map_or(1.0, |prior| prior.typical());
        let weak = match self.priors.lambda() {
            Some(_) => typical.min(self.weak_lambda(&zero)?),
            None => 1.0,
        };
        let mut best = self.climb(zero.clone(), weak, cx)?;
        let mut rival = None;
        if typical > SAME_MODE * best.lambda {
            let mut other = self.climb(zero, typical, cx)?;
            let is_distinct = other.lambda > SAME_MODE * best.lambda;
            if other.log_evidence > best.log_evidence {
                std::mem::swap(&mut best, &mut other);
            }
            rival = Some(other.lambda)
                .filter(|_| is_distinct && other.log_evidence > best.log_evidence - LOG_MARGIN);
        }
        let scales = |lambda| Scales::new(self.priors, 1.0, lambda);
        Ok(Start {
            fit: best.fit,
            modes: Modes {
                best: scales(best.lambda),
                rival: rival.map(scales),
            },
        })
    }

    fn weak_lambda(&self, fit: &Fit) -> Result<f64> {
        let squares = self
            .likelihood
            .columns
            .squares(&Sites::at(self.likelihood, fit)?.curvatures);
        let signals = squares
            .iter()
            .zip(self.variances)
            .map(|(square, variance)| square * variance);
        let least = signals
            .filter(|&signal| signal > 0.0)
            .fold(f64::INFINITY, f64::min);
        Ok((least / WEAK_PRIOR).powf(0.5 * self.priors.degree()))
    }

    /// The part of each prior precision that is g's.
    fn penalties(&self, lambda: f64) -> Vec<f64> {
        let square = lambda.powf(2.0 / self.priors.degree().max(1.0));
        self.variances
            .iter()
            .map(|&variance| {
                if variance > 0.0 {
                    square / variance
                } else {
                    0.0
                }
            })
            .collect()
    }

    fn climb(&self, mut fit: Fit, mut lambda: f64, cx: &mut Context<'_>) -> Result<Optimum> {
        let columns = &self.likelihood.columns;
        let dim = fit.beta.len();
        let mut cholesky = Cholesky::new(dim);
        let mut log_evidence = f64::NEG_INFINITY;
        for _ in 0..MAX_STEPS {
            let penalties = self.penalties(lambda);
            let precisions: Vec<f64> = penalties
                .iter()
                .zip(self.ridge)
                .map(|(a, b)| a + b)
                .collect();
            let sites = Sites::at(self.likelihood, &fit)?;
            let hessian = columns.hessian(&sites.curvatures, |work| cx.spend(work))?;
            factorise_with_diagonal(&mut cholesky, &hessian, &precisions)?;
            let mut gradient = vec![0.0; dim];
            columns.transpose_multiply(&fit.slopes, &mut gradient);
            for j in 0..dim {
                gradient[j] += precisions[j] * fit.beta[j];
            }
            let mut step = gradient.clone();
            cholesky.solve(&mut step);
            let decrement = 0.5 * dot(&step, &gradient);
            self.search_line(&mut fit, &step, &precisions, cx)?;
            cx.spend(cost::cholesky(dim))?;

            let volume: f64 = penalties
                .iter()
                .filter(|&&penalty| penalty > 0.0)
                .map(|penalty| 0.5 * penalty.ln())
                .sum();
            let energy = fit.loss
                + ridge_energy(&precisions, &fit.beta)
                + self
                    .priors
                    .lambda()
                    .map_or(0.0, |prior| prior.energy(lambda));
            log_evidence = volume - cholesky.log_determinant() - energy;
            let earlier = lambda;
            if decrement < NEAR_DECREMENT * dim as f64 {
                lambda = self.next_lambda(lambda, &penalties, &fit.beta, &cholesky);
            }
            if decrement < SMALL_DECREMENT && (lambda / earlier).ln().abs() < SMALL_CHANGE {
                break;
            }
        }
        Ok(Optimum {
            fit,
            lambda,
            log_evidence,
        })
    }

    fn search_line(
        &self,
        fit: &mut Fit,
        step: &[f64],
        precisions: &[f64],
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let energy = |fit: &Fit| fit.loss + ridge_energy(precisions, &fit.beta);
        for length in (0..MAX_HALVINGS).map(|k| 0.5_f64.powi(k)) {
            let beta = fit
                .beta
                .iter()
                .zip(step)
                .map(|(beta, step)| beta - length * step);
            let moved = Fit::new(self.likelihood, beta.collect())?;
            cx.spend(self.likelihood.work())?;
            if energy(&moved) <= energy(fit) {
                *fit = moved;
                break;
            }
        }
        Ok(())
    }

    /// The λ at which the evidence is level, with β and the effective number of coefficients held.
    fn next_lambda(
        &self,
        lambda: f64,
        penalties: &[f64],
        beta: &[f64],
        cholesky: &Cholesky,
    ) -> f64 {
        /// Bisections of log λ's change, within ± this range.
        const BISECTIONS: usize = 30;
        const RANGE: f64 = 20.0;
        let Some(prior) = self.priors.lambda() else {
            return lambda;
        };
        let mut effective = 0.0;
        let mut axis = vec![0.0; beta.len()];
        for j in (0..beta.len()).filter(|&j| penalties[j] > 0.0) {
            axis.fill(0.0);
            axis[j] = 1.0;
            cholesky.forward(&mut axis);
            effective += (1.0 - penalties[j] * dot(&axis, &axis)).max(0.0);
        }
        let degree = self.priors.degree();
        let size = 2.0 * ridge_energy(penalties, beta);
        let slope = |change: f64| {
            let of_prior = prior.power()
                - prior.exponent() * prior.rate * (lambda * change.exp()).powf(prior.exponent());
            of_prior + (effective - size * (2.0 * change / degree).exp()) / degree
        };
        let mut change = 0.0;
        for k in 1..=BISECTIONS {
            change += (RANGE / (1_u64 << k) as f64).copysign(slope(change));
        }
        lambda * change.exp()
    }
}

/// Factorises hessian + diag(precisions). Where rounding makes that singular, it adds a little to the diagonal.
fn factorise_with_diagonal(
    cholesky: &mut Cholesky,
    hessian: &faer::Mat<f64>,
    precisions: &[f64],
) -> Result<()> {
    for jitter in [0.0, 1e-12, 1e-6] {
        let mut matrix = cholesky.matrix();
        matrix.copy_from_triangular_lower(hessian);
        for (j, precision) in precisions.iter().enumerate() {
            matrix[(j, j)] += precision + jitter * hessian[(j, j)];
        }
        if cholesky.factorise() {
            return Ok(());
        }
    }
    Err(Error::new(
        ErrorKind::Unsupported,
        "Newton's method needs a loss that is curved along every free coefficient",
    ))
}
