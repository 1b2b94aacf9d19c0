//! Gibbs sweeps on a cached residual, given each coefficient's prior precision (Park and Casella 2008).
//!
//! Eight coordinates share one pass over the residual: their Gram matrix tells each what those before it changed.
//! The projection is implicit, so that bytes stay bytes and zeros stay zeros.

use super::free::project_out;
use super::rows::Rows;
use crate::law::Context;
use csample_api::{Random, Result};
use csample_numeric::group::{Each, GROUP, pieces, views};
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

/// What a sweep takes of one chain.
pub struct Swept<'a> {
    /// The prior's, in units of σ².
    pub variances: &'a [f64],
    pub sigma: f64,
    pub beta: &'a mut [f64],
    pub residual: &'a mut [f64],
    pub rng: &'a mut Random,
}

/// A coordinate changes by gain·(its column's product with the residual) + drift.
struct Rule<'a> {
    gains: &'a [f64],
    drifts: &'a [f64],
    beta: &'a mut [f64],
    /// What the residual has gathered along the basis, which is taken out only at the end.
    along_basis: &'a mut [f64],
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
                panels.axpys(panel, &[unit], &mut [&mut column]);
                // A difference of raw products would cancel, for a column whose mean is far from 0.
                project_out(&rows.basis, &mut column);
                project_out(&rows.basis, &mut column);
                let mut products = [0.0; LINE];
                panels.dots(panel, &[&column], std::slice::from_mut(&mut products));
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
            self.panels
                .axpys(panel, &[beta.map(|beta| -beta)], &mut [residual]);
        }
        project_out(&self.basis, residual);
    }

    /// Writes Xᵀ·x for each x, and leaves that projected.
    pub fn transpose_multiply(&self, xs: &mut [&mut [f64]], products: &mut [&mut [f64]]) {
        xs.iter_mut().for_each(|x| project_out(&self.basis, x));
        let share = self.panels.count().div_ceil(pool::parts(self.panels.work));
        let sharers = self.panels.sharers();
        for (xs, products) in views(xs).chunks(sharers).zip(products.chunks_mut(sharers)) {
            self.pool.for_each(
                pieces(products, share * LINE).enumerate(),
                |(part, mut products)| {
                    let mut found = [[0.0; LINE]; GROUP];
                    for panel in 0..products[0].len() / LINE {
                        self.panels
                            .dots(part * share + panel, xs, &mut found[..xs.len()]);
                        for (product, found) in products.iter_mut().zip(&found) {
                            product.as_chunks_mut().0[panel] = *found;
                        }
                    }
                },
            );
        }
    }

    /// One sweep of each chain.
    pub fn sweep(&self, chains: &mut [Swept<'_>]) {
        let size = 2 * self.squares.len() + padded(self.basis.len());
        for chains in chains.chunks_mut(self.panels.sharers()) {
            with_scratch(chains.len() * size, |scratch| {
                let (mut rules, mut residuals): (Each<_>, Each<_>) = chains
                    .iter_mut()
                    .zip(scratch.chunks_mut(size))
                    .map(|(chain, room)| self.rule(chain, room))
                    .unzip();
                let mut lines = [[0.0; LINE]; GROUP];
                let lines = &mut lines[..rules.len()];
                for panel in 0..self.grams.len() {
                    self.panels.dots(panel, &views(&residuals), lines);
                    for (rule, line) in rules.iter_mut().zip(&mut *lines) {
                        *line = self.sweep_panel(panel, *line, rule);
                    }
                    self.panels.axpys(panel, lines, &mut residuals);
                }
                residuals
                    .iter_mut()
                    .for_each(|residual| project_out(&self.basis, residual));
            });
        }
    }

    /// Draws a sweep's noise. Returns its rule, and the residual.
    fn rule<'a>(&self, chain: &'a mut Swept<'_>, room: &'a mut [f64]) -> (Rule<'a>, &'a mut [f64]) {
        let dim = self.squares.len();
        let (gains, rest) = room.split_at_mut(dim);
        let (drifts, along_basis) = rest.split_at_mut(dim);
        along_basis.fill(0.0);
        chain.rng.fill_normal(drifts);
        let (squares, variances, beta) = (
            &self.squares[..dim],
            &chain.variances[..dim],
            &chain.beta[..dim],
        );
        let sigma = chain.sigma;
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
        let rule = Rule {
            gains,
            drifts,
            beta: chain.beta,
            along_basis,
        };
        (rule, chain.residual)
    }

    /// Moves a panel's coefficients, given their columns' products with the residual. Returns how much each fell.
    #[inline]
    fn sweep_panel(
        &self,
        panel: usize,
        mut pulls: [f64; LINE],
        rule: &mut Rule<'_>,
    ) -> [f64; LINE] {
        let free = self.basis.len();
        let (gram, overlaps) = (&self.grams[panel], &self.overlaps[panel * free..][..free]);
        for (overlap, along) in overlaps.iter().zip(&*rule.along_basis) {
            for k in 0..LINE {
                pulls[k] -= overlap[k] * along;
            }
        }
        let gains = &rule.gains[panel * LINE..][..LINE];
        let drifts = &rule.drifts[panel * LINE..][..LINE];
        let beta = &mut rule.beta[panel * LINE..][..LINE];
        let mut falls = [0.0; LINE];
        for k in 0..LINE {
            let change = gains[k] * pulls[k] + drifts[k];
            for later in k + 1..LINE {
                pulls[later] -= gram[k][later] * change;
            }
            beta[k] += change;
            falls[k] = -change;
        }
        for (overlap, along) in overlaps.iter().zip(&mut *rule.along_basis) {
            *along += (0..LINE).map(|k| overlap[k] * falls[k]).sum::<f64>();
        }
        falls
    }
}
