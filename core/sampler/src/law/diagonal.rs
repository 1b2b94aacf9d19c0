//! A quadratic f that is a sum over the coordinates.

use csample_api::{Hessian, Potential};
use csample_numeric::linalg::diagonal;

/// f(x) = Σ ½·curvatureᵢ·xᵢ² − linearᵢ·xᵢ + a constant.
pub struct DiagonalQuadratic<'a> {
    pub curvatures: Vec<f64>,
    pub linear: &'a [f64],
}

impl<'a> DiagonalQuadratic<'a> {
    pub fn of(f: &'a dyn Potential) -> Option<Self> {
        let quadratic = f.quadratic()?;
        let Hessian::Matrix(matrix) = quadratic.hessian else {
            return None;
        };
        let is_diagonal = |j: usize| {
            let mut is_diagonal = true;
            matrix.for_each_in_column(j, |i, value| is_diagonal &= i == j || value == 0.0);
            is_diagonal
        };
        (0..f.dim()).all(is_diagonal).then(|| Self {
            curvatures: diagonal(matrix),
            linear: quadratic.linear,
        })
    }

    pub fn gradient(&self, x: &[f64]) -> Vec<f64> {
        (0..self.linear.len())
            .map(|i| self.curvatures[i] * x[i] - self.linear[i])
            .collect()
    }
}

/// Whether f declares that it has no curvature, as a uniform law's or an exponential tilt's does.
pub fn is_linear(f: &dyn Potential) -> bool {
    DiagonalQuadratic::of(f).is_some_and(|f| f.curvatures.iter().all(|&curvature| curvature == 0.0))
}
