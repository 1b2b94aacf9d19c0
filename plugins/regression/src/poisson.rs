//! The loss exp(s) − y·s, whose curvature has no bound.

use crate::glm::{Family, build};
use crate::{DESIGN, RIDGE};
use csample_api::{Constructor, Kind, Parameter, Shape};

pub const KIND: Kind = Kind::new(
    "poisson",
    "sum over rows a of exp(a'x) - response * a'x, plus ridge |x|^2 / 2",
    &[
        DESIGN,
        Parameter::new("response", Shape::List, "a count for each observation")
            .example(&[2.0, 0.0, 5.0, 1.0, 1.0]),
        RIDGE,
    ],
    Constructor::Potential(build::<Poisson>),
);

/// Past this score the density is zero to any precision, and the gradient could overflow.
const HIGHEST_SCORE: f64 = 300.0;

struct Poisson;

impl Family for Poisson {
    const RULE: &str = "a count: a whole number, not negative";
    const MOST_CURVATURE: Option<f64> = None;
    const COST: f64 = 150.0;

    fn allows(response: f64) -> bool {
        response >= 0.0 && response.fract() == 0.0
    }

    fn loss(scores: &mut [f64], responses: &[f64]) -> f64 {
        let row = |(score, count): (&mut f64, &f64)| {
            let rate = score.min(HIGHEST_SCORE).exp();
            let loss = if *score < HIGHEST_SCORE {
                rate - count * *score
            } else {
                f64::INFINITY
            };
            *score = rate - count;
            loss
        };
        scores.iter_mut().zip(responses).map(row).sum()
    }

    fn curvature(score: f64, _: f64) -> f64 {
        score.exp()
    }

    fn open_side(response: f64) -> f64 {
        if response == 0.0 { -1.0 } else { 0.0 }
    }
}
