//! The minimiser of f + g, and starting points near it.

use super::anchor::{Anchor, feasible, variances};
use super::descent::{descend, descend_within};
use super::proper;
use crate::target::Context;
use csample_api::{Ability, Error, ErrorKind, Result};

/// The minimiser of f + g.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Mode {
    /// The point.
    pub x: Vec<f64>,
    /// f + g there, if g gives its value.
    pub energy: Option<f64>,
    /// The iterations that FISTA took.
    pub iterations: usize,
}

/// The mode, to rounding.
pub fn find(cx: &mut Context<'_>) -> Result<(Mode, Anchor)> {
    const MOST_ITERATIONS: usize = 1_000_000;
    const MOST_WORK: f64 = 3e10;
    if !cx.target.g.has(Ability::Prox) {
        return Err(Error::new(
            ErrorKind::Unsupported,
            "the mode needs the `prox` ability, which g lacks",
        ));
    }
    let most = MOST_ITERATIONS
        .min((MOST_WORK / cx.target.evaluation_work()) as usize)
        .max(1000);
    let mut anchor = feasible(cx)?;
    proper::check(cx.target, &anchor.x)?;
    let iterations = match cx.target.constraints {
        Some(constraints) => descend_within(constraints, &mut anchor, 1e-10, most, cx)?,
        None => descend(&mut anchor, 1e-10, most, cx)?,
    };
    let Some(iterations) = iterations else {
        let cause = format!(
            "FISTA found no minimiser in {most} iterations: f + g has none, or is too ill-conditioned"
        );
        return Err(Error::new(ErrorKind::Failed, cause));
    };
    let smooth = cx.target.evaluate(&anchor.x, &mut anchor.gradient)?;
    let rough = cx
        .target
        .g
        .has(Ability::Value)
        .then(|| cx.target.g.value(&anchor.x))
        .transpose()?;
    Ok((
        Mode {
            x: anchor.x.clone(),
            energy: rough.map(|rough| smooth + rough),
            iterations,
        },
        anchor,
    ))
}

/// A point near the mode if g has a prox, and otherwise any point of positive density.
pub fn approach(cx: &mut Context<'_>) -> Result<Anchor> {
    let mut anchor = feasible(cx)?;
    if cx.target.g.has(Ability::Prox) {
        let most = (1e8 / cx.target.evaluation_work()).clamp(30.0, 2000.0) as usize;
        descend(&mut anchor, 0.01, most, cx)?;
        // For a quadratic f, the search for an interior point does this itself.
        if let (Some(constraints), None) = (cx.target.constraints, cx.target.f.quadratic()) {
            descend_within(constraints, &mut anchor, 1e-4, 10 * most, cx)?;
        }
    }
    if let Some(constraints) = cx.target.constraints {
        anchor.x = constraints.interior(cx.target, &anchor)?;
        cx.target.evaluate(&anchor.x, &mut anchor.gradient)?;
        anchor.variances = variances(cx.target, &anchor.x, &anchor.gradient)?;
    }
    Ok(anchor)
}
