//! Penalised columns that outnumber the rows. No chunk of them can move far while the others stand still, so they are
//! integrated out and drawn all together, through the covariance K = A·V·Aᵀ + Ω⁻¹/weight of the rows.

use super::chunk::Weights;
use super::layout::{Draw, Layout};
use super::walks::Marginal;
use crate::base::cost;
use crate::law::Context;
use crate::updates::gaussian::conditioning::{Conditioning, correct, fit};
use csample_api::{Matrix, Result};
use csample_numeric::Cholesky;
use csample_numeric::design::column_axpy;
use csample_numeric::layout::wide::Wide;
use csample_numeric::pool::Pool;
use csample_numeric::vector::{axpy, dot, padded};
use faer::Mat;
use std::iter::once;
use std::sync::Arc;

/// The crowd is held as a dense matrix of at most this many rows and entries.
const MAX_ROWS: usize = 4000;
const MAX_ENTRIES: usize = 50_000_000;
/// Up to this many columns with a flat prior, such as the intercept, are integrated out with it.
const MAX_FREE: usize = 64;
/// Its draws take at most this many times the work of the chunks' sweeps, so a step's cost stays linear in the design.
/// Where that would leave them under this chance, they are not made.
const MAX_WORK_IN_SWEEPS: f64 = 10.0;
const MIN_CHANCE: f64 = 0.02;
/// A draw factorises K about this often.
const FACTORISATIONS: f64 = 4.0;
/// Variances whose ratios differ by less than this share have changed in proportion, but for rounding.
const PROPORTION: f64 = 1e-13;

pub struct Crowd {
    pub columns: Vec<usize>,
    free: Vec<usize>,
    design: Wide,
    /// The chance that a step draws it.
    pub chance: f64,
}

impl Crowd {
    /// `sweep_work` is that of drawing every chunk once.
    pub fn find(layout: &Layout, design: &Matrix, sweep_work: f64, pool: &Pool) -> Option<Self> {
        let rows = design.shape().0;
        let integrable = layout
            .chunks
            .iter()
            .flat_map(|chunk| &chunk.columns[..chunk.integrable]);
        let (columns, mut free): (Vec<usize>, Vec<usize>) =
            integrable.partition(|&&j| layout.is_penalised[j]);
        free.retain(|&j| layout.draws[j] == Draw::Gaussian);
        free.truncate(MAX_FREE);
        let work = cost::gram(rows, columns.len()) + FACTORISATIONS * cost::cholesky(rows);
        let chance = (MAX_WORK_IN_SWEEPS * sweep_work / work).min(1.0);
        let fits = rows <= MAX_ROWS && rows * columns.len() <= MAX_ENTRIES;
        if layout.chunks.len() == 1 || 2 * columns.len() < rows || chance < MIN_CHANCE || !fits {
            return None;
        }
        let transposed = |band: std::ops::Range<usize>| {
            let mut block = Mat::zeros(band.len(), rows);
            for (k, &j) in columns[band].iter().enumerate() {
                design.for_each_in_column(j, |i, entry| block[(k, i)] = entry);
            }
            block
        };
        Some(Self {
            design: Wide::new((rows, columns.len()), pool, transposed),
            columns,
            free,
            chance,
        })
    }
}

/// K's factor L; and that of FᵀK⁻¹F for the free columns F, with its inverse times FᵀK⁻¹·target.
#[derive(Clone)]
struct Factors {
    rows: Cholesky,
    free: Cholesky,
    whitened: Vec<f64>,
}

/// One chain's room to work on the crowd.
#[derive(Clone)]
pub struct Gathered {
    pub crowd: Arc<Crowd>,
    conditioning: Conditioning,
    /// A·V·Aᵀ, at the conditioning's variances.
    gram: Vec<f64>,
    /// The present factors, and room for a proposal's.
    factors: [Factors; 2],
    /// The free columns; 1/ω; and what the crowd and the free columns have to fit.
    free_columns: Vec<Vec<f64>>,
    noise: Vec<f64>,
    target: Vec<f64>,
    /// Σ ωᵢ·residualᵢ², at x.
    misfit: f64,
}

