//! A matrix laid out for the products that potentials need.

use crate::layout::columns::sum_of;
use crate::vector::{LINE, Symmetric, Tiled, axpy, dot, padded, prefetch};
use crate::{packed, with_scratch};
use csample_api::{Hessian, Matrix, Sparse};
use std::sync::{Arc, OnceLock};

/// Dense rows are taken in bands, so that the second product finds its band in the cache.
const BAND: usize = 512;
/// A matrix of more numbers than this does not stay in the second cache.
const CACHED: usize = 100_000;

/// A matrix A, ready to evaluate losses of A·x and their gradients.
pub struct Design {
    matrix: Arc<Matrix>,
    /// Laid out on first use: a Gibbs run may never ask.
    bands: OnceLock<Vec<Tiled>>,
    symmetric: OnceLock<Symmetric>,
}

impl Design {
    /// Wraps A.
    pub fn new(matrix: Arc<Matrix>) -> Self {
        Self {
            matrix,
            bands: OnceLock::new(),
            symmetric: OnceLock::new(),
        }
    }

    /// A.
    pub fn matrix(&self) -> &Matrix {
        &self.matrix
    }

    /// Roughly the time of one product, in multiplications of a dense one.
    pub fn cost(&self) -> f64 {
        product_cost(&self.matrix)
    }

    /// A tall matrix's last few columns are read in place: padded to a panel, they would waste memory's time.
    fn tiled_columns(&self) -> usize {
        let (rows, cols) = self.matrix.shape();
        if rows > cols.max(BAND) && cols % LINE <= LINE / 2 {
            cols - cols % LINE
        } else {
            cols
        }
    }

    fn bands(&self) -> &[Tiled] {
        self.bands.get_or_init(|| {
            let rows = self.matrix.shape().0;
            let cols = self.tiled_columns();
            let values = self.matrix.values();
            let band = |top: usize| {
                Tiled::new(BAND.min(rows - top), cols, |i, j| {
                    values[j * rows + top + i]
                })
            };
            (0..rows).step_by(BAND).map(band).collect()
        })
    }

    /// Returns ℓ(A·x) and writes its gradient Aᵀ·∇ℓ, for a loss ℓ that is a sum over rows.
    ///
    /// `loss(first_row, scores)` returns the loss of some rows and replaces their scores by its derivatives.
    pub fn loss_and_gradient(
        &self,
        x: &[f64],
        gradient: &mut [f64],
        loss: impl Fn(usize, &mut [f64]) -> f64,
    ) -> f64 {
        let (rows, cols) = self.matrix.shape();
        if matches!(*self.matrix, Matrix::Sparse(_)) || self.matrix.packed().is_some() {
            return with_scratch(rows, |scores| {
                multiply(&self.matrix, x, scores);
                let total = loss(0, scores);
                gradient
                    .iter_mut()
                    .enumerate()
                    .for_each(|(j, slope)| *slope = column_dot(&self.matrix, j, scores));
                total
            });
        }
        with_scratch(2 * padded(cols) + BAND, |scratch| {
            let (vectors, scores) = scratch.split_at_mut(2 * padded(cols));
            vectors.fill(0.0);
            let (input, output) = vectors.split_at_mut(padded(cols));
            input[..cols].copy_from_slice(x);
            let mut total = 0.0;
            for (band, top) in self.bands().iter().zip((0..rows).step_by(BAND)) {
                let height = BAND.min(rows - top);
                scores[..padded(height)].fill(0.0);
                let rest = (self.tiled_columns()..cols)
                    .map(|j| (j, &self.matrix.values()[j * rows + top..][..height]));
                band.multiply_add(input, scores);
                rest.clone()
                    .for_each(|(j, column)| axpy(input[j], column, &mut scores[..height]));
                total += loss(top, &mut scores[..height]);
                band.transpose_multiply_add(scores, output);
                rest.for_each(|(j, column)| output[j] += dot(column, scores));
            }
            gradient.copy_from_slice(&output[..cols]);
            total
        })
    }

    /// For a symmetric A: writes A·(x − centre) and returns ½(x − centre)ᵀA(x − centre).
    pub fn quadratic_form(&self, x: &[f64], centre: &[f64], gradient: &mut [f64]) -> f64 {
        self.symmetric_product(x.iter().zip(centre).map(|(x, centre)| x - centre), gradient)
    }

    /// For a symmetric A: y = A·x.
    pub fn multiply(&self, x: &[f64], y: &mut [f64]) {
        self.symmetric_product(x.iter().copied(), y);
    }

