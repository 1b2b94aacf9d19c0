//! A regression, as `csample regress` fits it.

use crate::boundary::{self, given, text};
use crate::params::csample_params;
use crate::problem::csample_problem;
use crate::status::{call, csample_status, make};
use csample::{Data, Error, Regression, Roles, SettingValue, Value};
use csample_files::problem::ProblemFile;
use std::ffi::c_char;

/// The choices of a Bayesian regression, with the defaults of `csample regress`.
pub struct csample_regression(Regression);

/// Makes the default choices, which you free with `csample_regression_free`. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_regression_new(
    out: Option<&mut *mut csample_regression>,
) -> csample_status {
    make(out, || Ok(csample_regression(Regression::new())))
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
            .set(text(name, "name")?, value)?)
    })
}

/// Sets any choice as its flag spells it, such as "family", "prior" or "groups". The texts stay yours.
/// It needs `regression` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_regression_set_text(
    regression: Option<&mut csample_regression>,
    name: *const c_char,
    value: *const c_char,
) -> csample_status {
    call(|| {
        let value = SettingValue::Text(text(value, "value")?);
        Ok(given(regression, "regression")?
            .0
            .set(text(name, "name")?, value)?)
    })
}

/// Makes the problem of a regression, which you free with `csample_problem_free`. `data` is copied. It holds "design",
/// dense or sparse and without an intercept, and "response". Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_from_data(
    regression: Option<&csample_regression>,
    data: Option<&csample_params>,
    out: Option<&mut *mut csample_problem>,
) -> csample_status {
    make(out, || {
        let regression = &given(regression, "regression")?.0;
        let params = &given(data, "data")?.0;
        let Some(Value::Matrix(design)) = params.get("design") else {
            return Err(Error::invalid("design", "must be a matrix").into());
        };
        let data = Data::new(
            Value::Matrix(design.clone()),
            params.finite("response", design.shape().0)?,
        );
        csample_problem::of_file(ProblemFile::of_regression(regression, &data)?)
    })
}

/// The same for a table with a header, whose other columns predict the one called `response`. The texts stay yours.
/// Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_problem_from_table(
    regression: Option<&csample_regression>,
    path: *const c_char,
    response: *const c_char,
    out: Option<&mut *mut csample_problem>,
) -> csample_status {
    make(out, || {
        let regression = &given(regression, "regression")?.0;
        let roles = Roles::new(text(response, "response")?);
        let (file, ..) = ProblemFile::of_table(regression, boundary::path(path)?, &roles)?;
        csample_problem::of_file(file)
    })
}
