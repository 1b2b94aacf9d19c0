//! Factorisations and products on faer.

use crate::design::{column_squares, multiply};
use crate::vector::{axpy, dot};
use csample_api::{Dense, Hessian, Matrix, Sparse};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::solvers::DenseSolveCore;
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Accum, ColRef, Mat, MatMut, MatRef, Par, Side};

/// A dense matrix as faer sees it.
pub fn view(matrix: &Dense) -> MatRef<'_, f64> {
    let (rows, cols) = matrix.shape();
    MatRef::from_column_major_slice(matrix.values(), rows, cols)
}

/// The symmetric matrix with this lower triangle.
pub fn mirror_lower(lower: MatRef<'_, f64>) -> Dense {
    Dense::from_fn(lower.nrows(), lower.ncols(), |i, j| {
        lower[(i.max(j), i.min(j))]
    })
}

/// The lower triangle of weight·AᵀA; the rest is zero.
pub fn lower_gram(a: MatRef<'_, f64>, weight: f64) -> Mat<f64> {
    let mut gram = Mat::zeros(a.ncols(), a.ncols());
    let full = BlockStructure::Rectangular;
    matmul(
        &mut gram,
        BlockStructure::TriangularLower,
        Accum::Replace,
        a.transpose(),
        full,
        a,
        full,
        weight,
        Par::Seq,
    );
    gram
}

/// Whether a dense A is wide, and a ridge that holds its null space would lose most of its digits in weight·AᵀA + diag(ridge).
pub fn gram_loses_ridge(design: &Matrix, weight: f64, ridge: &[f64]) -> bool {
    /// Leaves the ridge six digits.
    const MIN_SHARE: f64 = 1e-10;
    let Matrix::Dense(dense) = design else {
        return false;
    };
    let (rows, cols) = dense.shape();
    let is_lost = |j: usize| ridge[j] < MIN_SHARE * weight * dot(dense.column(j), dense.column(j));
    rows < cols && (0..cols).any(|j| ridge[j] > 0.0 && is_lost(j))
}

/// weight·AᵀA + diag(ridge), or `None` if products with it would cost more than products with A and Aᵀ, or if it would
/// [lose the ridge](gram_loses_ridge).
pub fn compact_gram(design: &Matrix, weight: f64, ridge: &[f64]) -> Option<Matrix> {
    let (rows, cols) = design.shape();
    match design {
        Matrix::Dense(_) if cols > 2 * rows && cols > 128 => None,
        Matrix::Dense(_) if gram_loses_ridge(design, weight, ridge) => None,
        Matrix::Dense(dense) => {
            let mut gram = lower_gram(view(dense), weight);
            (0..cols).for_each(|j| gram[(j, j)] += ridge[j]);
            Some(Matrix::Dense(mirror_lower(gram.as_ref())))
        }
        Matrix::Sparse(sparse) => {
            let gram = Matrix::Sparse(sparse_gram(
                sparse,
                weight,
                ridge,
                4 * design.values().len() + cols,
            )?);
            let mostly_full = 4 * gram.values().len() > cols * cols;
            Some(if mostly_full {
                Matrix::Dense(gram.to_dense())
            } else {
                gram
            })
        }
    }
}

/// Gustavson's product, column by column, so that it can stop once it passes `most_entries`.
fn sparse_gram(design: &Sparse, weight: f64, ridge: &[f64], most_entries: usize) -> Option<Sparse> {
    let cols = design.shape().1;
    let by_rows = transpose(design);
    let mut gram = Sparse::without_columns(cols);
    let mut entries = Vec::new();
    let mut place = vec![usize::MAX; cols];
    for (j, &ridge) in ridge.iter().enumerate() {
        entries.clear();
        let (rows, values) = design.column(j);
        for (&row, a) in rows.iter().zip(values) {
            let (neighbours, theirs) = by_rows.column(row as usize);
            for (&k, b) in neighbours.iter().zip(theirs) {
                let at = &mut place[k as usize];
                if *at == usize::MAX {
                    *at = entries.len();
                    entries.push((k, 0.0));
                }
                entries[*at].1 += weight * (a * b);
            }
        }
        entries
            .iter()
            .for_each(|entry| place[entry.0 as usize] = usize::MAX);
        entries.push((j as u32, ridge));
        gram.push_column(&mut entries);
        if gram.parts().2.len() > most_entries {
            return None;
        }
    }
    Some(gram)
}

