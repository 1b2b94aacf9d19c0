//! The Gaussian step by a Cholesky factorisation L·Lᵀ of the whole precision: x = L⁻ᵀ·(L⁻¹·(b + τ∘c) + ξ) (Rue 2001).

use csample_api::{Hessian, Random};
use csample_numeric::Cholesky;
use csample_numeric::linalg::dense_hessian;
use faer::Mat;
use std::sync::Arc;

#[derive(Clone)]
pub struct DenseStep {
    hessian: Arc<Mat<f64>>,
    cholesky: Cholesky,
}

impl DenseStep {
    pub fn new(hessian: Hessian<'_>) -> Self {
        let hessian = Arc::new(dense_hessian(hessian));
        Self {
            cholesky: Cholesky::new(hessian.nrows()),
            hessian,
        }
    }

    /// Returns whether x moved.
    pub fn step(
        &mut self,
        linear: &[f64],
        precisions: &[f64],
        centre: &[f64],
        rng: &mut Random,
        x: &mut [f64],
    ) -> bool {
        let mut matrix = self.cholesky.matrix();
        matrix.copy_from_triangular_lower(&*self.hessian);
        for (i, precision) in precisions.iter().enumerate() {
            matrix[(i, i)] += precision;
        }
        if !self.cholesky.factorise() {
            return false;
        }
        for (i, x) in x.iter_mut().enumerate() {
            *x = linear[i] + precisions[i] * centre[i];
        }
        self.cholesky.forward(x);
        for x in x.iter_mut() {
            *x += rng.normal();
        }
        self.cholesky.backward(x);
        true
    }
}
