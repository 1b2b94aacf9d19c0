//! The draw of a chunk's coefficients from one Cholesky factor.
//!
//! Back-substitution draws each coefficient given those after it, with those before it integrated out. So its law is a
//! Gaussian from the data times its own prior, which is just what an oracle draws from. Under the horseshoe that moves a
//! coefficient together with its local scale while alike columns make way, and so crosses between the modes.

use super::layout::{Chunk, Draw, Layout};
use crate::base::cost;
use crate::law::{Context, ScaledRgo, interval};
use csample_api::{Random, Result, Rgo, Width};
use csample_numeric::Cholesky;
use csample_numeric::vector::{axpy, dot, padded, vectorized};

/// The data's precision for a coefficient is at least this share of its column's, since less is rounding.
const FLOOR_SHARE: f64 = 1e-14;
/// That of a column of zeros.
const MIN_FLOOR: f64 = 1e-200;

/// f's energy ½·δᵀ·hessian·δ − pullsᵀ·δ in the change δ of a chunk's coefficients.
pub struct Quadratic {
    /// For each entry of δ: its place in the chunk, and its column.
    pub order: Vec<usize>,
    pub columns: Vec<usize>,
    pub hessian: Vec<f64>,
    pub pulls: Vec<f64>,
}

impl Quadratic {
    /// The data's part, at unit weight. The `Local` columns come in a random order, so that each at times sees any other
    /// integrated out.
    pub fn new(chunk: &Chunk, gram: &[f64], pulls: &[f64], rng: &mut Random) -> Self {
        let size = chunk.columns.len();
        let mut order = Vec::from_iter(0..size);
        let locals = &mut order[chunk.gaussian..chunk.integrable];
        for k in 1..locals.len() {
            locals.swap(k, (rng.uniform() * (k + 1) as f64) as usize);
        }
        let mut hessian = Vec::with_capacity(size * size);
        for &k in &order {
            let column = &gram[k * size..][..size];
            hessian.extend(order.iter().map(|&l| column[l]));
        }
        Self {
            columns: order.iter().map(|&k| chunk.columns[k]).collect(),
            pulls: order.iter().map(|&k| pulls[k]).collect(),
            hessian,
            order,
        }
    }

    pub fn scale(&mut self, weight: f64) {
        vectorized(
            #[inline(always)]
            || {
                self.hessian
                    .iter_mut()
                    .chain(&mut self.pulls)
                    .for_each(|entry| *entry *= weight)
            },
        );
    }

    fn column(&self, k: usize) -> &[f64] {
        &self.hessian[k * self.order.len()..][..self.order.len()]
    }
}

/// The weights of a chunk's energy at some scales.
pub struct Weights {
    pub logs: Vec<f64>,
    /// On the [`Quadratic`].
    pub of_data: f64,
    /// For every coordinate: f's ridge, and the prior's precision.
    pub ridge: Vec<f64>,
    pub precisions: Vec<f64>,
}

impl Weights {
    pub fn holding(&self, j: usize) -> f64 {
        self.ridge[j] + self.precisions[j]
    }
}

/// The factor L of the precision of the coefficients that can be integrated out, and L⁻¹ times their pulls.
#[derive(Clone)]
pub struct Factorised {
    cholesky: Cholesky,
    whitened: Vec<f64>,
}

impl Factorised {
    pub fn new(size: usize) -> Self {
        Self {
            cholesky: Cholesky::new(size),
            whitened: Vec::new(),
        }
    }

    /// For the first `count` coefficients. Returns whether their precision is positive definite beyond rounding.
    pub fn factorise(
        &mut self,
        data: &Quadratic,
        count: usize,
        weights: &Weights,
        x: &[f64],
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        self.cholesky.resize(count);
        self.whitened.clear();
        let height = padded(count);
        for (k, &j) in data.columns[..count].iter().enumerate() {
            let column = &mut self.cholesky.values()[k * height..][k..count];
            column.fill(0.0);
            axpy(weights.of_data, &data.column(k)[k..count], column);
            column[0] += weights.holding(j);
            self.whitened
                .push(weights.of_data * data.pulls[k] - weights.holding(j) * x[j]);
        }
        cx.spend(cost::cholesky(count))?;
        if count > 0 {
            if !self.cholesky.factorise() {
                return Ok(false);
            }
            self.cholesky.forward(&mut self.whitened);
        }
        Ok(true)
    }

    /// What integrating those coefficients out adds to the energy at x.
    pub fn marginal_energy(&self) -> f64 {
        self.cholesky.log_determinant() - 0.5 * dot(&self.whitened, &self.whitened)
    }

    /// The largest ratio of a coefficient's precision to its pivot.
    pub fn inflation(&self, data: &Quadratic, weights: &Weights) -> f64 {
        let ratio = |k: usize| {
            (weights.of_data * data.column(k)[k] + weights.holding(data.columns[k]))
                / self.cholesky.diagonal(k).powi(2)
        };
        (0..self.whitened.len()).map(ratio).fold(1.0, f64::max)
    }

