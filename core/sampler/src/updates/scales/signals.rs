//! A Metropolis stretch of the signals under a prior with heavy tails, for outcomes that they separate.
//!
//! Such data fit as well at any larger size of the signals, while the prior pins the other coefficients near 0. So only
//! the part of each |xⱼ| beyond a threshold is stretched, which is again a group of maps.

use super::nearby::Nearby;
use super::rescale::LogWalk;
use crate::law::scales::Coordinates;
use crate::law::scales::several::Several;
use crate::law::{Context, Scales};
use csample_api::Result;

/// A series of tries draws its threshold between 1 and this many times the part's own scale, evenly in the logarithm.
const MAX_THRESHOLD: f64 = 100.0;

#[derive(Clone)]
pub struct Signals {
    pub walk: LogWalk,
}

impl Signals {
    pub fn new() -> Self {
        Self {
            walk: LogWalk::new(1.0),
        }
    }

    /// Returns whether x has moved. `cx.law` is at unit scales, and has no walls.
    pub fn step(
        &mut self,
        several: &Several,
        scales: &Scales,
        x: &mut [f64],
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        let (base, logs) = (cx.law, scales.logs());
        let multiple = MAX_THRESHOLD.powf(cx.rng.uniform());
        // A coefficient with a flat prior keeps pace wholly, and one with a convex prior stays.
        let mut thresholds = vec![0.0; x.len()];
        for part in &several.parts {
            let threshold = if part.is_convex() {
                f64::INFINITY
            } else {
                multiple / part.factor(&logs)
            };
            part.coordinates
                .iter()
                .for_each(|&j| thresholds[j] = threshold);
        }
        let signals = Vec::from_iter((0..x.len()).filter(|&j| x[j].abs() > thresholds[j]));
        scales.conditional(base, Coordinates::Plain, |law| {
            let f = Nearby::new(law, x);
            let energy_at = |x: &[f64]| Result::Ok(f.value(x)? + several.energy(&[], x, &logs)?);
            let (mut energy, mut has_moved) = (energy_at(x)?, false);
            for _ in 0..self.walk.begin(cx.rng) {
                let step = self.walk.draw_step(cx.rng);
                let mut moved = x.to_vec();
                for &j in &signals {
                    let edge = thresholds[j].copysign(x[j]);
                    moved[j] = edge + step.exp() * (x[j] - edge);
                }
                let moved_energy = energy_at(&moved)?;
                if self
                    .walk
                    .accepts(signals.len() as f64 * step, moved_energy - energy, cx.rng)
                {
                    x.copy_from_slice(&moved);
                    (energy, has_moved) = (moved_energy, true);
                }
                cx.spend(Nearby::work_with_priors(base))?;
            }
            Ok(has_moved)
        })
    }
}