/// Aᵀ.
pub fn transpose(matrix: &Sparse) -> Sparse {
    let (rows, cols) = matrix.shape();
    let (_, indices, values) = matrix.parts();
    let mut ends = vec![0; rows + 1];
    indices.iter().for_each(|&i| ends[i as usize + 1] += 1);
    (0..rows).for_each(|i| ends[i + 1] += ends[i]);
    let mut entries = vec![(0, 0.0); values.len()];
    for j in 0..cols {
        let (indices, values) = matrix.column(j);
        for (&i, &value) in indices.iter().zip(values) {
            entries[ends[i as usize]] = (j as u32, value);
            ends[i as usize] += 1;
        }
    }
    let mut transposed = Sparse::without_columns(cols);
    let mut start = 0;
    for &end in &ends[..rows] {
        transposed.push_column(&mut entries[start..end]);
        start = end;
    }
    transposed
}

/// The inverse of a symmetric matrix, or `None` if it is not positive definite.
pub fn inverse(matrix: &Dense) -> Option<Dense> {
    Some(mirror_lower(
        view(matrix).llt(Side::Lower).ok()?.inverse().as_ref(),
    ))
}

/// The diagonal of a square matrix.
pub fn diagonal(matrix: &Matrix) -> Vec<f64> {
    (0..matrix.shape().1).map(|j| matrix.get(j, j)).collect()
}

/// An approximate solution of Q·x = b for a positive semidefinite Q, by Jacobi-scaled conjugate gradients.
pub fn solve_roughly(matrix: &Matrix, b: &[f64], most_steps: usize) -> Vec<f64> {
    conjugate_gradients(
        |x, image| multiply(matrix, x, image),
        &diagonal(matrix),
        b,
        1e-12,
        most_steps,
    )
}

/// The same from Q's products and its diagonal. It stops when the residual has fallen to this share.
pub fn conjugate_gradients(
    mut multiply: impl FnMut(&[f64], &mut [f64]),
    diagonal: &[f64],
    b: &[f64],
    share: f64,
    most_steps: usize,
) -> Vec<f64> {
    let scales: Vec<f64> = diagonal
        .iter()
        .map(|&q| if q > 0.0 { 1.0 / q } else { 0.0 })
        .collect();
    let mut x = vec![0.0; b.len()];
    let mut direction = vec![0.0; b.len()];
    let mut image = vec![0.0; b.len()];
    let mut residual = b.to_vec();
    let mut previous = f64::INFINITY;
    let size = |residual: &[f64]| {
        residual
            .iter()
            .zip(&scales)
            .map(|(r, scale)| r * scale * r)
            .sum::<f64>()
    };
    let enough = share * share * size(b);
    for _ in 0..most_steps {
        let now = size(&residual);
        if now <= enough {
            break;
        }
        (0..b.len())
            .for_each(|i| direction[i] = scales[i] * residual[i] + now / previous * direction[i]);
        multiply(&direction, &mut image);
        let step = now / dot(&direction, &image);
        if !(step > 0.0 && step < 1e12) {
            break;
        }
        axpy(step, &direction, &mut x);
        axpy(-step, &image, &mut residual);
        previous = now;
    }
    x
}

/// The diagonal of Q.
pub fn hessian_diagonal(hessian: Hessian<'_>) -> Vec<f64> {
    match hessian {
        Hessian::Matrix(matrix) => diagonal(matrix),
        Hessian::Design {
            design,
            weight,
            ridge,
        } => column_squares(design, |_| weight)
            .iter()
            .zip(ridge)
            .map(|(a, b)| a + b)
            .collect(),
    }
}

