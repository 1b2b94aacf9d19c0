//! A draw of many independent Gaussians given a few linear combinations of them, in time linear in their number
//! (Bhattacharya, Chakraborty and Mallick 2016).
//!
//! If u ~ N(m, V), then u + V·Wᵀ·(W·V·Wᵀ + noise)⁻¹·(y − W·u) has the law of u given y.

use super::dense::{add_gram, multiply};
use csample_numeric::Cholesky;
use csample_numeric::vector::vectorized;
use faer::{Mat, MatRef};

/// Columns are scaled this many at a time, so that they stay in the cache for their product.
const BATCH: usize = 256;

#[derive(Clone)]
pub struct Conditioning {
    /// Of W·V·Wᵀ + noise·I.
    pub cholesky: Cholesky,
    batch: Mat<f64>,
    gap: Vec<f64>,
    pull: Vec<f64>,
}

impl Conditioning {
    /// For a W of at most this many rows.
    pub fn new(rows: usize, cols: usize) -> Self {
        Self {
            cholesky: Cholesky::new(rows),
            batch: Mat::zeros(rows, BATCH.min(cols)),
            gap: vec![0.0; rows],
            pull: vec![0.0; cols],
        }
    }

    /// `sds` are the roots of V's diagonal. Returns whether the matrix is positive definite beyond rounding.
    pub fn factorise(&mut self, design: MatRef<'_, f64>, sds: &[f64], noise: f64) -> bool {
        let rows = design.nrows();
        self.cholesky.resize(rows);
        let mut gram = self.cholesky.matrix();
        gram.fill(0.0);
        for (first, sds) in (0..).step_by(BATCH).zip(sds.chunks(BATCH)) {
            vectorized(
                #[inline(always)]
                || {
                    for (k, sd) in sds.iter().enumerate() {
                        let column = design.col(first + k).try_as_col_major();
                        let column = column.expect("stored by columns").as_slice();
                        for (scaled, entry) in self.batch.col_as_slice_mut(k).iter_mut().zip(column)
                        {
                            *scaled = sd * entry;
                        }
                    }
                },
            );
            add_gram(self.batch.submatrix(0, 0, rows, sds.len()), gram.as_mut());
        }
        for i in 0..rows {
            gram[(i, i)] += noise;
        }
        self.cholesky.factorise()
    }

    /// Turns the prior draw `u` into one given `observed`, from which the caller has taken a draw of the noise.
    pub fn condition(
        &mut self,
        design: MatRef<'_, f64>,
        sds: &[f64],
        observed: &[f64],
        u: &mut [f64],
    ) {
        let gap = &mut self.gap[..design.nrows()];
        multiply(design, u, gap);
        for (gap, observed) in gap.iter_mut().zip(observed) {
            *gap = observed - *gap;
        }
        self.cholesky.solve(gap);
        multiply(design.transpose(), gap, &mut self.pull);
        for ((u, sd), pull) in u.iter_mut().zip(sds).zip(&self.pull) {
            *u += sd * sd * pull;
        }
    }
}
