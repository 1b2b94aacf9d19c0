//! The smooth part f.

use crate::arrays::{params, to_numpy, vector};
use crate::callbacks::{Callbacks, Reached};
use crate::calls::{Raise, detached};
use crate::registry;
use csample::{Error, Recipe, Role};
use csample_sampler::foreign::{ForeignPotential, OwnedQuadratic};
use csample_sampler::limits::check_dim;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::Arc;

#[pyclass(module = "csample._native", frozen)]
pub struct Potential {
    built: Arc<dyn csample::Potential>,
    /// It holds `built`.
    pub recipe: Recipe,
    pub host: Option<ForeignPotential>,
    pub reached: Reached,
}

#[pymethods]
impl Potential {
    #[staticmethod]
    fn of_kind(kind: &str, dim: Option<usize>, parameters: &Bound<'_, PyDict>) -> PyResult<Self> {
        let recipe = Recipe::new(kind, params(parameters)?);
        detached(parameters.py(), || {
            let registry = registry::current()?;
            let implied = registry
                .find(Role::Potential, kind)?
                .implied_dim(&recipe.params);
            let Some(dim) = dim.or(implied) else {
                // A missing parameter is the likelier cause, and the better message.
                recipe.potential(&registry, 1)?;
                return Err(Error::invalid(
                    "dim",
                    "is needed, since no vector or matrix gives it",
                ));
            };
            let recipe = recipe.hold(&registry, Role::Potential, dim)?;
            Ok(Self {
                built: recipe.shared_potential(&registry, dim)?,
                recipe,
                host: None,
                reached: Vec::new(),
            })
        })
    }

    /// `constants` are L, μ and the cost, or NaN.
    #[staticmethod]
    fn of_functions(
        functions: &Bound<'_, PyAny>,
        dim: usize,
        constants: [f64; 3],
        quadratic: Option<&Bound<'_, PyDict>>,
        linear_predictor: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        check_dim(dim).or_raise()?;
        let callbacks = Callbacks::new(functions)?;
        let quadratic = quadratic.map(params).transpose()?;
        let predictor = linear_predictor.map(params).transpose()?;
        detached(functions.py(), || {
            let mut host = callbacks.potential(dim, predictor.as_ref())?;
            let [smoothness, strong_convexity, cost] = constants;
            host.set_constants(smoothness, strong_convexity, cost);
            if let Some(quadratic) = quadratic {
                host.quadratic = Some(OwnedQuadratic::new(dim, &quadratic)?);
            }
            let built = csample::host::potential(&host)?;
            Ok(Self {
                recipe: Recipe::of_potential(built.clone()),
                built,
                host: Some(host),
                reached: vec![callbacks],
            })
        })
    }

    #[getter]
    pub fn dim(&self) -> usize {
        csample::host::coefficients_of(&*self.built)
    }

    fn evaluate<'py>(&self, x: &Bound<'py, PyAny>) -> PyResult<(f64, Bound<'py, PyAny>)> {
        let point = vector(x)?;
        let mut gradient = vec![f64::NAN; self.built.dim()];
        let value = detached(x.py(), || {
            self.recipe.check_known()?;
            csample::Params::check_vector("x", &point, self.built.dim(), "finite", f64::is_finite)?;
            self.built.value_and_gradient(&point, &mut gradient)
        })?;
        Ok((value, to_numpy(x.py(), &gradient)?))
    }

    fn check(&self, py: Python<'_>) -> PyResult<()> {
        detached(py, || {
            csample::host::verdict(csample::check_potential(&*self.built))
        })
    }
}
