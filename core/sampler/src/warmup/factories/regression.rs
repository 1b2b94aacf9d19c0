//! Which regressions these kernels take, and their warm-up.

use crate::base::method::Method;
use crate::base::pool::Pool;
use crate::checks::Examination;
use crate::law::{Context, Law, Priors};
use crate::mode;
use crate::updates::glm::Glm;
use crate::updates::linear::Linear;
use crate::updates::scales::modes::Modes;
use crate::updates::shrinkage::{has_slope, is_mixture, prior_variances};
use crate::updates::{Update, refusal};
use crate::warmup::driver::Tuned;
use crate::warmup::pilot::Pilot;
use crate::warmup::race::Choice;
use csample_api::{ErrorKind, LinearPredictor, Result};

const METHODS: [Method; 3] = [Method::Coordinate, Method::Collapsed, Method::Laplace];
/// With σ and λ known, `auto` races the general kernels unless an evaluation of f takes this much work.
const LARGE_EVALUATION: f64 = 5e4;
/// Steps are repeated between draws at most this often, so that a run that mixes badly still ends.
const MAX_REPEATS: f64 = 20.0;

/// A tuned kernel, if `method` is one of these, or is `auto` and the problem's structure calls for one.
pub fn tune(
    method: Method,
    priors: Option<&Priors>,
    is_law_fixed: bool,
    pool: &Pool,
    cx: &mut Context<'_>,
) -> Result<Option<Tuned>> {
    let law = cx.law;
    if method != Method::Auto && !METHODS.contains(&method) {
        return Ok(None);
    }
    let outcome = match law.f.linear_predictor() {
        None => Err(refusal(
            method.name(),
            "needs f's `linear_predictor` ability",
        )),
        Some(_) if !is_law_fixed => Err(refusal(
            method.name(),
            "cannot serve a stateful chain whose law may change",
        )),
        Some(predictor) if method == Method::Auto && !calls_for_them(law, &predictor, priors) => {
            return Ok(None);
        }
        Some(predictor) => match priors {
            Some(priors) => warm_up(method, &predictor, priors, pool, cx),
            None => warm_up(method, &predictor, &Priors::new(law, None, None)?, pool, cx),
        },
    };
    match outcome {
        Err(error) if method == Method::Auto && error.kind() == ErrorKind::Unsupported => Ok(None),
        outcome => outcome.map(Some),
    }
}

fn calls_for_them(law: Law<'_>, predictor: &LinearPredictor<'_>, priors: Option<&Priors>) -> bool {
    let is_large = || law.evaluation_work() > LARGE_EVALUATION;
    // The general kernels are exact for a quadratic.
    let is_squares = predictor.loss.squares().is_some();
    match priors {
        Some(_) if is_mixture(law) => true,
        _ if is_squares => false,
        _ => {
            is_large()
                && (is_mixture(law) || matches!(**predictor.design, csample_api::Matrix::Sparse(_)))
        }
    }
}

fn warm_up(
    asked: Method,
    predictor: &LinearPredictor<'_>,
    priors: &Priors,
    pool: &Pool,
    cx: &mut Context<'_>,
) -> Result<Tuned> {
    let law = cx.law;
    let is_separable = law.g.blocks().is_some_and(|blocks| blocks.largest() == 1);
    if law.constraints.is_some() || !(is_mixture(law) || is_separable && has_slope(law)) {
        let needs = "needs no constraints, and a g that is a `scale_mixture` or has `blocks` of one and a `subgradient`";
        return Err(refusal(asked.name(), needs));
    }
    let anchor = mode::feasible(cx)?;
    let mut examination = Examination::begin(&anchor, cx)?;
    let mut warnings = Vec::from_iter(priors.check_tails(cx)?);
    let (method, kernel, modes) = build(asked, predictor, priors, &anchor.x, pool, cx)?;
    let mut pilot = Pilot::unrivalled(kernel).finish(cx)?;
    pilot.kernel.freeze();
    examination.conclude(&pilot.kernel.position()[..law.dim()], cx)?;
    warnings.extend(modes.and_then(|modes| modes.warning()));

    let note = (asked == Method::Auto).then(|| "chosen by the design's shape".to_owned());
    let choice = Choice::from_pilot(method, note, pilot).repeated_up_to(asked, MAX_REPEATS);
    let mut tuned = Tuned::new(vec![choice], Some(&examination), law);
    tuned.advice = None;
    tuned.warnings.extend(warnings);
    Ok(tuned)
}

/// The method, its kernel, and the modes if it cannot cross between them.
fn build(
    asked: Method,
    predictor: &LinearPredictor<'_>,
    priors: &Priors,
    feasible: &[f64],
    pool: &Pool,
    cx: &mut Context<'_>,
) -> Result<(Method, Box<dyn Update>, Option<Modes>)> {
    let variances = prior_variances(cx.law)?;
    let or_best = |best: Method| if asked == Method::Auto { best } else { asked };
    let has_ridge = predictor.ridge.iter().any(|&ridge| ridge > 0.0);
    if is_mixture(cx.law)
        && !has_ridge
        && asked != Method::Laplace
        && let Some(linear) = Linear::new(predictor, priors, &variances, cx)?
        && !(asked == Method::Auto && linear.is_too_tall())
    {
        let method = or_best(linear.best_method());
        return Ok((method, linear.kernel(method, pool, cx)?, None));
    }
    if priors.noise.is_some() {
        let needs = "takes an unknown sigma only as `coordinate` or `collapsed`, under a penalty that is a `scale_mixture`, with no bounds or ridge, and few, independent unpenalised columns";
        return Err(refusal(asked.name(), needs));
    }
    let glm = Glm::new(predictor, priors, variances, pool, cx);
    let method = or_best(glm.best_method());
    let (kernel, modes) = glm.kernel(method, feasible, cx)?;
    Ok((method, kernel, Some(modes)))
}

/// The modes of σ and λ for another kernel to start in, where the ridge model can weigh them. It knows no bounds.
pub fn weigh_modes(priors: &Priors, cx: &mut Context<'_>) -> Result<Option<Modes>> {
    let law = cx.law;
    let Some(predictor) = law.f.linear_predictor().filter(|_| has_slope(law)) else {
        return Ok(None);
    };
    let modes = prior_variances(law).and_then(|variances| {
        if priors.noise.is_some() {
            let linear = Linear::new(&predictor, priors, &variances, cx)?;
            Ok(linear.and_then(|linear| linear.modes()))
        } else {
            Glm::new(&predictor, priors, variances, &Pool::default(), cx).modes(cx)
        }
    });
    match modes {
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok(None),
        modes => modes,
    }
}
