//! g(x) = Σ xᵢ²/(2·sdᵢ²), optionally inside a box.

use csample_api::{Constructor, Kind, Parameter, Random, Rgo, Shape, Width};
use csample_numeric::separable::{Separable, Term};

pub const KIND: Kind = Kind::new(
    "normal",
    "sum of x[i]^2 / (2 sd[i]^2)",
    &[
        Parameter::new("sd", Shape::PerCoordinate, "standard deviation")
            .scale()
            .example(&[0.5, 2.0, 1.0]),
        Parameter::LOWER,
        Parameter::UPPER,
    ],
    Constructor::Rgo(|dim, params| {
        Ok(normal(
            &crate::widths(params, "sd", dim)?,
            Some(params.bounds(dim)?),
        ))
    }),
)
.replaceable();

/// The normal prior of these standard deviations, within any lower and upper bounds.
pub fn normal(sds: &[f64], bounds: Option<(Vec<f64>, Vec<f64>)>) -> Box<dyn Rgo> {
    let unbounded = || {
        (
            vec![f64::NEG_INFINITY; sds.len()],
            vec![f64::INFINITY; sds.len()],
        )
    };
    let terms = sds.iter().map(|sd| Square {
        precision: sd.powi(-2),
    });
    Box::new(Separable::new(
        terms.collect(),
        bounds.unwrap_or_else(unbounded),
    ))
}

struct Square {
    precision: f64,
}

impl Term for Square {
    #[inline(always)]
    fn draw(&self, width: &Width, v: f64, lower: f64, upper: f64, rng: &mut Random) -> f64 {
        let variance = 1.0 / (1.0 / width.lambda + self.precision);
        rng.truncated_normal(
            v * (variance / width.lambda),
            &Width::new(variance),
            lower,
            upper,
        )
    }

    #[inline(always)]
    fn value(&self, x: f64) -> f64 {
        0.5 * self.precision * x * x
    }

    #[inline(always)]
    fn prox(&self, lambda: f64, v: f64) -> f64 {
        v / (1.0 + self.precision * lambda)
    }

    #[inline(always)]
    fn slope(&self, x: f64) -> f64 {
        self.precision * x
    }

    #[inline(always)]
    fn mixing_precision(&self, _: f64, _: f64, _: f64) -> f64 {
        self.precision
    }

    fn homogeneity(&self) -> Option<f64> {
        Some(2.0)
    }
}
