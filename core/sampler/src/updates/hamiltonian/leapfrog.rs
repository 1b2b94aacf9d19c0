//! Hamiltonian Monte Carlo by products alone.
//!
//! A penalty that is a scale mixture is taken given its precisions, which makes it smooth and gives its part of the
//! mass. Any other acts by a subgradient, and the Metropolis test answers for the kinks.

use super::mass::Momentum;
use crate::base::cost;
use crate::law::precision::Precision;
use crate::law::{Context, interval};
use crate::updates::gaussian::mixing::{Mixtures, Stack, is_mixture};
use crate::updates::moves::{Move, Weighted};
use crate::updates::spread::Spread;
use crate::updates::update::{Acceptance, refusal, shortening, zero_density};
use csample_api::{Ability, Result, Rgo};
use csample_numeric::vector::axpy;
use csample_numeric::with_scratch;
use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

/// Kinks and bounces make the error in the energy of first order, for which a lower acceptance is best than for smooth laws.
const TARGET_ACCEPTANCE: f64 = 0.7;
/// Under a mass that is the Hessian's diagonal, a quarter turn of a coordinate by itself takes π/2.
const FIRST_DURATION: f64 = 2.0 * FRAC_PI_2;
const FIRST_STEP: f64 = 0.05;
const LONGEST_STEP: f64 = 1.0;
const MAX_STEPS: f64 = 1000.0;
/// A trajectory that reaches this energy has diverged, and is ended before anything overflows.
const MAX_ENERGY: f64 = 1e100;
/// A uniform law's variance is its width squared over this.
const UNIFORM_VARIANCE_RATIO: f64 = 12.0;
/// A shorter window says nothing of a variance.
const SHORTEST_WINDOW: f64 = 16.0;

/// What warm-up learns from.
#[derive(Clone)]
struct MassStatistics {
    positions: Spread,
    /// Of f, of the terms with kinks, and of the whole energy.
    slopes: [Spread; 3],
    inverse_masses: Spread,
    acceptance: Acceptance,
}

#[derive(Clone)]
pub struct Leapfrog {
    mixtures: Mixtures,
    includes_g: bool,
    /// The mass without the mixtures: f's part at unit weight, and that of kinks and walls at unit factor.
    masses: Arc<[Vec<f64>; 2]>,
    step_size: f64,
    duration: f64,
    window: Option<MassStatistics>,
    point: Vec<f64>,
    momentum: Momentum,
    /// Of f, of the terms with kinks, and of the whole energy.
    slopes: [Vec<f64>; 3],
}

fn has_slope(h: &dyn Rgo) -> bool {
    h.has(Ability::Value) && h.has(Ability::Subgradient)
}

/// Whether g goes among the mixtures; or why the method cannot run.
pub fn check(weighted: Weighted<'_>) -> Result<bool> {
    let g = weighted.law.g;
    if !(weighted.is_flat() || is_mixture(g) || has_slope(g)) {
        return Err(refusal(
            "leapfrog",
            "needs a g that is `flat`, is a `scale_mixture`, or has `value` and `subgradient`",
        ));
    }
    if !weighted
        .terms
        .iter()
        .all(|term| is_mixture(&*term.h) || has_slope(&*term.h))
    {
        return Err(refusal(
            "leapfrog",
            "needs each penalty to be a `scale_mixture`, or to have `value` and `subgradient`",
        ));
    }
    Ok(!weighted.is_flat() && is_mixture(g))
}

/// The work of one of a trajectory's steps.
pub fn step_work(weighted: Weighted<'_>, stack: &Stack) -> f64 {
    let kinked = weighted.terms.iter().filter(|term| !is_mixture(&*term.h));
    let products: f64 = kinked
        .map(|term| 2.0 * cost::operator_product(&*term.matrix) + 5.0 * term.rows() as f64)
        .sum();
    weighted.law.evaluation_work()
        + products
        + 3.0 * (weighted.law.dim() + stack.matrix.parts().2.len()) as f64
}

impl Leapfrog {
    /// With a `precision` of the stack's rows, which needs a law with no walls, the mass is not diagonal.
    pub fn new(
        weighted: Weighted<'_>,
        stack: Arc<Stack>,
        includes_g: bool,
        precision: Option<Precision>,
    ) -> Self {
        let zeros = vec![0.0; weighted.law.dim()];
        Self {
            mixtures: Mixtures::new(stack),
            includes_g,
            masses: Arc::new([zeros.clone(), zeros.clone()]),
            step_size: FIRST_STEP,
            duration: FIRST_DURATION,
            window: None,
            point: zeros.clone(),
            momentum: Momentum::new(zeros.len(), precision),
            slopes: [zeros.clone(), zeros.clone(), zeros],
        }
    }

    /// The energy at `point`, given the mixtures' precisions. Unless that is infinite, it leaves the slopes there.
    fn evaluate(&mut self, weighted: Weighted<'_>) -> Result<f64> {
        let x = &self.point;
        let [smooth, kinked, whole] = &mut self.slopes;
        let mut energy = weighted.weight * weighted.law.evaluate(x, smooth)?;
        kinked.fill(0.0);
        if !(weighted.is_flat() || self.includes_g) {
            energy += weighted.scaled(weighted.law.g, |g| {
                g.subgradient(x, kinked).and_then(|()| g.value(x))
            })?;
        }
        for term in weighted.terms.iter().filter(|term| !is_mixture(&*term.h)) {
            energy += with_scratch(2 * term.rows(), |scratch| {
                let (image, slope) = scratch.split_at_mut(term.rows());
                term.matrix.multiply(x, image)?;
                let value = weighted.scaled(&*term.h, |h| {
                    h.subgradient(image, slope).and_then(|()| h.value(image))
                })?;
                if value.is_finite() {
                    term.matrix.multiply_transposed(slope, whole)?;
                    axpy(1.0, whole, kinked);
                }
                Ok(value)
            })?;
        }
        whole.copy_from_slice(kinked);
        axpy(weighted.weight, smooth, whole);
        if !self.mixtures.is_empty() {
            self.mixtures.place(x);
            energy += self.mixtures.energy();
            for (j, slope) in whole.iter_mut().enumerate() {
                *slope += self.mixtures.derivatives(j).0;
            }
        }
        Ok(energy)
    }

