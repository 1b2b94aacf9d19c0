//! The Gaussian whose precision or covariance is a large operator.

use crate::precision::{semidefinite, symmetric};
use csample_api::{
    Error, ErrorKind, ImplicitQuadratic, Matrix, Params, Potential, Random, Result, SharedOperator,
};
use csample_numeric::vector::dot;
use csample_numeric::{operator, spectrum, with_scratch};
use csample_operators::kronecker;
use std::sync::Arc;

/// Q·x may differ from Qᵀ·x, and Σ·Σ⁻¹·x from x, by this share of its length.
const TOLERANCE: f64 = 1e-5;

/// The precision; or `None` if it is a matrix, or must be written out as one.
pub fn read(dim: usize, params: &Params) -> Result<Option<SharedOperator>> {
    let name = match (params.get("precision"), params.get("covariance")) {
        (Some(_), None) => "precision",
        (None, Some(_)) => "covariance",
        _ => return Ok(None),
    };
    let Some(given) = params
        .operator(name, dim)
        .filter(|given| given.shape().0 == dim)
    else {
        return Ok(None);
    };
    let checked = checked(given).map_err(|error| error.at(name))?;
    if name == "precision" {
        return Ok(Some(checked));
    }
    if let Some(precision) = inverse(&checked).map_err(|error| error.at(name))? {
        return Ok(Some(precision));
    }
    params.matrix(name, dim).map(|_| None).map_err(|_| {
        let cause = "is too large to write out, and is singular or has no `inverse` ability (\"solve\"); give its `precision`";
        Error::invalid(name, cause)
    })
}

fn invalid(cause: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, cause)
}

fn random_point(dim: usize) -> Vec<f64> {
    let mut x = vec![0.0; dim];
    Random::new(0, 0).fill_normal(&mut x);
    x
}

fn are_close(a: &[f64], b: &[f64]) -> bool {
    let gap: f64 = a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum();
    gap <= TOLERANCE * TOLERANCE * dot(a, a)
}

/// A Kronecker product is checked factor by factor. Any other that is indefinite is found out in warm-up.
fn checked(given: &SharedOperator) -> Result<SharedOperator> {
    let dim = given.shape().1;
    if let Some(factors) = given.factors() {
        let check = |(number, factor): (usize, &Arc<Matrix>)| {
            let (rows, cols) = factor.shape();
            let outcome = match rows == cols {
                true => symmetric(factor.clone()).and_then(semidefinite),
                false => Err(format!("is {rows} × {cols}, but must be square")),
            };
            outcome.map_err(|cause| Error::invalid(&format!("factor {number}"), cause))
        };
        return kronecker((1..).zip(factors).map(check).collect::<Result<_>>()?);
    }
    let x = random_point(dim);
    let mut forward = x.clone();
    let mut backward = x.clone();
    given.multiply(&x, &mut forward)?;
    given.multiply_transposed(&x, &mut backward)?;
    if are_close(&forward, &backward) {
        Ok(given.clone())
    } else {
        Err(invalid(
            "is not symmetric: its product differs from its transpose's",
        ))
    }
}

fn inverse(covariance: &SharedOperator) -> Result<Option<SharedOperator>> {
    let Some(inverse) = covariance.inverse() else {
        return Ok(None);
    };
    let x = random_point(covariance.shape().1);
    let mut solved = x.clone();
    let mut back = x.clone();
    inverse.multiply(&x, &mut solved)?;
    covariance.multiply(&solved, &mut back)?;
    match are_close(&x, &back) {
        true => SharedOperator::from_arc(inverse).map(Some),
        // Factors that are singular to rounding have an inverse of no accuracy.
        false if covariance.factors().is_some() => Ok(None),
        false => Err(invalid(
            "the operator's inverse (\"solve\") does not match its product",
        )),
    }
}

pub fn build(mean: Vec<f64>, precision: SharedOperator) -> Result<Box<dyn Potential>> {
    let mut linear = mean.clone();
    precision.multiply(&mean, &mut linear)?;
    Ok(Box::new(Gaussian {
        diagonal: operator::diagonal(&*precision)?,
        mean,
        precision,
        linear,
    }))
}

struct Gaussian {
    mean: Vec<f64>,
    precision: SharedOperator,
    /// Q·m.
    linear: Vec<f64>,
    diagonal: Vec<f64>,
}

impl Gaussian {
    /// (μ, L). The eigenvalues of a Kronecker product are the products of its factors'.
    fn spectrum(&self) -> Option<(f64, f64)> {
        let ranges = self
            .precision
            .factors()?
            .iter()
            .map(|factor| spectrum::eigenvalue_range(factor));
        ranges.reduce(|all, range| (all.0 * range.0, all.1 * range.1))
    }
}

impl Potential for Gaussian {
    fn dim(&self) -> usize {
        self.mean.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        with_scratch(x.len(), |offset| {
            for (j, offset) in offset.iter_mut().enumerate() {
                *offset = x[j] - self.mean[j];
            }
            self.precision.multiply(offset, gradient)?;
            Ok(0.5 * dot(offset, gradient))
        })
    }

    fn smoothness(&self) -> Option<f64> {
        Some(self.spectrum()?.1)
    }

    fn strong_convexity(&self) -> Option<f64> {
        Some(self.spectrum()?.0)
    }

    fn implicit_quadratic(&self) -> Option<ImplicitQuadratic<'_>> {
        Some(ImplicitQuadratic::Precision {
            precision: &*self.precision,
            linear: &self.linear,
        })
    }

    fn curvature(&self, _: &[f64]) -> Option<Vec<f64>> {
        Some(self.diagonal.clone())
    }

    fn cost(&self) -> Option<f64> {
        Some(operator::cost(&*self.precision))
    }

    fn update(&mut self, name: &str, values: &[f64]) -> Result<bool> {
        if name != "mean" {
            return Ok(false);
        }
        Params::check_vector(name, values, self.dim(), "finite", f64::is_finite)?;
        let mut linear = values.to_vec();
        self.precision.multiply(values, &mut linear)?;
        self.mean.copy_from_slice(values);
        self.linear = linear;
        Ok(true)
    }

    fn allows_threads(&self) -> bool {
        self.precision.allows_threads()
    }
}
