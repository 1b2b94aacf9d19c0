//! The lasso penalty g(x) = Σ λᵢ·|xᵢ|, optionally inside a box.

mod kinked_normal;

use csample_api::{Constructor, Kind, Parameter, Params, Random, Result, Rgo, Shape, Width};
use csample_numeric::separable::{Separable, Term};

/// The kind `l1`.
pub static KINDS: &[Kind] = &[Kind::new(
    "l1",
    "sum of lambda[i] * |x[i]|",
    &[
        Parameter::new(
            "lambda",
            Shape::PerCoordinate,
            "penalty; 0 leaves a coordinate free",
        )
        .scale()
        .example(&[3.0, 0.5, 1.0]),
        Parameter::LOWER.example(&[f64::NEG_INFINITY, -0.7, 0.0]),
        Parameter::UPPER.example(&[f64::INFINITY, 0.2, f64::INFINITY]),
    ],
    Constructor::Rgo(l1),
)];
csample_api::register!(KINDS);

fn l1(dim: usize, params: &Params) -> Result<Box<dyn Rgo>> {
    let terms = params
        .non_negative("lambda", dim)?
        .into_iter()
        .map(Absolute)
        .collect();
    Ok(Box::new(Separable::new(terms, params.bounds(dim)?)))
}

/// The term w·|x|, with its weight w.
#[derive(Clone, Copy)]
pub struct Absolute(pub f64);

impl Term for Absolute {
    #[inline(always)]
    fn draw(&self, width: &Width, v: f64, lower: f64, upper: f64, rng: &mut Random) -> f64 {
        kinked_normal::draw(self.0, width, v, lower, upper, rng)
    }

    #[inline(always)]
    fn value(&self, x: f64) -> f64 {
        self.0 * x.abs()
    }

    /// Soft thresholding.
    #[inline(always)]
    fn prox(&self, lambda: f64, v: f64) -> f64 {
        let excess = v.abs() - self.0 * lambda;
        if excess > 0.0 {
            excess.copysign(v)
        } else {
            0.0
        }
    }

    #[inline(always)]
    fn slope(&self, x: f64) -> f64 {
        if x == 0.0 { 0.0 } else { self.0.copysign(x) }
    }

    /// Inverse Gaussian of mean w/|x| and shape w², by Michael, Schucany and Haas (1976), without cancellation.
    #[inline(always)]
    fn mixing_precision(&self, x: f64, normal: f64, uniform: f64) -> f64 {
        let (size, spread) = (self.0 * x.abs(), 0.5 * normal * normal);
        let root = size + spread + (spread * (spread + 2.0 * size)).sqrt();
        let (above, below) = if uniform * (root + size) <= root {
            (1.0, root)
        } else {
            (root, size * size)
        };
        self.0 * (self.0 * above / below)
    }

    fn homogeneity(&self) -> Option<f64> {
        Some(if self.0 == 0.0 { 0.0 } else { 1.0 })
    }
}
