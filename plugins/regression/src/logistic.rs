//! The loss log(1 + exp(s)) − y·s.

use crate::glm;
use crate::parameters::{BINARY, DESIGN, OUTCOMES, RIDGE};
use csample_api::{Constructor, Kind, Result, RowLoss};
use csample_numeric::vector::logistic_terms;

pub const KIND: Kind = Kind::new(
    "logistic",
    "sum over rows a of log(1 + exp(a'x)) - response * a'x, plus ridge |x|^2 / 2",
    &[DESIGN, OUTCOMES, RIDGE],
    Constructor::Potential(|dim, params| {
        glm::from_params(dim, params, BINARY, |outcomes| Logistic { outcomes })
    }),
);

/// A row of the vector code takes as long as this many multiplications of a matrix product.
const ROW_COST: f64 = 25.0;

struct Logistic {
    outcomes: Vec<f64>,
}

impl RowLoss for Logistic {
    /// In terms of the margin ±s, which keeps the slope's precision in both tails.
    fn evaluate(
        &self,
        rows: &[u32],
        scores: &[f64],
        losses: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<()> {
        for (k, &row) in rows.iter().enumerate() {
            let sign = 2.0 * self.outcomes[row as usize] - 1.0;
            let margin = sign * scores[k];
            let small = (-margin.abs()).exp();
            losses[k] = (-margin).max(0.0) + small.ln_1p();
            slopes[k] = -sign * if margin > 0.0 { small } else { 1.0 } / (1.0 + small);
        }
        Ok(())
    }

    fn total(&self, first_row: usize, scores: &mut [f64]) -> Result<f64> {
        Ok(logistic_terms(
            scores,
            &self.outcomes[first_row..][..scores.len()],
        ))
    }

    fn smoothness(&self) -> Option<f64> {
        Some(0.25)
    }

    fn cost(&self) -> Option<f64> {
        Some(ROW_COST)
    }
}
