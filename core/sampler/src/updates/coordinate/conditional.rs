//! One coordinate given the rest and the mixtures' precisions: a Gaussian, times what is left of g.
//!
//! Where g is flat, the mirror image in the Gaussian's mean is as likely as the point itself, if it is within the
//! bounds. Taking it carries a sweep along a narrow ridge at a steady pace, where draws would diffuse (Adler 1981).

use crate::updates::gaussian::mixing::Mixing;
use csample_api::{Random, Result, Rgo, Width};
use csample_numeric::statistics::spread::Spread;

/// A coordinate that f and the penalties leave flat is given this precision, and g alone holds it.
const MIN_PRECISION: f64 = 1e-200;
/// Most updates are overrelaxed. The share of plain draws is this times the ratio of a coordinate's conditional sd to its
/// marginal sd, since the best over-relaxation goes by the root of the condition number.
const FRICTION: f64 = 0.3;
/// Mirroring keeps the energy, so no chance is lower than this.
const MIN_CHANCE: f64 = 0.02;
/// A shorter window says nothing of a variance.
const SHORTEST_WINDOW: f64 = 16.0;

/// How often each coordinate is drawn afresh.
#[derive(Clone)]
pub struct Relaxation {
    chances: Vec<f32>,
    /// In warm-up: the positions, and for each coordinate the sum and the count of its conditional variances.
    window: Option<(Spread, Vec<[f64; 2]>)>,
}

impl Relaxation {
    pub fn new(dim: usize) -> Self {
        Self {
            chances: vec![1.0; dim],
            window: None,
        }
    }

    pub fn record(&mut self, x: &[f64]) {
        if let Some((positions, _)) = &mut self.window {
            positions.record(x);
        }
    }

    /// Starts a window. Returns the narrowness in the last: each coordinate's variance over its conditional variance.
    pub fn adapt(&mut self) -> Option<Vec<f64>> {
        let dim = self.chances.len();
        let (positions, conditional) = self
            .window
            .replace((Spread::new(dim), vec![[0.0; 2]; dim]))?;
        if positions.count() < SHORTEST_WINDOW {
            return None;
        }
        let narrowness =
            |(j, [sum, count]): (usize, [f64; 2])| (positions.variance(j) * count / sum).max(1.0);
        let narrowness: Vec<f64> = conditional
            .into_iter()
            .enumerate()
            .map(narrowness)
            .collect();
        for (chance, narrowness) in self.chances.iter_mut().zip(&narrowness) {
            // Where the rest says little of a coordinate, a draw is nearly independent and a mirror image is not.
            let independence = narrowness.powi(-2);
            let friction = FRICTION / narrowness.sqrt();
            *chance = friction.max(independence).max(MIN_CHANCE) as f32;
        }
        Some(narrowness)
    }

    pub fn freeze(&mut self) {
        self.window = None;
    }
}

/// What is left of g.
#[derive(Clone, Copy)]
pub enum Rest<'a> {
    Nothing,
    Walls(&'a [f64], &'a [f64]),
    /// A g whose blocks are the coordinates.
    Oracle(&'a dyn Rgo),
}

pub struct Conditionals<'a> {
    pub rest: Rest<'a>,

    pub mixing: &'a mut Mixing,
    pub relaxation: &'a mut Relaxation,
    pub rng: &'a mut Random,
}

impl Conditionals<'_> {
    /// The next value of coordinate `j`, from its present one and f's first and second derivatives there.
    #[inline(always)]
    pub fn update(
        &mut self,
        j: usize,
        x: f64,
        (mut slope, mut precision): (f64, f64),
    ) -> Result<f64> {
        let has_mixtures = !self.mixing.is_empty();
        if has_mixtures {
            let (their_slope, their_curvature) = self.mixing.derivatives(j);
            slope += their_slope;
            precision += their_curvature;
        }
        let variance = precision.max(MIN_PRECISION).recip();
        if let Some((_, conditional)) = &mut self.relaxation.window {
            conditional[j][0] += variance;
            conditional[j][1] += 1.0;
        }
        let mean = x - slope * variance;
        let mirrors = self.rng.uniform() > f64::from(self.relaxation.chances[j]);
        let next = match self.rest {
            Rest::Nothing if mirrors => 2.0 * mean - x,
            Rest::Nothing => mean + variance.sqrt() * self.rng.normal(),
            Rest::Walls(lower, upper) if mirrors => {
                let image = 2.0 * mean - x;
                if (lower[j] <= image) & (image <= upper[j]) {
                    image
                } else {
                    x
                }
            }
            Rest::Walls(lower, upper) => {
                self.rng
                    .truncated_normal(mean, &Width::new(variance), lower[j], upper[j])
            }
            Rest::Oracle(g) => g.draw_scalar(j, &Width::new(variance), mean, self.rng)?,
        };
        if has_mixtures {
            self.mixing.shift(j, next - x);
        }
        Ok(next)
    }
}
