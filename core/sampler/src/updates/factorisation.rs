//! Dense products on slices, and factorisations during which a run can still be cancelled.

use crate::base::cost::{self, SECOND};
use crate::law::Context;
use csample_api::{Error, ErrorKind, Result};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, ColMut, ColRef, Mat, MatMut, MatRef, Par};

/// A shorter factorisation is not worth a thread.
const LONG_CALL: f64 = 0.1 * SECOND;
/// An eigendecomposition or an SVD takes as long as this many Gram matrices.
const GRAMS_IN_A_FACTORISATION: f64 = 10.0;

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

/// The result of `call`, which gives `None` if it does not converge.
pub fn factorise<T: Send + 'static>(
    matrix: Mat<f64>,
    cx: &mut Context<'_>,
    call: fn(Mat<f64>) -> Option<T>,
) -> Result<T> {
    let (rows, cols) = matrix.shape();
    let work = GRAMS_IN_A_FACTORISATION * cost::gram(rows.min(cols), rows.max(cols));
    let result = if !matrix.is_all_finite() {
        None
    } else if work < LONG_CALL {
        call(matrix)
    } else {
        cx.watch.wait_for(move || call(matrix))?
    };
    cx.spend(work)?;
    result.ok_or_else(|| {
        Error::new(
            ErrorKind::Failed,
            "the design could not be factorised; rescale its columns",
        )
    })
}
