//! Bounds on the eigenvalues of symmetric matrices: definiteness, L and μ.

use crate::linalg::{diagonal, lower_gram, view};
use csample_api::packed::Packed;
use csample_api::{Matrix, Sparse};
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Mat, MatRef, Side};

/// Up to this size a sparse matrix's eigenvalues come from a dense copy.
const DENSE_COPY_LIMIT: usize = 1000;
/// The most numbers that a sparse Cholesky factor may hold.
const MAX_FILL: usize = 200_000_000;
/// Eigenvalues under this share of the largest are rounding.
const NEGLIGIBLE: f64 = 1e-13;

/// Whether Q + diag(shift) is positive definite; `None` if its sparse factor would not fit in memory.
pub fn is_positive_definite(matrix: &Matrix, shift: &[f64]) -> Option<bool> {
    if discs(matrix)
        .zip(shift)
        .all(|((centre, radius), shift)| centre + shift > radius)
    {
        return Some(true);
    }
    let dim = shift.len();
    let Matrix::Sparse(sparse) = matrix else {
        let values = matrix.values();
        let shifted = Mat::from_fn(dim, dim, |i, j| {
            values[j * dim + i] + if i == j { shift[j] } else { 0.0 }
        });
        return Some(shifted.llt(Side::Lower).is_ok());
    };
    let mut lower = Sparse::without_columns(dim);
    let mut entries = Vec::new();
    for (j, &shift) in shift.iter().enumerate() {
        let (rows, values) = sparse.column(j);
        entries.clear();
        entries.extend(
            rows.iter()
                .copied()
                .zip(values.iter().copied())
                .filter(|entry| entry.0 as usize >= j),
        );
        entries.push((j as u32, shift));
        lower.push_column(&mut entries);
    }
    let (starts, rows, values) = lower.parts();
    let rows: Vec<usize> = rows.iter().map(|&i| i as usize).collect();
    let pattern = SymbolicSparseColMatRef::new_checked(dim, dim, starts, None, &rows);
    let plan = factorize_symbolic_cholesky(
        pattern,
        Side::Lower,
        SymmetricOrdering::Amd,
        CholeskySymbolicParams::default(),
    );
    (plan.ok()?.len_val() <= MAX_FILL).then(|| {
        SparseColMatRef::new(pattern, values)
            .sp_cholesky(Side::Lower)
            .is_ok()
    })
}

/// The centre and radius of each Gershgorin disc.
fn discs(matrix: &Matrix) -> impl Iterator<Item = (f64, f64)> {
    (0..matrix.shape().1).map(|j| {
        let mut radius = 0.0;
        matrix.for_each_in_column(j, |i, value| {
            radius += if i == j { 0.0 } else { value.abs() }
        });
        (matrix.get(j, j), radius)
    })
}

fn dense_range(lower: MatRef<'_, f64>) -> Option<(f64, f64)> {
    // The solver squares entries, so bring them near 1 first.
    let scale = lower.norm_max().max(f64::MIN_POSITIVE);
    let scaled = Mat::from_fn(lower.nrows(), lower.ncols(), |i, j| lower[(i, j)] / scale);
    let eigenvalues = scaled.self_adjoint_eigenvalues(Side::Lower).ok()?;
    let least = eigenvalues.first()? * scale;
    let most = eigenvalues.last()? * scale;
    Some((
        if least > NEGLIGIBLE * most {
            least
        } else {
            0.0
        },
        most,
    ))
}

