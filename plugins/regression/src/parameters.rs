//! The parameters that the families share.

use csample_api::{Parameter, Shape};

pub const DESIGN: Parameter = Parameter::new("design", Shape::Design, "a row for each observation")
    .example(&[
        1.0, 0.4, -0.2, 1.0, -1.3, 0.8, 1.0, 0.1, 1.5, 1.0, 2.0, -0.6, 1.0, -0.5, 0.3,
    ]);

pub const OUTCOMES: Parameter =
    Parameter::new("response", Shape::List, "0 or 1 for each observation")
        .example(&[1.0, 0.0, 1.0, 0.0, 0.0]);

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

pub const BINARY: ResponseRule = ResponseRule {
    words: "0 or 1",
    allows: |response| response == 0.0 || response == 1.0,
};
