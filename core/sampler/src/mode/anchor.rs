//! A point to start from, and the scales of the coordinates there.

use crate::law::{Context, Law};
use csample_api::{Ability, Random, Result};

/// A scattered point has this many times the conditional variances, unless f is too high there.
const SCATTER_VARIANCE: f64 = 4.0;
/// Then it is tried this many times, each with a tenth of the variance.
const SCATTER_TRIES: i32 = 12;
/// f may be higher than at the anchor by this, and by this for each coordinate.
const SCATTER_ENERGY: (f64, f64) = (100.0, 10.0);
/// Each probe of a curvature costs a few evaluations of f.
const MAX_PROBED: usize = 500;
/// Curvatures whose inverses are normal numbers, with room to spare.
const USABLE_CURVATURES: std::ops::Range<f64> = 1e-305..1e305;

/// A point of positive density, with f's gradient and the coordinates' scales there.
#[derive(Clone)]
pub struct Anchor {
    pub x: Vec<f64>,
    pub gradient: Vec<f64>,
    /// 1/∇²ᵢᵢf, made even within blocks.
    pub variances: Vec<f64>,
}

impl Anchor {
    /// The anchor at `x`; `None` if f is infinite there.
    pub fn at(law: Law<'_>, x: &[f64]) -> Result<Option<Self>> {
        let mut gradient = vec![0.0; x.len()];
        if !law.evaluate(x, &mut gradient)?.is_finite() {
            return Ok(None);
        }
        Self::with_gradient(law, x, gradient).map(Some)
    }

    pub(super) fn with_gradient(law: Law<'_>, x: &[f64], gradient: Vec<f64>) -> Result<Self> {
        let variances = variances(law, x, &gradient)?;
        Ok(Self {
            x: x.to_vec(),
            gradient,
            variances,
        })
    }

    /// A random start for the pilot. Under constraints or a guard it is the anchor itself, which is known to be inside.
    pub fn scatter(&self, cx: &mut Context<'_>) -> Result<Vec<f64>> {
        if cx.law.constraints.is_some() || cx.law.is_guarded() {
            Ok(self.x.clone())
        } else {
            self.draw_near(cx.law, cx.rng)
        }
    }

    /// A random point that is spread somewhat wider than the conditional laws.
    pub fn draw_near(&self, law: Law<'_>, rng: &mut Random) -> Result<Vec<f64>> {
        let mut x = self.x.clone();
        let mut gradient = self.gradient.clone();
        // An oracle's draws have taken g into account.
        let has_oracle = law.g.has_oracle();
        let mut energy = |x: &[f64]| {
            if has_oracle {
                law.evaluate(x, &mut gradient)
            } else {
                law.energy(x, &mut gradient)
            }
        };
        let ceiling = energy(&x)? + SCATTER_ENERGY.0 + SCATTER_ENERGY.1 * x.len() as f64;
        // Without a prox the anchor is no mode, and a step down the gradient could overshoot.
        let pull = f64::from(has_oracle && law.g.has(Ability::Prox) && !law.is_guarded());
        for spread in (0..SCATTER_TRIES).map(|k| SCATTER_VARIANCE * 0.1_f64.powi(k)) {
            let lambda: Vec<f64> = self
                .variances
                .iter()
                .map(|variance| spread * variance)
                .collect();
            let v: Vec<f64> = (0..x.len())
                .map(|i| self.x[i] - pull * lambda[i] * self.gradient[i])
                .collect();
            law.point_near(&lambda, &v, rng, &mut x)?;
            law.pull_inside(&self.x, &mut x);
            if energy(&x)? < ceiling {
                return Ok(x);
            }
        }
        Ok(self.x.clone())
    }
}

/// The scale of each coordinate under f. Where f is flat, the median coordinate's scale stands in.
pub fn variances(law: Law<'_>, x: &[f64], gradient: &[f64]) -> Result<Vec<f64>> {
    let curvatures = match law
        .curvature(x)
        .filter(|curvatures| curvatures.len() == x.len())
    {
        Some(curvatures) => curvatures,
        None if x.len() <= MAX_PROBED => (0..x.len())
            .map(|i| probe(law, x, gradient, i))
            .collect::<Result<_>>()?,
        None => vec![1.0; x.len()],
    };
    let mut usable: Vec<f64> = curvatures
        .iter()
        .copied()
        .filter(|curvature| USABLE_CURVATURES.contains(curvature))
        .collect();
    let middle = usable.len() / 2;
    let median = if usable.is_empty() {
        1.0
    } else {
        *usable.select_nth_unstable_by(middle, f64::total_cmp).1
    };
    let variance = |curvature: &f64| {
        1.0 / if USABLE_CURVATURES.contains(curvature) {
            *curvature
        } else {
            median
        }
    };
    let mut variances: Vec<f64> = curvatures.iter().map(variance).collect();
    law.even_within_blocks(&mut variances);
    Ok(variances)
}

/// ∇²ᵢᵢf by a secant about one standard deviation long, staying within g's bounds. Zero if none is found.
fn probe(law: Law<'_>, x: &[f64], gradient: &[f64], i: usize) -> Result<f64> {
    const FIRST_RELATIVE_STEP: f64 = 1e-3;
    /// A step grows at most by this at a time, since f may be far from quadratic.
    const MAX_GROWTH: f64 = 100.0;
    const TRIES: usize = 6;
    /// A secant from a tenth of a standard deviation to two is good enough.
    const GOOD_SQUARED_LENGTHS: std::ops::Range<f64> = 0.01..4.0;
    let mut slope = gradient.to_vec();
    let mut step = FIRST_RELATIVE_STEP * (1.0 + x[i].abs());
    let mut curvature = 0.0;
    for _ in 0..TRIES {
        let moved = law.step_along(x, i, step);
        if moved[i] == x[i] {
            break;
        }
        let value = law.try_evaluate(&moved, &mut slope)?;
        // Equalities make other coordinates move too.
        let moving = (0..x.len()).filter(|&j| moved[j] != x[j]);
        let rise: f64 = moving
            .map(|j| (slope[j] - gradient[j]) * ((moved[j] - x[j]) / (moved[i] - x[i])))
            .sum();
        let secant = rise / (moved[i] - x[i]);
        if !(value.is_finite() && secant.is_finite() && secant > 0.0) {
            break;
        }
        curvature = secant;
        if GOOD_SQUARED_LENGTHS.contains(&(curvature * step * step)) {
            break;
        }
        step = (0.5 / curvature.sqrt()).min(MAX_GROWTH * step);
    }
    Ok(curvature)
}
