//! A truncated normal or Student law.

use crate::arrays::{params, settings, to_numpy};
use crate::calls::{Raise, Watcher, detached};
use csample::host::all_for_hosts;
use csample::{Options, ProbabilityOptions, TruncatedNormal};
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// Some vectors, and the warnings.
type Found<'py> = (Vec<Bound<'py, PyAny>>, Vec<String>);

#[pyclass(module = "csample._native", frozen)]
pub struct Normal(TruncatedNormal);

#[pymethods]
impl Normal {
    #[new]
    fn new(law: &Bound<'_, PyDict>, constraints: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        let constraints = constraints.map(params).transpose()?;
        TruncatedNormal::new(&params(law)?, constraints.as_ref())
            .map(Self)
            .or_raise()
    }

    /// The shape of one draw.
    #[getter]
    fn shape(&self) -> Vec<usize> {
        self.0.rows().into_iter().chain([self.0.dim()]).collect()
    }

    fn draws<'py>(
        &self,
        count: usize,
        is_independent: bool,
        given: &Bound<'py, PyDict>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Found<'py>> {
        let mut options = Options::new();
        settings(given, |name, value| options.set(name, value))?;
        let draw = if is_independent {
            TruncatedNormal::independent_draws
        } else {
            TruncatedNormal::draws
        };
        let found = detached(given.py(), || {
            draw(
                &self.0,
                count,
                &options,
                &mut Watcher::new(progress.as_ref()),
            )
        })?;
        Ok((
            vec![to_numpy(given.py(), &found.values)?],
            all_for_hosts(&found.warnings),
        ))
    }

    /// The log probabilities and their errors; and with `moments` the means, covariances and gradients.
    fn estimates<'py>(
        &self,
        py: Python<'py>,
        moments: bool,
        aim: (Option<u64>, f64, f64, bool, Option<usize>),
    ) -> PyResult<Found<'py>> {
        let mut options = ProbabilityOptions::default();
        (
            options.seed,
            options.rtol,
            options.max_work,
            options.reorder,
            options.threads,
        ) = aim;
        let (found, more) = detached(py, || match moments {
            true => self
                .0
                .moments(&options, &mut Watcher::new(None))
                .map(|all| {
                    (
                        all.probabilities,
                        vec![all.mean, all.covariance, all.gradient],
                    )
                }),
            false => Ok((
                self.0.probability(&options, &mut Watcher::new(None))?,
                Vec::new(),
            )),
        })?;
        let vectors = [found.log_probability, found.standard_error]
            .into_iter()
            .chain(more);
        Ok((
            vectors
                .map(|vector| to_numpy(py, &vector))
                .collect::<PyResult<_>>()?,
            all_for_hosts(&found.warnings),
        ))
    }
}
