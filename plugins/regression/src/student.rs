//! Errors from Student's t: the loss ½·(ν + 1)·log(1 + e²/ν), which is not convex.

use crate::glm;
use crate::noise::{ErrorLaw, Noisy};
use crate::parameters::{DESIGN, FINITE, NUMBERS, RIDGE, SIGMA, positive};
use csample_api::{Constructor, Kind, Parameter, Random, Shape};
use csample_numeric::univariate::half_normal::gamma;

pub const KIND: Kind = Kind::new(
    "student-t",
    "errors (response - a'x) / sigma from Student's t, plus ridge |x|^2 / 2; not convex",
    &[
        DESIGN,
        NUMBERS,
        Parameter::new("df", Shape::Number, "the degrees of freedom").example(&[4.0]),
        SIGMA,
        RIDGE,
    ],
    Constructor::Potential(|dim, params| {
        let errors = Student {
            df: positive(params, "df")?,
        };
        let sigma = positive(params, "sigma")?;
        glm::from_params(dim, params, FINITE, |response| {
            Noisy::new(errors.clone(), response.into(), sigma)
        })
    }),
)
.replaceable();

#[derive(Clone)]
struct Student {
    df: f64,
}

impl ErrorLaw for Student {
    const ROW_COST: f64 = 200.0;

    fn loss_and_slope(&self, _: usize, error: f64) -> (f64, f64) {
        let square = error * error;
        (
            0.5 * (self.df + 1.0) * (square / self.df).ln_1p(),
            (self.df + 1.0) * error / (self.df + square),
        )
    }

    fn smoothness(&self) -> Option<f64> {
        Some((self.df + 1.0) / self.df)
    }

    /// The precision is gamma, of shape w·(ν + 1)/2 and rate (ν + e²)/2.
    fn draw_gaussian(&self, _: usize, error: f64, weight: f64, rng: &mut Random) -> (f64, f64) {
        let shape = 0.5 * weight * (self.df + 1.0);
        (2.0 * gamma(shape, rng) / (self.df + error * error), 0.0)
    }
}
