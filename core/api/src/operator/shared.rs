//! An operator as a parameter's value.

use super::audit::audit;
use super::linear_map::Operator;
use crate::{Error, ErrorKind, Matrix, Result, Sparse};
use std::fmt;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

/// The most rows or columns, which is also the most coordinates of a problem times three axes.
const LONGEST_SIDE: usize = 60_000_000;
/// A matrix of up to this many entries stays in the cache, where its tuned products beat an operator's.
const SMALL: usize = 200 * 200;
/// An operator is written out only if that takes at most this many entries, which is 600 MB as a sparse matrix;
const MAX_ENTRIES: usize = 50_000_000;
/// or without columns, if its products with every unit vector give at most this many numbers.
const MAX_PROBED: usize = 1_000_000_000;
/// With more than this share of its entries not zero, a matrix is kept dense.
const DENSE_SHARE: f64 = 0.25;

/// An [`Operator`] whose transpose, columns and diagonal have been checked against its product.
#[derive(Clone)]
pub struct SharedOperator {
    operator: Arc<dyn Operator>,
    signature: f64,
}

// An operator is only ever read, so a panic cannot leave one half changed.
impl UnwindSafe for SharedOperator {}
impl RefUnwindSafe for SharedOperator {}

impl SharedOperator {
    /// Checks an operator. The error names the call that does not match the product.
    pub fn new(operator: impl Operator + 'static) -> Result<Self> {
        Self::from_arc(Arc::new(operator))
    }

    /// [`new`](Self::new), for an operator that is already shared.
    pub fn from_arc(operator: Arc<dyn Operator>) -> Result<Self> {
        let (rows, cols) = operator.shape();
        if rows.min(cols) == 0 || rows.max(cols) > LONGEST_SIDE {
            let cause = format!(
                "the operator is {rows} × {cols}, but each side must be between 1 and {LONGEST_SIDE}"
            );
            return Err(Error::new(ErrorKind::Length, cause));
        }
        let signature = audit(&*operator)?;
        Ok(Self {
            operator,
            signature,
        })
    }

    /// Whether its matrix would serve better.
    pub fn is_small(&self) -> bool {
        let (rows, cols) = self.shape();
        rows * cols <= SMALL
    }

    /// A number that any change to the entries changes.
    #[doc(hidden)]
    pub fn signature(&self) -> f64 {
        self.signature
    }
}

impl dyn Operator + '_ {
    /// The matrix, dense or sparse as suits its entries. Fails if it is too large.
    pub fn to_matrix(&self) -> Result<Matrix> {
        let (rows, cols) = self.shape();
        let sparse = self.to_sparse()?;
        let is_dense = sparse.parts().2.len() as f64 > DENSE_SHARE * (rows * cols) as f64;
        let matrix = Matrix::Sparse(sparse);
        Ok(if is_dense {
            Matrix::Dense(matrix.to_dense())
        } else {
            matrix
        })
    }

    /// The entries that are not zero. Fails if they are too many.
    pub fn to_sparse(&self) -> Result<Sparse> {
        let (rows, cols) = self.shape();
        let too_large = || {
            let cause = format!(
                "is needed as a matrix here, but the {rows} × {cols} operator is too large to write out"
            );
            Error::new(ErrorKind::Unsupported, cause)
        };
        let has_columns = match self.column_entries() {
            // One long column among short ones is no reason to refuse.
            Some(entries) if entries.saturating_mul(cols) <= MAX_ENTRIES || entries < rows => true,
            None if rows * cols <= MAX_PROBED => false,
            _ => return Err(too_large()),
        };
        let mut sparse = Sparse::without_columns(rows);
        let mut entries = Vec::new();
        let mut unit = vec![0.0; cols];
        let mut column = vec![0.0; rows];
        for j in 0..cols {
            entries.clear();
            if has_columns {
                self.column(j, &mut |i, entry| entries.push((i as u32, entry)))?;
            } else {
                unit[j] = 1.0;
                self.multiply(&unit, &mut column)?;
                unit[j] = 0.0;
                entries.extend((0..).zip(column.iter().copied()));
            }
            entries.retain(|entry| entry.1 != 0.0);
            sparse.push_column(&mut entries);
            if sparse.parts().2.len() > MAX_ENTRIES {
                return Err(too_large());
            }
        }
        Ok(sparse)
    }
}

impl Deref for SharedOperator {
    type Target = dyn Operator;

    fn deref(&self) -> &Self::Target {
        &*self.operator
    }
}

impl From<SharedOperator> for Arc<dyn Operator> {
    fn from(shared: SharedOperator) -> Self {
        shared.operator
    }
}

impl fmt::Debug for SharedOperator {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (rows, cols) = self.shape();
        write!(out, "Operator({rows} × {cols})")
    }
}

impl PartialEq for SharedOperator {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.operator, &other.operator)
    }
}
