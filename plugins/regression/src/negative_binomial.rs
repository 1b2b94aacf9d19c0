//! Counts of mean μ = exp(s) and variance μ + μ²/φ. With t = s − log φ the loss is (y + φ)·log(1 + eᵗ) − y·t.

use crate::glm;
use crate::parameters::{COUNT, COUNTS, DESIGN, RIDGE, positive};
use csample_api::{Constructor, Kind, LossScale, Parameter, Result, RowLoss, Shape};
use csample_numeric::vector::logistic_rows;
use csample_numeric::with_scratch;
use std::sync::Arc;

pub const KIND: Kind = Kind::new(
    "negative-binomial",
    "counts of mean m = exp(a'x) and variance m + m^2 / dispersion, plus ridge |x|^2 / 2",
    &[
        DESIGN,
        COUNTS,
        Parameter::new(
            "dispersion",
            Shape::Number,
            "the larger, the nearer to Poisson's law",
        )
        .example(&[2.5]),
        RIDGE,
    ],
    Constructor::Potential(|dim, params| {
        let dispersion = positive(params, "dispersion")?;
        glm::from_params(dim, params, COUNT, |counts| {
            NegativeBinomial::new(counts.into(), dispersion)
        })
    }),
)
.replaceable();

/// A row of the vector code takes as long as this many multiplications of a matrix product.
const ROW_COST: f64 = 50.0;

/// The normalisers of counts below this come from a table, whose sums do not cancel at any dispersion.
const TABLED_COUNTS: usize = 64;

struct NegativeBinomial {
    counts: Arc<[f64]>,
    dispersion: f64,
    /// log Γ(y + φ) − log Γ(φ), for each small y.
    log_rising: [f64; TABLED_COUNTS],
}

impl NegativeBinomial {
    fn new(counts: Arc<[f64]>, dispersion: f64) -> Self {
        let mut log_rising = [0.0; TABLED_COUNTS];
        for count in 1..TABLED_COUNTS {
            log_rising[count] = log_rising[count - 1] + (dispersion + (count - 1) as f64).ln();
        }
        Self {
            counts,
            dispersion,
            log_rising,
        }
    }
}

impl RowLoss for NegativeBinomial {
    fn evaluate(
        &self,
        rows: &[u32],
        scores: &[f64],
        losses: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<()> {
        let log_dispersion = self.dispersion.ln();
        with_scratch(scores.len(), |logits| {
            for (logit, score) in logits.iter_mut().zip(scores) {
                *logit = score - log_dispersion;
            }
            // The logistic loss of a failure is log(1 + eᵗ).
            slopes.fill(-1.0);
            logistic_rows(logits, losses, slopes);
            for (k, &row) in rows.iter().enumerate() {
                let count = self.counts[row as usize];
                losses[k] = (count + self.dispersion) * losses[k] - count * logits[k];
                slopes[k] = (count + self.dispersion) * slopes[k] - count;
            }
        });
        Ok(())
    }

    fn smoothness(&self) -> Option<f64> {
        Some(0.25 * (self.dispersion + self.counts.iter().copied().fold(0.0, f64::max)))
    }

    fn scale(&self) -> Option<&dyn LossScale> {
        Some(self)
    }

    fn cost(&self) -> Option<f64> {
        Some(ROW_COST)
    }
}

impl LossScale for NegativeBinomial {
    fn at(&self, dispersion: f64) -> Arc<dyn RowLoss> {
        Arc::new(Self::new(self.counts.clone(), dispersion))
    }

    fn log_normaliser(&self, row: usize) -> f64 {
        let count = self.counts[row];
        match self.log_rising.get(count as usize) {
            Some(log_rising) => -log_rising,
            None => -csample_numeric::special::log_rising_factorial(self.dispersion, count),
        }
    }
}
