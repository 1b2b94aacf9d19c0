//! Quantile regression (Yu and Moyeed 2001): the loss r·(q − [r < 0]) of r = −e, which is ½·|e| + (½ − q)·e.

use crate::glm;
use crate::noise::{ErrorLaw, Noisy};
use crate::parameters::{DESIGN, FINITE, NUMBERS, RIDGE, SIGMA, positive};
use csample_api::{Constructor, Error, Kind, Parameter, Params, Potential, Random, Result, Shape};
use csample_l1::Absolute;
use csample_numeric::separable::Term;

pub const KIND: Kind = Kind::new(
    "quantile",
    "sum of r (quantile - [r < 0]) / sigma for r = response - a'x, plus ridge |x|^2 / 2",
    &[
        DESIGN,
        NUMBERS,
        Parameter::new(
            "quantile",
            Shape::Number,
            "the share of the responses below their scores",
        )
        .example(&[0.25]),
        SIGMA,
        RIDGE,
    ],
    Constructor::Potential(quantile),
)
.replaceable();

fn quantile(dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
    let quantile = params.number("quantile")?;
    if !(quantile > 0.0 && quantile < 1.0) {
        return Err(Error::invalid(
            "quantile",
            format!("is {quantile:?}, but must be between 0 and 1"),
        ));
    }
    let errors = Check {
        tilt: 0.5 - quantile,
    };
    let sigma = positive(params, "sigma")?;
    glm::from_params(dim, params, FINITE, |response| {
        Noisy::new(errors.clone(), response.into(), sigma)
    })
}

#[derive(Clone)]
struct Check {
    tilt: f64,
}

impl ErrorLaw for Check {
    const ROW_COST: f64 = 30.0;

    fn loss_and_slope(&self, _: usize, error: f64) -> (f64, f64) {
        let slope = 0.5_f64.copysign(error) + self.tilt;
        (slope * error, slope)
    }

    fn smoothness(&self) -> Option<f64> {
        None
    }

    /// The absolute value is the lasso's mixture, and the tilt moves its centre (Kozumi and Kobayashi 2011).
    fn draw_gaussian(&self, _: usize, error: f64, weight: f64, rng: &mut Random) -> (f64, f64) {
        let precision = Absolute(0.5 * weight).mixing_precision(error, rng.normal(), rng.uniform());
        (precision, -weight * self.tilt / precision)
    }
}
