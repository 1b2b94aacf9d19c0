//! The data, as the energy ½·Σ ωᵢ·(zᵢ − aᵢᵀx)². For a sum of squares ω and z are given. Otherwise they are latent, and are
//! drawn at each step.

use super::layout::Layout;
use crate::base::cost;
use crate::law::{Context, Law};
use csample_api::{Hessian, LinearPredictor, Matrix, Result, RowLoss};
use csample_numeric::design::{column_axpy, column_dot, multiply};
use csample_numeric::vector::dot;
use csample_numeric::work::design_product;
use std::sync::Arc;

/// The misfit is summed afresh after this many steps, or once it has fallen to this share, before rounding can add up.
const MISFIT_LIFE: f64 = 256.0;
const MISFIT_FALL: f64 = 1e-4;

/// The products AᵀΩA that the blocks need. Matrices lie column after column.
#[derive(Clone, Default)]
pub struct Tables {
    /// Within each chunk.
    pub grams: Vec<Vec<f64>>,
    /// For each factor: its diagonal, and its levels against the first chunk's columns.
    pub diagonals: Vec<Vec<f64>>,
    pub crossings: Vec<Vec<f64>>,
}

impl Tables {
    fn new(layout: &Layout, design: &Matrix, weight: impl Fn(usize) -> f64) -> Self {
        let mut tables = Self {
            crossings: vec![Vec::new(); layout.factors.len()],
            ..Self::default()
        };
        let mut weighted = vec![0.0; design.shape().0];
        for (place, chunk) in layout.chunks.iter().enumerate() {
            let size = chunk.columns.len();
            let mut gram = vec![0.0; size * size];
            for (k, &j) in chunk.columns.iter().enumerate() {
                design.for_each_in_column(j, |i, entry| weighted[i] = weight(i) * entry);
                for (l, &other) in chunk.columns.iter().enumerate().skip(k) {
                    gram[k * size + l] = column_dot(design, other, &weighted);
                    gram[l * size + k] = gram[k * size + l];
                }
                for (factor, crossing) in layout
                    .factors
                    .iter()
                    .zip(&mut tables.crossings)
                    .filter(|_| place == 0)
                {
                    crossing.extend(
                        factor
                            .columns
                            .iter()
                            .map(|&level| column_dot(design, level, &weighted)),
                    );
                }
                design.for_each_in_column(j, |i, _| weighted[i] = 0.0);
            }
            tables.grams.push(gram);
        }
        let square = |&level: &usize| {
            let mut sum = 0.0;
            design.for_each_in_column(level, |i, entry| sum += weight(i) * entry * entry);
            sum
        };
        tables.diagonals.extend(
            layout
                .factors
                .iter()
                .map(|factor| factor.columns.iter().map(square).collect()),
        );
        tables
    }
}

/// The work of a product with a whole matrix.
pub fn product_work(matrix: &Matrix) -> f64 {
    match matrix {
        Matrix::Dense(_) => design_product(matrix.stored_entries(), 0),
        Matrix::Sparse(_) => design_product(0, matrix.stored_entries()),
    }
}

/// f's own Gram matrix and linear term, if it holds them and they are the data's alone. A step then never reads the rows.
fn gram_of<'a>(law: Law<'a>, predictor: &LinearPredictor<'_>) -> Option<(&'a Matrix, &'a [f64])> {
    let is_plain =
        predictor.loss.squares().is_some() && predictor.ridge.iter().all(|&ridge| ridge == 0.0);
    let quadratic = is_plain.then(|| law.f.quadratic())??;
    match quadratic.hessian {
        Hessian::Matrix(gram) => Some((gram, quadratic.linear)),
        Hessian::Design { .. } => None,
    }
}

#[derive(Clone)]
pub struct Rows {
    design: Arc<Matrix>,
    loss: Arc<dyn RowLoss>,
    pub tables: Arc<Tables>,
    has_gram: bool,
    /// ω, if it is latent.
    weights: Vec<f64>,
    /// Ω·(z − A·x), unless f holds its Gram matrix.
    pulls: Vec<f64>,
    /// For a sum of squares: twice its energy; that at the last sum; and the steps since.
    pub misfit: f64,
    summed: f64,
    age: f64,
}

impl Rows {
    pub fn new(
        law: Law<'_>,
        predictor: &LinearPredictor<'_>,
        layout: &Layout,
        needs_residuals: bool,
    ) -> Self {
        let of_squares = |squares: &csample_api::SquaredError| {
            Tables::new(layout, predictor.design, |_| squares.precision())
        };
        let has_gram = !needs_residuals && gram_of(law, predictor).is_some();
        let rows = predictor.design.shape().0;
        let tables = predictor.loss.squares().map(of_squares);
        Self {
            design: predictor.design.clone(),
            loss: predictor.loss.clone(),
            weights: vec![0.0; if tables.is_none() { rows } else { 0 }],
            pulls: vec![0.0; if has_gram { 0 } else { rows }],
            tables: Arc::new(tables.unwrap_or_default()),
            has_gram,
            misfit: 0.0,
            summed: 0.0,
            age: MISFIT_LIFE,
        }
    }

    pub fn has_latents(&self) -> bool {
        !self.weights.is_empty()
    }

    /// Says that x has moved without [`follow`](Self::follow).
    pub fn spoil(&mut self) {
        self.age = MISFIT_LIFE;
    }

