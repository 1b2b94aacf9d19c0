//! The parameters that the families share.

use csample_api::{Error, Parameter, Params, Result, Shape};

pub const DESIGN: Parameter = Parameter::new("design", Shape::Design, "a row for each observation")
    .example(&[
        1.0, 0.4, -0.2, 1.0, -1.3, 0.8, 1.0, 0.1, 1.5, 1.0, 2.0, -0.6, 1.0, -0.5, 0.3,
    ]);

pub const OUTCOMES: Parameter = Parameter::new(
    "response",
    Shape::List,
    "0, 1 or a share between them, for each observation",
)
.example(&[1.0, 0.0, 1.0, 0.0, 0.0]);

pub const NUMBERS: Parameter =
    Parameter::new("response", Shape::List, "a number for each observation")
        .example(&[1.2, -0.7, 2.1, 0.9, 0.0]);

pub const COUNTS: Parameter =
    Parameter::new("response", Shape::List, "a count for each observation")
        .example(&[2.0, 0.0, 5.0, 1.0, 1.0]);

pub const SIGMA: Parameter = Parameter::new("sigma", Shape::Number, "the scale of the noise")
    .scale()
    .example(&[0.8]);

pub const RIDGE: Parameter = Parameter::new(
    "ridge",
    Shape::PerCoordinate,
    "precision of a Gaussian prior at 0",
)
.default(0.0)
.example(&[0.1]);

/// What a response must be: words that complete "must be …", and the test.
pub struct ResponseRule {
    pub words: &'static str,
    pub allows: fn(f64) -> bool,
}

pub const SHARE: ResponseRule = ResponseRule {
    words: "0 or 1, or a share between them",
    allows: |response| (0.0..=1.0).contains(&response),
};

pub const COUNT: ResponseRule = ResponseRule {
    words: "a count: a whole number, not negative",
    allows: |response| response >= 0.0 && response.fract() == 0.0,
};

pub const FINITE: ResponseRule = ResponseRule {
    words: "finite",
    allows: f64::is_finite,
};

/// A positive number whose square has an inverse.
pub fn positive(params: &Params, name: &str) -> Result<f64> {
    let value = params.number(name)?;
    if value > 0.0 && value.powi(-2).is_normal() {
        return Ok(value);
    }
    Err(Error::invalid(
        name,
        format!("is {value:?}, but must be between 1e-153 and 1e153"),
    ))
}
