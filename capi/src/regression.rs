//! A regression, as `csample regress` fits it.

use crate::boundary::{self, c_strings, given, text, texts};
use crate::frame::csample_frame;
use crate::params::csample_params;
use crate::problem::csample_problem;
use crate::registry;
use crate::rgo::csample_rgo;
use crate::status::{Outcome, call, csample_status, make};
use csample::host::{Choices, Fitted};
use csample::{Coding, SettingValue};
use csample_files::problem::ProblemFile;
use std::ffi::c_char;

/// The choices of a Bayesian regression, with the defaults of `csample regress`.
pub struct csample_regression(Choices);

/// Makes the default choices, which you free with `csample_regression_free`. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_regression_new(
    out: Option<&mut *mut csample_regression>,
) -> csample_status {
    make(out, || Ok(csample_regression(Choices::default())))
}

/// Frees choices that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn csample_regression_free(regression: Option<Box<csample_regression>>) {
    drop(regression);
}

/// Sets a number or a switch by the name of its flag, such as "lambda" or "no-intercept". The text stays yours.
/// It needs `regression` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_regression_set(
    regression: Option<&mut csample_regression>,
    name: *const c_char,
    value: f64,
) -> csample_status {
    call(|| {
        Ok(given(regression, "regression")?
            .0
            .set(text(name, "name")?, value.into())?)
    })
}

/// Sets any choice as its flag spells it, such as "family", "prior" or "offset". The texts stay yours.
/// It needs `regression` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_regression_set_text(
    regression: Option<&mut csample_regression>,
    name: *const c_char,
    value: *const c_char,
) -> csample_status {
    call(|| {
        let value = SettingValue::Text(text(value, "value")?);
        let choices = &mut given(regression, "regression")?.0;
        choices.regression.use_registry(&registry::current()?);
        Ok(choices.set(text(name, "name")?, value)?)
    })
}

/// Makes `g` the prior on the penalised columns, in their order. If it is homogeneous, sigma scales it and lambda multiplies
/// it. Its `user` must outlive the problems that are made from these choices. It needs `regression` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_regression_set_prior(
    regression: Option<&mut csample_regression>,
    g: Option<&csample_rgo>,
) -> csample_status {
    call(|| {
        Ok(given(regression, "regression")?.0.regression.other_prior =
            Some(given(g, "g")?.recipe.clone()))
    })
}

/// Sets a list of `count` words, such as "predictors" or "groups". Here they may hold commas. Two lists have no
/// flag: "names" names a design's columns, and "group_members" names the predictor of each of the "groups".
/// They are copied. It needs `regression` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_regression_set_list(
    regression: Option<&mut csample_regression>,
    name: *const c_char,
    words: *const *const c_char,
    count: usize,
) -> csample_status {
    call(|| {
        let choices = &mut given(regression, "regression")?.0;
        Ok(choices.set_list(text(name, "name")?, texts(words, count, "words")?)?)
    })
}

fn problem_of(file: ProblemFile, coding: Option<&Coding>) -> Outcome<csample_problem> {
    let fitted = Fitted::new(&file.model, coding)?;
    let mut problem = csample_problem::of_file(file)?;
    problem.fitted = c_strings(&[fitted.to_text(), fitted.family().to_owned()]);
    Ok(problem)
}

/// Makes the problem of a regression, which you free with `csample_problem_free`. `data` is copied. It holds "design",
/// dense or sparse and without an intercept, and "response"; and may hold "offset", "exposure", "weights", "trials" and
/// "censored". The matrices "random_levels", which counts from 0, and "random_slopes" have a column for each random effect.
/// Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_from_data(
    regression: Option<&csample_regression>,
    data: Option<&csample_params>,
    out: Option<&mut *mut csample_problem>,
) -> csample_status {
    make(out, || {
        let choices = &given(regression, "regression")?.0;
        let data = choices.read(&given(data, "data")?.0)?;
        problem_of(
            ProblemFile::of_regression(&choices.regression, &data)?,
            None,
        )
    })
}

/// The same for a table in memory, which is copied. The choice "response" names one of its columns.
/// Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_from_frame(
    regression: Option<&csample_regression>,
    frame: Option<&csample_frame>,
    out: Option<&mut *mut csample_problem>,
) -> csample_status {
    make(out, || {
        let choices = &given(regression, "regression")?.0;
        let (data, coding) = choices.code(given(frame, "frame")?.0.clone())?;
        let mut file = ProblemFile::of_regression(&choices.regression, &data)?;
        file.notes.extend_from_slice(&coding.notes);
        problem_of(file, Some(&coding))
    })
}

/// The same for a file with a header, whose other columns predict the one called `response`. The texts stay yours.
/// Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_problem_from_table(
    regression: Option<&csample_regression>,
    path: *const c_char,
    response: *const c_char,
    out: Option<&mut *mut csample_problem>,
) -> csample_status {
    make(out, || {
        let choices = &given(regression, "regression")?.0;
        let mut roles = choices.roles.clone();
        text(response, "response")?.clone_into(&mut roles.response);
        let (file, _, coding) =
            ProblemFile::of_table(&choices.regression, boundary::path(path)?, &roles)?;
        problem_of(file, Some(&coding))
    })
}