/// Q as a dense matrix, of which at least the lower triangle is filled.
pub fn dense_hessian(hessian: Hessian<'_>) -> Mat<f64> {
    match hessian {
        Hessian::Matrix(Matrix::Dense(dense)) => view(dense).to_owned(),
        Hessian::Matrix(sparse) => view(&sparse.to_dense()).to_owned(),
        Hessian::Design {
            design: Matrix::Dense(dense),
            weight,
            ridge,
        } => {
            let mut gram = lower_gram(view(dense), weight);
            ridge
                .iter()
                .enumerate()
                .for_each(|(j, ridge)| gram[(j, j)] += ridge);
            gram
        }
        Hessian::Design {
            design: Matrix::Sparse(sparse),
            weight,
            ridge,
        } => {
            let gram = sparse_gram(sparse, weight, ridge, usize::MAX).expect("no limit was set");
            dense_hessian(Hessian::Matrix(&Matrix::Sparse(gram)))
        }
    }
}

/// From the lower triangle of a precision: its inverse, and an upper triangular root of that. `None` unless it is
/// positive definite beyond rounding.
pub fn covariance_and_root(precision: MatRef<'_, f64>) -> Option<(Mat<f64>, Mat<f64>)> {
    let factor = precision.llt(Side::Lower).ok()?;
    let dim = precision.nrows();
    let mut root = Mat::zeros(dim, dim);
    let mut covariance = Mat::zeros(dim, dim);
    invert_lower_triangular(root.as_mut().transpose_mut(), factor.L(), Par::Seq);
    let lower = BlockStructure::TriangularLower;
    let upper = BlockStructure::TriangularUpper;
    matmul(
        &mut covariance,
        lower,
        Accum::Replace,
        &root,
        upper,
        root.transpose(),
        lower,
        1.0,
        Par::Seq,
    );
    (0..dim).for_each(|j| (0..j).for_each(|i| covariance[(i, j)] = covariance[(j, i)]));
    (0..dim)
        .all(|i| covariance[(i, i)] * precision[(i, i)] < 1e14)
        .then_some((covariance, root))
}

/// Writes root·noise, for an upper triangular root, as columns that are `stride` apart.
pub fn multiply_upper(root: MatRef<'_, f64>, noise: &[f64], stride: usize, out: &mut [f64]) {
    let dim = root.nrows();
    let count = noise.len() / root.nrows();
    let full = BlockStructure::Rectangular;
    let noise = MatRef::from_column_major_slice(noise, dim, count);
    let out = MatMut::from_column_major_slice_mut(out, stride, count);
    let shape = if dim > 64 {
        BlockStructure::TriangularUpper
    } else {
        full
    };
    matmul(
        out.subrows_mut(0, dim),
        full,
        Accum::Replace,
        root,
        shape,
        noise,
        full,
        1.0,
        Par::Seq,
    );
}

/// Writes matrix·columns, both laid end to end, for a square matrix.
pub fn multiply_columns(matrix: MatRef<'_, f64>, columns: &[f64], out: &mut [f64]) {
    let dim = matrix.nrows();
    let count = columns.len() / matrix.nrows();
    let columns = MatRef::from_column_major_slice(columns, dim, count);
    let out = MatMut::from_column_major_slice_mut(out, dim, count);
    faer::linalg::matmul::matmul(out, Accum::Replace, matrix, columns, 1.0, Par::Seq);
}

/// The eigenvectors and increasing eigenvalues of the symmetric matrix with this lower triangle.
pub fn eigen(lower: MatRef<'_, f64>) -> Option<(Mat<f64>, Vec<f64>)> {
    let eigen = lower
        .is_all_finite()
        .then(|| lower.self_adjoint_eigen(Side::Lower).ok())??;
    Some((
        eigen.U().to_owned(),
        eigen.S().column_vector().iter().copied().collect(),
    ))
}