    /// The rise in the total energy along one trajectory from `point`.
    fn fly(&mut self, start: f64, weighted: Weighted<'_>, cx: &mut Context<'_>) -> Result<f64> {
        let steps = (self.duration * (0.5 + cx.rng.uniform()) / self.step_size)
            .ceil()
            .min(MAX_STEPS) as usize;
        let step = self.step_size * shortening(cx.rng);
        let work = step_work(weighted, &self.mixtures.stack) + self.momentum.step_work();
        let walls = weighted.walls();
        let before = start + self.momentum.energy();
        let mut energy = start;
        for _ in 0..steps {
            self.momentum.kick(0.5 * step, &self.slopes[2]);
            self.momentum.drift(step, &mut self.point, walls);
            energy = self.evaluate(weighted)?;
            cx.spend(work)?;
            // The path back meets the same point, so the refusal is reversible.
            if energy.is_nan() || energy > MAX_ENERGY {
                return Ok(f64::INFINITY);
            }
            self.momentum.kick(0.5 * step, &self.slopes[2]);
        }
        Ok(energy + self.momentum.energy() - before)
    }
}

impl Move for Leapfrog {
    fn fork(&self) -> Box<dyn Move> {
        Box::new(self.clone())
    }

    fn apply(
        &mut self,
        x: &mut [f64],
        weighted: Weighted<'_>,
        cx: &mut Context<'_>,
    ) -> Result<Option<bool>> {
        self.mixtures.draw(x, weighted, cx)?;
        let [smooth, rough] = &*self.masses;
        let mass =
            |j: usize| weighted.weight * smooth[j] + weighted.factor * weighted.factor * rough[j];
        self.momentum.draw(mass, &self.mixtures, cx)?;
        self.point.copy_from_slice(x);
        let start = self.evaluate(weighted)?;
        if !start.is_finite() {
            return Err(zero_density(x));
        }
        if let Some(window) = &mut self.window {
            window.positions.record(x);
            window.inverse_masses.record(&self.momentum.inverse_masses);
            for (spread, slopes) in window.slopes.iter_mut().zip(&self.slopes) {
                spread.record(slopes);
            }
        }
        let energy_change = self.fly(start, weighted, cx)?;
        let is_accepted = cx.rng.exponential() > energy_change;
        if is_accepted {
            x.copy_from_slice(&self.point);
        }
        if let Some(window) = &mut self.window {
            let chance = if energy_change.is_nan() {
                0.0
            } else {
                (-energy_change).exp().min(1.0)
            };
            self.step_size = (self.step_size
                * (window.acceptance.gain() * (chance - TARGET_ACCEPTANCE)).exp())
            .min(LONGEST_STEP);
            window.acceptance.record(is_accepted);
        }
        Ok(Some(is_accepted))
    }

    /// The mass is the energy's mean curvature. For kinks that is the variance of their slope, and for a wall the
    /// square of the mean slope that presses on it.
    fn adapt(&mut self, x: &[f64], weighted: Weighted<'_>) -> Result<()> {
        let dim = x.len();
        let fresh = MassStatistics {
            positions: Spread::new(dim),
            slopes: std::array::from_fn(|_| Spread::new(dim)),
            inverse_masses: Spread::new(dim),
            acceptance: Acceptance::default(),
        };
        let last = self
            .window
            .replace(fresh)
            .filter(|last| last.positions.count() >= SHORTEST_WINDOW);
        self.point.copy_from_slice(x);
        self.evaluate(weighted)?;
        let curvature = weighted
            .law
            .f
            .curvature(x)
            .filter(|curvature| curvature.len() == dim);
        let smooth = |j: usize| match (&curvature, &last) {
            (Some(curvature), _) => curvature[j].max(0.0),
            (None, Some(last)) => weighted.weight * last.slopes[0].variance(j),
            (None, None) => 0.0,
        };
        let rough = |j: usize| {
            let (lower, upper) = interval(weighted.law.g, j);
            let has_wall = f64::from(lower.is_finite() || upper.is_finite());
            let learnt = match &last {
                Some(last) => {
                    last.slopes[1].variance(j) + has_wall * last.slopes[2].mean(j).powi(2)
                }
                None => self.slopes[1][j].powi(2),
            };
            (learnt + UNIFORM_VARIANCE_RATIO / (upper - lower).powi(2))
                / (weighted.factor * weighted.factor)
        };
        self.masses = Arc::new([
            (0..dim).map(smooth).collect(),
            (0..dim).map(rough).collect(),
        ]);
        if let Some(last) = last {
            let widths = (0..dim).map(|j| last.positions.variance(j) / last.inverse_masses.mean(j));
            self.duration = FRAC_PI_2 * widths.fold(1.0, f64::max).sqrt();
        }
        Ok(())
    }

    fn freeze(&mut self) {
        self.window = None;
    }

    fn knows_bounds(&self) -> bool {
        true
    }
}
