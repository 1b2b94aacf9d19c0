//! Numbers between NumPy and the library. `_values.py` has put what comes in into one of a few plain forms.

use crate::calls::Raise;
use csample::{Dense, Params, SettingValue, SharedOperator, Sparse, Value};
use csample_sampler::limits::check_dim;
use pyo3::buffer::{Element, PyBuffer};
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyByteArray, PyDict, PyFloat, PyString, PyTuple};

type Shape = (usize, usize);

/// An operator, which may stand wherever a matrix does. `operator.rs` has its methods.
#[pyclass(module = "csample._native", frozen)]
pub struct Operator(pub SharedOperator);

/// The library's copy of a matrix, which an f or a g shares with the record from which it is pickled.
#[pyclass(module = "csample._native", frozen)]
pub struct Matrix(Value);

#[pymethods]
impl Matrix {
    #[new]
    fn new(given: &Bound<'_, PyAny>, name: &str) -> PyResult<Self> {
        value(given, name).map(Self)
    }

    /// The shape; then a dense matrix's entries by columns, or a sparse one's rows, columns and entries.
    fn parts<'py>(&self, py: Python<'py>) -> PyResult<(Shape, Vec<Bound<'py, PyAny>>)> {
        let Value::Matrix(matrix) = &self.0 else {
            return Err(PyValueError::new_err("this is no matrix"));
        };
        let mut parts = Vec::new();
        if let csample::Matrix::Sparse(_) = &**matrix {
            let (mut rows, mut cols) = (Vec::new(), Vec::new());
            matrix.for_each(|i, j, _| {
                rows.push(i as f64);
                cols.push(j as f64);
            });
            parts.extend([to_numpy(py, &rows)?, to_numpy(py, &cols)?]);
        }
        parts.push(to_numpy(py, matrix.values())?);
        Ok((matrix.shape(), parts))
    }
}

/// A new NumPy vector of doubles, which Python may keep and change.
pub fn to_numpy<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyAny>> {
    static FROM_BUFFER: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let source: &[u8] = bytemuck::cast_slice(values);
    let bytes = PyByteArray::new_with(py, source.len(), |bytes| {
        bytes.copy_from_slice(source);
        Ok(())
    })?;
    FROM_BUFFER
        .import(py, "numpy", "frombuffer")?
        .call1((bytes,))
}

/// The entries of an array of `T`.
pub fn vector<T: Element>(array: &Bound<'_, PyAny>) -> PyResult<Vec<T>> {
    let buffer = PyBuffer::<T>::get(array)?;
    buffer.to_vec(array.py())
}

/// Copies what a user's function returned, which must be `out.len()` real numbers.
pub fn fill(out: &mut [f64], returned: &Bound<'_, PyAny>, name: &str) -> PyResult<()> {
    static RETURNED: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let py = returned.py();
    // Only a vector of native doubles has the format "d".
    let is_plain = |buffer: &PyBuffer<f64>| buffer.format() == c"d" && buffer.dimensions() == 1;
    let buffer = match PyBuffer::<f64>::get(returned).ok().filter(is_plain) {
        Some(buffer) => buffer,
        None => {
            let convert = RETURNED.import(py, "csample._values", "returned")?;
            PyBuffer::get(&convert.call1((returned, name))?)?
        }
    };
    if buffer.item_count() != out.len() {
        return Err(PyValueError::new_err(format!(
            "{name}: has {} entries, but needs {}",
            buffer.item_count(),
            out.len()
        )));
    }
    buffer.copy_to_slice(py, out)
}

/// From a float, a prior's text, an array of doubles, a [`Matrix`], what holds an operator, or a sparse matrix as (rows, columns, i, j, entries).
pub fn value(given: &Bound<'_, PyAny>, name: &str) -> PyResult<Value> {
    let py = given.py();
    if let Ok(number) = given.cast::<PyFloat>() {
        return Ok(number.value().into());
    }
    if let Ok(text) = given.extract::<&str>() {
        return text
            .parse::<csample::ScalePrior>()
            .map(Value::from)
            .map_err(|error| error.at(name))
            .or_raise();
    }
    if let Ok(matrix) = given.cast::<Matrix>() {
        return Ok(matrix.get().0.clone());
    }
    if let Some(operator) = given.getattr_opt(intern!(py, "_operator"))? {
        return Ok(operator.cast::<Operator>()?.get().0.clone().into());
    }
    let matrix = if let Ok(parts) = given.cast::<PyTuple>() {
        let rows = parts.get_item(0)?.extract()?;
        let cols = parts.get_item(1)?.extract()?;
        let i = vector::<usize>(&parts.get_item(2)?)?;
        let j = vector::<usize>(&parts.get_item(3)?)?;
        let values = vector::<f64>(&parts.get_item(4)?)?;
        let entries: Vec<_> = (i.into_iter().zip(j).zip(values))
            .map(|((i, j), value)| (i, j, value))
            .collect();
        check_dim(rows)
            .and(check_dim(cols))
            .and_then(|()| Sparse::from_entries(rows, cols, &entries))
            .map(Value::from)
    } else {
        let buffer = PyBuffer::<f64>::get(given)?;
        let &[rows, cols] = buffer.shape() else {
            return Ok(buffer.to_vec(py)?.into());
        };
        // Python changes an array's order one entry at a time, which is far slower.
        match buffer.is_c_contiguous() {
            true => Dense::from_rows(rows, cols, &buffer.to_vec(py)?).map(Value::from),
            false => Dense::from_columns(rows, cols, buffer.to_fortran_vec(py)?).map(Value::from),
        }
    };
    matrix.map_err(|error| error.at(name)).or_raise()
}

pub fn params(given: &Bound<'_, PyDict>) -> PyResult<Params> {
    let mut params = Params::new();
    for (name, entry) in given {
        let name: &str = name.extract()?;
        params.set(name, value(&entry, name)?);
    }
    Ok(params)
}

/// Hands each keyword to `set`: text as a flag spells it, or numbers.
pub fn settings(
    given: &Bound<'_, PyDict>,
    mut set: impl FnMut(&str, SettingValue<'_>) -> csample::Result<()>,
) -> PyResult<()> {
    for (name, entry) in given {
        let name: &str = name.extract()?;
        let setting = match entry.cast::<PyString>() {
            Ok(text) => SettingValue::Text(text.to_str()?),
            Err(_) => SettingValue::Numbers(value(&entry, name)?),
        };
        set(name, setting).or_raise()?;
    }
    Ok(())
}
