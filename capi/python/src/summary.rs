//! Draws, and what the library says of them.

use crate::arrays::{params, to_numpy, vector};
use crate::calls::{Raise, detached};
use crate::regression;
use crate::regression::Fitting;
use csample::host::{Fitted, all_for_hosts, data_of};
use csample::{Draws, Report, Summary};
use csample_report::{Extras, Subject, text};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::path::PathBuf;

/// A table for people shows this many variables.
const MAX_ROWS_SHOWN: usize = 30;

#[pyclass(module = "csample._native", frozen)]
pub struct Samples {
    pub draws: Draws,
    report: Option<Report>,
}

impl Samples {
    pub fn of_run(samples: csample::Samples) -> Self {
        Self {
            draws: samples.draws,
            report: Some(samples.report),
        }
    }
}

/// A run's summary and provenance, as plain values.
pub fn fields<'py>(
    py: Python<'py>,
    shape: (usize, usize, usize),
    summary: &Summary,
    report: Option<&Report>,
) -> PyResult<Bound<'py, PyDict>> {
    let statistics = PyDict::new(py);
    for (name, read) in csample::host::STATISTICS {
        let column: Vec<f64> = summary.variables.iter().map(read).collect();
        statistics.set_item(name, to_numpy(py, &column)?)?;
    }
    let mut cells = vec![text::HEADINGS.map(str::to_owned).to_vec()];
    cells.extend(
        summary
            .variables
            .iter()
            .take(MAX_ROWS_SHOWN)
            .map(text::cells),
    );
    let fields = PyDict::new(py);
    let names: Vec<_> = summary
        .variables
        .iter()
        .map(|variable| &variable.name)
        .collect();
    fields.set_item("names", names)?;
    fields.set_item("statistics", statistics)?;
    fields.set_item("cells", cells)?;
    fields.set_item("provenance", text::provenance(shape, report))?;
    fields.set_item("warnings", all_for_hosts(&text::warnings(summary, report)))?;
    fields.set_item("method", report.map(|report| report.method.to_string()))?;
    fields.set_item("seed", report.map(|report| report.seed))?;
    Ok(fields)
}

#[pymethods]
impl Samples {
    #[new]
    fn new(names: Vec<String>, chains: usize, values: &Bound<'_, PyAny>) -> PyResult<Self> {
        Ok(Self {
            draws: Draws::new(names, chains, vector(values)?).or_raise()?,
            report: None,
        })
    }

    #[getter]
    fn shape(&self) -> (usize, usize, usize) {
        self.draws.shape()
    }

    fn values<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_numpy(py, self.draws.values())
    }

    /// The warnings that were seen while running, without those about R-hat and ESS.
    #[getter]
    fn run_warnings(&self) -> Vec<String> {
        self.report
            .iter()
            .flat_map(|report| all_for_hosts(&report.warnings))
            .collect()
    }

    /// All but the draws, as plain values.
    fn describe<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let summary = py.detach(|| self.draws.summary());
        fields(py, self.draws.shape(), &summary, self.report.as_ref())
    }

    fn predict_data<'py>(
        &self,
        fitted: &str,
        data: &Bound<'py, PyDict>,
        level: f64,
    ) -> PyResult<Bound<'py, PyDict>> {
        let arrays = params(data)?;
        regression::predictions(data.py(), || {
            Fitted::parse(fitted)?.predict(&self.draws, &data_of(&arrays)?, level)
        })
    }

    fn predict_frame<'py>(
        &self,
        py: Python<'py>,
        fitted: &str,
        columns: regression::Columns<'py>,
        level: f64,
    ) -> PyResult<Bound<'py, PyDict>> {
        let frame = regression::frame(columns)?;
        regression::predictions(py, || {
            let fitted = Fitted::parse(fitted)?;
            fitted.predict(&self.draws, &fitted.code(frame)?, level)
        })
    }

    /// For each draw in turn, a number for each of the model's rows.
    fn pointwise<'py>(
        &self,
        py: Python<'py>,
        model: &Fitting,
        what: &str,
        seed: u64,
    ) -> PyResult<Bound<'py, PyAny>> {
        to_numpy(
            py,
            &detached(py, || {
                csample::host::pointwise(&model.0, &self.draws, what, seed)
            })?,
        )
    }

    fn conditional_mode<'py>(
        &self,
        py: Python<'py>,
        model: &Fitting,
    ) -> PyResult<Bound<'py, PyAny>> {
        let mode = detached(py, || {
            model
                .0
                .build(&crate::registry::current()?)?
                .conditional_mode(&self.draws, &mut crate::calls::Watcher::new(None))
        })?;
        to_numpy(py, &mode.x)
    }

    /// `warnings` are the run's, which draws that came back from Python have lost.
    fn write_report(
        &self,
        py: Python<'_>,
        path: PathBuf,
        warnings: Vec<String>,
        grid: Option<Vec<usize>>,
        model: Option<&Fitting>,
    ) -> PyResult<()> {
        detached(py, || {
            let mut summary = self.draws.summary();
            summary.warnings = warnings;
            let mut extras = Extras::default();
            extras.grid = grid.as_deref();
            extras.model = model.map(|model| &model.0);
            Subject {
                title: &path.file_stem().unwrap_or_default().to_string_lossy(),
                draws: &self.draws,
                summary: &summary,
                report: None,
                mode: None,
            }
            .write_with(&path, extras)
        })
    }
}
