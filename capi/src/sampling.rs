//! The calls that sample.

use crate::boundary::{given, output};
use crate::options::csample_options;
use crate::potential::csample_potential;
use crate::problem::csample_problem;
use crate::result::csample_result;
use crate::rgo::csample_rgo;
use crate::status::{call, csample_status, make};
use crate::warnings;
use csample::host::STATISTICS;

/// The short way: fills your `out` with chains x draws x dim doubles, each draw contiguous. `out_len` counts doubles.
/// `options` may be NULL. Chains run on several threads only if f and g allow it. Read `csample_last_warning` after it;
/// `csample_run` also gives diagnostics.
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
        warnings::set(&[]);
        let handle = csample_problem::new(f, g)?;
        let problem = handle.law()?;
        let csample_options {
            options,
            mut progress,
        } = csample_options::or_default(options);
        let out = output(out, out_len, out_len, "out")?;
        let report = problem.sample_to_slice(&options.draws(draws), out, &mut progress)?;
        warnings::set(&report.warnings);
        warnings::keep_draws(&problem.names(), report.chains.len(), out);
        Ok(())
    })
}

/// Samples into a result, which has the warnings and which you free with `csample_result_free`. `options` may be NULL.
/// Chains run on several threads only if f and g allow it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_run(
    problem: Option<&csample_problem>,
    options: Option<&csample_options>,
    draws: usize,
    out: Option<&mut *mut csample_result>,
) -> csample_status {
    make(out, || {
        warnings::set(&[]);
        let handle = given(problem, "problem")?;
        let problem = handle.law()?;
        let csample_options {
            options,
            mut progress,
        } = csample_options::or_default(options);
        let samples = problem.sample_watched(&options.draws(draws), &mut progress)?;
        csample_result::of_run(samples, handle)
    })
}

/// Samples in memory that does not grow with the draws, and keeps none of them. Fills your `out` with 9 doubles for each
/// variable in turn: its mean, sd, q5, median, q95, mcse_mean, ess_bulk, ess_tail (NaN) and rhat. `options` may be NULL.
/// Read `csample_last_warning` after it. Chains run on several threads only if f and g allow it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_run_moments(
    problem: Option<&csample_problem>,
    options: Option<&csample_options>,
    draws: usize,
    out: *mut f64,
    out_len: usize,
) -> csample_status {
    call(|| {
        warnings::set(&[]);
        let problem = given(problem, "problem")?.law()?;
        let out = output(out, out_len, STATISTICS.len() * problem.width(), "out")?;
        let csample_options {
            options,
            mut progress,
        } = csample_options::or_default(options);
        let (moments, report) = problem.sample_moments(&options.draws(draws), &mut progress)?;
        let summary = moments.summary();
        for (row, variable) in out.chunks_mut(STATISTICS.len()).zip(&summary.variables) {
            row.copy_from_slice(&STATISTICS.map(|(_, read)| read(variable)));
        }
        Ok(warnings::set(&[report.warnings, summary.warnings].concat()))
    })
}
