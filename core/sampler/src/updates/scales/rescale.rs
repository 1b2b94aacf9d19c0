//! A move of λ that takes each coefficient along as far as the prior, and not the data, holds it.
//!
//! With log λ raised by t, βⱼ is multiplied by exp(−shareⱼ·t/k), where shareⱼ is the prior's part of its precision.
//! Shares of 0 and of 1 are the centred and the non-centred parametrisations (Papaspiliopoulos, Roberts and Sköld 2007).

use crate::law::Scales;
use crate::updates::update::Acceptance;
use csample_api::{Random, Result, Rgo};
use csample_numeric::vector::exponentiate;

/// The tries in a series. The walk keeps its direction until it is rejected (Gustafson 1998), which favours short steps.
const TRIES: usize = 2;
const TARGET_ACCEPTANCE: f64 = 0.55;
/// The first step, in standard deviations, and the longest, in log λ.
const STEP_IN_SDS: f64 = 2.0;
const LONGEST_STEP: f64 = 3.0;
/// The other coefficients make up for much of one's change, so only this share of its curvature holds it.
const HOLDING_SHARE: f64 = 0.3;

#[derive(Clone)]
pub struct Rescale {
    shares: Vec<f64>,
    /// Their sum: about the number of coefficients that the prior holds.
    pub total_share: f64,
    step: f64,
    /// The sign of the next step.
    direction: f64,
    tuning: Option<Acceptance>,
}

pub struct Proposal {
    pub lambda: f64,
    /// The logarithm of the Metropolis ratio, but for the change in f.
    log_ratio: f64,
}

impl Rescale {
    /// From each coefficient's variance under g, and its precision under f.
    pub fn new(scales: &Scales, variances: &[f64], curvatures: &[f64]) -> Self {
        let factor = scales.penalty_factor() * scales.unit();
        let share = |(variance, curvature): (&f64, &f64)| match variance / (factor * factor) {
            0.0 => 0.0,
            variance => 1.0 / (1.0 + HOLDING_SHARE * variance * curvature),
        };
        let shares: Vec<f64> = variances.iter().zip(curvatures).map(share).collect();
        let total_share = shares.iter().sum();
        let held_by_data: f64 = scales.priors.penalised - total_share;
        Self {
            shares,
            total_share,
            step: STEP_IN_SDS / (1.0 + held_by_data.max(0.0)).sqrt(),
            direction: 1.0,
            tuning: Some(Acceptance::default()),
        }
    }

    /// Starts a series of tries in a random direction, and returns their number.
    pub fn begin(&mut self, rng: &mut Random) -> usize {
        self.direction = 1.0_f64.copysign(rng.uniform() - 0.5);
        TRIES
    }

    /// Writes the moved coefficients. `None` if λ is known.
    pub fn propose(
        &self,
        scales: &Scales,
        g: &dyn Rgo,
        beta: &[f64],
        moved: &mut [f64],
        rng: &mut Random,
    ) -> Result<Option<Proposal>> {
        let Some(prior) = scales.priors.lambda else {
            return Ok(None);
        };
        let degree = scales.priors.degree();
        let log_factor = self.direction * self.step * rng.normal().abs();
        let lambda = scales.lambda * log_factor.exp();
        for (moved, share) in moved.iter_mut().zip(&self.shares) {
            *moved = -share * log_factor / degree;
        }
        exponentiate(moved);
        for (moved, beta) in moved.iter_mut().zip(beta) {
            *moved *= beta;
        }
        let weight = scales.penalty_rho().powf(degree);
        let penalty_change = weight * (lambda * g.value(moved)? - scales.lambda * g.value(beta)?);
        let normaliser_and_jacobian =
            (scales.priors.penalised - self.total_share) * log_factor / degree;
        let prior_change = prior.energy(lambda) - prior.energy(scales.lambda);
        Ok(Some(Proposal {
            lambda,
            log_ratio: normaliser_and_jacobian - penalty_change - prior_change,
        }))
    }

    /// The Metropolis test, given how much f rises.
    pub fn accepts(&mut self, proposal: &Proposal, energy_change: f64, rng: &mut Random) -> bool {
        let accepted = rng.exponential() > energy_change - proposal.log_ratio;
        if !accepted {
            self.direction = -self.direction;
        }
        if let Some(record) = &mut self.tuning {
            record.record(accepted);
            let error = f64::from(accepted) - TARGET_ACCEPTANCE;
            self.step = (self.step * (record.gain() * error).exp()).min(LONGEST_STEP);
        }
        accepted
    }

    pub fn freeze(&mut self) {
        self.tuning = None;
    }
}
