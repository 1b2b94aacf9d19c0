//! Dense factorisations during which a run can still be cancelled.

use crate::base::cost::{self, SECOND};
use crate::law::Context;
use csample_api::{Error, ErrorKind, Result};
use faer::Mat;

/// A shorter factorisation is not worth a thread.
const LONG_CALL: f64 = 0.1 * SECOND;
/// An eigendecomposition or an SVD takes as long as this many Gram matrices.
const GRAMS_IN_A_FACTORISATION: f64 = 10.0;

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