    /// Makes ready for a step at x. `loss` is the loss at its present scale, if that is unknown.
    pub fn begin(
        &mut self,
        layout: &Layout,
        loss: Option<&dyn RowLoss>,
        x: &[f64],
        cx: &mut Context<'_>,
    ) -> Result<()> {
        self.age += 1.0;
        if !self.has_latents() {
            return if self.age > MISFIT_LIFE {
                self.sum_squares(x, cx)
            } else {
                Ok(())
            };
        }
        /// The work of drawing a row's latents.
        const LATENT_WORK: f64 = 100.0;
        let loss = loss.unwrap_or(&*self.loss);
        self.misfit = 0.0;
        multiply(&self.design, x, &mut self.pulls);
        for (row, (pull, weight)) in self.pulls.iter_mut().zip(&mut self.weights).enumerate() {
            let score = *pull;
            let (precision, centre) = loss.draw_gaussian(row, score, 1.0, cx.rng);
            (*weight, *pull) = (precision, precision * (centre - score));
        }
        self.tables = Arc::new(Tables::new(layout, &self.design, |row| self.weights[row]));
        let products = 3.0 + 0.5 * layout.chunks[0].columns.len() as f64;
        cx.spend(products * product_work(&self.design) + LATENT_WORK * self.weights.len() as f64)
    }

    /// Ends a step's draws at x.
    pub fn end(&mut self, x: &[f64], cx: &mut Context<'_>) -> Result<()> {
        if self.misfit < MISFIT_FALL * self.summed {
            self.sum_squares(x, cx)
        } else {
            Ok(())
        }
    }

    fn sum_squares(&mut self, x: &[f64], cx: &mut Context<'_>) -> Result<()> {
        let Some(squares) = self.loss.squares() else {
            return Ok(());
        };
        let mut residuals = vec![0.0; squares.response().len()];
        multiply(&self.design, x, &mut residuals);
        residuals
            .iter_mut()
            .zip(squares.response())
            .for_each(|(residual, y)| *residual = y - *residual);
        let precision = squares.precision();
        self.pulls
            .iter_mut()
            .zip(&residuals)
            .for_each(|(pull, residual)| *pull = precision * residual);
        self.misfit = precision * dot(&residuals, &residuals);
        (self.summed, self.age) = (self.misfit, 0.0);
        cx.spend(product_work(&self.design) + cost::row_losses(residuals.len(), Some(0.0)))
    }

    /// Each row's 1/ω, and its residual z − aᵀx.
    pub fn residuals(&self) -> (Vec<f64>, Vec<f64>) {
        /// A row of less precision says nothing, and its variance must stay finite.
        const MIN_PRECISION: f64 = 1e-100;
        let precision = self.loss.squares().map(|squares| squares.precision());
        let of_row = |(row, pull): (usize, &f64)| {
            let variance = precision
                .unwrap_or_else(|| self.weights[row].max(MIN_PRECISION))
                .recip();
            (variance, variance * pull)
        };
        self.pulls.iter().enumerate().map(of_row).unzip()
    }

    /// Takes up a move of many coefficients, from `before` to x.
    pub fn follow_all(&mut self, before: &[f64], x: &[f64], cx: &mut Context<'_>) -> Result<()> {
        if !self.has_latents() {
            return self.sum_squares(x, cx);
        }
        let changes = Vec::from_iter(x.iter().zip(before).map(|(x, before)| x - before));
        self.follow(&Vec::from_iter(0..x.len()), &changes);
        cx.spend(product_work(&self.design))
    }

    /// Takes up a move from `before` to x that no draw of this step follows.
    pub fn follow_between_steps(
        &mut self,
        before: &[f64],
        x: &[f64],
        cx: &mut Context<'_>,
    ) -> Result<()> {
        if !self.has_gram {
            self.spoil();
            return Ok(());
        }
        // A quadratic changes by the mean of its slopes at the two ends, so the rows need not be read.
        let changed = Vec::from_iter((0..x.len()).filter(|&j| x[j] != before[j]));
        let changes = Vec::from_iter(changed.iter().map(|&j| x[j] - before[j]));
        for end in [before, x] {
            self.misfit -= dot(&changes, &self.pulls_on(&changed, end, cx)?);
        }
        self.end(x, cx)
    }

    /// These columns' entries of AᵀΩ·(z − A·x).
    pub fn pulls_on(&self, columns: &[usize], x: &[f64], cx: &mut Context<'_>) -> Result<Vec<f64>> {
        let quadratic = cx.law.f.quadratic().filter(|_| self.has_gram);
        let (pulls, matrix) = match quadratic.map(|quadratic| (quadratic.hessian, quadratic.linear))
        {
            Some((Hessian::Matrix(gram), linear)) => (
                Vec::from_iter(columns.iter().map(|&j| linear[j] - column_dot(gram, j, x))),
                gram,
            ),
            _ => (
                Vec::from_iter(
                    columns
                        .iter()
                        .map(|&j| column_dot(&self.design, j, &self.pulls)),
                ),
                &*self.design,
            ),
        };
        let passes = if self.has_gram { 1.0 } else { 2.0 };
        cx.spend(passes * product_work(matrix) * columns.len() as f64 / x.len() as f64)?;
        Ok(pulls)
    }

    /// Takes up a change of these coefficients. The caller keeps the misfit.
    pub fn follow(&mut self, columns: &[usize], changes: &[f64]) {
        let precision = self.loss.squares().map(|squares| squares.precision());
        for (&j, &change) in columns.iter().zip(changes).filter(|_| !self.has_gram) {
            match precision {
                Some(precision) => {
                    column_axpy(&self.design, j, -precision * change, &mut self.pulls)
                }
                None => self.design.for_each_in_column(j, |i, entry| {
                    self.pulls[i] -= self.weights[i] * change * entry
                }),
            }
        }
    }

    pub fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        if !self.has_latents() {
            visit(&mut self.pulls);
        }
        for number in [&mut self.misfit, &mut self.summed, &mut self.age] {
            visit(std::slice::from_mut(number));
        }
    }
}