impl Gathered {
    pub fn new(crowd: Crowd, design: &Matrix) -> Self {
        let rows = design.shape().0;
        let column = |&j: &usize| {
            let mut values = vec![0.0; rows];
            column_axpy(design, j, 1.0, &mut values);
            values
        };
        let factors = Factors {
            rows: Cholesky::new(rows),
            free: Cholesky::new(crowd.free.len()),
            whitened: Vec::new(),
        };
        Self {
            conditioning: Conditioning::new(&crowd.design),
            gram: vec![0.0; padded(rows).pow(2)],
            factors: [factors.clone(), factors],
            free_columns: crowd.free.iter().map(column).collect(),
            noise: Vec::new(),
            target: Vec::new(),
            misfit: 0.0,
            crowd: Arc::new(crowd),
        }
    }

    /// Takes up each row's 1/ω and its residual at x.
    pub fn begin(&mut self, noise: Vec<f64>, residuals: Vec<f64>, x: &[f64]) {
        self.misfit = residuals
            .iter()
            .zip(&noise)
            .map(|(residual, noise)| residual * residual / noise)
            .sum();
        (self.noise, self.target) = (noise, residuals);
        for (draw, &j) in self.conditioning.draw.iter_mut().zip(&self.crowd.columns) {
            *draw = x[j];
        }
        fit(
            &self.crowd.design,
            0..self.target.len(),
            once(&mut self.conditioning),
        );
        axpy(
            1.0,
            &self.conditioning.fit[..self.target.len()],
            &mut self.target,
        );
        for (column, &j) in self.free_columns.iter().zip(&self.crowd.free) {
            axpy(x[j], column, &mut self.target);
        }
        self.conditioning.variances.fill(0.0);
    }

    /// Makes the Gram matrix again, unless one factor on it gives that of these weights. Returns the factor.
    fn gram_factor(&mut self, weights: &Weights, cx: &mut Context<'_>) -> Result<f64> {
        let Crowd {
            columns, design, ..
        } = &*self.crowd;
        let variances = &mut self.conditioning.variances;
        let divisor = weights.holding(columns[0]) * variances[0];
        let is_alike = |(&j, variance): (&usize, &f64)| {
            (weights.holding(j) * variance / divisor - 1.0).abs() < PROPORTION
        };
        if columns.iter().zip(variances.iter()).all(is_alike) {
            return Ok(divisor.recip());
        }
        variances
            .iter_mut()
            .zip(columns)
            .for_each(|(variance, &j)| *variance = weights.holding(j).recip());
        design.gram(self.target.len(), variances, &mut self.gram);
        cx.spend(cost::gram(self.target.len(), columns.len()))
            .map(|()| 1.0)
    }

    /// Draws the free columns' coefficients with the crowd integrated out, and then the crowd's, at the present factors.
    pub fn draw(&mut self, weights: &Weights, x: &mut [f64], cx: &mut Context<'_>) -> Result<()> {
        let Crowd {
            columns,
            free,
            design,
            ..
        } = &*self.crowd;
        let (factors, conditioning, rows) =
            (&self.factors[0], &mut self.conditioning, self.target.len());
        let mut drawn = Vec::from_iter(factors.whitened.iter().map(|mean| mean + cx.rng.normal()));
        if !free.is_empty() {
            factors.free.backward(&mut drawn);
        }
        for ((column, &j), drawn) in self.free_columns.iter().zip(free).zip(drawn) {
            x[j] = drawn;
            axpy(-drawn, column, &mut self.target);
        }

        conditioning
            .variances
            .iter_mut()
            .zip(columns)
            .for_each(|(variance, &j)| *variance = weights.holding(j).recip());
        conditioning.draw_from_prior(columns.len(), 1.0, cx.rng);
        fit(design, 0..rows, once(&mut *conditioning));
        for i in 0..rows {
            let noise = (self.noise[i] / weights.of_data).sqrt() * cx.rng.normal();
            conditioning.solution[i] = self.target[i] - conditioning.fit[i] - noise;
        }
        factors.rows.solve(&mut conditioning.solution[..rows]);
        correct(design, 0..rows, once(&mut *conditioning));
        columns
            .iter()
            .zip(conditioning.draw.iter())
            .for_each(|(&j, &drawn)| x[j] = drawn);
        cx.spend(3.0 * design.work() + cost::wide_prior_draw(columns.len()))
    }
}

