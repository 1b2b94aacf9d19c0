//! A whole problem, and the calls that start from one.

use crate::boundary::{self, array, c_strings, given, messages, output, text, text_at};
use crate::options::csample_options;
use crate::potential::csample_potential;
use crate::registry;
use crate::rgo::csample_rgo;
use crate::status::{Outcome, call, csample_status, make};
use csample::{Model, Problem};
use csample_files::problem::ProblemFile;
use csample_sampler::foreign::ForeignPotential;
use std::ffi::{CString, c_char};
use std::sync::OnceLock;

/// A law to draw from: f and g, with the variables' names.
pub struct csample_problem {
    pub(crate) model: Model,
    /// What the model builds.
    pub(crate) problem: Problem<'static>,
    /// The callbacks behind f, for a chain that changes what they declare.
    pub(crate) host: Option<ForeignPotential>,
    notes: Vec<CString>,
    /// Made at first need.
    names: OnceLock<Vec<CString>>,
    /// For a regression: what its predictions need, and its family.
    pub(crate) fitted: Vec<CString>,
}

impl csample_problem {
    pub(crate) fn new(f: Option<&csample_potential>, g: Option<&csample_rgo>) -> Outcome<Self> {
        let f = given(f, "f")?;
        let g = given(g, "g")?;
        let model = Model::new(f.recipe.clone(), g.recipe.clone());
        Ok(Self {
            problem: csample::host::new_problem(&model, &f.built, &g.built, &registry::current()?)?,
            model,
            host: f.host.clone(),
            notes: Vec::new(),
            names: OnceLock::new(),
            fitted: Vec::new(),
        })
    }

    pub(crate) fn of_file(file: ProblemFile) -> Outcome<Self> {
        let problem = file.build(&registry::current()?)?;
        Ok(Self {
            problem,
            notes: messages(&file.notes),
            names: OnceLock::new(),
            fitted: Vec::new(),
            model: file.model,
            host: None,
        })
    }

    /// The law, unless it still lacks a scale or a prior on one.
    pub(crate) fn law(&self) -> Outcome<&Problem<'static>> {
        self.model.check_scales()?;
        Ok(&self.problem)
    }

    /// Changes the model, and builds it again. After an error nothing has changed.
    pub(crate) fn amend(&mut self, change: impl FnOnce(&mut Model)) -> Outcome {
        let mut model = self.model.clone();
        change(&mut model);
        self.problem = model.build(&registry::current()?)?;
        if !self.fitted.is_empty()
            && (model.sigma, model.lambda) != (self.model.sigma, self.model.lambda)
        {
            // Its draws no longer have the variables that the text describes.
            self.fitted.clear();
        }
        self.model = model;
        self.names.take();
        Ok(())
    }
}

/// Makes the problem of f and g, which you free with `csample_problem_free`. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_new(
    f: Option<&csample_potential>,
    g: Option<&csample_rgo>,
    out: Option<&mut *mut csample_problem>,
) -> csample_status {
    make(out, || csample_problem::new(f, g))
}

/// As `csample_problem_new`, for an f with a linear predictor, with a problem file's `intercept`
/// and `standardize`. The intercept is an added first variable. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_new_regression(
    f: Option<&csample_potential>,
    g: Option<&csample_rgo>,
    intercept: bool,
    standardize: bool,
    out: Option<&mut *mut csample_problem>,
) -> csample_status {
    make(out, || {
        let mut problem = csample_problem::new(f, g)?;
        problem.amend(|model| {
            model.intercept = intercept;
            model.standardize = standardize;
        })?;
        Ok(problem)
    })
}

/// Reads a problem file into a problem, which you free with `csample_problem_free`. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_problem_load(
    path: *const c_char,
    out: Option<&mut *mut csample_problem>,
) -> csample_status {
    make(out, || {
        csample_problem::of_file(ProblemFile::read(
            boundary::path(path)?,
            &registry::current()?,
        )?)
    })
}

/// Frees a problem that no thread is using. Its results and chains live on.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_free(problem: Option<Box<csample_problem>>) {
    drop(problem);
}

/// One of the reader's notes, such as how a text column was coded; NULL past the last. The problem owns it.
/// Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_note(
    problem: Option<&csample_problem>,
    index: usize,
) -> *const c_char {
    text_at(problem.map(|problem| &problem.notes), index)
}

/// The number of coordinates; 0 for NULL. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_dim(problem: Option<&csample_problem>) -> usize {
    problem.map_or(0, |problem| problem.problem.dim())
}

/// The number of variables in a draw: the coordinates, then sigma and lambda where they are unknown. 0 for NULL. Any
/// thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_width(problem: Option<&csample_problem>) -> usize {
    problem.map_or(0, |problem| problem.problem.width())
}

/// A variable's name; NULL past the last. The problem owns it, until it is changed. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_name(
    problem: Option<&csample_problem>,
    index: usize,
) -> *const c_char {
    let names = problem.map(|handle| {
        handle
            .names
            .get_or_init(|| c_strings(&handle.problem.names()))
    });
    text_at(names, index)
}

/// # Safety
/// `names` points to `count` strings.
pub(crate) unsafe fn copied_names(
    names: *const *const c_char,
    count: usize,
) -> Outcome<Vec<String>> {
    let each = array(names, count, "names")?.iter();
    each.map(|&name| text(name, "names").map(str::to_owned))
        .collect()
}

/// Names the coordinates, without an intercept. The names are copied. It needs `problem` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_problem_set_names(
    problem: Option<&mut csample_problem>,
    names: *const *const c_char,
    dim: usize,
) -> csample_status {
    call(|| {
        let names = copied_names(names, dim)?;
        given(problem, "problem")?.amend(|model| model.names = Some(names))
    })
}

/// Writes the minimiser of f + g to your `x`, on the calling thread. It needs g's prox, and fails if
/// f's gradient disagrees with its value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_mode(
    problem: Option<&csample_problem>,
    x: *mut f64,
    dim: usize,
) -> csample_status {
    csample_mode_watched(problem, None, x, dim)
}

/// As `csample_mode`, but the progress callback of `options`, which may be NULL, can cancel it. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_mode_watched(
    problem: Option<&csample_problem>,
    options: Option<&csample_options>,
    x: *mut f64,
    dim: usize,
) -> csample_status {
    call(|| {
        let problem = given(problem, "problem")?.law()?;
        let x = output(x, dim, problem.dim(), "x")?;
        let mut progress = csample_options::or_default(options).progress;
        Ok(x.copy_from_slice(&problem.mode_watched(&mut progress)?.x))
    })
}
