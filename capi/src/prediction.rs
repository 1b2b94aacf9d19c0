//! A regression's predictions.

use crate::boundary::{given, output, text, text_at};
use crate::frame::csample_frame;
use crate::params::csample_params;
use crate::problem::csample_problem;
use crate::result::csample_result;
use crate::status::{Outcome, call, csample_status};
use csample::Prediction;
use csample::host::{Fitted, PREDICTIONS, data_of};
use std::ffi::c_char;

/// The numbers for each new row: its response's mean and sd, the two ends of an interval for the response, and the two
/// ends of one for its expected value.
pub const CSAMPLE_PREDICTION_WIDTH: usize = 6;
const _: () = assert!(CSAMPLE_PREDICTION_WIDTH == PREDICTIONS.len());

/// A short text with all that predictions need beside the draws; NULL unless the problem is as a `csample_regression`
/// made it. Store it with the draws: later releases read it. The problem owns it. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_fitted(problem: Option<&csample_problem>) -> *const c_char {
    text_at(problem.map(|problem| &problem.fitted), 0)
}

/// The regression's family, such as "logistic"; otherwise as `csample_problem_fitted`. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_family(problem: Option<&csample_problem>) -> *const c_char {
    text_at(problem.map(|problem| &problem.fitted), 1)
}

/// Writes the number of classes of a fit's text to your `count`: 0 unless the family is "ordinal" or "multinomial". Each new
/// row then has a prediction for each class in turn, of its being that class. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_fitted_classes(
    fitted: *const c_char,
    count: Option<&mut usize>,
) -> csample_status {
    call(|| Ok(*given(count, "count")? = Fitted::parse(text(fitted, "fitted")?)?.classes().len()))
}

unsafe fn write(rows: &[Prediction], out: *mut f64, len: usize) -> Outcome {
    let out = output(out, len, rows.len() * CSAMPLE_PREDICTION_WIDTH, "out")?;
    for (out, row) in out.as_chunks_mut().0.iter_mut().zip(rows) {
        *out = PREDICTIONS.map(|(_, read)| read(row));
    }
    Ok(())
}

/// Writes CSAMPLE_PREDICTION_WIDTH numbers for each new row to your `out`, with intervals that hold the share `level`.
/// `fitted` is the text of `csample_problem_fitted`, and `result` has that problem's draws. `data` is as for
/// `csample_problem_from_data`, and needs no response. It keeps nothing of yours. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_predict_data(
    fitted: *const c_char,
    result: Option<&csample_result>,
    data: Option<&csample_params>,
    level: f64,
    out: *mut f64,
    out_len: usize,
) -> csample_status {
    call(|| {
        let fitted = Fitted::parse(text(fitted, "fitted")?)?;
        let new = data_of(&given(data, "data")?.0)?;
        write(
            &fitted.predict(&given(result, "result")?.draws, &new, level)?,
            out,
            out_len,
        )
    })
}

/// The same for a table, which is coded as the fitted one was. It keeps nothing of yours. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_predict_frame(
    fitted: *const c_char,
    result: Option<&csample_result>,
    frame: Option<&csample_frame>,
    level: f64,
    out: *mut f64,
    out_len: usize,
) -> csample_status {
    call(|| {
        let fitted = Fitted::parse(text(fitted, "fitted")?)?;
        let new = fitted.code(given(frame, "frame")?.0.clone())?;
        write(
            &fitted.predict(&given(result, "result")?.draws, &new, level)?,
            out,
            out_len,
        )
    })
}
