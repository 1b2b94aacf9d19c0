//! What a regression's draws say of the rows that it fits.

use crate::boundary::{given, output, text};
use crate::options::csample_options;
use crate::problem::csample_problem;
use crate::result::csample_result;
use crate::status::{call, csample_status};
use csample::host;
use std::ffi::c_char;

/// The number of rows that a regression fits, or 0 for any other problem. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_rows(problem: Option<&csample_problem>) -> usize {
    problem
        .and_then(|problem| problem.model.response().ok())
        .map_or(0, |response| response.len())
}

/// Writes a number for each of a regression's rows to your `out`, for one draw of `result` after another. `what` is
/// "log_likelihood", or "replicates" for new responses, which `seed` decides. It keeps nothing of yours. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_pointwise(
    problem: Option<&csample_problem>,
    result: Option<&csample_result>,
    what: *const c_char,
    seed: u64,
    out: *mut f64,
    out_len: usize,
) -> csample_status {
    call(|| {
        let model = &given(problem, "problem")?.model;
        let values = host::pointwise(
            model,
            &given(result, "result")?.draws,
            text(what, "what")?,
            seed,
        )?;
        Ok(output(out, out_len, values.len(), "out")?.copy_from_slice(&values))
    })
}

/// As `csample_mode_watched`, with each unknown scale at its median in `result`. `x` has a number for each variable of a
/// draw, and gets those medians after the mode. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_conditional_mode(
    problem: Option<&csample_problem>,
    result: Option<&csample_result>,
    options: Option<&csample_options>,
    x: *mut f64,
    width: usize,
) -> csample_status {
    call(|| {
        let problem = given(problem, "problem")?.law()?;
        let x = output(x, width, problem.width(), "x")?;
        let mut progress = csample_options::or_default(options).progress;
        Ok(x.copy_from_slice(
            &problem
                .conditional_mode(&given(result, "result")?.draws, &mut progress)?
                .x,
        ))
    })
}
