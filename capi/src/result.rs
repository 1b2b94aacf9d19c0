//! Draws with their diagnostics.

use crate::boundary::{self, array, c_strings, given, messages, output, text, text_at};
use crate::problem::csample_problem;
use crate::status::{Outcome, call, csample_status, make};
use csample::host::STATISTICS;
use csample::{Draws, Error, ErrorKind, Params, Problem, Report, Samples, Summary};
use csample_api::export::without_panic;
use csample_files::draws::{LogDensity, read_pool, write_draws_with};
use csample_report::{Extras, Subject, brief_mode};
use csample_sampler::spelling::unknown;
use std::ffi::{CString, c_char};
use std::sync::OnceLock;

/// Draws, how they were made, and their summary.
pub struct csample_result {
    pub(crate) draws: Draws,
    pub(crate) report: Option<Report>,
    names: Vec<CString>,
    /// The method and its note.
    provenance: Vec<CString>,
    run_warnings: Vec<CString>,
    log_densities: LogDensities,
    /// With all the warnings; worked out at first need.
    summary: OnceLock<(Summary, Vec<CString>)>,
}

/// For Stan's `lp__`.
enum LogDensities {
    Unknown,
    /// A law of registered kinds, which can be asked when they are needed.
    Of(Box<Problem<'static>>),
    /// A host's callbacks may be gone by then, so they are asked as the run ends.
    Known(Vec<f64>),
}

impl csample_result {
    pub(crate) fn of_run(samples: Samples, source: &csample_problem) -> Outcome<Self> {
        let log_densities = if source.model.is_self_contained() {
            LogDensities::Of(Box::new(source.problem.clone()))
        } else {
            let each = samples
                .draws
                .iter()
                .map(|draw| source.problem.log_density(draw));
            LogDensities::Known(each.collect::<Result<_, _>>()?)
        };
        Ok(Self {
            log_densities,
            ..Self::new(samples.draws, Some(samples.report))
        })
    }

    fn new(draws: Draws, report: Option<Report>) -> Self {
        let provenance = report.iter().flat_map(|report| {
            [
                report.method.to_string(),
                report.note.clone().unwrap_or_default(),
            ]
        });
        Self {
            names: c_strings(draws.names()),
            provenance: c_strings(&provenance.collect::<Vec<_>>()),
            log_densities: LogDensities::Unknown,
            run_warnings: messages(report.as_ref().map_or(&[][..], |report| &report.warnings)),
            draws,
            report,
            summary: OnceLock::new(),
        }
    }

    pub(crate) fn summary(&self) -> &(Summary, Vec<CString>) {
        self.summary.get_or_init(|| {
            let summary = self.draws.summary();
            let mut warnings = messages(&Report::all_warnings(
                self.report.as_ref(),
                &summary.warnings,
            ));
            if self.report.is_none() {
                warnings.splice(..0, self.run_warnings.clone());
            }
            (summary, warnings)
        })
    }

    fn report(&self) -> Outcome<&Report> {
        Ok(self.report.as_ref().ok_or_else(|| {
            Error::new(
                ErrorKind::Unsupported,
                "these draws do not come from csample_run",
            )
        })?)
    }
}

/// Wraps a copy of chains x draws x width doubles in a result, which you free with `csample_result_free`.
/// Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_result_from_draws(
    values: *const f64,
    chains: usize,
    draws: usize,
    width: usize,
    out: Option<&mut *mut csample_result>,
) -> csample_status {
    make(out, || {
        let values = array(
            values,
            chains.saturating_mul(draws).saturating_mul(width),
            "values",
        )?;
        Params::check_vector(
            "values",
            values,
            values.len().max(1),
            "finite",
            f64::is_finite,
        )?;
        Ok(csample_result::new(
            Draws::new(
                (1..=width).map(|i| format!("x[{i}]")).collect(),
                chains,
                values.to_vec(),
            )?,
            None,
        ))
    })
}

/// Reads saved draws, as `csample summary` does, into a result that you free with `csample_result_free`.
/// Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_result_read(
    paths: *const *const c_char,
    count: usize,
    out: Option<&mut *mut csample_result>,
) -> csample_status {
    make(out, || {
        let paths = array(paths, count, "paths")?
            .iter()
            .map(|&path| boundary::path(path).map(ToOwned::to_owned));
        let (draws, warnings) = read_pool(&paths.collect::<Outcome<Vec<_>>>()?)?;
        Ok(csample_result {
            run_warnings: messages(&warnings),
            ..csample_result::new(draws, None)
        })
    })
}

/// Frees a result that no thread is using, and with it all that it lent.
#[unsafe(no_mangle)]
pub extern "C" fn csample_result_free(result: Option<Box<csample_result>>) {
    drop(result);
}

/// Lends the chains x draws x width doubles, which the result owns, and writes the three sizes; any of them may be
/// NULL. Returns NULL for a NULL result. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_result_draws(
    result: Option<&csample_result>,
    chains: Option<&mut usize>,
    draws: Option<&mut usize>,
    width: Option<&mut usize>,
) -> *const f64 {
    let shape: [usize; 3] = result
        .map_or((0, 0, 0), |result| result.draws.shape())
        .into();
    [chains, draws, width]
        .into_iter()
        .zip(shape)
        .for_each(|(out, size)| out.into_iter().for_each(|out| *out = size));
    result.map_or(std::ptr::null(), |result| result.draws.values().as_ptr())
}

