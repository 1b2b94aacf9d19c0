//! The Gaussian potential f(x) = ½(x − m)ᵀQ(x − m).

mod precision;

use csample_api::{
    Constructor, Hessian, Kind, Parameter, Params, Potential, Quadratic, Result, Shape,
};
use csample_numeric::design::Design;
use csample_numeric::{linalg, spectrum};
use std::sync::OnceLock;

/// The kind `gaussian`.
pub static KINDS: &[Kind] = &[Kind::new(
    "gaussian",
    "(x - mean)' precision (x - mean) / 2",
    &[
        Parameter::new("mean", Shape::PerCoordinate, "the mean, before g acts")
            .default(0.0)
            .example(&[0.5, -1.0, 2.0]),
        Parameter::new(
            "precision",
            Shape::Square,
            "the inverse covariance; give this or `covariance`",
        )
        .optional()
        .example(&[2.0, 0.6, -0.3, 0.6, 1.0, 0.2, -0.3, 0.2, 3.0]),
        Parameter::new("covariance", Shape::Square, "the covariance, before g acts").optional(),
    ],
    Constructor::Potential(gaussian),
)];
csample_api::register!(KINDS);

fn gaussian(dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
    let mean = params.finite("mean", dim)?;
    let precision = Design::new(precision::read(dim, params)?);
    let mut linear = vec![0.0; dim];
    csample_numeric::design::multiply(precision.matrix(), &mean, &mut linear);
    Ok(Box::new(Gaussian {
        mean,
        precision,
        linear,
        spectrum: OnceLock::new(),
    }))
}

struct Gaussian {
    mean: Vec<f64>,
    precision: Design,
    /// Q·m.
    linear: Vec<f64>,
    /// (μ, L), found on request.
    spectrum: OnceLock<(f64, f64)>,
}

impl Gaussian {
    fn spectrum(&self) -> (f64, f64) {
        *self
            .spectrum
            .get_or_init(|| spectrum::eigenvalue_range(self.precision.matrix()))
    }
}

impl Potential for Gaussian {
    fn dim(&self) -> usize {
        self.mean.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        Ok(self.precision.quadratic_form(x, &self.mean, gradient))
    }

    fn smoothness(&self) -> Option<f64> {
        Some(self.spectrum().1)
    }

    fn strong_convexity(&self) -> Option<f64> {
        Some(self.spectrum().0)
    }

    fn quadratic(&self) -> Option<Quadratic<'_>> {
        Some(Quadratic::new(
            Hessian::Matrix(self.precision.matrix()),
            &self.linear,
        ))
    }

    fn curvature(&self, _: &[f64]) -> Option<Vec<f64>> {
        Some(linalg::diagonal(self.precision.matrix()))
    }

    fn cost(&self) -> Option<f64> {
        Some(self.precision.cost())
    }

    fn update(&mut self, name: &str, values: &[f64]) -> Result<bool> {
        if name != "mean" {
            return Ok(false);
        }
        Params::check_vector(name, values, self.dim(), "finite", f64::is_finite)?;
        self.mean.copy_from_slice(values);
        self.precision.multiply(values, &mut self.linear);
        Ok(true)
    }
}
