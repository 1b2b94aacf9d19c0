//! A ⊗ B ⊗ …, as `numpy.kron` gives it. With x as an array that has an axis for each factor, each acts along its own.

use csample_api::{Error, Matrix, Operator, Params, Result, SharedOperator, Value};
use csample_numeric::design::product_cost;
use csample_numeric::vector::axpy;
use csample_numeric::{linalg, with_scratch};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use std::sync::Arc;

/// A larger factor is not inverted, since its inverse is dense.
const LARGEST_INVERTED: usize = 10_000;
/// No array on the way from x to A·x may hold more numbers than this.
const LARGEST_STAGE: usize = 200_000_000;

/// The Kronecker product of dense or sparse matrices, from the outermost.
pub fn kronecker(factors: Vec<Arc<Matrix>>) -> Result<SharedOperator> {
    let place = |error: Error| error.at("kronecker");
    if factors.is_empty() {
        return Err(Error::invalid("kronecker", "needs at least one factor"));
    }
    let mut largest: usize = 1;
    for (number, factor) in (1..).zip(&factors) {
        let name = format!("factor {number}");
        let (rows, cols) = factor.shape();
        let params = Params::new().with(&name, Value::Matrix(factor.clone()));
        params.matrix(&name, cols).map_err(place)?;
        largest = largest.saturating_mul(rows.max(cols));
    }
    if largest > LARGEST_STAGE {
        let cause = format!("its factors' sides multiply to more than {LARGEST_STAGE}");
        return Err(Error::invalid("kronecker", cause));
    }
    SharedOperator::new(Kronecker { factors, largest }).map_err(place)
}

struct Kronecker {
    factors: Vec<Arc<Matrix>>,
    /// A bound on the size of every array on the way.
    largest: usize,
}

impl Kronecker {
    fn apply(&self, input: &[f64], output: &mut [f64], is_transposed: bool) {
        with_scratch(2 * self.largest, |room| {
            let (mut from, mut to) = room.split_at_mut(self.largest);
            from[..input.len()].copy_from_slice(input);
            let mut before = 1;
            let mut after = input.len();
            for factor in &self.factors {
                let (rows, cols) = match (factor.shape(), is_transposed) {
                    ((rows, cols), false) | ((cols, rows), true) => (rows, cols),
                };
                after /= cols;
                let stage = Stage {
                    before,
                    after,
                    rows,
                    cols,
                };
                stage.apply(factor, is_transposed, from, to);
                std::mem::swap(&mut from, &mut to);
                before *= rows;
            }
            output.copy_from_slice(&from[..output.len()]);
        });
    }

    /// Visits the entries of a column of the product of `factors`, below `row` and times `weight`.
    fn visit_column(
        factors: &[Arc<Matrix>],
        j: usize,
        (row, weight): (usize, f64),
        visit: &mut dyn FnMut(usize, f64),
    ) {
        let Some((outer, inner)) = factors.split_first() else {
            return visit(row, weight);
        };
        let inner_cols: usize = inner.iter().map(|factor| factor.shape().1).product();
        outer.for_each_in_column(j / inner_cols, |i, entry| {
            let below = (row * outer.shape().0 + i, weight * entry);
            Self::visit_column(inner, j % inner_cols, below, visit);
        });
    }
}

/// One factor's turn: from an array of before × cols × after to one of before × rows × after.
struct Stage {
    before: usize,
    after: usize,
    rows: usize,
    cols: usize,
}

impl Stage {
    fn apply(&self, factor: &Matrix, is_transposed: bool, from: &[f64], to: &mut [f64]) {
        let from = &from[..self.before * self.cols * self.after];
        let to = &mut to[..self.before * self.rows * self.after];
        match factor {
            Matrix::Dense(dense) if is_transposed => {
                self.by_dense(linalg::view(dense).transpose(), from, to)
            }
            Matrix::Dense(dense) => self.by_dense(linalg::view(dense), from, to),
            Matrix::Sparse(_) => self.by_entries(factor, is_transposed, from, to),
        }
    }

