//! The step size h and the length of a trajectory, and their adaptation.

use crate::updates::update::{Acceptance, shortening};
use csample_api::Random;
use std::f64::consts::FRAC_PI_2;

/// In a quarter of its period the reference's flow forgets where it was. No step need be longer, and no
/// trajectory shorter.
const QUARTER_PERIOD: f64 = FRAC_PI_2;
/// Keeps the logarithm of the step size finite when every proposal is rejected.
const SMALLEST_STEP_SIZE: f64 = 1e-12;
/// Bounds the work of one trajectory.
const MAX_STEPS: f64 = 256.0;
/// A law narrowed by more than this gets shorter steps, but no more of them.
const MAX_STEP_MULTIPLIER: f64 = 16.0;
/// Each trajectory's step is scaled by a uniform factor in this range about 1, so that no direction can resonate.
const MIN_JITTER: f64 = 0.7;
const JITTER_RANGE: f64 = 0.6;
/// A trajectory of half a period returns each quick coordinate's square. So the number of steps of one that is longer
/// than a quarter varies too, by up to this share.
const MAX_SPREAD: f64 = 0.7;
/// The target for long trajectories, near the usual optimum of HMC.
const LONG_TRAJECTORY_ACCEPTANCE: f64 = 0.75;
/// Counting fewer steps than this would raise the target to 1, which no step size meets.
const MIN_COUNTED_STEPS: f64 = 1.5;
/// A trajectory should turn the slowest coordinate through this angle, which leaves a correlation near a half.
const TARGET_ANGLE: f64 = 1.0;
/// One window's noisy angle may change the length by at most these factors.
const MAX_SHRINKAGE: f64 = 0.7;
const MAX_GROWTH: f64 = 2.0;

#[derive(Clone, Copy)]
pub struct StepSize {
    /// The mean time of a trajectory.
    integration_time: f64,
    /// The mean time of a step.
    pub nominal: f64,
    mean_steps: f64,
    /// tan(h/2) when the number of steps is rounded down, and when it is rounded up.
    tangent_if_fewer: f64,
    tangent_if_more: f64,
    /// Steps are this many times as short as they were tuned to be.
    pub narrowing: f64,
}

/// The steps of one trajectory.
#[derive(Clone, Copy)]
pub struct Steps {
    pub count: usize,
    /// tan(h/2).
    pub tangent: f64,
    /// Whether h was cut by [`shortening`], so that the trajectory says nothing about the usual step size.
    pub is_shortened: bool,
}

impl Steps {
    /// The same time, with each step cut into 2^level.
    pub fn refined(self, level: u32) -> Self {
        let parts = 1 << level;
        let tangent = if level == 0 {
            self.tangent
        } else {
            (self.tangent.atan() / parts as f64).tan()
        };
        Self {
            count: self.count * parts,
            tangent,
            ..self
        }
    }

    pub fn integration_time(self) -> f64 {
        2.0 * self.count as f64 * self.tangent.atan()
    }
}

impl StepSize {
    pub fn new(step_size: f64) -> Self {
        let mut new = Self {
            integration_time: QUARTER_PERIOD,
            nominal: step_size,
            mean_steps: 0.0,
            tangent_if_fewer: 0.0,
            tangent_if_more: 0.0,
            narrowing: 1.0,
        };
        new.set(step_size);
        new
    }

    fn set(&mut self, step_size: f64) {
        self.nominal = step_size.clamp(SMALLEST_STEP_SIZE, QUARTER_PERIOD);
        self.mean_steps = (self.integration_time / self.nominal).min(MAX_STEPS);
        let time = self.mean_steps * self.nominal;
        let tangent = |steps: f64| (0.5 * (time / steps).min(QUARTER_PERIOD)).tan();
        self.tangent_if_fewer = tangent(self.mean_steps.floor());
        self.tangent_if_more = tangent(self.mean_steps.floor() + 1.0);
    }

    /// Rounds the number of steps at random, and jitters their size.
    #[inline]
    pub fn draw(&self, may_shorten: bool, rng: &mut Random) -> Steps {
        let mut count = (self.mean_steps + rng.uniform()) as usize;
        let tangent = if count as f64 > self.mean_steps {
            self.tangent_if_more
        } else {
            self.tangent_if_fewer
        };
        let spread = (self.integration_time / QUARTER_PERIOD - 1.0).min(MAX_SPREAD);
        if spread > 0.0 {
            count = ((count as f64 * (1.0 + spread * (2.0 * rng.uniform() - 1.0)) + rng.uniform())
                as usize)
                .max(1);
        }
        let shortening = if may_shorten { shortening(rng) } else { 1.0 };
        let jitter = MIN_JITTER + JITTER_RANGE * rng.uniform();
        let multiplier = self.narrowing.min(MAX_STEP_MULTIPLIER);
        Steps {
            count: (count as f64 * multiplier + 0.5) as usize,
            tangent: tangent * jitter * shortening / self.narrowing,
            is_shortened: shortening < 1.0,
        }
    }

    /// Robbins-Monro on the logarithm of the step size.
    pub fn adapt(&mut self, acceptance: f64, history: Acceptance) {
        self.set(history.adapted(self.nominal, acceptance, self.target_acceptance()));
    }

    /// Higher for short trajectories, where a rejection wastes more than another step would.
    fn target_acceptance(&self) -> f64 {
        let steps = self.mean_steps.max(MIN_COUNTED_STEPS);
        LONG_TRAJECTORY_ACCEPTANCE + (1.0 - LONG_TRAJECTORY_ACCEPTANCE) / steps
    }

    /// Lengthens trajectories that turned the slowest coordinate through too small an angle, as under a poor metric.
    /// Returns the factor that it asked for.
    pub fn adapt_integration_time(&mut self, angle: f64) -> f64 {
        let factor = (TARGET_ANGLE / angle).clamp(MAX_SHRINKAGE, MAX_GROWTH);
        let longest = MAX_STEPS * QUARTER_PERIOD;
        self.integration_time = (self.integration_time * factor).clamp(QUARTER_PERIOD, longest);
        self.set(self.nominal);
        factor
    }
}
