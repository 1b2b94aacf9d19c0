//! The loss −log Φ(z), with z = s for y = 1 and z = −s for y = 0. A share y weighs the two by y and 1 − y.

use crate::glm;
use crate::parameters::{DESIGN, OUTCOMES, RIDGE, SHARE};
use csample_api::{Constructor, Kind, Random, Result, RowLoss, Width};
use csample_numeric::special::mills_ratio;
use std::f64::consts::{FRAC_1_SQRT_2, TAU};

pub const KIND: Kind = Kind::new(
    "probit",
    "sum over rows a of -log Phi((2 response - 1) a'x), plus ridge |x|^2 / 2",
    &[DESIGN, OUTCOMES, RIDGE],
    Constructor::Potential(|dim, params| {
        glm::from_params(dim, params, SHARE, |outcomes| Probit {
            has_shares: outcomes.iter().any(|y| y.fract() != 0.0),
            outcomes,
        })
    }),
);

/// Below this z, Φ(z) comes from the Mills ratio, long before it would underflow.
const FAR_TAIL: f64 = -8.0;
/// erfc, a logarithm and an exponential take as long as this many multiplications of a matrix product.
const ROW_COST: f64 = 700.0;

struct Probit {
    outcomes: Vec<f64>,
    has_shares: bool,
}

/// −log Φ(z), and φ(z)/Φ(z).
pub fn loss_and_hazard(z: f64) -> (f64, f64) {
    if z < FAR_TAIL {
        let ratio = mills_ratio(-z);
        return (0.5 * (z * z + TAU.ln()) - ratio.ln(), 1.0 / ratio);
    }
    let probability = 0.5 * libm::erfc(-z * FRAC_1_SQRT_2);
    (
        -probability.ln(),
        (-0.5 * z * z).exp() / (TAU.sqrt() * probability),
    )
}

impl RowLoss for Probit {
    fn evaluate(
        &self,
        rows: &[u32],
        scores: &[f64],
        losses: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<()> {
        for (k, &row) in rows.iter().enumerate() {
            let outcome = self.outcomes[row as usize];
            (losses[k], slopes[k]) = (0.0, 0.0);
            for (sign, weight) in [(1.0, outcome), (-1.0, 1.0 - outcome)] {
                if weight > 0.0 {
                    let (loss, hazard) = loss_and_hazard(sign * scores[k]);
                    losses[k] += weight * loss;
                    slopes[k] -= weight * sign * hazard;
                }
            }
        }
        Ok(())
    }

    fn smoothness(&self) -> Option<f64> {
        Some(1.0)
    }

    fn is_mixture(&self, weight: f64) -> bool {
        weight == 1.0 && !self.has_shares
    }

    /// The centre is a utility, whose sign is the outcome (Albert and Chib 1993).
    fn draw_gaussian(&self, row: usize, score: f64, _: f64, rng: &mut Random) -> (f64, f64) {
        let sign = 2.0 * self.outcomes[row] - 1.0;
        (
            1.0,
            sign * rng.truncated_normal(sign * score, &Width::new(1.0), 0.0, f64::INFINITY),
        )
    }

    fn cost(&self) -> Option<f64> {
        Some(ROW_COST)
    }
}
