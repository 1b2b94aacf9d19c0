//! The constraints as one more term of an augmented Lagrangian: the indicator of an interval for each row.

use crate::law::{BoxIndicator, Constraints};
use csample_api::{Matrix, Result, Sparse};

/// Orthonormal equalities are best conditioned, but dense. They are used if they have at most this many entries.
const MAX_ORTHONORMAL_ENTRIES: usize = 100_000;

/// lower ≤ matrix·x ≤ upper, with each row of unit variance.
pub struct ScaledRows {
    pub matrix: Matrix,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

/// Whether the equalities are left as they are, which makes the Lagrangian ill conditioned.
pub fn has_many_equalities(constraints: &Constraints) -> bool {
    constraints.equalities.len() * constraints.fixed.len() > MAX_ORTHONORMAL_ENTRIES
}

impl ScaledRows {
    /// `variances` are those of the coordinates.
    pub fn new(constraints: &Constraints, variances: &[f64]) -> Result<Self> {
        let mut entries = Vec::new();
        let (mut lower, mut upper) = (Vec::new(), Vec::new());
        let mut add = |row: &[(usize, f64)], least: f64, greatest: f64| {
            let sd = row
                .iter()
                .map(|&(i, a)| a * variances[i].sqrt())
                .fold(0.0, f64::hypot);
            entries.extend(row.iter().map(|&(i, a)| (lower.len(), i, a / sd)));
            lower.push(least / sd);
            upper.push(greatest / sd);
        };
        for k in 0..constraints.lower.len() {
            add(
                &constraints.row(k),
                constraints.lower[k],
                constraints.upper[k],
            );
        }
        if has_many_equalities(constraints) {
            for equality in &constraints.equalities {
                add(&equality.row, equality.level, equality.level);
            }
        } else {
            let orthonormal = constraints.orthonormal();
            for (row, &level) in orthonormal.rows.iter().zip(&orthonormal.levels) {
                let nonzero = row.iter().copied().enumerate().filter(|&(_, a)| a != 0.0);
                add(&Vec::from_iter(nonzero), level, level);
            }
        }
        let matrix = Sparse::from_entries(lower.len(), variances.len(), &entries)?;
        Ok(Self {
            matrix: Matrix::Sparse(matrix),
            lower,
            upper,
        })
    }

    pub fn indicator(&self) -> BoxIndicator<'_> {
        BoxIndicator::new(self.lower.len(), Some((&self.lower, &self.upper)))
    }
}