    #[inline(always)]
    fn symmetric_product(&self, x: impl Iterator<Item = f64>, y: &mut [f64]) -> f64 {
        let dim = y.len();
        with_scratch(2 * padded(dim), |scratch| {
            scratch.fill(0.0);
            let (input, product) = scratch.split_at_mut(padded(dim));
            input.iter_mut().zip(x).for_each(|(input, x)| *input = x);
            if let Matrix::Sparse(matrix) = &*self.matrix {
                product[..dim]
                    .iter_mut()
                    .enumerate()
                    .for_each(|(j, y)| *y = sparse_dot(matrix, j, input));
            } else {
                let values = self.matrix.values();
                self.symmetric
                    .get_or_init(|| Symmetric::new(dim, |i, j| values[j * dim + i]))
                    .multiply(input, product);
            }
            y.copy_from_slice(&product[..dim]);
            0.5 * dot(product, input)
        })
    }
}

/// Roughly the time of one product with `matrix`, in multiplications of a dense one.
pub fn product_cost(matrix: &Matrix) -> f64 {
    match matrix {
        Matrix::Dense(_) => matrix.stored_entries() as f64,
        Matrix::Sparse(sparse) => {
            12.0 * sparse.parts().2.len() as f64 + 30.0 * sparse.shape().1 as f64
        }
    }
}

#[inline]
fn sparse_dot(matrix: &Sparse, j: usize, x: &[f64]) -> f64 {
    let (rows, values) = matrix.column(j);
    sum_of(rows.len(), |k| values[k] * x[rows[k] as usize])
}

/// Column `j` of A times x.
#[inline]
pub fn column_dot(matrix: &Matrix, j: usize, x: &[f64]) -> f64 {
    match matrix {
        Matrix::Dense(dense) => match dense.packed() {
            Some(columns) => packed::dot(columns.column(j), x),
            None => dot(dense.column(j), x),
        },
        Matrix::Sparse(sparse) => sparse_dot(sparse, j, x),
    }
}

/// In a sweep that has reached column `j` of a large dense A, fetches a column that is soon to come.
#[inline]
pub fn prefetch_after_column(matrix: &Matrix, j: usize) {
    const DISTANCE: usize = 512;
    if let Matrix::Dense(dense) = matrix
        && dense.packed().is_none()
        && dense.values().len() > CACHED
        && let (rows @ ..=2048, _) = dense.shape()
    {
        prefetch(
            dense
                .values()
                .get((j + 1) * rows + DISTANCE..(j + 2) * rows + DISTANCE)
                .unwrap_or_default(),
        );
    }
}

/// y += scale times column `j` of A.
#[inline]
pub fn column_axpy(matrix: &Matrix, j: usize, scale: f64, y: &mut [f64]) {
    match matrix {
        Matrix::Dense(dense) => match dense.packed() {
            Some(columns) => packed::axpy(scale, columns.column(j), y),
            None => axpy(scale, dense.column(j), y),
        },
        Matrix::Sparse(_) => matrix.for_each_in_column(j, |i, value| y[i] += scale * value),
    }
}

/// y = A·x.
pub fn multiply(matrix: &Matrix, x: &[f64], y: &mut [f64]) {
    y.fill(0.0);
    x.iter()
        .enumerate()
        .for_each(|(j, &x)| column_axpy(matrix, j, x, y));
}

/// Σᵢ weight(i)·Aᵢⱼ² for each column j.
pub fn column_squares(matrix: &Matrix, weight: impl Fn(usize) -> f64) -> Vec<f64> {
    let (rows, cols) = matrix.shape();
    if let Some(columns) = matrix.packed() {
        let weights: Vec<f64> = (0..rows).map(weight).collect();
        return (0..cols)
            .map(|j| packed::squares(columns.column(j), &weights))
            .collect();
    }
    let mut squares = vec![0.0; cols];
    matrix.for_each(|i, j, value| squares[j] += weight(i) * value * value);
    squares
}

/// Qᵢⱼ.
pub fn hessian_entry(hessian: Hessian<'_>, i: usize, j: usize) -> f64 {
    match hessian {
        Hessian::Matrix(matrix) => matrix.get(i, j),
        Hessian::Design {
            design,
            weight,
            ridge,
        } => {
            let mut product = 0.0;
            match design {
                Matrix::Dense(dense) => {
                    product = match dense.packed() {
                        Some(columns) => column_dot(design, i, &columns.unpack(j..j + 1)),
                        None => column_dot(design, i, dense.column(j)),
                    }
                }
                Matrix::Sparse(_) => {
                    design.for_each_in_column(i, |row, a| product += a * design.get(row, j))
                }
            }
            weight * product + if i == j { ridge[i] } else { 0.0 }
        }
    }
}
