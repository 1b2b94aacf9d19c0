//! The one entry to the minimisers, which picks the one that suits the law.
//!
//! | The law has | Minimiser |
//! |---|---|
//! | f and g alone | FISTA |
//! | Constraints, a flat g, and an f that is linear or quadratic and hard for gradients | A linear or quadratic program |
//! | Other constraints, or terms h(D·x) | The method of multipliers |
//! | A guarded f, and needs only a start | L-BFGS under a barrier |

use super::anchor::{Anchor, variances};
use super::barrier;
use super::fista::descend;
use super::inward::retreat;
use super::multipliers::{self, LOOSEST};
use super::start::feasible;
use crate::base::cost::SECOND;
use crate::law::{Context, is_linear};
use csample_api::Result;

/// The mode is found to this many standard deviations.
const MODE_TOLERANCE: f64 = 1e-10;
/// Its search gets about a minute of work, within these numbers of iterations.
const MODE_WORK: f64 = 3e10;
const MODE_ITERATIONS: (f64, f64) = (1e3, 1e6);
/// A pilot needs only to start in the bulk, which is worth a tenth of a second.
const START_TOLERANCE: f64 = 0.01;
const START_WORK: f64 = 1e8;
const START_ITERATIONS: (f64, f64) = (30.0, 2000.0);
/// The method of multipliers seeks the mode to this many, within this much work.
const MULTIPLIERS_TOLERANCE: f64 = 1e-9;
const MULTIPLIERS_WORK: f64 = 60.0 * SECOND;
/// Under terms it seeks a start to this many, within the work of this many gradients or else this much.
const MULTIPLIERS_START_TOLERANCE: f64 = 0.3;
const START_GRADIENTS: f64 = 60.0;
const MIN_START_WORK: f64 = 0.01 * SECOND;
/// Under constraints the mass may lie far closer to a wall than a standard deviation, so a start must be finer.
const CONSTRAINED_START_TOLERANCE: f64 = 1e-3;

/// The minimiser of f + g and any penalties.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Mode {
    /// The point.
    pub x: Vec<f64>,
    /// The energy there, if g and the penalties give their values.
    pub energy: Option<f64>,
    /// The iterations that the minimiser took.
    pub iterations: usize,
}

/// How a search for the mode ended.
pub enum Search {
    Converged {
        iterations: usize,
    },
    /// The energy has no minimiser, or is too ill-conditioned.
    Exhausted {
        iterations: usize,
    },
}

/// Moves the anchor's x to the mode, to rounding. It needs the proxes.
pub fn minimise(anchor: &mut Anchor, cx: &mut Context<'_>) -> Result<Search> {
    let law = cx.law;
    if let Some(constraints) = law.constraints.filter(|_| law.terms.is_empty())
        && let Some((x, iterations)) = constraints.mode_by_program(law, anchor)?
    {
        anchor.x = x;
        return Ok(Search::Converged { iterations });
    }
    if law.constraints.is_none() && law.terms.is_empty() {
        let most = (MODE_WORK / law.evaluation_work()).clamp(MODE_ITERATIONS.0, MODE_ITERATIONS.1)
            as usize;
        return Ok(match descend(anchor, MODE_TOLERANCE, most, cx)? {
            Some(iterations) => Search::Converged { iterations },
            None => Search::Exhausted { iterations: most },
        });
    }
    let found = multipliers::minimise(anchor, MULTIPLIERS_TOLERANCE, MULTIPLIERS_WORK, cx)?;
    anchor.x = found.x;
    let iterations = found.steps;
    Ok(if found.error <= LOOSEST {
        Search::Converged { iterations }
    } else {
        Search::Exhausted { iterations }
    })
}

/// A point near the mode if g has a prox, and otherwise any point of positive density.
pub fn approach(cx: &mut Context<'_>) -> Result<Anchor> {
    approach_from(feasible(cx)?, cx)
}

/// [`approach`], for the mode that lies downhill from a point.
pub fn approach_from(mut anchor: Anchor, cx: &mut Context<'_>) -> Result<Anchor> {
    let law = cx.law;
    if barrier::applies(law) {
        let anchor = barrier::leave_steep_ground(anchor, cx)?;
        return match barrier::Path::new(&anchor.x, &anchor, law)? {
            Some(path) => Ok(path.finish(cx)?.0),
            None => Ok(anchor),
        };
    }
    if law.terms.is_empty() && law.has_curved_walls()? {
        return approach_within_walls(anchor, cx);
    }
    // Without the constraints, a linear f may fall for ever.
    let has_no_bottom = law.constraints.is_some() && is_linear(law.f);
    if !law.terms.is_empty() && law.has_proxes() {
        let work = (START_GRADIENTS * multipliers::gradient_work(law)).max(MIN_START_WORK);
        let x = multipliers::minimise(&anchor, MULTIPLIERS_START_TOLERANCE, work, cx)?.x;
        if law.check_position(&x).is_ok() {
            anchor = Anchor::at(law, &x)?.unwrap_or(anchor);
        }
    } else if law.has_proxes() && !has_no_bottom {
        descend_for_start(&mut anchor, cx)?;
        // For a quadratic f, the search for an interior point does this itself.
        if law.constraints.is_some() && law.f.quadratic().is_none() && !law.is_guarded() {
            anchor.x =
                multipliers::minimise(&anchor, CONSTRAINED_START_TOLERANCE, START_WORK, cx)?.x;
        }
    }
    if let Some(constraints) = law.constraints.filter(|_| !law.is_guarded()) {
        anchor.x = constraints.interior(law, &anchor)?;
        law.evaluate(&anchor.x, &mut anchor.gradient)?;
        anchor.variances = variances(law, &anchor.x, &anchor.gradient)?;
    }
    Ok(anchor)
}

fn descend_for_start(anchor: &mut Anchor, cx: &mut Context<'_>) -> Result<()> {
    let most =
        (START_WORK / cx.law.evaluation_work()).clamp(START_ITERATIONS.0, START_ITERATIONS.1);
    descend(anchor, START_TOLERANCE, most as usize, cx).map(drop)
}

/// A descent may end on a curved wall, or beyond it by rounding. So it goes back a little, towards where it began.
fn approach_within_walls(start: Anchor, cx: &mut Context<'_>) -> Result<Anchor> {
    let law = cx.law;
    if !law.has_proxes() || is_linear(law.f) || law.is_guarded() {
        return Ok(start);
    }
    let mut end = start.clone();
    match law.constraints {
        Some(_) => {
            end.x = multipliers::minimise(&start, CONSTRAINED_START_TOLERANCE, START_WORK, cx)?.x
        }
        None => descend_for_start(&mut end, cx)?,
    }
    let inside = retreat(law, &end.x, &start.x)?;
    Ok(inside
        .map(|x| Anchor::at(law, &x))
        .transpose()?
        .flatten()
        .unwrap_or(start))
}
