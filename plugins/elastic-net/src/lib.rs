//! The elastic net g(x) = Σ l1ᵢ·|xᵢ| + ½·l2ᵢ·xᵢ², optionally inside a box.
//!
//! The quadratic folds into the Gaussian factor: with s = 1/(1 + l2·λ), the oracle at (λ, v) is the lasso's at (sλ, sv).

use csample_api::{Constructor, Kind, Parameter, Params, Random, Result, Rgo, Shape, Width};
use csample_l1::Absolute;
use csample_numeric::separable::{Separable, Term};

/// The kind `elastic-net`.
pub static KINDS: &[Kind] = &[Kind::new(
    "elastic-net",
    "sum of l1[i] * |x[i]| + l2[i] * x[i]^2 / 2",
    &[
        Parameter::new("l1", Shape::PerCoordinate, "weight of the absolute value")
            .example(&[3.0, 0.5, 0.0]),
        Parameter::new("l2", Shape::PerCoordinate, "weight of half the square")
            .example(&[2.0, 0.1, 1.0]),
        Parameter::LOWER.example(&[f64::NEG_INFINITY, -0.7, 0.0]),
        Parameter::UPPER,
    ],
    Constructor::Rgo(elastic_net),
)];
csample_api::register!(KINDS);

fn elastic_net(dim: usize, params: &Params) -> Result<Box<dyn Rgo>> {
    let (l1, l2) = (
        params.non_negative("l1", dim)?,
        params.non_negative("l2", dim)?,
    );
    let terms = l1
        .into_iter()
        .zip(l2)
        .map(|(l1, l2)| Elastic {
            lasso: Absolute(l1),
            l2,
        })
        .collect();
    Ok(Box::new(Separable::new(terms, params.bounds(dim)?)))
}

struct Elastic {
    lasso: Absolute,
    l2: f64,
}

impl Elastic {
    /// (sλ, sv), in a form where l2·λ cannot overflow.
    #[inline(always)]
    fn fold(&self, lambda: f64, v: f64) -> (f64, f64) {
        let precision = 1.0 / lambda;
        let folded = 1.0 / (precision + self.l2);
        (folded, v * (precision * folded))
    }
}

impl Term for Elastic {
    #[inline(always)]
    fn draw(&self, width: &Width, v: f64, lower: f64, upper: f64, rng: &mut Random) -> f64 {
        let (lambda, v) = self.fold(width.lambda, v);
        self.lasso.draw(&Width::new(lambda), v, lower, upper, rng)
    }

    #[inline(always)]
    fn value(&self, x: f64) -> f64 {
        self.lasso.value(x) + 0.5 * self.l2 * x * x
    }

    #[inline(always)]
    fn prox(&self, lambda: f64, v: f64) -> f64 {
        self.lasso.prox(lambda, v) / (1.0 + self.l2 * lambda)
    }

    #[inline(always)]
    fn slope(&self, x: f64) -> f64 {
        self.lasso.slope(x) + self.l2 * x
    }

    #[inline(always)]
    fn mixing_precision(&self, x: f64, normal: f64, uniform: f64) -> f64 {
        self.lasso.mixing_precision(x, normal, uniform) + self.l2
    }

    fn homogeneity(&self) -> Option<f64> {
        if self.l2 == 0.0 {
            self.lasso.homogeneity()
        } else {
            (self.lasso.0 == 0.0).then_some(2.0)
        }
    }
}
