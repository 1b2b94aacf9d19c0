//! Metropolis moves of λ together with what pins it. Given p penalised coefficients, λ alone moves by a part in √p.
//!
//! With log λ raised by t, βⱼ is multiplied by exp(−shareⱼ·t/k), where shareⱼ is the prior's part of its precision.
//! Shares of 0 and of 1 are the centred and the non-centred parametrisations (Papaspiliopoulos, Roberts and Sköld 2007).

use crate::law::region::Row;
use crate::law::{Law, Scales, is_linear};
use crate::updates::update::Acceptance;
use csample_api::{Random, Result};
use csample_numeric::row_loss::open_sides;
use csample_numeric::vector::exponentiate;
use std::sync::Arc;

/// The tries in a series. The walk keeps its direction until it is rejected (Gustafson 1998), which favours short steps.
const TRIES: usize = 2;
const TARGET_ACCEPTANCE: f64 = 0.55;
/// The first step size, in standard deviations, and the longest, in log λ.
const STEP_SIZE_IN_SDS: f64 = 2.0;
const MAX_STEP_SIZE: f64 = 3.0;
/// The other coefficients make up for much of one's change, so only this share of its curvature holds it.
pub const HOLDING_SHARE: f64 = 0.3;

/// A random walk of a scale's logarithm.
#[derive(Clone)]
pub struct LogWalk {
    step_size: f64,
    /// The sign of the next step.
    direction: f64,
    tuning: Option<Acceptance>,
}

pub struct Proposal {
    pub lambda: f64,
    /// The logarithm of the factor on the penalties' argument.
    pub log_narrowing: f64,
    /// The logarithm of the Metropolis ratio, as far as it is known.
    pub log_ratio: f64,
}

impl LogWalk {
    /// For a λ that this many coefficients hold.
    pub fn new(held_by: f64) -> Self {
        Self {
            step_size: STEP_SIZE_IN_SDS / (1.0 + held_by.max(0.0)).sqrt(),
            direction: 1.0,
            tuning: Some(Acceptance::default()),
        }
    }

    /// Starts a series of tries in a random direction, and returns their number.
    pub fn begin(&mut self, rng: &mut Random) -> usize {
        self.direction = 1.0_f64.copysign(rng.uniform() - 0.5);
        TRIES
    }

    pub fn draw_step(&self, rng: &mut Random) -> f64 {
        self.direction * self.step_size * rng.normal().abs()
    }

    /// Its ratio has λ's prior and the penalties' normaliser. `None` if λ is known.
    pub fn propose(&self, scales: &Scales, rng: &mut Random) -> Option<Proposal> {
        let prior = scales.priors.lambda()?;
        let log_factor = self.draw_step(rng);
        let lambda = scales.lambda() * log_factor.exp();
        let log_narrowing = log_factor / scales.priors.degree();
        let log_ratio = scales.priors.penalised * log_narrowing + prior.energy(scales.lambda())
            - prior.energy(lambda);
        Some(Proposal {
            lambda,
            log_narrowing,
            log_ratio,
        })
    }

    pub fn record(&mut self, is_accepted: bool) {
        if !is_accepted {
            self.direction = -self.direction;
        }
        if let Some(record) = &mut self.tuning {
            record.record(is_accepted);
            self.step_size = record
                .adapted(self.step_size, f64::from(is_accepted), TARGET_ACCEPTANCE)
                .min(MAX_STEP_SIZE);
        }
    }

    /// The Metropolis test, given the change in f and the rest of the ratio.
    pub fn accepts(&mut self, log_ratio: f64, energy_change: f64, rng: &mut Random) -> bool {
        let is_accepted = rng.exponential() > energy_change - log_ratio;
        self.record(is_accepted);
        is_accepted
    }

    /// Lets the step size move quickly again.
    pub fn adapt(&mut self) {
        self.tuning = Some(Acceptance::default());
    }

    pub fn freeze(&mut self) {
        self.tuning = None;
    }
}

