//! The augmented Lagrangian, by which the mode is found under constraints.

use crate::base::cost;
use crate::law::Constraints;
use crate::law::region::{Condition, Source};
use csample_api::{Potential, Result};
use csample_numeric::design::column_dot;

/// The penalty doubles each round up to this stiffness. Past it the inner problem is ill conditioned, so it grows
/// only while the multipliers' moves shrink by less than [`STALLED`].
const STIFF: f64 = 1e3;
const STIFFENING: f64 = 2.0;
const STALLED: f64 = 0.9;

/// Orthonormal equalities are best conditioned, but dense. They are used if they have at most this many entries.
const MAX_ORTHONORMAL_ENTRIES: usize = 100_000;

/// f, plus ½·weight·(the distance of a row's value + shift from its bounds)² for each row.
pub struct Penalised<'a> {
    f: &'a dyn Potential,
    constraints: &'a Constraints,
    equalities: Vec<Condition>,
    /// For the inequalities, then the equalities.
    weights: Vec<f64>,
    shifts: Vec<f64>,
    stiffness: f64,
    /// How far the multipliers last moved, and whether that was hardly less than the time before.
    moved: f64,
    is_stalled: bool,
}

impl<'a> Penalised<'a> {
    /// Each row is weighed by its variance under these of the coordinates.
    pub fn new(f: &'a dyn Potential, constraints: &'a Constraints, variances: &[f64]) -> Self {
        let mut spreads = vec![0.0; constraints.lower.len()];
        constraints
            .normals
            .for_each(|i, row, a| spreads[row] += a * a * variances[i]);
        let equalities = conditioned_equalities(constraints);
        let spread = |own: &Condition| {
            own.row
                .iter()
                .map(|&(i, a)| a * a * variances[i])
                .sum::<f64>()
        };
        spreads.extend(equalities.iter().map(spread));
        Self {
            f,
            constraints,
            equalities,
            shifts: vec![0.0; spreads.len()],
            weights: spreads.into_iter().map(f64::recip).collect(),
            stiffness: 1.0,
            moved: f64::INFINITY,
            is_stalled: false,
        }
    }

    fn excess(&self, row: usize, x: &[f64]) -> f64 {
        let Constraints {
            normals,
            lower,
            upper,
            ..
        } = self.constraints;
        match row.checked_sub(lower.len()) {
            Some(k) => self.equalities[k].slack(x) + self.shifts[row],
            None => {
                let value = column_dot(normals, row, x) + self.shifts[row];
                value - value.clamp(lower[row], upper[row])
            }
        }
    }

    /// Updates the multipliers at a minimiser, and stiffens. Returns how far they moved, in standard deviations.
    pub fn tighten(&mut self, x: &[f64]) -> f64 {
        let should_stiffen = self.stiffness < STIFF || self.is_stalled;
        let growth = if should_stiffen { STIFFENING } else { 1.0 };
        let mut moved = 0.0_f64;
        for row in 0..self.shifts.len() {
            let excess = self.excess(row, x);
            moved = moved.max((excess - self.shifts[row]).abs() * self.weights[row].sqrt());
            self.shifts[row] = excess / growth;
        }
        self.stiffness *= growth;
        self.is_stalled = moved > STALLED * self.moved;
        self.moved = moved;
        moved
    }
}

/// Whether the equalities are left as they are, which makes the penalty ill conditioned.
pub fn has_many_equalities(constraints: &Constraints) -> bool {
    constraints.equalities.len() * constraints.fixed.len() > MAX_ORTHONORMAL_ENTRIES
}

fn conditioned_equalities(constraints: &Constraints) -> Vec<Condition> {
    if has_many_equalities(constraints) {
        return constraints.equalities.clone();
    }
    let orthonormal = constraints.orthonormal();
    let condition = |(row, &level): (&Vec<f64>, &f64)| Condition {
        row: row
            .iter()
            .copied()
            .enumerate()
            .filter(|entry| entry.1 != 0.0)
            .collect(),
        level,
        source: Source::Support,
    };
    orthonormal
        .rows
        .iter()
        .zip(&orthonormal.levels)
        .map(condition)
        .collect()
}

impl Potential for Penalised<'_> {
    fn dim(&self) -> usize {
        self.f.dim()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let mut value = self.f.value_and_gradient(x, gradient)?;
        for (row, weight) in self.weights.iter().enumerate() {
            let excess = self.excess(row, x);
            let force = self.stiffness * weight * excess;
            value += 0.5 * force * excess;
            match row.checked_sub(self.constraints.lower.len()) {
                Some(k) => self.equalities[k]
                    .row
                    .iter()
                    .for_each(|&(i, a)| gradient[i] += force * a),
                None => self.constraints.add_row(row, force, gradient),
            }
        }
        Ok(value)
    }

    fn curvature(&self, x: &[f64]) -> Option<Vec<f64>> {
        self.f.curvature(x)
    }

    fn cost(&self) -> Option<f64> {
        self.f
            .cost()
            .map(|size| size + cost::penalty_size(self.constraints.work()))
    }
}
