//! Indicators of boxes: g is 0 where lower ≤ x ≤ upper, and +∞ elsewhere.
//!
//! The oracle is a truncated normal in each coordinate. An orthant and the whole space are boxes too.

use csample_api::{Constructor, Kind, Parameter, Params, Random, Result, Rgo, Shape, Width};
use csample_numeric::separable::{Separable, Term};

/// The kinds `zero`, `orthant` and `box`.
pub static KINDS: &[Kind] = &[
    Kind::new(
        "zero",
        "0: no constraint or penalty",
        &[],
        Constructor::Rgo(|dim, _| Ok(zero(dim))),
    ),
    Kind::new(
        "orthant",
        "0 where signs[i] * x[i] >= 0",
        &[Parameter::new(
            "signs",
            Shape::PerCoordinate,
            "1, -1, or 0 for a free coordinate",
        )
        .default(1.0)
        .example(&[1.0, -1.0, 0.0])],
        Constructor::Rgo(orthant),
    ),
    Kind::new(
        "box",
        "0 where lower <= x <= upper",
        &[
            Parameter::LOWER.example(&[-0.5, 0.0, f64::NEG_INFINITY]),
            Parameter::UPPER.example(&[1.0, 0.01, 2.0]),
        ],
        Constructor::Rgo(|dim, params| Ok(indicator(params.bounds(dim)?))),
    ),
];
csample_api::register!(KINDS);

/// g = 0 on all of `dim` coordinates.
pub fn zero(dim: usize) -> Box<dyn Rgo> {
    indicator((vec![f64::NEG_INFINITY; dim], vec![f64::INFINITY; dim]))
}

fn orthant(dim: usize, params: &Params) -> Result<Box<dyn Rgo>> {
    let signs = params.vector_where("signs", dim, "1, -1 or 0", |sign| {
        sign == 0.0 || sign.abs() == 1.0
    })?;
    let lower = signs
        .iter()
        .map(|&sign| if sign > 0.0 { 0.0 } else { f64::NEG_INFINITY })
        .collect();
    let upper = signs
        .iter()
        .map(|&sign| if sign < 0.0 { 0.0 } else { f64::INFINITY })
        .collect();
    Ok(indicator((lower, upper)))
}

/// The indicator of the box with these lower and upper bounds.
pub fn indicator(bounds: (Vec<f64>, Vec<f64>)) -> Box<dyn Rgo> {
    Box::new(Separable::new(vec![NoPenalty; bounds.0.len()], bounds))
}

#[derive(Clone, Copy)]
struct NoPenalty;

impl Term for NoPenalty {
    #[inline(always)]
    fn draw(&self, width: &Width, v: f64, lower: f64, upper: f64, rng: &mut Random) -> f64 {
        rng.truncated_normal(v, width, lower, upper)
    }

    fn value(&self, _: f64) -> f64 {
        0.0
    }

    fn prox(&self, _: f64, v: f64) -> f64 {
        v
    }

    fn slope(&self, _: f64) -> f64 {
        0.0
    }

    fn mixing_precision(&self, _: f64, _: f64, _: f64) -> f64 {
        0.0
    }

    fn homogeneity(&self) -> Option<f64> {
        Some(0.0)
    }
}
