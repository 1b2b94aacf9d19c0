//! The minimiser of f + g, and starting points near it.

use super::anchor::{Anchor, feasible, variances};
use super::fista::{descend, descend_within};
use crate::checks::Examination;
use crate::law::{Context, is_linear};
use csample_api::{Ability, Error, ErrorKind, Result};

/// The mode is found to this many standard deviations.
const MODE_TOLERANCE: f64 = 1e-10;
/// Its search gets about a minute of work, within these numbers of iterations.
const MODE_WORK: f64 = 3e10;
const MODE_ITERATIONS: (f64, f64) = (1e3, 1e6);
/// A pilot needs only to start in the bulk, which is worth a tenth of a second.
const START_TOLERANCE: f64 = 0.01;
const START_WORK: f64 = 1e8;
const START_ITERATIONS: (f64, f64) = (30.0, 2000.0);
/// A descent that ends beyond this calls for a look at the gradient.
const RUNAWAY: f64 = 1e10;
/// Under constraints the multipliers settle only if each descent is finer, and there are many descents.
const CONSTRAINED_START_TOLERANCE: f64 = 1e-4;
const CONSTRAINED_ITERATIONS_FACTOR: usize = 10;

/// The minimiser of f + g.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Mode {
    /// The point.
    pub x: Vec<f64>,
    /// f + g there, if g gives its value.
    pub energy: Option<f64>,
    /// The iterations that FISTA took, or the solver of a linear or quadratic program.
    pub iterations: usize,
}

/// The mode, to rounding.
pub fn find(cx: &mut Context<'_>) -> Result<(Mode, Anchor)> {
    let law = cx.law;
    if !law.g.has(Ability::Prox) {
        return Err(Error::new(
            ErrorKind::Unsupported,
            "the mode needs the `prox` ability, which g lacks",
        ));
    }
    let most =
        (MODE_WORK / law.evaluation_work()).clamp(MODE_ITERATIONS.0, MODE_ITERATIONS.1) as usize;
    let mut anchor = feasible(cx)?;
    let mut examination = Examination::begin(&anchor, cx)?;
    // FISTA follows the gradient alone, so a wrong one leads it to a wrong point.
    examination.require_right_gradient()?;
    let iterations = match law.constraints {
        Some(constraints) => match constraints.mode_by_program(law, &anchor)? {
            Some((x, iterations)) => {
                anchor.x = x;
                Some(iterations)
            }
            None => descend_within(constraints, &mut anchor, MODE_TOLERANCE, most, cx)?,
        },
        None => descend(&mut anchor, MODE_TOLERANCE, most, cx)?,
    };
    examination.conclude(&anchor.x, cx)?;
    examination.require_right_gradient()?;
    let Some(iterations) = iterations else {
        let cause = format!(
            "FISTA found no minimiser in {most} iterations: f + g has none, or is too ill-conditioned"
        );
        return Err(Error::new(ErrorKind::Failed, cause));
    };
    let smooth = law.evaluate(&anchor.x, &mut anchor.gradient)?;
    let rough = law
        .g
        .has(Ability::Value)
        .then(|| law.g.value(&anchor.x))
        .transpose()?;
    let mode = Mode {
        x: anchor.x.clone(),
        energy: rough.map(|rough| smooth + rough),
        iterations,
    };
    Ok((mode, anchor))
}

/// A point near the mode if g has a prox, and otherwise any point of positive density.
pub fn approach(cx: &mut Context<'_>) -> Result<Anchor> {
    approach_from(feasible(cx)?, cx)
}

/// [`approach`], for the mode that lies downhill from a point.
pub fn approach_from(mut anchor: Anchor, cx: &mut Context<'_>) -> Result<Anchor> {
    let law = cx.law;
    // Without the constraints, a linear f may fall for ever.
    let has_no_bottom = law.constraints.is_some() && is_linear(law.f);
    if law.g.has(Ability::Prox) && !has_no_bottom {
        let most = (START_WORK / law.evaluation_work())
            .clamp(START_ITERATIONS.0, START_ITERATIONS.1) as usize;
        let start = anchor.clone();
        let outcome = descend(&mut anchor, START_TOLERANCE, most, cx);
        // A gradient of the wrong sign leads out of range, where no later check could tell.
        let has_run_away = anchor.x.iter().any(|x| x.abs() > RUNAWAY);
        if has_run_away
            || outcome
                .as_ref()
                .is_err_and(|error| error.kind() == ErrorKind::NotFinite)
        {
            Examination::of_f(&start, law)?.require_right_gradient()?;
        }
        outcome?;
        // For a quadratic f, the search for an interior point does this itself.
        if let (Some(constraints), None) = (law.constraints, law.f.quadratic()) {
            let most = CONSTRAINED_ITERATIONS_FACTOR * most;
            descend_within(
                constraints,
                &mut anchor,
                CONSTRAINED_START_TOLERANCE,
                most,
                cx,
            )?;
        }
    }
    if let Some(constraints) = law.constraints {
        anchor.x = constraints.interior(law, &anchor)?;
        law.evaluate(&anchor.x, &mut anchor.gradient)?;
        anchor.variances = variances(law, &anchor.x, &anchor.gradient)?;
    }
    Ok(anchor)
}
