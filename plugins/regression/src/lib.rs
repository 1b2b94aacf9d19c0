//! Regression likelihoods as potentials: least squares, logistic, probit and Poisson, on dense or sparse designs.

mod glm;
mod least_squares;
mod logistic;
mod poisson;
mod probit;

use csample_api::{Kind, Parameter, Shape};

/// The kinds `least-squares`, `logistic`, `probit` and `poisson`.
pub static KINDS: &[Kind] = &[
    least_squares::KIND,
    logistic::KIND,
    probit::KIND,
    poisson::KIND,
];
csample_api::register!(KINDS);

const DESIGN: Parameter = Parameter::new("design", Shape::Design, "a row for each observation")
    .example(&[
        1.0, 0.4, -0.2, 1.0, -1.3, 0.8, 1.0, 0.1, 1.5, 1.0, 2.0, -0.6, 1.0, -0.5, 0.3,
    ]);

const OUTCOMES: Parameter = Parameter::new("response", Shape::List, "0 or 1 for each observation")
    .example(&[1.0, 0.0, 1.0, 0.0, 0.0]);

const RIDGE: Parameter = Parameter::new(
    "ridge",
    Shape::PerCoordinate,
    "precision of a Gaussian prior at 0",
)
.default(0.0)
.example(&[0.1]);

/// Returns ½·Σ ridgeᵢ·xᵢ² and adds its gradient.
fn add_ridge(ridge: &[f64], x: &[f64], gradient: &mut [f64]) -> f64 {
    let mut total = 0.0;
    for ((slope, ridge), x) in gradient.iter_mut().zip(ridge).zip(x) {
        *slope += ridge * x;
        total += ridge * x * x;
    }
    0.5 * total
}

/// The least and the greatest entry.
fn range(values: &[f64]) -> (f64, f64) {
    values
        .iter()
        .fold((f64::INFINITY, 0.0), |(least, most), &value| {
            (least.min(value), value.max(most))
        })
}
