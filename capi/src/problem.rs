//! A whole problem, and the calls that start from one.

use crate::boundary::{self, array, c_strings, given, output, text, text_at};
use crate::options::csample_options;
use crate::potential::csample_potential;
use crate::registry;
use crate::result::csample_result;
use crate::rgo::csample_rgo;
use crate::status::{Outcome, call, csample_status, make};
use csample::{Error, ErrorKind, Model, Problem, Recipe, Registry};
use csample_files::problem::ProblemFile;
use csample_sampler::foreign::ForeignPotential;
use std::ffi::{CString, c_char};

/// A law to draw from: f and g, with the variables' names.
pub struct csample_problem {
    pub(crate) problem: Problem<'static>,
    /// How f and g were built, for a chain that changes them.
    pub(crate) recipes: [Option<(Recipe, Registry)>; 2],
    pub(crate) host: Option<ForeignPotential>,
    /// If f and g are both of registered kinds.
    pub(crate) model: Option<Model>,
    notes: Vec<CString>,
}

impl csample_problem {
    fn new(f: Option<&csample_potential>, g: Option<&csample_rgo>) -> Outcome<Self> {
        let (f, g) = (given(f, "f")?, given(g, "g")?);
        let (problem, recipes) = (
            Problem::new(f.built.clone(), g.built.clone())?,
            [f.recipe.clone(), g.recipe.clone()],
        );
        let model = f.recipe.clone().zip(g.recipe.clone()).map(|(f, g)| {
            let mut model = Model::new(f.0, g.0);
            model.dim = Some(problem.dim());
            model
        });
        Ok(Self {
            problem,
            recipes,
            host: f.host.clone(),
            model,
            notes: Vec::new(),
        })
    }

    /// Changes the model, and builds it again.
    pub(crate) fn amend(&mut self, change: impl FnOnce(&mut Model)) -> Outcome {
        let unnamed = || {
            Error::new(
                ErrorKind::Unsupported,
                "this needs f and g of registered kinds",
            )
        };
        let (mut model, registry) = (
            self.model.clone().ok_or_else(unnamed)?,
            registry::current()?,
        );
        change(&mut model);
        (self.problem, self.recipes) = (model.build(&registry)?, model.recipes(&registry));
        Ok(self.model = Some(model))
    }
}

/// The short way: fills your `out` with chains x draws x dim doubles, each draw contiguous. `out_len` counts doubles.
/// `options` may be NULL. Chains run on several threads only if f and g allow it. `csample_run` also gives
/// diagnostics and warnings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_sample(
    f: Option<&csample_potential>,
    g: Option<&csample_rgo>,
    options: Option<&csample_options>,
    draws: usize,
    out: *mut f64,
    out_len: usize,
) -> csample_status {
    call(|| {
        let (problem, mut settings) = (
            csample_problem::new(f, g)?.problem,
            csample_options::or_default(options),
        );
        let out = output(out, out_len, out_len, "out")?;
        problem.sample_to_slice(&settings.options.draws(draws), out, &mut settings.progress)?;
        Ok(())
    })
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

/// As `csample_problem_new`, for registered kinds of which f has a "design", with a problem file's `intercept`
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
        problem
            .amend(|model| (model.intercept, model.standardize) = (intercept, standardize))
            .map(|()| problem)
    })
}

/// Reads a problem file into a problem, which you free with `csample_problem_free`. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_problem_load(
    path: *const c_char,
    out: Option<&mut *mut csample_problem>,
) -> csample_status {
    make(out, || {
        let registry = registry::current()?;
        let file = ProblemFile::read(boundary::path(path)?, &registry)?;
        let (recipes, notes) = (file.model.recipes(&registry), c_strings(&file.notes));
        Ok(csample_problem {
            problem: file.build(&registry)?,
            recipes,
            host: None,
            model: Some(file.model),
            notes,
        })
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

/// Names the coordinates, without an intercept. The names are copied. It needs `problem` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_problem_set_names(
    problem: Option<&mut csample_problem>,
    names: *const *const c_char,
    dim: usize,
) -> csample_status {
    call(|| {
        let names = array(names, dim, "names")?
            .iter()
            .map(|&name| text(name, "names").map(str::to_owned));
        let (problem, names) = (given(problem, "problem")?, names.collect::<Outcome<_>>()?);
        match problem.model {
            Some(_) => problem.amend(|model| model.names = Some(names)),
            None => Ok(problem.problem = problem.problem.clone().with_names(names)?),
        }
    })
}

/// Writes the minimiser of f + g to your `x`, on the calling thread. It needs g's prox.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_mode(
    problem: Option<&csample_problem>,
    x: *mut f64,
    dim: usize,
) -> csample_status {
    call(|| {
        let problem = &given(problem, "problem")?.problem;
        Ok(output(x, dim, problem.dim(), "x")?.copy_from_slice(&problem.mode()?.x))
    })
}

/// Samples into a result, which you free with `csample_result_free`. `options` may be NULL.
/// Chains run on several threads only if f and g allow it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_run(
    problem: Option<&csample_problem>,
    options: Option<&csample_options>,
    draws: usize,
    out: Option<&mut *mut csample_result>,
) -> csample_status {
    make(out, || {
        let (problem, mut settings) = (
            &given(problem, "problem")?.problem,
            csample_options::or_default(options),
        );
        let samples =
            problem.sample_watched(&settings.options.draws(draws), &mut settings.progress)?;
        Ok(csample_result::new(samples.draws, Some(samples.report)))
    })
}
