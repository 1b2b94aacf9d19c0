//! The search for a first point of positive density.

use super::anchor::Anchor;
use super::inward::interior_point;
use crate::law::{Context, Guard, Law, interval, is_plateau};
use csample_api::{Ability, Error, ErrorKind, Result};

/// Ten rounds of ten scales and four centres.
const FEASIBLE_TRIES: i32 = 400;
/// A first point keeps this share of a wall's own size from it, so that rounding leaves it apart.
const FAR_WALLS_MARGIN: f64 = 1e-6;

/// An interior point near the origin: a unit from a wall, or half way between two that are closer.
fn centre(law: Law<'_>) -> Vec<f64> {
    let off_walls = |i: usize| {
        let (lower, upper) = interval(law.g, i);
        let margin = |wall: f64| {
            (FAR_WALLS_MARGIN * wall.abs())
                .max(1.0)
                .min(0.5 * (upper - lower))
        };
        let least = if lower.is_finite() {
            lower + margin(lower)
        } else {
            lower
        };
        let most = if upper.is_finite() {
            upper - margin(upper)
        } else {
            upper
        };
        0.0_f64.max(least).min(most)
    };
    let mut x = Vec::from_iter((0..law.dim()).map(off_walls));
    if let Some(constraints) = law.constraints {
        law.pull_inside(&constraints.inside, &mut x);
    }
    x
}

/// The point of g's domain nearest the origin, or a guarded law's [`centre`]; or failing that, the first oracle draw at which f is finite.
pub fn feasible(cx: &mut Context<'_>) -> Result<Anchor> {
    let law = cx.law;
    let is_curved = law.has_curved_walls()?;
    if is_curved
        && let Some(x) = interior_point(cx)?
        && let Some(anchor) = Anchor::at(law, &x)?
    {
        return Ok(anchor);
    }
    let centre = (law.is_guarded() && !is_curved).then(|| centre(law));
    let mut x = vec![0.0; law.dim()];
    // Where every try is on a plateau, the first serves to show that.
    let mut plateau = None;
    let mut fault = None;
    for attempt in 0..FEASIBLE_TRIES {
        if let (0, Some(centre)) = (attempt, &centre) {
            x.clone_from(centre);
            // An oracle alone cannot say where its domain is.
            if !(law.has_values() && law.g_allows(&x)?) {
                continue;
            }
        } else if attempt == 0 && law.g.has(Ability::Prox) {
            law.g
                .prox(&vec![1.0; x.len()], &vec![0.0; x.len()], &mut x)?;
        } else {
            // The scales 1, 10, 1/10, 100, …, and centres on the diagonal, where positive parameters live.
            let round = attempt / 4 % 10;
            let sd = 10_f64.powi((round + 1) / 2 * if round % 2 == 1 { 1 } else { -1 });
            let centre = sd * [0.0, 0.0, 5.0, -5.0][attempt as usize % 4];
            let (lambda, v) = (vec![sd * sd; x.len()], vec![centre; x.len()]);
            match law.g.has_oracle() {
                true => law.draw(sd * sd, &v, cx.rng, &mut x)?,
                false => law.point_near(&lambda, &v, cx.rng, &mut x)?,
            }
        }
        centre
            .iter()
            .for_each(|centre| law.pull_inside(centre, &mut x));
        if is_curved && law.check_position(&x).is_err() {
            continue;
        }
        let mut gradient = vec![0.0; x.len()];
        match law.with_guard(Guard::Run).evaluate(&x, &mut gradient) {
            Ok(f64::INFINITY) => {}
            Ok(value) if law.is_guarded() && is_plateau(value, &gradient) => {
                _ = plateau.get_or_insert_with(|| x.clone())
            }
            Ok(_) => return Anchor::with_gradient(law, &x, gradient),
            Err(error) if law.is_guarded() && error.kind() == ErrorKind::NotFinite => {
                _ = fault.get_or_insert(error)
            }
            Err(error) => return Err(error),
        }
        cx.spend(law.evaluation_work())?;
    }
    if let Some(x) = plateau {
        return Anchor::with_gradient(law, &x, vec![0.0; x.len()]);
    }
    if let Some(fault) = fault {
        return Err(Error::new(
            fault.kind(),
            format!("{fault}, and no number at any other point that was tried; give `init`"),
        ));
    }
    if is_curved {
        let cause = "found no point of positive density inside g's set and the constraints: they have no interior in common, \
                     or f is infinite there; otherwise give `init`, or give the set its projection";
        return Err(Error::new(ErrorKind::Failed, cause));
    }
    let cause = format!(
        "found no starting point: f is infinite at all {FEASIBLE_TRIES} oracle draws that were tried; give `init`"
    );
    Err(Error::new(ErrorKind::Failed, cause))
}
