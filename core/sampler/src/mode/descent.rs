//! Minimising f + g from an anchor.

use super::anchor::{Anchor, variances};
use super::penalty::Penalised;
use crate::base::cost;
use crate::target::{Constraints, Context, Target};
use csample_api::Result;

/// FISTA, in scales that follow f's curvature as it changes on the way. Returns the iterations, if it converged.
pub fn descend(
    anchor: &mut Anchor,
    tolerance: f64,
    most: usize,
    cx: &mut Context<'_>,
) -> Result<Option<usize>> {
    let (mut used, mut stretch) = (
        0,
        if cx.target.f.quadratic().is_some() {
            most
        } else {
            20
        },
    );
    while used < most {
        let taken = fista(anchor, tolerance, stretch.min(most - used), cx)?;
        used += taken.unwrap_or(stretch);
        let earlier = std::mem::take(&mut anchor.variances);
        anchor.variances = variances(cx.target, &anchor.x, &anchor.gradient)?;
        let are_alike = earlier
            .iter()
            .zip(&anchor.variances)
            .all(|(earlier, now)| (0.25..4.0).contains(&(now / earlier)));
        if are_alike && taken.is_some() {
            return Ok(Some(used));
        }
        stretch *= if are_alike { 4 } else { 1 };
    }
    Ok(None)
}

/// [`descend`] on the augmented Lagrangian, whose multipliers are updated until the constraints hold.
pub fn descend_within(
    constraints: &Constraints,
    anchor: &mut Anchor,
    tolerance: f64,
    most: usize,
    cx: &mut Context<'_>,
) -> Result<Option<usize>> {
    const MOST_ROUNDS: usize = 300;
    let (inside, scales) = (
        constraints.interior(cx.target, anchor)?,
        anchor.variances.clone(),
    );
    let size = |x: &[f64]| {
        x.iter()
            .zip(&scales)
            .map(|(x, variance)| x.abs() / variance.sqrt())
            .fold(0.0, f64::max)
    };
    // Under a vague f the region may be far smaller than a standard deviation. Far from 0, rounding sets the limit.
    let goal = |x: &[f64]| match size(x).max(size(&inside)) {
        0.0 => tolerance,
        largest => (tolerance * largest.min(1.0)).max(1e-15 * size(x)),
    };
    let (mut f, mut moved, mut used) = (
        Penalised::new(cx.target.f, constraints, &scales),
        goal(&inside) / tolerance,
        0,
    );
    for _ in 0..MOST_ROUNDS {
        let (target, loose) = (
            Target {
                f: &f,
                constraints: None,
                ..cx.target
            },
            (1e-3 * moved).min(1e-3).max(goal(&anchor.x)),
        );
        target.evaluate(&anchor.x, &mut anchor.gradient)?;
        let Some(taken) = cx.with_target(target, |cx| {
            descend(anchor, loose, most.saturating_sub(used), cx)
        })?
        else {
            break;
        };
        used += taken;
        if std::mem::replace(&mut moved, f.tighten(&anchor.x)).max(moved) < 100.0 * goal(&anchor.x)
        {
            return Ok(Some(used));
        }
    }
    Ok(None)
}

/// FISTA (Beck and Teboulle 2009) in the anchor's scales, with backtracking and gradient restarts
/// (O'Donoghue and Candès 2015). Returns the iterations, if the scaled gradient mapping fell under `tolerance`.
fn fista(
    anchor: &mut Anchor,
    tolerance: f64,
    most: usize,
    cx: &mut Context<'_>,
) -> Result<Option<usize>> {
    let (target, dim) = (cx.target, cx.target.dim());
    let Anchor {
        x,
        gradient,
        variances,
    } = anchor;
    let (mut y, mut slope_y) = (x.clone(), gradient.clone());
    let (mut next, mut slope_next, mut lambda, mut v) =
        (x.clone(), x.clone(), x.clone(), x.clone());
    let (mut step, mut momentum) = (1.0, 1.0_f64);
    // f rises above its tangent by half of `bent` if it is quadratic, and by up to all of it otherwise.
    let allowance = if target.f.quadratic().is_some() {
        1.0 + 1e-6
    } else {
        0.5
    };
    for iteration in 1..=most {
        cx.spend(cost::fista_iteration(target.evaluation_work()))?;
        for i in 0..dim {
            lambda[i] = step * variances[i];
            v[i] = y[i] - lambda[i] * slope_y[i];
        }
        target.g.prox(&lambda, &v, &mut next)?;
        if !(next.iter().all(|x| x.abs() < 1e300) && step > 1e-100) {
            return Ok(None);
        }
        let value = target.evaluate(&next, &mut slope_next)?;
        let (mut moved, mut bent, mut turned, mut rounding) = (0.0, 0.0, 0.0, 0.0);
        for i in 0..dim {
            let change = next[i] - y[i];
            moved += change / lambda[i] * change;
            bent += (slope_next[i] - slope_y[i]) * change;
            turned += change / lambda[i] * (next[i] - x[i]);
            rounding += 1e-15 * v[i].abs().max(y[i].abs()) / lambda[i]
                * (1e-15 * v[i].abs().max(y[i].abs()));
        }
        let converged = moved <= step * tolerance * tolerance + rounding;
        // The step was too long if f curved more along it than the quadratic model did.
        if value == f64::INFINITY || (moved > rounding && bent > allowance * moved) {
            step *= 0.5;
            continue;
        }
        let previous = if turned < 0.0 { 1.0 } else { momentum };
        momentum = 0.5 + (0.25 + previous * previous).sqrt();
        (0..dim).for_each(|i| y[i] = next[i] + (previous - 1.0) / momentum * (next[i] - x[i]));
        std::mem::swap(x, &mut next);
        std::mem::swap(gradient, &mut slope_next);
        if converged {
            return Ok(Some(iteration));
        }
        if bent < 0.25 * allowance * moved {
            step = (1.1 * step).min(1e100);
        }
        // Momentum may carry y out of g's domain, where f need not be defined.
        if !(target.f.value_and_gradient(&y, &mut slope_y)?.is_finite()
            && slope_y.iter().all(|s| s.is_finite()))
        {
            y.copy_from_slice(x);
            slope_y.copy_from_slice(gradient);
            momentum = 1.0;
        }
    }
    Ok(None)
}
