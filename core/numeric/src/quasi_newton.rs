//! L-BFGS (Nocedal 1980) for a convex function, by gradients alone: near a minimum its values are all rounding.

use crate::vector::{axpy, dot};
use csample_api::Result;
use std::collections::VecDeque;

/// The pairs of steps and changes of the gradient that are kept.
const MEMORY: usize = 6;
/// A step ends where the slope along it is between these shares of the first: downhill still, or a little past the bottom.
const SLOPE_SHARES: (f64, f64) = (0.7, -0.3);
const MAX_TRIES: usize = 60;
const EXPANSION: f64 = 4.0;
/// The secant's guess is kept this share of the bracket away from its ends.
const MARGIN: f64 = 0.05;

/// The function to minimise.
pub trait Objective {
    /// Writes the gradient, and returns whether the function is finite at x.
    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<bool>;

    /// Multiplies by a guess at the inverse Hessian.
    fn precondition(&self, vector: &mut [f64]);
}

/// A descent under way.
pub struct Descent {
    /// The latest point.
    pub x: Vec<f64>,
    /// The gradient there.
    pub gradient: Vec<f64>,
    pairs: VecDeque<(Vec<f64>, Vec<f64>)>,
}

impl Descent {
    /// Starts at `x`.
    pub fn new(x: Vec<f64>, objective: &mut dyn Objective) -> Result<Self> {
        let mut gradient = x.clone();
        objective.gradient(&x, &mut gradient)?;
        Ok(Self {
            x,
            gradient,
            pairs: VecDeque::new(),
        })
    }

    /// For when the guess at the Hessian has changed.
    pub fn forget(&mut self) {
        self.pairs.clear();
    }

    fn direction(&self, objective: &dyn Objective) -> Vec<f64> {
        let mut direction: Vec<f64> = self.gradient.iter().map(|slope| -slope).collect();
        let mut shares = Vec::new();
        for (step, change) in self.pairs.iter().rev() {
            let share = dot(step, &direction) / dot(step, change);
            axpy(-share, change, &mut direction);
            shares.push(share);
        }
        let size = self.pairs.back().map_or(1.0, |(step, change)| {
            let mut image = change.clone();
            objective.precondition(&mut image);
            dot(step, change) / dot(change, &image)
        });
        objective.precondition(&mut direction);
        direction.iter_mut().for_each(|entry| *entry *= size);
        for ((step, change), share) in self.pairs.iter().zip(shares.iter().rev()) {
            axpy(
                share - dot(change, &direction) / dot(step, change),
                step,
                &mut direction,
            );
        }
        direction
    }

    /// Takes a step. Returns `false` if none was found.
    pub fn step(&mut self, objective: &mut dyn Objective) -> Result<bool> {
        let mut step = self.direction(objective);
        let first = dot(&step, &self.gradient);
        if first >= 0.0 || first.is_nan() {
            return Ok(false);
        }
        let mut x = self.x.clone();
        let mut gradient = self.gradient.clone();
        // Lengths on each side of the bottom, with the slope's share there.
        let mut short = (0.0, 1.0);
        let mut long = (f64::INFINITY, f64::NEG_INFINITY);
        let mut length = 1.0;
        for _ in 0..MAX_TRIES {
            x.copy_from_slice(&self.x);
            axpy(length, &step, &mut x);
            let share = match objective.gradient(&x, &mut gradient)? {
                true => dot(&step, &gradient) / first,
                false => f64::NEG_INFINITY,
            };
            if share > SLOPE_SHARES.0 {
                short = (length, share);
            } else if share < SLOPE_SHARES.1 || share.is_nan() {
                long = (length, share.max(f64::MIN));
            } else {
                step.iter_mut().for_each(|entry| *entry *= length);
                let change = gradient
                    .iter()
                    .zip(&self.gradient)
                    .map(|(new, old)| new - old)
                    .collect();
                self.pairs
                    .drain(..(self.pairs.len() + 1).saturating_sub(MEMORY));
                self.pairs.push_back((step, change));
                self.x = x;
                self.gradient = gradient;
                return Ok(true);
            }
            let secant = (short.1 / (short.1 - long.1)).clamp(MARGIN, 1.0 - MARGIN);
            length = match long.0.is_finite() {
                true => short.0 + secant * (long.0 - short.0),
                false => EXPANSION * length,
            };
        }
        Ok(false)
    }
}