/// Nearly separable data fit almost as well at any scale, if the intercept keeps pace. No data at all do too.
pub fn is_scale_free(law: Law<'_>) -> Result<bool> {
    Ok(match law.predictor() {
        Some(_) if law.is_guarded() => false,
        Some(predictor) => open_sides(&*predictor.loss, predictor.design.shape().0)?
            .iter()
            .all(|sides| sides.below || sides.above),
        None => is_linear(law.f),
    })
}

/// The walk, with each coefficient taken along by its share.
#[derive(Clone)]
pub struct Rescale {
    pub walk: LogWalk,
    shares: Arc<[f64]>,
    /// The dimensions that are rescaled, each by its share: about the number of coefficients that the prior holds.
    pub total_share: f64,
}

impl Rescale {
    /// From each coefficient's variance under g, and its precision under f.
    pub fn new(scales: &Scales, variances: &[f64], curvatures: &[f64]) -> Self {
        let factor = scales.penalty_factor();
        let share = |(variance, curvature): (&f64, &f64)| match variance / (factor * factor) {
            0.0 => 0.0,
            variance => 1.0 / (1.0 + HOLDING_SHARE * variance * curvature),
        };
        let shares: Arc<[f64]> = variances.iter().zip(curvatures).map(share).collect();
        let total_share = shares.iter().sum();
        Self {
            walk: LogWalk::new(scales.priors.penalised - total_share),
            shares,
            total_share,
        }
    }

    /// Takes some coordinates along wholly. They have this many dimensions in the region, which their scaling must keep.
    pub fn of_coordinates(is_moved: &[bool], dimension: f64) -> Self {
        Self {
            walk: LogWalk::new(dimension),
            shares: is_moved
                .iter()
                .map(|&is_moved| f64::from(is_moved))
                .collect(),
            total_share: dimension,
        }
    }

    /// Writes the moved coefficients. The ratio lacks only the change in f. `law` is at unit scales.
    pub fn propose(
        &self,
        scales: &Scales,
        law: Law<'_>,
        beta: &[f64],
        moved: &mut [f64],
        rng: &mut Random,
    ) -> Result<Option<Proposal>> {
        let Some(mut proposal) = self.walk.propose(scales, rng) else {
            return Ok(None);
        };
        for (moved, share) in moved.iter_mut().zip(&*self.shares) {
            *moved = -share * proposal.log_narrowing;
        }
        exponentiate(moved);
        for (moved, beta) in moved.iter_mut().zip(beta) {
            *moved *= beta;
        }
        let weight = scales.penalty_rho().powf(scales.priors.degree());
        let penalty_change = weight
            * (proposal.lambda * law.penalty(moved)? - scales.lambda() * law.penalty(beta)?);
        let log_jacobian = -self.total_share * proposal.log_narrowing;
        proposal.log_ratio += log_jacobian - penalty_change;
        Ok(Some(proposal))
    }
}

/// The region's dimension among some coordinates; `None` if a row ties them to others.
pub fn dimension_among(law: Law<'_>, is_among: &[bool]) -> Option<f64> {
    let mut dimension = (0..law.dim())
        .filter(|&i| is_among[i] && !law.is_fixed_at(i))
        .count();
    let Some(constraints) = law.constraints else {
        return Some(dimension as f64);
    };
    let touches = |row: &Row, side: bool| {
        row.iter()
            .any(|&(i, _)| is_among[i] == side && !law.is_fixed_at(i))
    };
    let ties = |row: &Row| touches(row, true) && touches(row, false);
    let equalities = || constraints.equalities.iter().map(|equality| &equality.row);
    dimension -= equalities()
        .filter(|row| touches(row, true))
        .count()
        .min(dimension);
    let is_tied =
        equalities().any(ties) || (0..constraints.lower.len()).any(|k| ties(&constraints.row(k)));
    (!is_tied).then_some(dimension as f64)
}
