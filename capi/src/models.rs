//! Linear constraints, priors on σ and λ, and the evidence.

use crate::boundary::given;
use crate::options::csample_options;
use crate::params::csample_params;
use crate::problem::{copied_names, csample_problem};
use crate::registry;
use crate::status::{call, csample_status};
use crate::warnings;
use csample::{EvidenceOptions, LambdaPrior, SigmaPrior, host};
use std::ffi::c_char;

/// Restricts x to lower <= matrix x <= upper, in place of any earlier constraints. `params`, which is copied, holds
/// "matrix", dense or sparse, and "lower" and "upper", which default to no bound. A row with equal bounds is an
/// equality. It needs `problem` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_set_constraints(
    problem: Option<&mut csample_problem>,
    params: Option<&csample_params>,
) -> csample_status {
    call(|| {
        let params = given(params, "params")?.0.clone();
        given(problem, "problem")?.amend(|model| model.constraints = Some(params))
    })
}

/// Names the rows of the constraints, for messages. Call it before `csample_problem_set_constraints`, whose errors use
/// them. The names are copied. It needs `problem` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_problem_set_row_names(
    problem: Option<&mut csample_problem>,
    names: *const *const c_char,
    rows: usize,
) -> csample_status {
    call(|| {
        let names = copied_names(names, rows)?;
        given(problem, "problem")?.amend(|model| model.row_names = Some(names))
    })
}

/// Makes the noise of an f that is least squares unknown, in place of its own: sigma^2 is inverse-gamma(shape, scale), or
/// has Jeffreys' prior if both are 0. With `scale_penalty`, g acts on x / sigma. Each draw gains the variable "sigma".
/// It keeps nothing of yours, and needs `problem` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_set_sigma_prior(
    problem: Option<&mut csample_problem>,
    shape: f64,
    scale: f64,
    scale_penalty: bool,
) -> csample_status {
    let mut prior = SigmaPrior::inverse_gamma(shape, scale);
    prior.scale_penalty = scale_penalty;
    call(|| {
        let registry = registry::current()?;
        given(problem, "problem")?.amend(|model| host::set_sigma_prior(model, prior, &registry))
    })
}

/// Multiplies a homogeneous g, such as "l1", by an unknown lambda, which is gamma(shape, rate), or whose square is.
/// Each draw gains the variable "lambda". It keeps nothing of yours, and needs `problem` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_set_lambda_prior(
    problem: Option<&mut csample_problem>,
    shape: f64,
    rate: f64,
    squared: bool,
) -> csample_status {
    let prior = if squared {
        LambdaPrior::gamma_on_square(shape, rate)
    } else {
        LambdaPrior::gamma(shape, rate)
    };
    call(|| given(problem, "problem")?.amend(|model| model.lambda = Some(prior)))
}

/// Estimates the log of the integral of exp(-f - g), on the calling thread, until its standard error is `error` or
/// `max_work` is spent, in units of about a second; 0 means 0.01 and 60. Of `options`, which may be NULL, only the seed
/// and the progress callback count. Writes three numbers to your `out`: that log, its standard error, and for a
/// Gaussian f and a flat g the region's log probability, or else NaN.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_evidence(
    problem: Option<&csample_problem>,
    options: Option<&csample_options>,
    error: f64,
    max_work: f64,
    out: *mut f64,
) -> csample_status {
    call(|| {
        warnings::set(&[]);
        let out = crate::boundary::output(out, 3, 3, "out")?;
        let mut settings = csample_options::or_default(options);
        let mut wanted = EvidenceOptions::default();
        wanted.seed = settings.options.seed;
        if error != 0.0 {
            wanted.error = error;
        }
        if max_work != 0.0 {
            wanted.max_work = max_work;
        }
        let found = given(problem, "problem")?
            .law()?
            .evidence(&wanted, &mut settings.progress)?;
        warnings::set(&found.warnings);
        Ok(out.copy_from_slice(&[
            found.log_normalizer,
            found.standard_error,
            found.log_probability.unwrap_or(f64::NAN),
        ]))
    })
}
