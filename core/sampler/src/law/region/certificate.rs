//! Farkas's certificate: weights, positive on some walls, under which their rows and the equalities' cancel.
//!
//! The weighted sum of the slacks is then the same at every x. If it is negative the region is empty, and if it is
//! zero no point leaves those walls.

use super::flat::{AGREEMENT, Failure, Flat};
use super::rows::{Condition, Source};

/// Walls with negative weights are left out this many times.
const TRIES: usize = 8;
/// Walls touch if no more than this many times their rounding lies between them.
const TOUCHING: f64 = 2.0;
/// A wall whose weighted row is under this share of the largest could have much slack within the others' rounding.
const MIN_WEIGHT: f64 = 1e-7;

pub struct Certificate<'a> {
    /// The flat of the equalities and then the walls, with a weight for each.
    joint: Flat<'a>,
    weights: Vec<f64>,
    /// The numbers of those walls.
    walls: Vec<usize>,
}

impl<'a> Certificate<'a> {
    /// The exact certificate near a solver's multipliers of the `binding` walls, if there is one.
    pub fn near(
        flat: &Flat<'a>,
        walls: &'a [Condition],
        mut binding: Vec<(usize, f64)>,
        units: &[f64],
    ) -> Result<Option<Self>, Failure> {
        let first = flat.equalities.len();
        for _ in 0..TRIES {
            let mut sum = vec![0.0; units.len()];
            for &(k, multiplier) in &binding {
                walls[k]
                    .row
                    .iter()
                    .for_each(|&(j, a)| sum[j] -= multiplier * a);
            }
            let mut multipliers = flat.echelon.weights_that_give(&sum);
            multipliers.extend(binding.iter().map(|&(_, multiplier)| multiplier));
            let numbers: Vec<usize> = binding.iter().map(|&(number, _)| number).collect();
            let joint = Flat::new(
                flat.equalities
                    .iter()
                    .copied()
                    .chain(numbers.iter().map(|&k| &walls[k])),
                units,
            )?;
            let weights = joint.echelon.cancelling_weights(|row| multipliers[row]);

            let mut of_walls = weights[first..].iter();
            binding.retain(|_| of_walls.next().is_some_and(|&weight| weight > 0.0));
            if binding.is_empty() {
                break;
            }
            if weights[first..].iter().all(|&weight| weight >= 0.0) {
                return Ok(Some(Self {
                    joint,
                    weights,
                    walls: numbers,
                }));
            }
        }
        Ok(None)
    }

    fn weighted(&self, of: impl Fn(&Condition, f64) -> f64) -> f64 {
        self.joint
            .equalities
            .iter()
            .zip(&self.weights)
            .map(|(condition, &weight)| of(condition, weight))
            .sum()
    }

    fn sum(&self, x: &[f64]) -> f64 {
        self.weighted(|condition, weight| weight * condition.slack(x))
    }

    /// The conditions that clash, if the sum is negative beyond doubt.
    pub fn clash(&self, x: &[f64]) -> Option<Vec<Source>> {
        let terms = self.weighted(|condition, weight| weight.abs() * condition.terms(x));
        (self.sum(x) < -AGREEMENT * terms).then(|| self.joint.sources(&self.weights))
    }

    /// Whether the sum is not positive beyond the rounding near `x`.
    pub fn is_closed(&self, x: &[f64]) -> bool {
        self.sum(x)
            <= TOUCHING * self.weighted(|condition, weight| weight.abs() * condition.rounding(x))
    }

    /// Whether the sum is positive beyond doubt. That is judged where the walls meet, since the terms at `x` may be
    /// large enough to hide it.
    pub fn has_room(&self, x: &[f64]) -> bool {
        let mut meeting = x.to_vec();
        self.joint.settle(&mut meeting);
        let terms = self.weighted(|condition, weight| weight.abs() * condition.terms(&meeting));
        self.sum(&meeting) > AGREEMENT * terms
    }

    /// Whether all its walls can be met at once, to the rounding near `x`.
    pub fn is_tight(&self, x: &[f64]) -> bool {
        self.joint
            .clash(x, |condition| TOUCHING * condition.rounding(x))
            .is_none()
    }

    /// The walls that a sum of zero holds, in order.
    pub fn held_walls(&self) -> Vec<usize> {
        let first = self.weights.len() - self.walls.len();
        let size = |k: usize| self.weights[first + k] * self.joint.echelon.row_size(first + k);
        let least = MIN_WEIGHT * (0..self.walls.len()).map(size).fold(0.0, f64::max);
        (0..self.walls.len())
            .filter(|&k| size(k) > least)
            .map(|k| self.walls[k])
            .collect()
    }
}
