//! A whole problem, and the calls that start from one.

use crate::arrays::{params, settings, to_numpy, value, vector};
use crate::callbacks::Reached;
use crate::calls::{Watcher, detached};
use crate::potential::Potential;
use crate::rgo::Rgo;
use crate::summary::{self, Samples};
use crate::{registry, regression};
use csample::host::{Fitted, all_for_hosts};
use csample::{Coding, EvidenceOptions, LambdaPrior, Model, Options, Penalty, Recipe, SigmaPrior};
use csample_files::checkpoint::Identity;
use csample_files::problem::ProblemFile;
use csample_sampler::foreign::ForeignPotential;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::path::PathBuf;

#[pyclass(module = "csample._native", frozen)]
pub struct Problem {
    pub model: Model,
    /// What the model builds.
    pub built: csample::Problem<'static>,
    pub host: Option<ForeignPotential>,
    /// Of f, of g, and of the penalties.
    pub reached: [Reached; 3],
    #[pyo3(get)]
    notes: Vec<String>,
    /// For a regression.
    fitted: Option<Fitted>,
}

/// What a problem adds to f and g.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Additions<'py> {
    names: Option<Vec<String>>,
    intercept: bool,
    standardize: bool,
    offset: Option<Bound<'py, PyAny>>,
    weights: Option<Bound<'py, PyAny>>,
    constraints: Option<Bound<'py, PyDict>>,
    row_names: Option<Vec<String>>,
    /// Each one's matrix, and its h.
    penalties: Vec<(Bound<'py, PyAny>, Term<'py>)>,
    /// The shape, the scale, and whether σ scales the penalty.
    sigma: Option<(f64, f64, bool)>,
    /// The shape, the rate, and whether they are those of λ².
    lambda: Option<(f64, f64, bool)>,
}

