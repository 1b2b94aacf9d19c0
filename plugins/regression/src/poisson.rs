//! The loss exp(s) − y·s, whose curvature has no bound.

use crate::glm;
use crate::parameters::{COUNT, COUNTS, DESIGN, RIDGE};
use csample_api::{Constructor, Kind, Result, RowLoss};
use csample_numeric::vector::{axpy, dot, exponentiate, sum};

pub const KIND: Kind = Kind::new(
    "poisson",
    "sum over rows a of exp(a'x) - response * a'x, plus ridge |x|^2 / 2",
    &[DESIGN, COUNTS, RIDGE],
    Constructor::Potential(|dim, params| {
        glm::from_params(dim, params, COUNT, |counts| Poisson { counts })
    }),
);

/// Past this score the density is zero to any precision, and the gradient could overflow.
const HIGHEST_SCORE: f64 = 300.0;

/// A row of the vector code takes as long as this many multiplications of a matrix product.
const ROW_COST: f64 = 40.0;

struct Poisson {
    counts: Vec<f64>,
}

impl RowLoss for Poisson {
    fn evaluate(
        &self,
        rows: &[u32],
        scores: &[f64],
        losses: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<()> {
        for (rate, score) in slopes.iter_mut().zip(scores) {
            *rate = score.min(HIGHEST_SCORE);
        }
        exponentiate(slopes);
        for (k, &row) in rows.iter().enumerate() {
            let count = self.counts[row as usize];
            let rate = slopes[k];
            losses[k] = if scores[k] < HIGHEST_SCORE {
                rate - count * scores[k]
            } else {
                f64::INFINITY
            };
            slopes[k] = rate - count;
        }
        Ok(())
    }

    fn total(&self, first_row: usize, scores: &mut [f64]) -> Result<f64> {
        let counts = &self.counts[first_row..][..scores.len()];
        if !scores
            .iter()
            .fold(true, |all, &score| all & (score < HIGHEST_SCORE))
        {
            return csample_api::total_by_rows(self, first_row, scores);
        }
        let linear = dot(counts, scores);
        exponentiate(scores);
        let rates = sum(scores);
        axpy(-1.0, counts, scores);
        Ok(rates - linear)
    }

    fn is_defined_everywhere(&self) -> bool {
        true
    }

    fn cost(&self) -> Option<f64> {
        Some(ROW_COST)
    }
}
