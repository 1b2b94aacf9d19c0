//! The shape of each coefficient's proposal, which warm-up learns from the secants of its accepted steps.
//!
//! A loss that is nearly a parabola along a coefficient allows over-relaxation (Adler 1981), which shortens the time
//! across collinear columns to about its square root. A skewed one, as along a word that only one class uses, needs a
//! proposal wider than its mean curvature says, or the chain sticks at the steep side.

use crate::updates::update::shortening;
use csample_api::Random;

/// Fewer secants say too little.
const MIN_STEPS: f64 = 6.0;
/// With v the secants' coefficient of variation, the curvature is divided by 1 + this·v²,
const WIDENING: f64 = 4.0;
/// and the overshoot is at most 1 − this·v. Both were chosen on logistic columns of 15 to 5,000 rows.
const CAUTION: f64 = 5.0;
/// Beyond this, the coefficients' squares would be the slowest to mix.
const MAX_OVERSHOOT: f64 = 0.96;
/// Each window's sums count for this much in the next.
const MEMORY: f64 = 0.1;

/// A coefficient that wanders to the flat side meets far less curvature, and would crawl there. So one that overshoots by
/// less than this has this chance of a step under a curvature that is up to this many times lower.
const SKEWED_OVERSHOOT: f64 = 0.5;
const LONG_CHANCE: f64 = 0.35;
const MAX_FLATTENING: f64 = 15.0;

#[derive(Clone, Copy)]
pub struct Shape {
    pub curvature: f64,
    /// How far past its centre a step goes, as a share of the way there.
    pub overshoot: f64,
}

impl Shape {
    /// The shape for one step: mostly this one, and at times a shorter or a longer one.
    #[inline]
    pub fn varied(self, rng: &mut Random) -> Self {
        let scaled = rng.uniform() / LONG_CHANCE;
        if scaled < 1.0 && self.overshoot < SKEWED_OVERSHOOT {
            return Self {
                curvature: self.curvature / (1.0 + (MAX_FLATTENING - 1.0) * scaled * scaled),
                overshoot: 0.0,
            };
        }
        Self {
            curvature: self.curvature / shortening(rng),
            ..self
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Sums {
    count: f64,
    secant: f64,
    secant_square: f64,
    beta: f64,
    beta_square: f64,
    variance: f64,
}

#[derive(Clone)]
pub struct Proposals {
    pub shapes: Vec<Shape>,
    /// Empty after warm-up.
    sums: Vec<Sums>,
}

impl Proposals {
    /// From the loss's second derivative along each coefficient.
    pub fn new(curvatures: &[f64]) -> Self {
        let shape = |&curvature: &f64| Shape {
            curvature,
            overshoot: 0.0,
        };
        Self {
            shapes: curvatures.iter().map(shape).collect(),
            sums: vec![Sums::default(); curvatures.len()],
        }
    }

    /// Learns from an accepted step to `beta`, whose conditional law had about this variance.
    #[inline]
    pub fn record(&mut self, j: usize, secant: f64, beta: f64, variance: f64) {
        if let Some(sums) = self.sums.get_mut(j)
            && secant.is_finite()
        {
            sums.count += 1.0;
            sums.secant += secant;
            sums.secant_square += secant * secant;
            sums.beta += beta;
            sums.beta_square += beta * beta;
            sums.variance += variance;
        }
    }

    /// `curvatures` serve the coefficients that have seldom moved.
    pub fn adapt(&mut self, curvatures: &[f64]) {
        // A marginal variance over a conditional one is a floor on the time of plain sweeps.
        let inflation =
            |sums: &Sums| (sums.beta_square - sums.beta * sums.beta / sums.count) / sums.variance;
        let known = self.sums.iter().filter(|sums| sums.count >= MIN_STEPS);
        let time = known.map(inflation).fold(1.0, f64::max);
        let needed = (1.0 - 1.0 / time).min(MAX_OVERSHOOT);
        for (j, sums) in self.sums.iter_mut().enumerate() {
            self.shapes[j] = Shape {
                curvature: curvatures[j],
                overshoot: 0.0,
            };
            if sums.count < MIN_STEPS || sums.secant <= 0.0 {
                continue;
            }
            let mean = sums.secant / sums.count;
            let spread = (sums.secant_square / (sums.secant * mean) - 1.0).max(0.0);
            self.shapes[j] = Shape {
                curvature: mean / (1.0 + WIDENING * spread),
                overshoot: needed.min(1.0 - CAUTION * spread.sqrt()).max(0.0),
            };
            sums.fade();
        }
    }

    pub fn freeze(&mut self) {
        self.sums = Vec::new();
    }
}

impl Sums {
    fn fade(&mut self) {
        for sum in [
            &mut self.count,
            &mut self.secant,
            &mut self.secant_square,
            &mut self.beta,
            &mut self.beta_square,
            &mut self.variance,
        ] {
            *sum *= MEMORY;
        }
    }
}
