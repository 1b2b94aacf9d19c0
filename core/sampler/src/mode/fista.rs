//! FISTA, which minimises f + g where nothing else acts on x.

use super::anchor::{Anchor, variances};
use crate::base::cost;
use crate::law::Context;
use csample_api::Result;

/// The iterations before the scales are first measured again, for an f that is not quadratic.
const FIRST_ROUND: usize = 20;
/// While no variance changes by more than a factor in this range, the scales serve, and rounds grow this fast.
const ALIKE: std::ops::Range<f64> = 0.25..4.0;
const ROUND_GROWTH: usize = 4;
/// A few units in the last place.
const ROUNDING: f64 = 1e-15;

/// Backtracking halves the step. It grows back slowly, when f curves by under this share of what is allowed.
const STEP_SHRINKAGE: f64 = 0.5;
const STEP_GROWTH: f64 = 1.1;
const SLIGHT_CURVATURE: f64 = 0.25;
/// A step or an iterate past these shows that there is no minimum.
const STEP_RANGE: f64 = 1e100;
const LARGEST_POSITION: f64 = 1e300;

/// FISTA, in scales that follow f's curvature as it changes on the way. Returns the iterations, if it converged.
pub fn descend(
    anchor: &mut Anchor,
    tolerance: f64,
    most: usize,
    cx: &mut Context<'_>,
) -> Result<Option<usize>> {
    let mut used = 0;
    let is_quadratic = cx.law.f.quadratic().is_some();
    let mut round_length = if is_quadratic { most } else { FIRST_ROUND };
    while used < most {
        let taken = fista(anchor, tolerance, round_length.min(most - used), cx)?;
        used += taken.unwrap_or(round_length);
        let earlier = std::mem::take(&mut anchor.variances);
        anchor.variances = variances(cx.law, &anchor.x, &anchor.gradient)?;
        let are_alike = earlier
            .iter()
            .zip(&anchor.variances)
            .all(|(earlier, now)| ALIKE.contains(&(now / earlier)));
        if are_alike && taken.is_some() {
            return Ok(Some(used));
        }
        if are_alike {
            round_length *= ROUND_GROWTH;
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
    let law = cx.law;
    let dim = law.dim();
    let Anchor {
        x,
        gradient,
        variances,
    } = anchor;
    // The extrapolated point, and the next iterate.
    let mut y = x.clone();
    let mut gradient_y = gradient.clone();
    let mut next = vec![0.0; dim];
    let mut gradient_next = vec![0.0; dim];
    // The prox's arguments.
    let mut lambda = vec![0.0; dim];
    let mut v = vec![0.0; dim];
    let mut step = 1.0;
    let mut momentum = 1.0_f64;
    // f rises above its tangent by half of `curvature` if it is quadratic, and by up to all of it otherwise.
    let allowance = if law.f.quadratic().is_some() {
        1.0 + 1e-6
    } else {
        0.5
    };
    for iteration in 1..=most {
        cx.spend(cost::fista_iteration(law.evaluation_work()))?;
        for i in 0..dim {
            lambda[i] = step * variances[i];
            v[i] = y[i] - lambda[i] * gradient_y[i];
        }
        law.g.prox(&lambda, &v, &mut next)?;
        if !(next.iter().all(|x| x.abs() < LARGEST_POSITION) && step > 1.0 / STEP_RANGE) {
            return Ok(None);
        }
        let value = law.evaluate(&next, &mut gradient_next)?;
        let mut moved = 0.0;
        let mut curvature = 0.0;
        let mut alignment = 0.0;
        let mut rounding = 0.0;
        for i in 0..dim {
            let change = next[i] - y[i];
            moved += change / lambda[i] * change;
            curvature += (gradient_next[i] - gradient_y[i]) * change;
            alignment += change / lambda[i] * (next[i] - x[i]);
            let noise = ROUNDING * v[i].abs().max(y[i].abs());
            rounding += noise / lambda[i] * noise;
        }
        let converged = moved <= step * tolerance * tolerance + rounding;
        // The step was too long if f curved more along it than the quadratic model did.
        if value == f64::INFINITY || (moved > rounding && curvature > allowance * moved) {
            step *= STEP_SHRINKAGE;
            continue;
        }
        let previous = if alignment < 0.0 { 1.0 } else { momentum };
        momentum = 0.5 + (0.25 + previous * previous).sqrt();
        for i in 0..dim {
            y[i] = next[i] + (previous - 1.0) / momentum * (next[i] - x[i]);
        }
        std::mem::swap(x, &mut next);
        std::mem::swap(gradient, &mut gradient_next);
        if converged {
            return Ok(Some(iteration));
        }
        if curvature < SLIGHT_CURVATURE * allowance * moved {
            step = (STEP_GROWTH * step).min(STEP_RANGE);
        }
        // Momentum may carry y out of g's domain, where f need not be defined.
        if law.try_evaluate(&y, &mut gradient_y)? == f64::INFINITY {
            y.copy_from_slice(x);
            gradient_y.copy_from_slice(gradient);
            momentum = 1.0;
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::law::fixtures::{Gaussian, Ridge, assert_close, with_context};

    fn minimiser(f: &Gaussian, g: &Ridge, most: usize) -> Option<Vec<f64>> {
        let dim = f.linear.len();
        let mut anchor = Anchor {
            x: vec![0.0; dim],
            gradient: f.linear.iter().map(|b| -b).collect(),
            variances: vec![1.0; dim],
        };
        let iterations = with_context(f, g, |cx| descend(&mut anchor, 1e-10, most, cx).unwrap());
        iterations.map(|_| anchor.x)
    }

    #[test]
    fn fista_finds_the_mean_of_a_gaussian_or_says_that_it_has_not() {
        let f = Gaussian::coupled(6, 0.95);
        let g = Ridge::new(6, 0.1);
        assert_close(&minimiser(&f, &g, 2000).unwrap(), &f.moments(0.1).0, 1e-7);
        assert_eq!(minimiser(&f, &g, 3), None);
    }

    #[test]
    fn fista_finds_a_minimiser_on_a_wall() {
        // With b = (1, cos 1), the gradient at (1, 0) is (0, 0.9 − cos 1), which presses x₂ to its wall.
        let orthant = Ridge::within(2, 0.0, 0.0, f64::INFINITY);
        let found = minimiser(&Gaussian::coupled(2, 0.9), &orthant, 2000).unwrap();
        assert_close(&found, &[1.0, 0.0], 1e-8);
    }
}
