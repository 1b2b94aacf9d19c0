//! How long a trajectory is, and into how many stretches it is cut.

use crate::kernels::{Acceptance, shortening};
use csample_api::Random;
use std::f64::consts::FRAC_PI_2;

const MOST_KICKS: f64 = 256.0;
/// A law narrower than this gets shorter stretches, but no more of them.
const MOST_MADE_UP: f64 = 16.0;

#[derive(Clone, Copy)]
pub struct Pace {
    /// The mean length of a trajectory. In the time π/2 the reference forgets where it was.
    duration: f64,
    /// The mean time between kicks.
    pub step: f64,
    /// The mean number of stretches, and tan(h/2) for the whole numbers below and above it.
    kicks: f64,
    times: [f64; 2],
    /// Stretches are this many times as short as they were tuned to be.
    pub narrowing: f64,
}

impl Pace {
    pub fn new(step: f64) -> Self {
        let mut pace = Self {
            duration: FRAC_PI_2,
            step,
            kicks: 0.0,
            times: [0.0; 2],
            narrowing: 1.0,
        };
        pace.set_step(step);
        pace
    }

    fn set_step(&mut self, step: f64) {
        self.step = step.clamp(1e-12, FRAC_PI_2);
        self.kicks = (self.duration / self.step).min(MOST_KICKS);
        let duration = self.kicks * self.step;
        self.times = [0.0, 1.0]
            .map(|more| (0.5 * (duration / (self.kicks.floor() + more)).min(FRAC_PI_2)).tan());
    }

    /// A random number of stretches and tan(h/2), so that no direction can resonate; and whether h was shortened.
    #[inline]
    pub fn choose(&self, may_shorten: bool, rng: &mut Random) -> (usize, f64, bool) {
        let kicks = (self.kicks + rng.uniform()) as usize;
        let factor = if may_shorten { shortening(rng) } else { 1.0 };
        let time = self.times[usize::from(kicks as f64 > self.kicks)]
            * (0.7 + 0.6 * rng.uniform())
            * factor;
        let kicks = (kicks as f64 * self.narrowing.min(MOST_MADE_UP) + 0.5) as usize;
        (kicks, time / self.narrowing, factor < 1.0)
    }

    /// Robbins-Monro on the logarithm of the step.
    pub fn learn(&mut self, chance: f64, record: Acceptance) {
        // With few kicks the fixed cost of a trajectory rules, and a rejection wastes more than another kick would.
        let wanted = 0.75 + 0.25 / self.kicks.max(1.5);
        self.set_step(self.step * (record.gain() * (chance - wanted)).exp());
    }

    /// Lengthens trajectories that turned the slowest coordinate through too small an angle, as a poor metric makes them.
    pub fn lengthen(&mut self, angle: f64) {
        self.duration = (self.duration * (1.1 / angle).clamp(0.7, 2.0))
            .clamp(FRAC_PI_2, MOST_KICKS * FRAC_PI_2);
        self.set_step(self.step);
    }
}
