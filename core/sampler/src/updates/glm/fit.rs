//! Coefficients with their scores and their loss.

use crate::base::cost;
use csample_api::{Error, ErrorKind, Result, RowLoss};
use csample_numeric::layout::columns::Columns;
use csample_numeric::pool::{self, MAX_PARTS};
use std::sync::Arc;

/// Σ lossᵢ(aᵢᵀβ).
#[derive(Clone)]
pub struct Likelihood {
    pub columns: Arc<Columns>,
    pub loss: Arc<dyn RowLoss>,
}

impl Likelihood {
    /// The total loss at the scores of the rows from `top`, with each row's slope in `slopes`.
    pub fn at(&self, top: usize, scores: &[f64], slopes: &mut [f64]) -> Result<f64> {
        slopes.copy_from_slice(scores);
        let total = self.loss.total(top, slopes)?;
        if total.is_nan() && scores.iter().all(|score| score.abs() < ORDINARY_SCORE) {
            return Err(no_number());
        }
        Ok(total)
    }

    /// The work of the losses of this many rows.
    pub fn loss_work(&self, rows: usize) -> f64 {
        cost::row_losses(rows, self.loss.cost())
    }

    /// The work of the scores and their losses.
    pub fn work(&self) -> f64 {
        self.columns.work + self.loss_work(self.columns.shape().0)
    }
}

/// A loss that is written naively may overflow beyond this score, where a proposal is simply rejected.
pub const ORDINARY_SCORE: f64 = 300.0;

pub fn no_number() -> Error {
    Error::new(
        ErrorKind::NotFinite,
        "f's row loss is NaN at a finite score",
    )
}

#[derive(Clone)]
pub struct Fit {
    pub beta: Vec<f64>,
    pub scores: Vec<f64>,
    pub slopes: Vec<f64>,
    pub loss: f64,
}

impl Fit {
    pub fn new(likelihood: &Likelihood, beta: Vec<f64>) -> Result<Self> {
        let scores = vec![0.0; likelihood.columns.shape().0];
        let mut fit = Self {
            beta,
            slopes: scores.clone(),
            scores,
            loss: 0.0,
        };
        fit.update(likelihood)?;
        Ok(fit)
    }

    /// Makes the rest agree with β.
    pub fn update(&mut self, likelihood: &Likelihood) -> Result<()> {
        /// Each band searches every sparse column for its rows, so it should have this many for each.
        const ROWS_FOR_A_COLUMN: usize = 12;
        let (count, cols) = likelihood.columns.shape();
        let bands = pool::parts(likelihood.work()).min(count.div_ceil(ROWS_FOR_A_COLUMN * cols));
        let height = count.div_ceil(bands.max(1)).max(1);
        let mut losses: [Result<f64>; MAX_PARTS] = std::array::from_fn(|_| Ok(0.0));
        let bands = self
            .scores
            .chunks_mut(height)
            .zip(self.slopes.chunks_mut(height));
        likelihood.columns.pool.for_each(
            bands.zip(&mut losses).enumerate(),
            |(band, ((scores, slopes), loss))| {
                likelihood
                    .columns
                    .multiply(&self.beta, band * height, scores);
                *loss = likelihood.at(band * height, scores, slopes);
            },
        );
        self.loss = losses.into_iter().sum::<Result<f64>>()?;
        Ok(())
    }

    pub fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.beta);
        visit(&mut self.scores);
        visit(&mut self.slopes);
        visit(std::slice::from_mut(&mut self.loss));
    }
}

/// ½·Σ precisionⱼ·βⱼ².
pub fn ridge_energy(precisions: &[f64], beta: &[f64]) -> f64 {
    0.5 * csample_numeric::layout::columns::sum_of(precisions.len(), |j| {
        precisions[j] * beta[j] * beta[j]
    })
}