/// A penalty's h.
#[derive(FromPyObject)]
enum Term<'py> {
    Kind(String, Bound<'py, PyDict>),
    Made(Bound<'py, Rgo>),
}

pub fn options(given: &Bound<'_, PyDict>) -> PyResult<Options> {
    let mut options = Options::new();
    settings(given, |name, value| options.set(name, value))?;
    Ok(options)
}

impl Problem {
    fn of_regression(
        file: ProblemFile,
        coding: Option<&Coding>,
        reached: Reached,
    ) -> csample::Result<Self> {
        let fitted = Fitted::new(&file.model, coding)?;
        Ok(Self {
            fitted: Some(fitted),
            reached: [Reached::new(), reached, Reached::new()],
            ..Self::of_file(file)?
        })
    }

    fn of_file(file: ProblemFile) -> csample::Result<Self> {
        Ok(Self {
            built: file.build(&registry::current()?)?,
            model: file.model,
            host: None,
            reached: Default::default(),
            notes: all_for_hosts(&file.notes),
            fitted: None,
        })
    }
}

#[pymethods]
impl Problem {
    #[new]
    fn new(py: Python<'_>, f: &Potential, g: &Rgo, additions: Additions<'_>) -> PyResult<Self> {
        let mut model = Model::new(f.recipe.clone(), g.recipe.clone());
        model.names = additions.names;
        model.intercept = additions.intercept;
        model.standardize = additions.standardize;
        model.constraints = additions.constraints.as_ref().map(params).transpose()?;
        model.offset = additions.offset.as_ref().map(vector).transpose()?;
        model.weights = additions.weights.as_ref().map(vector).transpose()?;
        model.row_names = additions.row_names;
        let mut of_penalties = Reached::new();
        for (matrix, term) in &additions.penalties {
            let h = match term {
                Term::Kind(kind, parameters) => Recipe::new(kind, params(parameters)?),
                Term::Made(h) => {
                    of_penalties.extend_from_slice(&h.get().reached);
                    h.get().recipe.clone()
                }
            };
            model
                .penalties
                .push(Penalty::new(value(matrix, "matrix")?, h));
        }
        model.lambda = additions
            .lambda
            .map(|(shape, rate, is_squared)| match is_squared {
                true => LambdaPrior::gamma_on_square(shape, rate),
                false => LambdaPrior::gamma(shape, rate),
            });
        let sigma = additions.sigma.map(|(shape, scale, scale_penalty)| {
            let mut prior = SigmaPrior::inverse_gamma(shape, scale);
            prior.scale_penalty = scale_penalty;
            prior
        });
        detached(py, || {
            let registry = registry::current()?;
            if let Some(prior) = sigma {
                csample::host::set_sigma_prior(&mut model, prior, &registry);
            }
            model.check_scales()?;
            Ok(Self {
                built: model.build(&registry)?,
                model,
                host: f.host.clone(),
                reached: [f.reached.clone(), g.reached.clone(), of_penalties],
                notes: Vec::new(),
                fitted: None,
            })
        })
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        detached(py, || {
            Self::of_file(ProblemFile::read(&path, &registry::current()?)?)
        })
    }

    #[staticmethod]
    fn of_table(path: PathBuf, choices: &Bound<'_, PyDict>) -> PyResult<Self> {
        let (chosen, reached) = regression::choices(choices)?;
        detached(choices.py(), || {
            let (file, _, coding) =
                ProblemFile::of_table(&chosen.regression, &path, &chosen.roles)?;
            Self::of_regression(file, Some(&coding), reached)
        })
    }

    #[staticmethod]
    fn of_frame(columns: regression::Columns<'_>, choices: &Bound<'_, PyDict>) -> PyResult<Self> {
        let (chosen, reached) = regression::choices(choices)?;
        let frame = regression::frame(columns)?;
        detached(choices.py(), || {
            let (data, coding) = chosen.code(frame)?;
            let mut file = ProblemFile::of_regression(&chosen.regression, &data)?;
            file.notes.extend_from_slice(&coding.notes);
            Self::of_regression(file, Some(&coding), reached)
        })
    }

    #[staticmethod]
    fn of_data(data: &Bound<'_, PyDict>, choices: &Bound<'_, PyDict>) -> PyResult<Self> {
        let (chosen, reached) = regression::choices(choices)?;
        let arrays = params(data)?;
        detached(choices.py(), || {
            let file = ProblemFile::of_regression(&chosen.regression, &chosen.read(&arrays)?)?;
            Self::of_regression(file, None, reached)
        })
    }

    /// Tells this model from any other.
    fn digest(&self) -> String {
        Identity::new(&self.model, &Options::new(), 0, 0).digest(&())
    }

    #[getter]
    fn family(&self) -> Option<&str> {
        self.fitted.as_ref().map(Fitted::family)
    }

    fn fitting(&self) -> regression::Fitting {
        regression::Fitting(self.model.clone(), self.reached[1].clone())
    }

    fn fitted(&self) -> Option<String> {
        self.fitted.as_ref().map(Fitted::to_text)
    }

    #[getter]
    fn names(&self) -> Vec<String> {
        self.built.names()
    }

    fn sample(&self, given: &Bound<'_, PyDict>, progress: Option<Py<PyAny>>) -> PyResult<Samples> {
        let options = options(given)?;
        let samples = detached(given.py(), || {
            self.built
                .sample_watched(&options, &mut Watcher::new(progress.as_ref()))
        })?;
        Ok(Samples::of_run(samples))
    }

    fn sample_moments<'py>(
        &self,
        given: &Bound<'py, PyDict>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let options = options(given)?;
        let (moments, report) = detached(given.py(), || {
            let mut watcher = Watcher::new(progress.as_ref());
            self.built.sample_moments(&options, &mut watcher)
        })?;
        summary::fields(
            given.py(),
            moments.shape(),
            &moments.summary(),
            Some(&report),
        )
    }

    #[getter]
    fn grid(&self) -> Option<Vec<usize>> {
        self.model.grid().map(<[usize]>::to_vec)
    }

    fn mode<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let mode = detached(py, || self.built.mode_watched(&mut Watcher::new(None)))?;
        to_numpy(py, &mode.x)
    }

    fn evidence<'py>(
        &self,
        py: Python<'py>,
        seed: Option<u64>,
        error: f64,
        max_work: f64,
    ) -> PyResult<Bound<'py, PyDict>> {
        let mut options = EvidenceOptions::default();
        options.seed = seed;
        options.error = error;
        options.max_work = max_work;
        let found = detached(py, || {
            self.built.evidence(&options, &mut Watcher::new(None))
        })?;
        let fields = PyDict::new(py);
        fields.set_item("log_normalizer", found.log_normalizer)?;
        fields.set_item("standard_error", found.standard_error)?;
        fields.set_item("log_probability", found.log_probability)?;
        fields.set_item("seed", found.seed)?;
        fields.set_item("warnings", all_for_hosts(&found.warnings))?;
        Ok(fields)
    }
}
