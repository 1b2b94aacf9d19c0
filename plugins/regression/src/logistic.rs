//! The loss log(1 + exp(s)) − y·s.

use crate::glm;
use crate::parameters::{DESIGN, OUTCOMES, RIDGE, SHARE};
use csample_api::{Constructor, Kind, Random, Result, RowLoss};
use csample_numeric::univariate::polya_gamma;
use csample_numeric::vector::{logistic_rows, logistic_terms};

pub const KIND: Kind = Kind::new(
    "logistic",
    "sum over rows a of log(1 + exp(a'x)) - response * a'x, plus ridge |x|^2 / 2",
    &[DESIGN, OUTCOMES, RIDGE],
    Constructor::Potential(|dim, params| glm::from_params(dim, params, SHARE, Logistic::new)),
);

/// A row of the vector code takes as long as this many multiplications of a matrix product.
const ROW_COST: f64 = 25.0;

/// A weight takes as many latent draws, so past this a kernel on the scores is faster.
const MAX_LATENT_WEIGHT: f64 = 32.0;

pub struct Logistic {
    outcomes: Vec<f64>,
    /// 2·y − 1, small enough to stay in the cache when rows are taken out of order.
    signs: Vec<i8>,
    /// Whether some y lies between 0 and 1. Its sign is then that of 0.
    has_shares: bool,
}

impl Logistic {
    pub fn new(outcomes: Vec<f64>) -> Self {
        Self {
            signs: outcomes.iter().map(|&y| 2 * y as i8 - 1).collect(),
            has_shares: outcomes.iter().any(|y| y.fract() != 0.0),
            outcomes,
        }
    }
}

impl RowLoss for Logistic {
    fn evaluate(
        &self,
        rows: &[u32],
        scores: &[f64],
        losses: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<()> {
        for (k, &row) in rows.iter().enumerate() {
            slopes[k] = f64::from(self.signs[row as usize]);
        }
        logistic_rows(scores, losses, slopes);
        if self.has_shares {
            for (k, &row) in rows.iter().enumerate() {
                let share = self.outcomes[row as usize].fract();
                losses[k] -= share * scores[k];
                slopes[k] -= share;
            }
        }
        Ok(())
    }

    fn total(&self, first_row: usize, scores: &mut [f64]) -> Result<f64> {
        if self.has_shares {
            return csample_api::total_by_rows(self, first_row, scores);
        }
        Ok(logistic_terms(
            scores,
            &self.outcomes[first_row..][..scores.len()],
        ))
    }

    fn smoothness(&self) -> Option<f64> {
        Some(0.25)
    }

    fn is_mixture(&self, weight: f64) -> bool {
        weight.fract() == 0.0 && (1.0..=MAX_LATENT_WEIGHT).contains(&weight)
    }

    /// The precision is PG(weight, score).
    fn draw_gaussian(&self, row: usize, score: f64, weight: f64, rng: &mut Random) -> (f64, f64) {
        let precision: f64 = (0..weight as usize)
            .map(|_| polya_gamma::draw(score, rng))
            .sum();
        (precision, weight * (self.outcomes[row] - 0.5) / precision)
    }

    fn cost(&self) -> Option<f64> {
        Some(ROW_COST)
    }
}
