//! A loss that is a function of each row's error (score − response)/σ.

use csample_api::{LossScale, Random, Result, RowLoss};
use std::sync::Arc;

/// The law of a row's error e, at unit noise.
pub trait ErrorLaw: Clone + Send + Sync + 'static {
    /// The multiplications of a matrix product that one row takes as long as.
    const ROW_COST: f64;

    /// See [`LossScale::weights_are_precisions`].
    const WEIGHTS_ARE_PRECISIONS: bool = false;

    /// The loss, and its slope.
    fn loss_and_slope(&self, row: usize, error: f64) -> (f64, f64);

    /// A bound on the size of the loss's second derivative.
    fn smoothness(&self) -> Option<f64>;

    /// A draw of the precision and the centre that make the weighted loss a parabola in e.
    fn draw_gaussian(&self, row: usize, error: f64, weight: f64, rng: &mut Random) -> (f64, f64);

    /// Whether a row's likelihood is a density, and so has the factor 1/σ.
    fn is_density(&self, _row: usize) -> bool {
        true
    }
}

pub struct Noisy<E> {
    errors: E,
    response: Arc<[f64]>,
    inverse_sigma: f64,
    log_sigma: f64,
}

impl<E: ErrorLaw> Noisy<E> {
    pub fn new(errors: E, response: Arc<[f64]>, sigma: f64) -> Self {
        Self {
            errors,
            response,
            inverse_sigma: sigma.recip(),
            log_sigma: sigma.ln(),
        }
    }

    fn error(&self, row: usize, score: f64) -> f64 {
        (score - self.response[row]) * self.inverse_sigma
    }
}

impl<E: ErrorLaw> RowLoss for Noisy<E> {
    fn evaluate(
        &self,
        rows: &[u32],
        scores: &[f64],
        losses: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<()> {
        for (k, &row) in rows.iter().enumerate() {
            let row = row as usize;
            let (loss, slope) = self.errors.loss_and_slope(row, self.error(row, scores[k]));
            losses[k] = loss;
            slopes[k] = slope * self.inverse_sigma;
        }
        Ok(())
    }

    fn smoothness(&self) -> Option<f64> {
        Some(self.errors.smoothness()? * self.inverse_sigma.powi(2))
    }

    fn is_defined_everywhere(&self) -> bool {
        true
    }

    fn scale(&self) -> Option<&dyn LossScale> {
        Some(self)
    }

    fn is_mixture(&self, _: f64) -> bool {
        true
    }

    fn draw_gaussian(&self, row: usize, score: f64, weight: f64, rng: &mut Random) -> (f64, f64) {
        let (precision, centre) =
            self.errors
                .draw_gaussian(row, self.error(row, score), weight, rng);
        (
            precision * self.inverse_sigma.powi(2),
            self.response[row] + centre / self.inverse_sigma,
        )
    }

    fn cost(&self) -> Option<f64> {
        Some(E::ROW_COST)
    }
}

impl<E: ErrorLaw> LossScale for Noisy<E> {
    fn at(&self, sigma: f64) -> Arc<dyn RowLoss> {
        Arc::new(Self::new(self.errors.clone(), self.response.clone(), sigma))
    }

    fn log_normaliser(&self, row: usize) -> f64 {
        if self.errors.is_density(row) {
            self.log_sigma
        } else {
            0.0
        }
    }

    fn locations(&self) -> Option<&[f64]> {
        Some(&self.response)
    }

    fn weights_are_precisions(&self) -> bool {
        E::WEIGHTS_ARE_PRECISIONS
    }
}
