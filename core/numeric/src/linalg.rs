//! Factorisations and products on faer.

use crate::design::multiply;
use crate::vector::{axpy, dot};
use csample_api::{Dense, Matrix, Sparse};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Accum, Mat, MatRef, Par, Side};

/// A dense matrix as faer sees it.
pub fn view(matrix: &Dense) -> MatRef<'_, f64> {
    let (rows, cols) = matrix.shape();
    MatRef::from_column_major_slice(matrix.values(), rows, cols)
}

/// The symmetric matrix with this lower triangle.
pub fn mirror_lower(lower: MatRef<'_, f64>) -> Dense {
    Dense::from_fn(lower.nrows(), lower.ncols(), |i, j| lower[(i.max(j), i.min(j))])
}

/// The lower triangle of weight·AᵀA; the rest is zero.
pub fn lower_gram(a: MatRef<'_, f64>, weight: f64) -> Mat<f64> {
    let mut gram = Mat::zeros(a.ncols(), a.ncols());
    let full = BlockStructure::Rectangular;
    matmul(&mut gram, BlockStructure::TriangularLower, Accum::Replace, a.transpose(), full, a, full, weight, Par::Seq);
    gram
}

/// weight·AᵀA + diag(ridge), or `None` if products with it would cost more than products with A and Aᵀ.
pub fn compact_gram(design: &Matrix, weight: f64, ridge: &[f64]) -> Option<Matrix> {
    let (rows, cols) = design.shape();
    match design {
        Matrix::Dense(_) if cols > 2 * rows && cols > 128 => None,
        Matrix::Dense(dense) => {
            let mut gram = lower_gram(view(dense), weight);
            (0..cols).for_each(|j| gram[(j, j)] += ridge[j]);
            Some(Matrix::Dense(mirror_lower(gram.as_ref())))
        }
        Matrix::Sparse(sparse) => {
            let gram = Matrix::Sparse(sparse_gram(sparse, weight, ridge, 4 * design.values().len() + cols)?);
            let mostly_full = 4 * gram.values().len() > cols * cols;
            Some(if mostly_full { Matrix::Dense(gram.to_dense()) } else { gram })
        }
    }
}

/// Gustavson's product, column by column, so that it can stop once it passes `most_entries`.
fn sparse_gram(design: &Sparse, weight: f64, ridge: &[f64], most_entries: usize) -> Option<Sparse> {
    let (cols, by_rows) = (design.shape().1, transpose(design));
    let mut gram = Sparse::without_columns(cols);
    let (mut entries, mut place) = (Vec::new(), vec![usize::MAX; cols]);
    for j in 0..cols {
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
        entries.iter().for_each(|entry| place[entry.0 as usize] = usize::MAX);
        entries.push((j as u32, ridge[j]));
        gram.push_column(&mut entries);
        if gram.parts().2.len() > most_entries {
            return None;
        }
    }
    Some(gram)
}

/// Aᵀ.
pub fn transpose(matrix: &Sparse) -> Sparse {
    let ((rows, cols), (_, indices, values)) = (matrix.shape(), matrix.parts());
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
    let (mut transposed, mut start) = (Sparse::without_columns(cols), 0);
    for &end in &ends[..rows] {
        transposed.push_column(&mut entries[start..end]);
        start = end;
    }
    transposed
}

/// The inverse of a symmetric matrix, or `None` if it is not positive definite.
pub fn inverse(matrix: &Dense) -> Option<Dense> {
    Some(mirror_lower(view(matrix).llt(Side::Lower).ok()?.inverse().as_ref()))
}

/// The diagonal of a square matrix.
pub fn diagonal(matrix: &Matrix) -> Vec<f64> {
    (0..matrix.shape().1).map(|j| matrix.get(j, j)).collect()
}

/// An approximate solution of Q·x = b for a positive semidefinite Q, by Jacobi-scaled conjugate gradients.
pub fn solve_roughly(matrix: &Matrix, b: &[f64], most_steps: usize) -> Vec<f64> {
    let scales: Vec<f64> = diagonal(matrix).iter().map(|&q| if q > 0.0 { 1.0 / q } else { 0.0 }).collect();
    let (mut x, mut direction, mut image) = (vec![0.0; b.len()], vec![0.0; b.len()], vec![0.0; b.len()]);
    let (mut residual, mut previous) = (b.to_vec(), f64::INFINITY);
    let size = |residual: &[f64]| residual.iter().zip(&scales).map(|(r, scale)| r * scale * r).sum::<f64>();
    for _ in 0..most_steps {
        let now = size(&residual);
        (0..b.len()).for_each(|i| direction[i] = scales[i] * residual[i] + now / previous * direction[i]);
        multiply(matrix, &direction, &mut image);
        let step = now / dot(&direction, &image);
        if now <= 1e-24 * size(b) || !(step > 0.0 && step < 1e12) {
            break;
        }
        axpy(step, &direction, &mut x);
        axpy(-step, &image, &mut residual);
        previous = now;
    }
    x
}
