//! A regression's keywords, tables and predictions.

use crate::arrays::{settings, to_numpy, vector};
use crate::callbacks::Reached;
use crate::calls::{Raise, detached};
use crate::registry;
use crate::rgo::Rgo;
use csample::host::{Choices, PREDICTIONS};
use csample::{Column, Frame, Prediction};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyTuple};
use std::collections::BTreeMap;

/// Each has a name, and doubles or else (words, codes, whether the words are plain text and not declared levels).
pub type Columns<'py> = Vec<(String, Bound<'py, PyAny>)>;

/// A regression's model, with its data, and the callbacks that its prior can reach.
#[pyclass(module = "csample._native", frozen)]
pub struct Fitting(pub csample::Model, pub Reached);

#[pymethods]
impl Fitting {
    fn response<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_numpy(py, &self.0.response().or_raise()?)
    }

    fn classes(&self) -> Vec<String> {
        self.0.class_names()
    }

    /// Whether its response has a known law.
    fn has_law(&self) -> bool {
        self.0.family().is_ok()
    }
}

/// Each choice's name, with what help calls its value.
#[pyfunction]
pub fn regression_choices() -> BTreeMap<&'static str, &'static str> {
    Choices::all().collect()
}

/// With the callbacks that the prior can reach.
pub fn choices(given: &Bound<'_, PyDict>) -> PyResult<(Choices, Reached)> {
    let mut chosen = Choices::default();
    chosen
        .regression
        .use_registry(&registry::current().or_raise()?);
    let mut reached = Reached::new();
    let single = PyDict::new(given.py());
    for (name, entry) in given {
        if let Ok(prior) = entry.cast::<Rgo>() {
            chosen.regression.other_prior = Some(prior.get().recipe.clone());
            reached.clone_from(&prior.get().reached);
        } else if entry.is_instance_of::<PyList>() {
            chosen
                .set_list(name.extract()?, entry.extract()?)
                .or_raise()?;
        } else {
            single.set_item(name, entry)?;
        }
    }
    settings(&single, |name, value| chosen.set(name, value))?;
    Ok((chosen, reached))
}

pub fn frame(columns: Columns<'_>) -> PyResult<Frame> {
    let mut frame = None;
    for (name, given) in columns {
        if !given.is_instance_of::<PyTuple>() {
            let numbers = vector(&given)?;
            let frame = frame.get_or_insert_with(|| Frame::new(numbers.len()));
            frame.push(&name, Column::Numbers(numbers)).or_raise()?;
            continue;
        }
        let (names, places, is_text): (Vec<String>, Bound<'_, PyAny>, bool) = given.extract()?;
        let code = |place: i64| u32::try_from(place).unwrap_or(Column::GAP);
        let codes = Vec::from_iter(vector(&places)?.into_iter().map(code));
        let frame = frame.get_or_insert_with(|| Frame::new(codes.len()));
        match is_text {
            true => frame.push_text(&name, names, codes).or_raise()?,
            false => frame
                .push(&name, Column::Levels { names, codes })
                .or_raise()?,
        }
    }
    Ok(frame.unwrap_or_default())
}

pub fn predictions(
    py: Python<'_>,
    predict: impl FnOnce() -> csample::Result<Vec<Prediction>> + Send,
) -> PyResult<Bound<'_, PyDict>> {
    let rows = detached(py, predict)?;
    let table = PyDict::new(py);
    for (name, read) in PREDICTIONS {
        let column: Vec<f64> = rows.iter().map(read).collect();
        table.set_item(name, to_numpy(py, &column)?)?;
    }
    Ok(table)
}
