//! Linear constraints, priors on σ and λ, and the evidence.

use crate::boundary::given;
use crate::options::csample_options;
use crate::params::csample_params;
use crate::problem::csample_problem;
use crate::status::{call, csample_status};
use csample::{EvidenceOptions, LambdaPrior, SigmaPrior};

/// Restricts x to lower <= matrix x <= upper, in place of any earlier constraints. `params`, which is copied, holds
/// "matrix", dense or sparse, and "lower" and "upper", which default to no bound. A row with equal bounds is an
/// equality. It needs `problem` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_set_constraints(
    problem: Option<&mut csample_problem>,
    params: Option<&csample_params>,
) -> csample_status {
    call(|| {
        let (problem, params) = (given(problem, "problem")?, &given(params, "params")?.0);
        match problem.model {
            Some(_) => problem.amend(|model| model.constraints = Some(params.clone())),
            None => Ok(problem.problem = problem.problem.clone().with_constraints(params)?),
        }
    })
}

/// Makes the noise of a "least-squares" f unknown, in place of its "sigma": sigma^2 is inverse-gamma(shape, scale), or
/// has Jeffreys' prior if both are 0. With `scale_penalty`, g acts on x / sigma. Each draw gains the variable "sigma".
/// f and g must be of registered kinds. It keeps nothing of yours, and needs `problem` alone.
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
        given(problem, "problem")?
            .amend(|model| (model.sigma, _) = (Some(prior), model.f.params.remove("sigma")))
    })
}

/// Multiplies an "l1" or "group-lasso" g by an unknown lambda, which is gamma(shape, rate), or whose square is.
/// Each draw gains the variable "lambda". f and g must be of registered kinds. It keeps nothing of yours, and needs
/// `problem` alone.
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
        let (out, mut settings, mut wanted) = (
            crate::boundary::output(out, 3, 3, "out")?,
            csample_options::or_default(options),
            EvidenceOptions::default(),
        );
        wanted.seed = Some(settings.options.seed_or_fresh()?);
        [(&mut wanted.error, error), (&mut wanted.max_work, max_work)]
            .into_iter()
            .filter(|given| given.1 != 0.0)
            .for_each(|(own, given)| *own = given);
        let found = given(problem, "problem")?
            .problem
            .evidence(&wanted, &mut settings.progress)?;
        Ok(out.copy_from_slice(&[
            found.log_normalizer,
            found.standard_error,
            found.log_probability.unwrap_or(f64::NAN),
        ]))
    })
}
