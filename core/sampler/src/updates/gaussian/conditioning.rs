//! A draw of many independent Gaussians given a few linear combinations of them, in time linear in their number
//! (Bhattacharya, Chakraborty and Mallick 2016).
//!
//! If u ~ N(m, V), then u + V·Wᵀ·(W·V·Wᵀ + noise)⁻¹·(y − W·u) has the law of u given y.
//!
//! Collinear data say almost nothing along most of their rows, once those are rotated to the principal axes. So only the
//! strong rows are conditioned on, and the weak rows' ½‖W·u‖² is left to the caller's Metropolis test.

use crate::base::cost;
use csample_numeric::Cholesky;
use csample_numeric::dense::{add_gram, multiply};
use csample_numeric::pool::{self, Pool};
use csample_numeric::vector::{Buffer, add_short_gram, axpy, padded, vectorized};
use faer::{MatMut, MatRef};

/// Columns are scaled a batch at a time, so that they stay in the cache for their product. Short ones go in batches of
/// this many numbers, which fit the first cache, and long ones this many at a time.
const SHORT_BATCH: usize = 2560;
const BATCH: usize = 128;
const TALLEST_SHORT: usize = 128;

#[derive(Clone)]
pub struct Conditioning {
    /// Of W·V·Wᵀ + noise·I.
    pub cholesky: Cholesky,
    /// W·u; and after [`condition`](Self::condition), (W·V·Wᵀ + noise)⁻¹·(y − W·u).
    gap: Vec<f64>,
    pull: Vec<f64>,
    parts: Vec<Part>,
    pool: Pool,
}

/// What a range of columns adds to W·V·Wᵀ and to W·u.
#[derive(Clone)]
struct Part {
    columns: std::ops::Range<usize>,
    /// Both in padded columns.
    batch: Buffer,
    gram: Buffer,
    product: Vec<f64>,
}

impl Part {
    fn sum(&mut self, design: MatRef<'_, f64>, sds: &[f64], u: &[f64]) {
        let rows = design.nrows();
        let height = padded(rows);
        let is_short = height <= TALLEST_SHORT;
        let width = if is_short {
            (SHORT_BATCH / height.max(1)).min(BATCH)
        } else {
            BATCH
        };
        let gram = &mut self.gram[..height * height];
        gram.fill(0.0);
        self.product.fill(0.0);
        for first in self.columns.clone().step_by(width) {
            let count = width.min(self.columns.end - first);
            vectorized(
                #[inline(always)]
                || {
                    for k in 0..count {
                        let column = design.col(first + k).try_as_col_major();
                        let column = column.expect("stored by columns").as_slice();
                        let (sd, u) = (sds[first + k], u[first + k]);
                        let outputs = self.batch[k * height..].iter_mut().zip(&mut self.product);
                        for ((scaled, product), entry) in outputs.zip(column) {
                            *scaled = sd * entry;
                            *product += u * entry;
                        }
                    }
                },
            );
            // The padding may hold stale numbers, which reach only the padding of the Gram matrix.
            let batch = &self.batch[..height * count];
            if is_short {
                add_short_gram(batch, height, gram);
            } else {
                add_gram(
                    MatRef::from_column_major_slice(batch, height, count),
                    MatMut::from_column_major_slice_mut(gram, height, height),
                );
            }
        }
    }
}

impl Conditioning {
    /// For a W of at most this many rows.
    pub fn new(rows: usize, cols: usize, pool: &Pool) -> Self {
        // Each part has a Gram matrix of its own, and together they should be smaller than W.
        let count = pool::parts(cost::gram(rows, cols))
            .min(cols / rows.max(BATCH))
            .max(1);
        let part = |k: usize| Part {
            columns: k * cols / count..(k + 1) * cols / count,
            batch: Buffer::zeros(padded(rows) * BATCH.min(cols)),
            gram: Buffer::zeros(padded(rows).pow(2)),
            product: vec![0.0; rows],
        };
        Self {
            cholesky: Cholesky::new(rows),
            gap: vec![0.0; rows],
            pull: vec![0.0; cols],
            parts: (0..count).map(part).collect(),
            pool: pool.clone(),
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
        self.pool
            .for_each(self.parts.iter_mut(), |part| part.sum(design, sds, u));
        self.cholesky.resize(rows);
        let gram = &mut self.cholesky.values()[..padded(rows) * rows];
        gram.fill(0.0);
        self.gap.fill(0.0);
        for part in &self.parts {
            axpy(1.0, &part.gram, gram);
            axpy(1.0, &part.product, &mut self.gap);
        }
        for i in 0..rows {
            gram[i * padded(rows) + i] += noise;
        }
        self.cholesky.factorise()
    }

    /// Turns a draw `u` from the prior into one given the first `strong` rows, and writes W·u for all rows to `fit`.
    /// At first `fit` holds those rows' observations, less a draw of their noise, whose variance is the unit of V.
    /// Returns `false` if the matrix is singular to rounding, which depends on V alone.
    pub fn draw(
        &mut self,
        design: MatRef<'_, f64>,
        strong: usize,
        sds: &[f64],
        u: &mut [f64],
        fit: &mut [f64],
    ) -> bool {
        let (strong_rows, weak_rows) = design.split_at_row(strong);
        if !self.factorise(strong_rows, sds, 1.0, u) {
            return false;
        }
        self.condition(strong_rows, sds, fit, 1.0, u);
        // The strong rows' fit falls short of what was observed by the solution itself.
        axpy(-1.0, &self.gap, &mut fit[..strong]);
        multiply(weak_rows, u, &mut fit[strong..]);
        true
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

/// The variance of the weak rows' energy that may be left to the test.
const NEGLECTED_VARIANCE: f64 = 0.02;

/// The rows that a proposal must take in, where the prior's scale is `ratio` times the noise's.
pub fn strong_rows(strengths: &[f64], ratio: f64) -> usize {
    let mut neglected = 0.0;
    let is_strong = |strength: &f64| {
        neglected += 0.5 * (ratio * ratio * strength).powi(2);
        neglected > NEGLECTED_VARIANCE
    };
    let last = strengths.iter().rposition(is_strong).unwrap_or(0);
    // The rest of the last vector register comes free.
    padded(last + 1).min(strengths.len())
}

/// The work of [`Conditioning::draw`].
pub fn work(strong: usize, rows: usize, cols: usize) -> f64 {
    cost::gram(strong, cols) + cost::cholesky(strong) + 2.0 * cost::design_product(rows * cols, 0)
}