    fn slabs<'a>(
        &self,
        from: &'a [f64],
        to: &'a mut [f64],
    ) -> impl Iterator<Item = (&'a [f64], &'a mut [f64])> {
        let slabs = from.chunks(self.cols * self.after);
        slabs.zip(to.chunks_mut(self.rows * self.after))
    }

    fn by_dense(&self, factor: MatRef<'_, f64>, from: &[f64], to: &mut [f64]) {
        if self.after == 1 {
            let from = MatRef::from_column_major_slice(from, self.cols, self.before);
            let to = MatMut::from_column_major_slice_mut(to, self.rows, self.before);
            return matmul(to, Accum::Replace, factor, from, 1.0, Par::Seq);
        }
        for (from, to) in self.slabs(from, to) {
            let from = MatRef::from_column_major_slice(from, self.after, self.cols);
            let to = MatMut::from_column_major_slice_mut(to, self.after, self.rows);
            matmul(to, Accum::Replace, from, factor.transpose(), 1.0, Par::Seq);
        }
    }

    fn by_entries(&self, factor: &Matrix, is_transposed: bool, from: &[f64], to: &mut [f64]) {
        to.fill(0.0);
        let after = self.after;
        for (from, to) in self.slabs(from, to) {
            factor.for_each(|i, j, entry| {
                let (i, j) = if is_transposed { (j, i) } else { (i, j) };
                match after {
                    1 => to[i] += entry * from[j],
                    _ => axpy(entry, &from[j * after..], &mut to[i * after..][..after]),
                }
            });
        }
    }
}

impl Operator for Kronecker {
    fn shape(&self) -> (usize, usize) {
        let shapes = self.factors.iter().map(|factor| factor.shape());
        shapes.fold((1, 1), |all, shape| (all.0 * shape.0, all.1 * shape.1))
    }

    fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.apply(x, y, false);
        Ok(())
    }

    fn multiply_transposed(&self, y: &[f64], x: &mut [f64]) -> Result<()> {
        self.apply(y, x, true);
        Ok(())
    }

    fn column_entries(&self) -> Option<usize> {
        let each = self.factors.iter().map(|factor| factor.column_entries());
        each.product()
    }

    fn column(&self, j: usize, visit: &mut dyn FnMut(usize, f64)) -> Result<()> {
        Self::visit_column(&self.factors, j, (0, 1.0), visit);
        Ok(())
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        self.factors.iter().try_fold(vec![1.0], |outer, factor| {
            let (rows, cols) = factor.shape();
            let inner = (rows == cols).then(|| linalg::diagonal(factor))?;
            let products = outer.iter().flat_map(|a| inner.iter().map(move |b| a * b));
            Some(products.collect())
        })
    }

    /// For symmetric, positive definite factors, as a covariance has.
    fn inverse(&self) -> Option<Arc<dyn Operator>> {
        let invert = |factor: &Arc<Matrix>| {
            let (rows, cols) = factor.shape();
            let dense = (rows == cols && rows <= LARGEST_INVERTED).then(|| factor.to_dense())?;
            Some(Arc::new(Matrix::Dense(linalg::inverse(&dense)?)))
        };
        Some(Arc::new(Self {
            factors: self.factors.iter().map(invert).collect::<Option<_>>()?,
            largest: self.largest,
        }))
    }

    fn factors(&self) -> Option<&[Arc<Matrix>]> {
        Some(&self.factors)
    }

    fn cost(&self) -> Option<f64> {
        let of_factor = |factor: &Arc<Matrix>| {
            let (rows, cols) = factor.shape();
            product_cost(factor) * (self.largest / rows.max(cols)) as f64
        };
        Some(self.factors.iter().map(of_factor).sum())
    }
}
