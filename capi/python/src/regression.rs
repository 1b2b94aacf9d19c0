//! A regression's keywords, tables and predictions.

use crate::arrays::{settings, to_numpy, vector};
use crate::calls::{Raise, detached};
use csample::host::{Choices, PREDICTIONS};
use csample::{Column, Frame, Prediction};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyTuple};
use std::collections::BTreeMap;

/// Each has a name, and doubles or else (levels, codes).
pub type Columns<'py> = Vec<(String, Bound<'py, PyAny>)>;

/// Each choice's name, with what help calls its value.
#[pyfunction]
pub fn regression_choices() -> BTreeMap<&'static str, &'static str> {
    Choices::all().collect()
}

pub fn choices(given: &Bound<'_, PyDict>) -> PyResult<Choices> {
    let mut chosen = Choices::default();
    let single = PyDict::new(given.py());
    for (name, entry) in given {
        if entry.is_instance_of::<PyList>() {
            chosen
                .set_list(name.extract()?, entry.extract()?)
                .or_raise()?;
        } else {
            single.set_item(name, entry)?;
        }
    }
    settings(&single, |name, value| chosen.set(name, value))?;
    Ok(chosen)
}

pub fn frame(columns: Columns<'_>) -> PyResult<Frame> {
    let mut frame = None;
    for (name, given) in columns {
        let (rows, column) = if given.is_instance_of::<PyTuple>() {
            let places = vector::<i64>(&given.get_item(1)?)?;
            let code = |&place: &i64| u32::try_from(place).unwrap_or(Column::GAP);
            let levels = Column::Levels {
                names: given.get_item(0)?.extract()?,
                codes: places.iter().map(code).collect(),
            };
            (places.len(), levels)
        } else {
            (given.len()?, Column::Numbers(vector(&given)?))
        };
        frame
            .get_or_insert_with(|| Frame::new(rows))
            .push(&name, column)
            .or_raise()?;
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
