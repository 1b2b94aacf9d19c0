//! Linear constraints lower ≤ A·x ≤ upper.

use csample_api::Matrix;
use csample_numeric::design::{column_axpy, column_dot, product_cost};

/// The constraints, sorted into inequalities and independent equalities, with a point that satisfies them.
pub struct Constraints {
    /// A column for each inequality.
    pub normals: Matrix,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub equalities: Vec<Vec<f64>>,
}

impl Constraints {
    /// Writes each inequality's value.
    pub fn apply(&self, x: &[f64], values: &mut [f64]) {
        values[..self.lower.len()]
            .iter_mut()
            .enumerate()
            .for_each(|(row, value)| *value = column_dot(&self.normals, row, x));
    }

    pub fn add_row(&self, row: usize, sum: &mut [f64]) {
        column_axpy(&self.normals, row, 1.0, &mut sum[..self.normals.shape().0]);
    }

    /// Whether every inequality holds with room for the rounding of any order of summation.
    pub fn contains(&self, x: &[f64]) -> bool {
        (0..self.lower.len()).all(|row| {
            let (mut value, mut size, mut terms) = (0.0, 0.0, 2.0);
            self.normals.for_each_in_column(row, |i, a| {
                (value, size, terms) = (value + a * x[i], size + (a * x[i]).abs(), terms + 1.0)
            });
            let rounding = terms * f64::EPSILON * size;
            self.lower[row] <= value - rounding && value + rounding <= self.upper[row]
        })
    }

    /// The work of [`apply`](Self::apply).
    pub fn work(&self) -> f64 {
        crate::target::product_work(product_cost(&self.normals)) + 2.0 * self.lower.len() as f64
    }
}
