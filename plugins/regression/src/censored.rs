//! Gaussian errors, where some true values are known only to lie below or above the response (Tobin 1958).

use crate::noise::ErrorLaw;
use crate::probit::loss_and_hazard;
use csample_api::{Random, Width};
use std::sync::Arc;

#[derive(Clone)]
pub struct Censored {
    /// −1 where the true value is below the response, 1 where it is above, and otherwise 0.
    pub sides: Arc<[f64]>,
}

impl ErrorLaw for Censored {
    const ROW_COST: f64 = 300.0;
    const WEIGHTS_ARE_PRECISIONS: bool = true;

    /// A censored row has the probability Φ(side·e).
    fn loss_and_slope(&self, row: usize, error: f64) -> (f64, f64) {
        match self.sides[row] {
            0.0 => (0.5 * error * error, error),
            side => {
                let (loss, hazard) = loss_and_hazard(side * error);
                (loss, -side * hazard)
            }
        }
    }

    fn smoothness(&self) -> Option<f64> {
        Some(1.0)
    }

    /// The centre is the true value. Weights are within the error already.
    fn draw_gaussian(&self, row: usize, error: f64, _: f64, rng: &mut Random) -> (f64, f64) {
        match self.sides[row] {
            0.0 => (1.0, 0.0),
            side => (
                1.0,
                side * rng.truncated_normal(side * error, &Width::new(1.0), 0.0, f64::INFINITY),
            ),
        }
    }

    fn is_density(&self, row: usize) -> bool {
        self.sides[row] == 0.0
    }
}