/// A variable's name; NULL past the last. The result owns it. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_result_name(
    result: Option<&csample_result>,
    index: usize,
) -> *const c_char {
    text_at(result.map(|result| &result.names), index)
}

/// The method that ran; NULL unless `csample_run` made the result, which owns it. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_result_method(result: Option<&csample_result>) -> *const c_char {
    text_at(result.map(|result| &result.provenance), 0)
}

/// Why `auto` chose the method, or what `composite` costs; otherwise as `csample_result_method`. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_result_note(result: Option<&csample_result>) -> *const c_char {
    text_at(result.map(|result| &result.provenance), 1)
}

/// Writes the seed that repeats the run. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_result_seed(
    result: Option<&csample_result>,
    seed: Option<&mut u64>,
) -> csample_status {
    call(|| Ok(*given(seed, "seed")? = given(result, "result")?.report()?.seed))
}

/// One of the reasons to doubt the draws; NULL past the last. The result owns it. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_result_warning(
    result: Option<&csample_result>,
    index: usize,
) -> *const c_char {
    text_at(
        result.and_then(|result| without_panic(|| Ok(&result.summary().1)).ok()),
        index,
    )
}

/// As `csample_result_warning`, without those about R-hat and ESS, which cost a summary and say little of a few draws.
/// The result owns it. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_result_run_warning(
    result: Option<&csample_result>,
    index: usize,
) -> *const c_char {
    text_at(result.map(|result| &result.run_warnings), index)
}

/// Writes to your `out` one statistic of each variable: "mean", "sd", "q5", "median", "q95", "mcse_mean",
/// "ess_bulk", "ess_tail" or "rhat". Any thread may ask.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_result_summary(
    result: Option<&csample_result>,
    statistic: *const c_char,
    out: *mut f64,
    width: usize,
) -> csample_status {
    call(|| {
        let (variables, name) = (
            &given(result, "result")?.summary().0.variables,
            text(statistic, "statistic")?,
        );
        let names = STATISTICS.map(|(name, _)| name);
        let (_, read) = STATISTICS
            .into_iter()
            .find(|&(known, _)| known == name)
            .ok_or_else(|| Error::invalid("statistic", unknown("statistic", name, names)))?;
        output(out, width, variables.len(), "out")?
            .iter_mut()
            .zip(variables)
            .for_each(|(out, variable)| *out = read(variable));
        Ok(())
    })
}

/// Writes to your `out` one of the method's own figures for each chain, such as "acceptance" or "clipped_mass".
/// Any thread may ask.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_result_chain_statistic(
    result: Option<&csample_result>,
    statistic: *const c_char,
    out: *mut f64,
    chains: usize,
) -> csample_status {
    call(|| {
        let (reports, name) = (
            &given(result, "result")?.report()?.chains,
            text(statistic, "statistic")?,
        );
        output(out, chains, reports.len(), "out")?
            .iter_mut()
            .zip(reports)
            .try_for_each(|(out, report)| {
                let lacking = || {
                    Error::invalid(
                        "statistic",
                        unknown("statistic", name, report.statistics.keys().copied()),
                    )
                };
                Ok(*out = *report.statistics.get(name).ok_or_else(lacking)?)
            })
    })
}

/// Saves the draws of `csample_run` as `--output` does. `format` is "npy", "csv", "stan", or NULL to go by the
/// extension. The texts stay yours. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_result_write(
    result: Option<&csample_result>,
    path: *const c_char,
    format: *const c_char,
) -> csample_status {
    call(|| {
        let format = if format.is_null() {
            None
        } else {
            Some(text(format, "format")?.parse()?)
        };
        let result = given(result, "result")?;
        let log_density = match &result.log_densities {
            LogDensities::Unknown => LogDensity::Unknown,
            LogDensities::Of(problem) => LogDensity::Of(problem),
            LogDensities::Known(values) => LogDensity::Known(values),
        };
        Ok(write_draws_with(
            log_density,
            &result.draws,
            result.report()?,
            boundary::path(path)?,
            format,
        )?)
    })
}

/// Writes the HTML page of `--report`. `problem` gives the mode that it marks, a picture's shape and a regression's
/// predictive check, and may be NULL. The path stays yours. The problem's callbacks run on the calling thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_result_write_report(
    result: Option<&csample_result>,
    problem: Option<&csample_problem>,
    path: *const c_char,
) -> csample_status {
    call(|| {
        let (result, path) = (given(result, "result")?, boundary::path(path)?);
        let mode = problem
            .and_then(|problem| brief_mode(&problem.problem))
            .filter(|mode| mode.len() == result.draws.shape().2);
        let (title, summary) = (
            &path.file_stem().unwrap_or_default().to_string_lossy(),
            &result.summary().0,
        );
        let mut extras = Extras::default();
        extras.model = problem.map(|problem| &problem.model);
        extras.grid = problem.and_then(|problem| problem.model.grid());
        Ok(Subject {
            title,
            draws: &result.draws,
            summary,
            report: result.report.as_ref(),
            mode: mode.as_deref(),
        }
        .write_with(path, extras)?)
    })
}
