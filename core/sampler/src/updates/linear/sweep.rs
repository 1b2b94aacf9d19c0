//! Gibbs sweeps on a cached residual, given each coefficient's prior precision (Park and Casella 2008).
//!
//! Eight coordinates share one pass over the residual: their Gram matrix tells each what those before it changed.
//! The projection is implicit, so that bytes stay bytes and zeros stay zeros.

use super::free::project_out;
use super::rows::Rows;
use crate::law::Context;
use csample_api::{Random, Result};
use csample_numeric::layout::panels::Panels;
use csample_numeric::pool::{self, Pool};
use csample_numeric::vector::{LINE, axpy, dot, padded, vectorized};
use csample_numeric::with_scratch;

/// A coefficient that the other columns hold is over-relaxed (Adler 1981) by up to this share of the way to its mean.
const MAX_OVERSHOOT: f64 = 0.9;

pub struct Sweeper {
    pub panels: Panels,
    basis: Vec<Vec<f64>>,
    /// For each panel and each axis of the basis: the columns' products with it.
    overlaps: Vec<[f64; LINE]>,
    /// Of each panel's projected columns.
    grams: Vec<[[f64; LINE]; LINE]>,
    /// Their diagonals, end to end.
    pub squares: Vec<f64>,
    /// The least posterior precision along any axis, over the prior's.
    least_precision: f64,
    pub pool: Pool,
}

impl Sweeper {
    pub fn new(
        rows: &Rows,
        least_precision: f64,
        pool: &Pool,
        cx: &mut Context<'_>,
    ) -> Result<Self> {
        let panels = rows.panels(cx)?;
        let totals: Vec<f64> = rows.basis.iter().map(|axis| axis.iter().sum()).collect();
        let overlap = |axis: usize, j: usize| match rows.variances.get(j) {
            None | Some(0.0) => 0.0,
            Some(_) => rows.overlaps[axis][j] - panels.origin(j) * totals[axis],
        };
        let mut overlaps: Vec<[f64; LINE]> = Vec::new();
        let mut grams = Vec::new();
        let mut column = vec![0.0; padded(rows.shape().0)];
        for panel in 0..panels.count() {
            let first = overlaps.len();
            overlaps.extend(
                (0..totals.len())
                    .map(|axis| std::array::from_fn(|k| overlap(axis, panel * LINE + k))),
            );
            grams.push(std::array::from_fn(|l| {
                let unit = std::array::from_fn(|k| f64::from(k == l));
                column.fill(0.0);
                panels.axpy(panel, &unit, &mut column);
                // A difference of raw products would cancel, for a column whose mean is far from 0.
                project_out(&rows.basis, &mut column);
                project_out(&rows.basis, &mut column);
                let mut products = panels.dot(panel, &column);
                for (overlap, axis) in overlaps[first..].iter().zip(&rows.basis) {
                    axpy(-dot(axis, &column), overlap, &mut products);
                }
                products
            }));
            cx.spend(3.0 * LINE as f64 * panels.work / panels.count() as f64)?;
        }
        let diagonal =
            |gram: &[[f64; LINE]; LINE]| std::array::from_fn::<_, LINE, _>(|k| gram[k][k].max(0.0));
        Ok(Self {
            squares: grams.iter().flat_map(diagonal).collect(),
            panels,
            basis: rows.basis.clone(),
            overlaps,
            grams,
            least_precision,
            pool: pool.clone(),
        })
    }

    /// Subtracts X·β. All vectors here are padded.
    pub fn subtract_fit(&self, beta: &[f64], residual: &mut [f64]) {
        for (panel, beta) in beta.as_chunks::<LINE>().0.iter().enumerate() {
            self.panels.axpy(panel, &beta.map(|beta| -beta), residual);
        }
        project_out(&self.basis, residual);
    }

    /// Writes Xᵀ·x, and leaves x projected.
    pub fn transpose_multiply(&self, x: &mut [f64], product: &mut [f64]) {
        project_out(&self.basis, x);
        let products = product.as_chunks_mut::<LINE>().0;
        let size = products.len().div_ceil(pool::parts(self.panels.work));
        self.pool
            .for_each(products.chunks_mut(size).enumerate(), |(part, products)| {
                for (panel, product) in (part * size..).zip(products) {
                    *product = self.panels.dot(panel, x);
                }
            });
    }

    /// One sweep. `variances` are the prior's, in units of σ².
    pub fn sweep(
        &self,
        variances: &[f64],
        sigma: f64,
        beta: &mut [f64],
        residual: &mut [f64],
        rng: &mut Random,
    ) {
        let dim = beta.len();
        let free = self.basis.len();
        with_scratch(2 * dim + free, |scratch| {
            let (gains, rest) = scratch.split_at_mut(dim);
            let (drifts, along_basis) = rest.split_at_mut(dim);
            along_basis.fill(0.0);
            rng.fill_normal(drifts);
            let squares = &self.squares[..dim];
            let variances = &variances[..dim];
            // A coordinate changes by gain·(its column's product with the residual) + drift.
            vectorized(
                #[inline(always)]
                || {
                    for j in 0..dim {
                        let prior_share = 1.0 / (1.0 + squares[j] * variances[j]);
                        let overshoot =
                            MAX_OVERSHOOT * (1.0 - self.least_precision * prior_share).max(0.0);
                        let variance = prior_share * variances[j];
                        let sd = sigma * (variance * (1.0 - overshoot * overshoot)).sqrt();
                        gains[j] = (1.0 + overshoot) * variance;
                        drifts[j] = sd * drifts[j] - (1.0 + overshoot) * prior_share * beta[j];
                    }
                },
            );
            for (panel, gram) in self.grams.iter().enumerate() {
                let overlaps = &self.overlaps[panel * free..][..free];
                let mut pulls = self.panels.dot(panel, residual);
                for (overlap, along) in overlaps.iter().zip(&*along_basis) {
                    for k in 0..LINE {
                        pulls[k] -= overlap[k] * along;
                    }
                }
                let gains = &gains[panel * LINE..][..LINE];
                let drifts = &drifts[panel * LINE..][..LINE];
                let beta = &mut beta[panel * LINE..][..LINE];
                let mut falls = [0.0; LINE];
                for k in 0..LINE {
                    let change = gains[k] * pulls[k] + drifts[k];
                    for later in k + 1..LINE {
                        pulls[later] -= gram[k][later] * change;
                    }
                    beta[k] += change;
                    falls[k] = -change;
                }
                self.panels.axpy(panel, &falls, residual);
                for (overlap, along) in overlaps.iter().zip(&mut *along_basis) {
                    *along += (0..LINE).map(|k| overlap[k] * falls[k]).sum::<f64>();
                }
            }
        });
        project_out(&self.basis, residual);
    }
}
