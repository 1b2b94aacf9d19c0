//! Products of faer's matrices with slices.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, ColMut, ColRef, MatMut, MatRef, Par};

/// y = A·x.
pub fn multiply(matrix: MatRef<'_, f64>, x: &[f64], y: &mut [f64]) {
    let x = ColRef::from_slice(&x[..matrix.ncols()]);
    let y = ColMut::from_slice_mut(&mut y[..matrix.nrows()]);
    matmul(
        y.as_mat_mut(),
        Accum::Replace,
        matrix,
        x.as_mat(),
        1.0,
        Par::Seq,
    );
}

/// Adds A·Aᵀ to the lower triangle of `gram`.
pub fn add_gram(matrix: MatRef<'_, f64>, gram: MatMut<'_, f64>) {
    let full = BlockStructure::Rectangular;
    let lower = BlockStructure::TriangularLower;
    triangular::matmul(
        gram,
        lower,
        Accum::Add,
        matrix,
        full,
        matrix.transpose(),
        full,
        1.0,
        Par::Seq,
    );
}
