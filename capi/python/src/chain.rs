//! The stateful chain.

use crate::arrays::{params, to_numpy, vector};
use crate::callbacks::Reached;
use crate::calls::{Raise, Watcher, detached};
use crate::potential::Potential;
use crate::problem::{Problem, options};
use crate::registry;
use crate::rgo::Rgo;
use csample::{Error, Value, host};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::{Mutex, PoisonError};

#[pyclass(module = "csample._native")]
pub struct Chain {
    /// Never contended: PyO3 lends the chain to one call at a time. The mutex makes it `Sync`.
    chain: Mutex<csample::Chain<'static>>,
    /// Of f, of g, and of the penalties.
    reached: [Reached; 3],
}

impl Chain {
    fn chain(&mut self) -> &mut csample::Chain<'static> {
        self.chain.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Chain {
    #[new]
    fn new(problem: &Problem, given: &Bound<'_, PyDict>) -> PyResult<Self> {
        let options = options(given)?;
        let chain = detached(given.py(), || {
            let source = host::Source {
                problem: &problem.built,
                model: &problem.model,
                callbacks: problem.host.as_ref(),
            };
            source.chain(&registry::current()?, &options, &mut Watcher::new(None))
        })?;
        Ok(Self {
            chain: Mutex::new(chain),
            reached: problem.reached.clone(),
        })
    }

    fn step(&mut self, py: Python<'_>, steps: usize) -> PyResult<()> {
        let chain = self.chain();
        detached(py, || chain.step_watched(steps, &mut Watcher::new(None)))
    }

    fn position<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_numpy(py, self.chain().position())
    }

    fn set_position(&mut self, x: &Bound<'_, PyAny>) -> PyResult<()> {
        let point = vector(x)?;
        let chain = self.chain();
        detached(x.py(), || chain.set_position(&point))
    }

    fn set(&mut self, is_g: bool, parameters: &Bound<'_, PyDict>) -> PyResult<()> {
        let role = registry::role(is_g);
        let changes = params(parameters)?;
        let chain = self.chain();
        detached(parameters.py(), || {
            match changes.iter().collect::<Vec<_>>()[..] {
                [(name, Value::Vector(values))] => chain.set_vector(role, name, values),
                _ => chain.set(role, &changes),
            }
        })
    }

    fn set_penalty(&mut self, place: usize, parameters: &Bound<'_, PyDict>) -> PyResult<()> {
        let changes = params(parameters)?;
        let chain = self.chain();
        detached(parameters.py(), || chain.set_penalty(place, &changes))
    }

    fn set_constraints(&mut self, parameters: &Bound<'_, PyDict>) -> PyResult<()> {
        let changes = params(parameters)?;
        let chain = self.chain();
        detached(parameters.py(), || chain.set_constraints(&changes))
    }

    fn replace(&mut self, py: Python<'_>, f: Option<&Potential>, g: Option<&Rgo>) -> PyResult<()> {
        let Self { chain, reached } = self;
        let chain = chain.get_mut().unwrap_or_else(PoisonError::into_inner);
        // Python objects are let go with the GIL, after the call.
        let mut released = Vec::new();
        detached(py, || {
            if let Some(f) = f.filter(|f| f.dim() != chain.dim()) {
                return Err(Error::length("f", f.dim(), chain.dim()));
            }
            let recipe = f
                .map(|f| host::unshared(&f.recipe, f.host.as_ref()))
                .transpose()?;
            chain.replace(recipe, g.map(|g| g.recipe.clone()), &registry::current()?)?;
            let new = [f.map(|f| &f.reached), g.map(|g| &g.reached)];
            for (held, new) in reached.iter_mut().zip(new) {
                released.extend(new.map(|new| std::mem::replace(held, new.clone())));
            }
            Ok(())
        })
    }

    fn refresh(&mut self, py: Python<'_>) -> PyResult<()> {
        let chain = self.chain();
        detached(py, || chain.refresh())
    }

    fn warnings(&mut self) -> PyResult<Vec<String>> {
        Ok(host::all_for_hosts(
            &self.chain().report().or_raise()?.warnings,
        ))
    }

    fn save(&mut self) -> PyResult<Vec<u8>> {
        self.chain().save().or_raise()
    }

    fn restore(&mut self, py: Python<'_>, saved: &[u8]) -> PyResult<bool> {
        let chain = self.chain();
        detached(py, || chain.restore(saved))
    }
}