/// An orthonormal basis of a wide matrix's rows, as columns, with the squared singular values. Rounding's are left out.
pub fn row_space(wide: MatRef<'_, f64>) -> Option<(Mat<f64>, Vec<f64>)> {
    let svd = wide
        .is_all_finite()
        .then(|| wide.transpose().thin_svd().ok())??;
    let values = svd.S().column_vector();
    let squares: Vec<f64> = values
        .iter()
        .take_while(|&&value| value > 1e-12 * values[0])
        .map(|value| value * value)
        .collect();
    Some((svd.U().subcols(0, squares.len()).to_owned(), squares))
}

/// The axes and variances of the Σ that solves Σ·G·Σ = X, where X and G are the second moments of the columns of
/// `points` and `gradients`, each with `prior` observations of the identity added.
pub fn balanced_spectrum(
    points: MatRef<'_, f64>,
    gradients: MatRef<'_, f64>,
    prior: f64,
) -> Option<(Mat<f64>, Vec<f64>)> {
    let moments = |columns: MatRef<'_, f64>| {
        columns * columns.transpose()
            + faer::Scale(prior) * Mat::<f64>::identity(columns.nrows(), columns.nrows())
    };
    // With G = L·Lᵀ, Σ = L⁻ᵀ·√(Lᵀ·X·L)·L⁻¹.
    let factor = moments(gradients).llt(Side::Lower).ok()?;
    let (axes, values) = eigen((factor.L().transpose() * moments(points) * factor.L()).as_ref())?;
    let mut half = Mat::from_fn(axes.nrows(), axes.ncols(), |i, k| {
        axes[(i, k)] * values[k].powf(0.25)
    });
    factor
        .L()
        .transpose()
        .solve_upper_triangular_in_place(&mut half);
    eigen((&half * half.transpose()).as_ref())
        .filter(|(_, variances)| variances.first().is_none_or(|&least| least > 0.0))
}

/// The share of y's length that a least-squares fit by these columns leaves, and their rank.
///
/// A design too large to factorise is taken to have full rank. So is a tall one whose first rows already leave a residual,
/// of which the share is then a lower bound.
pub fn fit_residual(design: &Matrix, columns: &[usize], y: &[f64]) -> Option<(f64, usize)> {
    /// The first rows are this many more than the columns, and a share above the second number is no rounding.
    const SPARE_ROWS: usize = 1000;
    const CLEAR_MISFIT: f64 = 1e-5;
    let rows = y.len();
    let rank = rows.min(columns.len());
    let length = ColRef::from_slice(y).norm_l2().max(1e-300);
    if rank == 0 || rows as f64 * columns.len() as f64 * rank as f64 > 1e10 {
        return Some((f64::from(rank < rows && length > 1e-300), rank));
    }
    let fit = |rows: usize| {
        let mut chosen = Mat::from_fn(columns.len(), rows, |k, i| design.get(i, columns[k]));
        chosen
            .row_iter_mut()
            .for_each(|mut column| column *= faer::Scale(column.norm_max().max(1e-300).recip()));
        let basis = row_space(chosen.as_ref())?.0;
        let y = ColRef::from_slice(&y[..rows]);
        Some((
            (y - &basis * (basis.transpose() * y)).norm_l2() / length,
            basis.ncols(),
        ))
    };
    let first = columns.len() + SPARE_ROWS;
    match (rows > 2 * first).then(|| fit(first)).flatten() {
        Some((share, _)) if share > CLEAR_MISFIT => Some((share, rank)),
        _ => fit(rows),
    }
}

/// The matrices' rows, one below the other.
pub fn stacked(parts: &[Sparse], cols: usize) -> Sparse {
    let mut matrix = Sparse::without_columns(parts.iter().map(|part| part.shape().0).sum());
    let mut entries = Vec::new();
    for j in 0..cols {
        entries.clear();
        let mut first = 0;
        for part in parts {
            let (rows, values) = part.column(j);
            entries.extend(
                rows.iter()
                    .map(|row| first + row)
                    .zip(values.iter().copied()),
            );
            first += part.shape().0 as u32;
        }
        matrix.push_column(&mut entries);
    }
    matrix
}
