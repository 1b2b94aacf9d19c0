//! The non-smooth part g.

use crate::arrays::{params, to_numpy, vector};
use crate::callbacks::{Callbacks, Reached};
use crate::calls::{Raise, detached};
use crate::random::Rng;
use crate::registry;
use csample::{ConvexRgo, Recipe, Role};
use csample_sampler::limits::check_dim;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::Arc;

type Oracle = Box<dyn csample::Rgo>;

#[pyclass(module = "csample._native", frozen)]
pub struct Rgo {
    built: Arc<dyn csample::Rgo>,
    /// It holds `built`.
    pub recipe: Recipe,
    pub reached: Reached,
}

impl Rgo {
    fn of_recipe(py: Python<'_>, recipe: Recipe, dim: usize, reached: Reached) -> PyResult<Self> {
        detached(py, || {
            let registry = registry::current()?;
            let recipe = recipe.hold(&registry, Role::Rgo, dim)?;
            Ok(Self {
                built: recipe.shared_rgo(&registry, dim)?,
                recipe,
                reached,
            })
        })
    }

    fn build(
        py: Python<'_>,
        reached: Reached,
        make: impl FnOnce() -> csample::Result<Oracle> + Send,
    ) -> PyResult<Self> {
        let built: Arc<dyn csample::Rgo> = detached(py, make)?.into();
        Ok(Self {
            recipe: Recipe::of_rgo(built.clone()),
            built,
            reached,
        })
    }

    fn wrap(
        &self,
        py: Python<'_>,
        change: impl FnOnce(Oracle) -> csample::Result<Oracle> + Send,
    ) -> PyResult<Self> {
        Self::build(py, self.reached.clone(), || {
            self.recipe.check_known()?;
            change(self.recipe.rgo(&registry::current()?, self.dim())?)
        })
    }
}

fn degree(homogeneity: Option<f64>) -> PyResult<Option<f64>> {
    homogeneity
        .map(csample::host::degree)
        .transpose()
        .or_raise()
}

#[pymethods]
impl Rgo {
    #[staticmethod]
    fn of_kind(kind: &str, dim: Option<usize>, parameters: &Bound<'_, PyDict>) -> PyResult<Self> {
        let recipe = Recipe::new(kind, params(parameters)?);
        let registry = registry::current().or_raise()?;
        let implied = registry
            .find(Role::Rgo, kind)
            .or_raise()?
            .implied_dim(&recipe.params);
        let lacking = || csample::Error::invalid("dim", "is needed, since no vector gives it");
        let dim = dim.or(implied).ok_or_else(lacking).or_raise()?;
        Self::of_recipe(parameters.py(), recipe, dim, Vec::new())
    }

    /// `bounds` holds "lower" and "upper".
    #[staticmethod]
    fn of_functions(
        functions: &Bound<'_, PyAny>,
        dim: usize,
        bounds: &Bound<'_, PyDict>,
        is_flat: bool,
        is_indicator: bool,
        blocks: Option<Vec<usize>>,
        homogeneity: Option<f64>,
    ) -> PyResult<Self> {
        check_dim(dim).or_raise()?;
        let callbacks = Callbacks::new(functions)?;
        let (lower, upper) = params(bounds)?.bounds(dim).or_raise()?;
        let mut g = callbacks.oracle(dim, blocks.as_deref()).or_raise()?;
        g.set_bounds(lower, upper).or_raise()?;
        g.is_flat = is_flat;
        g.is_indicator = is_indicator;
        g.homogeneity = degree(homogeneity)?;
        Self::build(functions.py(), vec![callbacks], || Ok(Box::new(g)))
    }

    #[staticmethod]
    fn of_term(
        functions: &Bound<'_, PyAny>,
        dim: usize,
        bounds: &Bound<'_, PyDict>,
        homogeneity: Option<f64>,
    ) -> PyResult<Self> {
        check_dim(dim).or_raise()?;
        let callbacks = Callbacks::new(functions)?;
        let (lower, upper) = params(bounds)?.bounds(dim).or_raise()?;
        let mut term = callbacks.convex_term(dim);
        term.homogeneity = degree(homogeneity)?;
        Self::build(functions.py(), vec![callbacks], || {
            Ok(Box::new(ConvexRgo::new(term, lower, upper)?))
        })
    }

    #[staticmethod]
    fn product(py: Python<'_>, dim: usize, parts: Vec<(Vec<usize>, Py<Self>)>) -> PyResult<Self> {
        let mut blocks = Vec::new();
        let mut reached = Vec::new();
        for (coordinates, g) in parts {
            let g = g.get();
            if coordinates.len() != g.dim() {
                return Err(csample::Error::length(
                    "coordinates",
                    coordinates.len(),
                    g.dim(),
                ))
                .or_raise();
            }
            blocks.push((coordinates, g.recipe.clone()));
            reached.extend_from_slice(&g.reached);
        }
        Self::of_recipe(py, Recipe::product(blocks), dim, reached)
    }

    fn translated(&self, py: Python<'_>, shift: Vec<f64>) -> PyResult<Self> {
        self.wrap(py, |g| csample::translated(g, &shift))
    }

    fn scaled(&self, py: Python<'_>, scale: f64) -> PyResult<Self> {
        self.wrap(py, |g| csample::scaled(g, scale))
    }

    fn tilted(&self, py: Python<'_>, tilt: Vec<f64>) -> PyResult<Self> {
        self.wrap(py, |g| csample::tilted(g, &tilt))
    }

    fn with_quadratic(&self, py: Python<'_>, weight: f64) -> PyResult<Self> {
        self.wrap(py, |g| csample::with_quadratic(g, weight))
    }

    #[getter]
    pub fn dim(&self) -> usize {
        self.built.dim()
    }

    fn draw<'py>(
        &self,
        variance: f64,
        v: &Bound<'py, PyAny>,
        rng: &mut Rng,
    ) -> PyResult<Bound<'py, PyAny>> {
        let centre = vector(v)?;
        let stream = rng.stream()?;
        let mut x = vec![f64::NAN; self.dim()];
        detached(v.py(), || {
            self.recipe.check_known()?;
            csample::host::draw(&*self.built, variance, &centre, stream, &mut x)
        })?;
        to_numpy(v.py(), &x)
    }

    fn check(&self, py: Python<'_>) -> PyResult<()> {
        detached(py, || {
            csample::host::verdict(csample::check_rgo(&*self.built))
        })
    }
}
