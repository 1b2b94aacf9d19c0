//! The Gaussian potential f(x) = ½(x − m)ᵀQ(x − m), and its limits of zero precision.

mod covariance;
mod implicit;
mod linear;
mod precision;

use csample_api::{
    Constructor, Hessian, Kind, Matrix, Parameter, Params, Potential, Quadratic, Result, Shape,
    Support,
};
use csample_numeric::design::Design;
use csample_numeric::{linalg, spectrum};
use std::sync::OnceLock;

#[doc(hidden)]
pub use precision::symmetric;

/// The kinds `gaussian`, `uniform` and `exponential`.
pub static KINDS: &[Kind] = &[
    Kind::new(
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
    ),
    Kind::new(
        "uniform",
        "0: the uniform law on the bounds and constraints",
        &[],
        Constructor::Potential(|dim, _| Ok(linear::with_tilt(vec![0.0; dim]))),
    ),
    Kind::new(
        "exponential",
        "-tilt' x",
        &[Parameter::new(
            "tilt",
            Shape::PerCoordinate,
            "the rate at which the log density grows along each coordinate",
        )
        .example(&[0.5, -1.0, 0.0])],
        Constructor::Potential(linear::tilted),
    ),
];
csample_api::register!(KINDS);

fn gaussian(dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
    let mean = params.finite("mean", dim)?;
    if let Some(precision) = implicit::read(dim, params)? {
        return implicit::build(mean, precision);
    }
    let (precision, null_rows) = precision::read(dim, params)?;
    let precision = Design::new(precision);
    let support = null_rows.map(|rows| {
        let mut levels = vec![0.0; rows.shape().0];
        csample_numeric::design::multiply(&rows, &mean, &mut levels);
        (rows, levels)
    });
    let mut linear = vec![0.0; dim];
    csample_numeric::design::multiply(precision.matrix(), &mean, &mut linear);
    Ok(Box::new(Gaussian {
        mean,
        precision,
        linear,
        support,
        spectrum: OnceLock::new(),
    }))
}

struct Gaussian {
    mean: Vec<f64>,
    precision: Design,
    /// Q·m.
    linear: Vec<f64>,
    /// Under a singular covariance: rows along which x does not vary, and their values at the mean.
    support: Option<(Matrix, Vec<f64>)>,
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

    fn support(&self) -> Option<Support<'_>> {
        self.support
            .as_ref()
            .map(|(rows, levels)| Support::new(rows, levels))
    }

    fn curvature(&self, _: &[f64]) -> Option<Vec<f64>> {
        Some(linalg::diagonal(self.precision.matrix()))
    }

    fn cost(&self) -> Option<f64> {
        Some(self.precision.cost())
    }

    fn update(&mut self, name: &str, values: &[f64]) -> Result<bool> {
        if name != "mean" || self.support.is_some() {
            return Ok(false);
        }
        Params::check_vector(name, values, self.dim(), "finite", f64::is_finite)?;
        self.mean.copy_from_slice(values);
        self.precision.multiply(values, &mut self.linear);
        Ok(true)
    }
}