impl Marginal for Gathered {
    fn propose(&mut self, weights: &Weights, x: &[f64], cx: &mut Context<'_>) -> Result<f64> {
        /// The work of a column's logarithm and its checks.
        const COLUMN_WORK: f64 = 12.0;
        let factor = self.gram_factor(weights, cx)?;
        let (crowd, factors, rows) = (&*self.crowd, &mut self.factors[1], self.target.len());
        for (i, (column, gram)) in factors
            .rows
            .values()
            .chunks_mut(padded(rows))
            .zip(self.gram.chunks(padded(rows)))
            .take(rows)
            .enumerate()
        {
            column[i..rows].fill(0.0);
            axpy(factor, &gram[i..rows], &mut column[i..rows]);
            column[i] += self.noise[i] / weights.of_data;
        }
        cx.spend(
            cost::cholesky(rows)
                + crowd.free.len() as f64 * cost::dense_product(rows)
                + COLUMN_WORK * crowd.columns.len() as f64,
        )?;
        if !factors.rows.factorise() {
            return Ok(f64::INFINITY);
        }
        let whiten = |values: &Vec<f64>| {
            let mut whitened = values.clone();
            factors.rows.forward(&mut whitened);
            whitened
        };
        let (target, free_columns) = (
            whiten(&self.target),
            Vec::from_iter(self.free_columns.iter().map(whiten)),
        );
        let mut marginal = factors.rows.log_determinant()
            + 0.5 * (dot(&target, &target) + rows as f64 * weights.of_data.ln());

        factors.whitened = free_columns
            .iter()
            .map(|column| dot(column, &target))
            .collect();
        for (k, column) in free_columns.iter().enumerate() {
            let mut matrix = factors.free.matrix();
            (k..free_columns.len()).for_each(|l| matrix[(l, k)] = dot(column, &free_columns[l]));
            matrix[(k, k)] += weights.holding(crowd.free[k]);
        }
        if !crowd.free.is_empty() {
            if !factors.free.factorise() {
                return Ok(f64::INFINITY);
            }
            factors.free.forward(&mut factors.whitened);
            marginal +=
                factors.free.log_determinant() - 0.5 * dot(&factors.whitened, &factors.whitened);
        }
        let log_determinant: f64 = crowd.columns.iter().map(|&j| weights.holding(j).ln()).sum();
        let squares: f64 = crowd
            .columns
            .iter()
            .chain(&crowd.free)
            .map(|&j| weights.holding(j) * x[j] * x[j])
            .sum();
        Ok(marginal + 0.5 * (log_determinant - squares - weights.of_data * self.misfit))
    }

    fn keep(&mut self) {
        self.factors.swap(0, 1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::law::fixtures::{Gaussian, Ridge, with_context};
    use csample_numeric::design::column_dot;

    /// The chunks' draws that follow in a step would hide an error here.
    #[test]
    fn the_draw_has_the_exact_moments_and_not_under_a_slightly_wrong_noise() {
        const ROWS: usize = 3;
        const DIM: usize = 5;
        const TAU: f64 = 0.5;
        let response = [1.0, -2.0, 0.5];
        let mut f = Gaussian::regression(ROWS, DIM);
        f.linear = Vec::from_iter((0..DIM).map(|j| column_dot(&f.matrix, j, &response)));
        let transposed = |band: std::ops::Range<usize>| {
            let mut block = Mat::zeros(band.len(), ROWS);
            for (k, j) in band.enumerate() {
                f.matrix
                    .for_each_in_column(j, |i, entry| block[(k, i)] = entry);
            }
            block
        };
        let error_at = |noise: f64| {
            let crowd = Crowd {
                design: Wide::new((ROWS, DIM - 1), &Pool::default(), transposed),
                columns: Vec::from_iter(0..DIM - 1),
                free: vec![DIM - 1],
                chance: 1.0,
            };
            let mut gathered = Gathered::new(crowd, &f.matrix);
            let weights = Weights {
                logs: Vec::new(),
                of_data: 4.0,
                ridge: f.ridge.clone().unwrap(),
                precisions: vec![TAU; DIM],
            };
            with_context(&f, &Ridge::new(DIM, TAU), |cx| {
                f.moment_error(TAU, || {
                    let mut x = vec![0.0; DIM];
                    gathered.begin(vec![noise; ROWS], response.to_vec(), &x);
                    gathered.propose(&weights, &x, cx).unwrap();
                    gathered.keep();
                    gathered.draw(&weights, &mut x, cx).unwrap();
                    x
                })
            })
        };
        let (right, wrong) = (error_at(4.0), error_at(4.0 * 1.3));
        assert!(right < 0.025 && wrong > 0.04, "{right}, {wrong}");
    }
}
