//! The Gaussian's limit of zero precision: f(x) = −tilt·x, which is 0 for the uniform law.

use csample_api::{Hessian, Matrix, Params, Potential, Quadratic, Result, Sparse};
use csample_numeric::vector::dot;

pub struct Linear {
    tilt: Vec<f64>,
    /// Zero.
    hessian: Matrix,
}

pub fn with_tilt(tilt: Vec<f64>) -> Box<dyn Potential> {
    let hessian = Matrix::Sparse(Sparse::diagonal(&vec![0.0; tilt.len()]));
    Box::new(Linear { tilt, hessian })
}

impl Potential for Linear {
    fn dim(&self) -> usize {
        self.tilt.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        for (slope, tilt) in gradient.iter_mut().zip(&self.tilt) {
            *slope = -tilt;
        }
        Ok(0.0 - dot(&self.tilt, x))
    }

    fn smoothness(&self) -> Option<f64> {
        Some(0.0)
    }

    fn strong_convexity(&self) -> Option<f64> {
        Some(0.0)
    }

    fn quadratic(&self) -> Option<Quadratic<'_>> {
        Some(Quadratic::new(Hessian::Matrix(&self.hessian), &self.tilt))
    }

    fn curvature(&self, _: &[f64]) -> Option<Vec<f64>> {
        Some(vec![0.0; self.dim()])
    }

    fn cost(&self) -> Option<f64> {
        Some(self.dim() as f64)
    }
}

/// The kind `exponential`.
pub fn tilted(dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
    params.finite("tilt", dim).map(with_tilt)
}
