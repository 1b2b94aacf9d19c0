//! The loss log(1 + exp(s)) − y·s.

use crate::glm::{Family, build};
use crate::{DESIGN, OUTCOMES, RIDGE};
use csample_api::{Constructor, Kind};
use csample_numeric::vector::logistic_terms;

pub const KIND: Kind = Kind::new(
    "logistic",
    "sum over rows a of log(1 + exp(a'x)) - response * a'x, plus ridge |x|^2 / 2",
    &[DESIGN, OUTCOMES, RIDGE],
    Constructor::Potential(build::<Logistic>),
);

pub struct Logistic;

impl Family for Logistic {
    const RULE: &str = "0 or 1";
    const MOST_CURVATURE: Option<f64> = Some(0.25);
    const COST: f64 = 25.0;

    fn allows(response: f64) -> bool {
        response == 0.0 || response == 1.0
    }

    fn loss(scores: &mut [f64], responses: &[f64]) -> f64 {
        logistic_terms(scores, responses)
    }

    fn curvature(score: f64, _: f64) -> f64 {
        0.5 / (1.0 + score.cosh())
    }

    fn open_side(response: f64) -> f64 {
        2.0 * response - 1.0
    }
}
