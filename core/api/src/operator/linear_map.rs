//! What an operator offers.

use crate::{Error, ErrorKind, Matrix, Result};
use std::sync::Arc;

/// A linear map A. It may stand wherever a design, a precision, a covariance or a penalty's matrix does.
///
/// The two products are enough to sample exactly. The other methods are optional abilities, absent by default.
pub trait Operator: Send + Sync {
    /// The numbers of rows and of columns.
    fn shape(&self) -> (usize, usize);

    /// Writes y = A·x.
    fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()>;

    /// Writes x = Aᵀ·y.
    fn multiply_transposed(&self, y: &[f64], x: &mut [f64]) -> Result<()>;

    /// The most entries that a column has, if [`column`](Self::column) works. Short columns open `gibbs`.
    fn column_entries(&self) -> Option<usize> {
        None
    }

    /// Calls `visit(row, value)` for the entries of column `j`, in any order. Those of one row add up.
    fn column(&self, _j: usize, _visit: &mut dyn FnMut(usize, f64)) -> Result<()> {
        Err(Error::new(
            ErrorKind::Unsupported,
            "the operator has no `column` ability",
        ))
    }

    /// The diagonal of a square A. Warm-up takes the coordinates' units from it.
    fn diagonal(&self) -> Option<Vec<f64>> {
        None
    }

    /// A⁻¹, where a fast factorisation gives it. A large covariance needs it.
    fn inverse(&self) -> Option<Arc<dyn Operator>> {
        None
    }

    /// The matrices whose Kronecker product A is, from the outermost.
    fn factors(&self) -> Option<&[Arc<Matrix>]> {
        None
    }

    /// A's rank. The normaliser of a penalty on A·x asks for it.
    fn rank(&self) -> Option<usize> {
        None
    }

    /// The shape of the picture that x is, in row-major order.
    fn grid(&self) -> Option<&[usize]> {
        None
    }

    /// For each row, the coordinate that it belongs to. A penalty that needs labels has these by default.
    fn row_groups(&self) -> Option<Vec<usize>> {
        None
    }

    /// Roughly how many multiplications one product takes. `auto` counts work with it.
    fn cost(&self) -> Option<f64> {
        None
    }

    /// Whether a run may call this from several threads. If not, every call stays on the caller's.
    fn allows_threads(&self) -> bool {
        true
    }
}

impl Operator for Matrix {
    fn shape(&self) -> (usize, usize) {
        Matrix::shape(self)
    }

    fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        y.fill(0.0);
        self.for_each(|i, j, entry| y[i] += entry * x[j]);
        Ok(())
    }

    fn multiply_transposed(&self, y: &[f64], x: &mut [f64]) -> Result<()> {
        for (j, x) in x.iter_mut().enumerate() {
            let mut sum = 0.0;
            self.for_each_in_column(j, |i, entry| sum += entry * y[i]);
            *x = sum;
        }
        Ok(())
    }

    fn column_entries(&self) -> Option<usize> {
        match self {
            Self::Dense(dense) => Some(dense.shape().0),
            Self::Sparse(sparse) => (0..sparse.shape().1)
                .map(|j| sparse.column(j).0.len())
                .max(),
        }
    }

    fn column(&self, j: usize, visit: &mut dyn FnMut(usize, f64)) -> Result<()> {
        self.for_each_in_column(j, visit);
        Ok(())
    }

    fn cost(&self) -> Option<f64> {
        /// These loops are scalar, and an entry takes as long as this many multiplications of a tuned product.
        const ENTRY_COST: f64 = 12.0;
        Some(ENTRY_COST * self.stored_entries() as f64)
    }
}
