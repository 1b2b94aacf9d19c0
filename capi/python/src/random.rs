//! The random stream that a Python oracle is lent.

use crate::arrays::{to_numpy, vector};
use crate::calls::{InputError, Raise};
use csample::Random;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

/// Empty once the call that it was lent to has returned.
#[pyclass(module = "csample._native")]
pub struct Rng(Option<Box<Random>>);

impl Rng {
    /// Python gets a copy, since it could keep a reference. The stream goes on from where the copy ends.
    pub fn lend<'py>(
        py: Python<'py>,
        stream: &mut Random,
        borrower: impl FnOnce(&Bound<'py, Self>) -> PyResult<()>,
    ) -> PyResult<()> {
        let lent = Bound::new(py, Self(Some(Box::new(stream.clone()))))?;
        let outcome = borrower(&lent);
        if let Some(advanced) = lent.try_borrow_mut()?.0.take() {
            *stream = *advanced;
        }
        outcome
    }

    pub fn stream(&mut self) -> PyResult<&mut Random> {
        self.0.as_deref_mut().ok_or_else(|| {
            PyRuntimeError::new_err("rng: was lent to a call that has since returned")
        })
    }

    fn repeat<'py>(
        &mut self,
        py: Python<'py>,
        count: usize,
        draw: fn(&mut Random) -> f64,
    ) -> PyResult<Bound<'py, PyAny>> {
        let stream = self.stream()?;
        let mut values = csample_sampler::limits::reserve(count as f64, "size").or_raise()?;
        values.extend((0..count).map(|_| draw(stream)));
        to_numpy(py, &values)
    }
}

#[pymethods]
impl Rng {
    #[new]
    fn new(seed: u64, stream: u64) -> Self {
        Self(Some(Box::new(Random::new(seed, stream))))
    }

    fn uniform<'py>(&mut self, py: Python<'py>, count: usize) -> PyResult<Bound<'py, PyAny>> {
        self.repeat(py, count, Random::uniform)
    }

    fn normal<'py>(&mut self, py: Python<'py>, count: usize) -> PyResult<Bound<'py, PyAny>> {
        self.repeat(py, count, Random::normal)
    }

    fn exponential<'py>(&mut self, py: Python<'py>, count: usize) -> PyResult<Bound<'py, PyAny>> {
        self.repeat(py, count, Random::exponential)
    }

    /// `laws` has a row (mean, sd, lower, upper) for each draw.
    fn truncated_normal<'py>(&mut self, laws: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let stream = self.stream()?;
        let mut draws = Vec::new();
        for &[mean, sd, lower, upper] in vector::<f64>(laws)?.as_chunks().0 {
            let draw = stream.checked_truncated_normal(mean, sd, lower, upper);
            draws.push(draw.ok_or_else(|| {
                InputError::new_err(format!(
                    "mean {mean:?}, sd {sd:?} and bounds [{lower:?}, {upper:?}] give no truncated normal law"
                ))
            })?);
        }
        to_numpy(laws.py(), &draws)
    }
}