/// (μ, L) for a positive semidefinite Q: exact if Q is dense or small, else bounds on the safe side.
pub fn eigenvalue_range(matrix: &Matrix) -> (f64, f64) {
    let dim = matrix.shape().1;
    let exact = match matrix {
        Matrix::Dense(dense) => dense_range(view(dense)),
        Matrix::Sparse(_) if dim <= DENSE_COPY_LIMIT => dense_range(view(&matrix.to_dense())),
        Matrix::Sparse(_) => None,
    };
    exact.unwrap_or_else(|| {
        let most = discs(matrix)
            .map(|(centre, radius)| centre + radius)
            .fold(0.0, f64::max);
        let mut low = discs(matrix)
            .map(|(centre, radius)| centre - radius)
            .fold(most, f64::min)
            .max(NEGLIGIBLE * most);
        let mut high = diagonal(matrix).into_iter().fold(most, f64::min);
        // Bisect on log μ: Q − μI is positive definite exactly when μ is under the least eigenvalue.
        while high > 1.05 * low {
            let middle = low.sqrt() * high.sqrt();
            match is_positive_definite(matrix, &vec![-middle; dim]) {
                Some(true) => low = middle,
                _ => high = middle,
            }
        }
        (if low > NEGLIGIBLE * most { low } else { 0.0 }, most)
    })
}

/// The lower triangle of A·Aᵀ, from a few columns at a time.
fn lower_outer_gram(design: &Packed) -> faer::Mat<f64> {
    /// Enough for the product to run at full speed.
    const COLUMNS: usize = 512;
    let (rows, cols) = design.shape();
    let mut gram = faer::Mat::zeros(rows, rows);
    for first in (0..cols).step_by(COLUMNS) {
        let count = COLUMNS.min(cols - first);
        let values = design.unpack(first..first + count);
        gram += lower_gram(MatRef::from_row_major_slice(&values, count, rows), 1.0);
    }
    gram
}

/// The largest eigenvalue of AᵀA: exact if A is dense or small, else the bound ‖A‖₁·‖A‖∞.
pub fn squared_norm(design: &Matrix) -> f64 {
    let (rows, cols) = design.shape();
    let of_dense = |a: MatRef<'_, f64>| {
        dense_range(lower_gram(if rows < cols { a.transpose() } else { a }, 1.0).as_ref())
    };
    let exact = match design {
        Matrix::Dense(dense) => match dense.packed() {
            Some(packed) if rows < cols => dense_range(lower_outer_gram(packed).as_ref()),
            _ => of_dense(view(dense)),
        },
        Matrix::Sparse(_) if rows * cols <= DENSE_COPY_LIMIT.pow(2) => {
            of_dense(view(&design.to_dense()))
        }
        Matrix::Sparse(_) => None,
    };
    exact.map(|(_, most)| most).unwrap_or_else(|| {
        let mut row_sums = vec![0.0; rows];
        let mut column_sums = vec![0.0; cols];
        design.for_each(|i, j, value| {
            row_sums[i] += value.abs();
            column_sums[j] += value.abs();
        });
        row_sums.into_iter().fold(0.0, f64::max) * column_sums.into_iter().fold(0.0, f64::max)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Five bands: too far from diagonal dominance for Gershgorin. The eigenvalues are (2 − 2cos θ)² + shift.
    fn squared_laplacian(dim: usize, shift: f64) -> Matrix {
        let bands = [
            (0, 6.0 + shift),
            (1, -4.0),
            (dim - 1, -4.0),
            (2, 1.0),
            (dim - 2, 1.0),
        ];
        let entries: Vec<_> = (0..dim)
            .flat_map(|i| bands.map(|(step, value)| (i, (i + step) % dim, value)))
            .collect();
        Matrix::Sparse(Sparse::from_entries(dim, dim, &entries).unwrap())
    }

    #[test]
    fn large_sparse_bounds_are_safe_and_close() {
        let (least, most) = eigenvalue_range(&squared_laplacian(2000, 0.3));
        assert!((0.28..=0.3).contains(&least), "{least}");
        assert!((most - 16.3).abs() < 1e-12, "{most}");
        assert_eq!(eigenvalue_range(&squared_laplacian(2000, 0.0)).0, 0.0);
    }

    #[test]
    fn definiteness_is_the_same_dense_and_sparse() {
        for (shift, definite) in [(0.01, true), (-0.01, false)] {
            let sparse = squared_laplacian(40, shift);
            assert_eq!(is_positive_definite(&sparse, &[0.0; 40]), Some(definite));
            assert_eq!(
                is_positive_definite(&Matrix::Dense(sparse.to_dense()), &[0.0; 40]),
                Some(definite)
            );
        }
    }
}