    /// Draws the chunk into x, and returns the changes in the chunk's own order.
    pub fn draw(
        &mut self,
        layout: &Layout,
        data: &Quadratic,
        weights: &Weights,
        x: &mut [f64],
        cx: &mut Context<'_>,
    ) -> Result<Vec<f64>> {
        let before = Vec::from_iter(data.columns.iter().map(|&j| x[j]));
        let step = Step {
            layout,
            data,
            weights,
        };
        self.draw_bounded(&step, x, cx)?;
        self.substitute(&step, x, cx)?;
        let mut changes = vec![0.0; before.len()];
        for (k, before) in before.into_iter().enumerate() {
            changes[data.order[k]] = x[data.columns[k]] - before;
        }
        Ok(changes)
    }

    /// A sweep over the coefficients that cannot be integrated out, with all the others integrated out.
    fn draw_bounded(&mut self, step: &Step<'_>, x: &mut [f64], cx: &mut Context<'_>) -> Result<()> {
        let Step { data, weights, .. } = *step;
        let count = self.whitened.len();
        let mut pulls = data.pulls[count..].to_vec();
        for (k, &j) in data.columns.iter().enumerate().skip(count) {
            let (shared, later) = data.column(k).split_at(count);
            let mut link = Vec::from_iter(shared.iter().map(|entry| weights.of_data * entry));
            if count > 0 {
                self.cholesky.forward(&mut link);
            }
            let curvature = step.curvature(k, dot(&link, &link)) + weights.holding(j);
            let pull = weights.of_data * pulls[k - count]
                - dot(&link, &self.whitened)
                - weights.holding(j) * x[j];
            let drawn = step.draw(j, x[j] + pull / curvature, curvature, cx)?;
            let change = drawn - std::mem::replace(&mut x[j], drawn);
            axpy(-change, &link, &mut self.whitened);
            axpy(-change, later, &mut pulls);
        }
        let bounded = data.columns.len() - count;
        cx.spend(
            cost::oracle_draw(bounded, bounded)
                + 0.1 * (bounded * (count * count + bounded)) as f64,
        )
    }

    fn substitute(&mut self, step: &Step<'_>, x: &mut [f64], cx: &mut Context<'_>) -> Result<()> {
        let count = self.whitened.len();
        let height = padded(count);
        let factor = &*self.cholesky.values();
        let column = |k: usize| &factor[k * height..][k..count];
        let is_local = |j: usize| step.layout.draws[j] != Draw::Gaussian;

        // A pivot less its prior precision would cancel, so what the earlier columns explain is summed apart.
        let locals = step.data.columns[..count]
            .iter()
            .filter(|&&j| is_local(j))
            .count();
        let mut explained = vec![0.0; count];
        for k in (0..count).filter(|_| locals > 0) {
            let pairs = explained[k + 1..].iter_mut().zip(&column(k)[1..]);
            vectorized(
                #[inline(always)]
                || pairs.for_each(|(sum, entry)| *sum += entry * entry),
            );
        }
        let mut changes = vec![0.0; count];
        for (k, &j) in step.data.columns[..count].iter().enumerate().rev() {
            let pivot = column(k)[0];
            let whitened = self.whitened[k] - dot(&column(k)[1..], &changes[k + 1..]);
            let drawn = if is_local(j) {
                let curvature = step.curvature(k, explained[k]) + step.weights.ridge[j];
                let pull = pivot * whitened + step.weights.precisions[j] * x[j];
                step.draw(j, x[j] + pull / curvature, curvature, cx)?
            } else {
                x[j] + (whitened + cx.rng.normal()) / pivot
            };
            changes[k] = drawn - std::mem::replace(&mut x[j], drawn);
        }
        cx.spend(cost::oracle_draw(count, locals) + 0.5 * (count * count) as f64)
    }
}

struct Step<'a> {
    layout: &'a Layout,
    data: &'a Quadratic,
    weights: &'a Weights,
}

impl Step<'_> {
    /// The data's precision for one coefficient, less what the others explain.
    fn curvature(&self, k: usize, explained: f64) -> f64 {
        let whole = self.weights.of_data * self.data.column(k)[k];
        (whole - explained).max(FLOOR_SHARE * whole).max(MIN_FLOOR)
    }

    /// A coefficient from this Gaussian, within its bounds or times its part's prior.
    fn draw(&self, j: usize, mean: f64, precision: f64, cx: &mut Context<'_>) -> Result<f64> {
        let width = Width::new(precision.recip());
        match self.layout.draws[j] {
            Draw::Local { part, block } | Draw::Oracle { part, block } => {
                let part = &self.layout.several.parts[part];
                ScaledRgo {
                    g: &*part.h,
                    factor: part.factor(&self.weights.logs),
                }
                .draw_scalar(block, &width, mean, cx.rng)
            }
            Draw::Gaussian | Draw::Truncated => {
                let (lower, upper) = interval(cx.law.g, j);
                Ok(cx.rng.truncated_normal(mean, &width, lower, upper))
            }
        }
    }
}
