//! A draw of many independent Gaussians given a few linear combinations of them, in time linear in their number
//! (Bhattacharya, Chakraborty and Mallick 2016).
//!
//! If u ~ N(m, V), then u + V·Wᵀ·(W·V·Wᵀ + noise)⁻¹·(y − W·u) has the law of u given y.

use super::dense::{add_gram, multiply};
use crate::base::cost;
use crate::base::crew::{self, Crew};
use csample_numeric::Cholesky;
use csample_numeric::vector::{axpy, vectorized};
use faer::{Mat, MatRef};

/// Columns are scaled this many at a time, so that they stay in the cache for their product.
const BATCH: usize = 128;

#[derive(Clone)]
pub struct Conditioning {
    /// Of W·V·Wᵀ + noise·I.
    pub cholesky: Cholesky,
    /// W·u; and after [`condition`](Self::condition), (W·V·Wᵀ + noise)⁻¹·(y − W·u).
    pub gap: Vec<f64>,
    pull: Vec<f64>,
    parts: Vec<Part>,
    crew: Crew,
}

/// What a range of columns adds to W·V·Wᵀ and to W·u.
#[derive(Clone)]
struct Part {
    columns: std::ops::Range<usize>,
    batch: Mat<f64>,
    gram: Mat<f64>,
    product: Vec<f64>,
}

impl Part {
    fn sum(&mut self, design: MatRef<'_, f64>, sds: &[f64], u: &[f64]) {
        let rows = design.nrows();
        let mut gram = self.gram.submatrix_mut(0, 0, rows, rows);
        gram.fill(0.0);
        self.product.fill(0.0);
        for first in self.columns.clone().step_by(BATCH) {
            let count = BATCH.min(self.columns.end - first);
            vectorized(
                #[inline(always)]
                || {
                    for k in 0..count {
                        let column = design.col(first + k).try_as_col_major();
                        let column = column.expect("stored by columns").as_slice();
                        let (sd, u) = (sds[first + k], u[first + k]);
                        let outputs = self
                            .batch
                            .col_as_slice_mut(k)
                            .iter_mut()
                            .zip(&mut self.product);
                        for ((scaled, product), entry) in outputs.zip(column) {
                            *scaled = sd * entry;
                            *product += u * entry;
                        }
                    }
                },
            );
            add_gram(self.batch.submatrix(0, 0, rows, count), gram.as_mut());
        }
    }
}

impl Conditioning {
    /// For a W of at most this many rows.
    pub fn new(rows: usize, cols: usize, crew: &Crew) -> Self {
        // Each part has a Gram matrix of its own, and together they should be smaller than W.
        let count = crew::parts(cost::gram(rows, cols))
            .min(cols / rows.max(BATCH))
            .max(1);
        let part = |k: usize| Part {
            columns: k * cols / count..(k + 1) * cols / count,
            batch: Mat::zeros(rows, BATCH.min(cols)),
            gram: Mat::zeros(rows, rows),
            product: vec![0.0; rows],
        };
        Self {
            cholesky: Cholesky::new(rows),
            gap: vec![0.0; rows],
            pull: vec![0.0; cols],
            parts: (0..count).map(part).collect(),
            crew: crew.clone(),
        }
    }

    /// `sds` are the roots of V's diagonal, and `u` is a draw from the prior. Returns whether the matrix is positive
    /// definite beyond rounding.
    pub fn factorise(
        &mut self,
        design: MatRef<'_, f64>,
        sds: &[f64],
        noise: f64,
        u: &[f64],
    ) -> bool {
        let rows = design.nrows();
        self.crew
            .for_each(self.parts.iter_mut(), |part| part.sum(design, sds, u));
        self.cholesky.resize(rows);
        let mut gram = self.cholesky.matrix();
        gram.fill(0.0);
        self.gap.fill(0.0);
        for part in &self.parts {
            gram += part.gram.submatrix(0, 0, rows, rows);
            axpy(1.0, &part.product, &mut self.gap);
        }
        for i in 0..rows {
            gram[(i, i)] += noise;
        }
        self.cholesky.factorise()
    }

    /// Turns `u`, times `stretch`, into a draw given `observed`, from which the caller has taken a draw of the noise.
    pub fn condition(
        &mut self,
        design: MatRef<'_, f64>,
        sds: &[f64],
        observed: &[f64],
        stretch: f64,
        u: &mut [f64],
    ) {
        let gap = &mut self.gap[..design.nrows()];
        for (gap, observed) in gap.iter_mut().zip(observed) {
            *gap = observed - stretch * *gap;
        }
        self.cholesky.solve(gap);
        multiply(design.transpose(), gap, &mut self.pull);
        for ((u, sd), pull) in u.iter_mut().zip(sds).zip(&self.pull) {
            *u = stretch * *u + sd * sd * pull;
        }
    }
}
