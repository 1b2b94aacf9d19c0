//! The loss −log Φ(z), with z = s for y = 1 and z = −s for y = 0.

use crate::glm::{Family, build};
use crate::logistic::Logistic;
use crate::{DESIGN, OUTCOMES, RIDGE};
use csample_api::{Constructor, Kind};
use csample_numeric::special::mills_ratio;
use std::f64::consts::{FRAC_1_SQRT_2, TAU};

pub const KIND: Kind = Kind::new(
    "probit",
    "sum over rows a of -log Phi((2 response - 1) a'x), plus ridge |x|^2 / 2",
    &[DESIGN, OUTCOMES, RIDGE],
    Constructor::Potential(build::<Probit>),
);

struct Probit;

/// −log Φ(z), and φ(z)/Φ(z).
fn loss_and_hazard(z: f64) -> (f64, f64) {
    if z < -8.0 {
        let ratio = mills_ratio(-z);
        return (0.5 * (z * z + TAU.ln()) - ratio.ln(), 1.0 / ratio);
    }
    let probability = 0.5 * libm::erfc(-z * FRAC_1_SQRT_2);
    (
        -probability.ln(),
        (-0.5 * z * z).exp() / (TAU.sqrt() * probability),
    )
}

impl Family for Probit {
    const RULE: &str = Logistic::RULE;
    const MOST_CURVATURE: Option<f64> = Some(1.0);
    const COST: f64 = 700.0;

    fn allows(response: f64) -> bool {
        Logistic::allows(response)
    }

    fn loss(scores: &mut [f64], responses: &[f64]) -> f64 {
        let row = |(score, &response): (&mut f64, &f64)| {
            let side = Self::open_side(response);
            let (loss, hazard) = loss_and_hazard(side * *score);
            *score = -side * hazard;
            loss
        };
        scores.iter_mut().zip(responses).map(row).sum()
    }

    fn curvature(score: f64, response: f64) -> f64 {
        let z = Self::open_side(response) * score;
        let hazard = loss_and_hazard(z).1;
        (hazard * (hazard + z)).clamp(0.0, 1.0)
    }

    fn open_side(response: f64) -> f64 {
        Logistic::open_side(response)
    }
}
