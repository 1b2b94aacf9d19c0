//! Operators in place of matrices: the built-in ones, a plugin's, and those of Python functions.

use crate::arrays::{Operator, fill, params, to_numpy, value, vector};
use crate::calls::{attached, detached};
use crate::registry;
use csample::{Error, ErrorKind, Params, Result, SharedOperator};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::Arc;

type Function = Arc<Py<PyAny>>;

#[derive(Clone)]
struct Functions {
    shape: (usize, usize),
    multiply: Function,
    multiply_transposed: Function,
    /// With the most entries that it gives.
    column: Option<(Function, usize)>,
    diagonal: Option<Vec<f64>>,
    solve: Option<Function>,
    rank: Option<usize>,
}

/// The exception itself is raised when the library returns.
fn call(work: impl FnOnce(Python<'_>) -> PyResult<()>) -> Result<()> {
    match attached(work) {
        true => Ok(()),
        false => Err(Error::new(ErrorKind::Callback, "the operator failed")),
    }
}

fn apply(function: &Function, x: &[f64], out: &mut [f64]) -> Result<()> {
    call(|py| {
        let returned = function.bind(py).call1((to_numpy(py, x)?,))?;
        fill(out, &returned, "the operator's product")
    })
}

impl csample::Operator for Functions {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        apply(&self.multiply, x, y)
    }

    fn multiply_transposed(&self, y: &[f64], x: &mut [f64]) -> Result<()> {
        apply(&self.multiply_transposed, y, x)
    }

    fn column_entries(&self) -> Option<usize> {
        self.column.as_ref().map(|column| column.1)
    }

    fn column(&self, j: usize, visit: &mut dyn FnMut(usize, f64)) -> Result<()> {
        let Some((function, most)) = &self.column else {
            return Err(Error::invalid("column", "is missing"));
        };
        call(|py| {
            let [rows, entries]: [Bound<'_, PyAny>; 2] =
                function.bind(py).call1((j,))?.extract()?;
            let (rows, entries) = (vector::<usize>(&rows)?, vector::<f64>(&entries)?);
            if rows.len() > *most {
                return Err(PyValueError::new_err(format!(
                    "column: gave {} entries, but column_entries is {most}",
                    rows.len()
                )));
            }
            for (i, entry) in rows.into_iter().zip(entries) {
                visit(i, entry);
            }
            Ok(())
        })
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        self.diagonal.clone()
    }

    fn inverse(&self) -> Option<Arc<dyn csample::Operator>> {
        let solve = self.solve.clone()?;
        Some(Arc::new(Self {
            shape: self.shape,
            multiply: solve.clone(),
            multiply_transposed: solve,
            column: None,
            diagonal: None,
            solve: None,
            rank: None,
        }))
    }

    fn rank(&self) -> Option<usize> {
        self.rank
    }

    fn allows_threads(&self) -> bool {
        false
    }
}

#[pymethods]
impl Operator {
    #[staticmethod]
    fn of_functions(
        py: Python<'_>,
        shape: (usize, usize),
        products: [Py<PyAny>; 2],
        column: Option<(Py<PyAny>, usize)>,
        diagonal: Option<Vec<f64>>,
        solve: Option<Py<PyAny>>,
        rank: Option<usize>,
    ) -> PyResult<Self> {
        let [multiply, multiply_transposed] = products.map(Arc::new);
        let functions = Functions {
            shape,
            multiply,
            multiply_transposed,
            column: column.map(|(function, most)| (Arc::new(function), most)),
            diagonal,
            solve: solve.map(Arc::new),
            rank,
        };
        detached(py, || SharedOperator::new(functions)).map(Self)
    }

    #[staticmethod]
    fn of_kind(kind: &str, cols: usize, parameters: &Bound<'_, PyDict>) -> PyResult<Self> {
        let given = params(parameters)?;
        let build = || registry::current()?.operator(kind, cols, &given);
        detached(parameters.py(), build).map(Self)
    }

    #[staticmethod]
    fn kronecker(py: Python<'_>, factors: Vec<Bound<'_, PyAny>>) -> PyResult<Self> {
        let each = factors.iter().map(|factor| value(factor, "kronecker"));
        let factors = each.collect::<PyResult<Vec<_>>>()?;
        detached(py, || csample::host::kronecker(factors.iter())).map(Self)
    }

    #[staticmethod]
    fn convolution(
        kernel: &Bound<'_, PyAny>,
        kernel_shape: Vec<usize>,
        shape: Vec<usize>,
        boundary: &str,
    ) -> PyResult<Self> {
        let entries = vector(kernel)?;
        let build = || csample::convolution(&entries, &kernel_shape, &shape, boundary.parse()?);
        detached(kernel.py(), build).map(Self)
    }

    #[staticmethod]
    fn differences(py: Python<'_>, order: usize, shape: Vec<usize>) -> PyResult<Self> {
        detached(py, || csample::differences(order, &shape)).map(Self)
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn multiply<'py>(&self, x: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let (rows, cols) = self.0.shape();
        let point = vector(x)?;
        let mut product = vec![0.0; rows];
        detached(x.py(), || {
            Params::check_vector("x", &point, cols, "finite", f64::is_finite)?;
            self.0.multiply(&point, &mut product)
        })?;
        to_numpy(x.py(), &product)
    }
}
