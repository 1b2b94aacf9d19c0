//! A potential's gradient and abilities, against finite differences.

use crate::outcome::{Outcome, dot, minus, require};
use csample_api::{Hessian, Potential, Random, Result};

/// Of central differences: near the cube root of the rounding error, where theirs is least.
pub const STEP: f64 = 1e-5;

pub fn evaluate(f: &dyn Potential, x: &[f64]) -> Result<(f64, Vec<f64>)> {
    let mut gradient = vec![f64::NAN; x.len()];
    Ok((f.value_and_gradient(x, &mut gradient)?, gradient))
}

/// Points of several sizes at which f is finite.
pub fn points(f: &dyn Potential) -> Outcome<Vec<Vec<f64>>> {
    let rng = &mut Random::new(5, 0);
    let mut points = Vec::new();
    for size in [0.1, 1.0, 10.0].repeat(30) {
        let x: Vec<f64> = (0..f.dim()).map(|_| size * rng.normal()).collect();
        let value = evaluate(f, &x)?.0;
        require!(value > f64::NEG_INFINITY, "f is {value} at {x:?}");
        if value.is_finite() {
            points.push(x);
        }
    }
    require!(
        points.len() > 1,
        "f is infinite almost everywhere it was tried"
    );
    Ok(points)
}

/// Central differences of the value and of the gradient's entry `i`, along coordinate `i`.
fn differences(f: &dyn Potential, x: &[f64], i: usize) -> Result<Option<(f64, f64)>> {
    let shifted = |step: f64| {
        let mut y = x.to_vec();
        y[i] += step;
        evaluate(f, &y)
    };
    let ahead = shifted(STEP)?;
    let behind = shifted(-STEP)?;
    let found = (
        (ahead.0 - behind.0) / (2.0 * STEP),
        (ahead.1[i] - behind.1[i]) / (2.0 * STEP),
    );
    Ok(found.0.is_finite().then_some(found))
}

/// Whether two numbers agree as well as differences can, when taken from numbers of this size.
pub fn is_close(claimed: f64, found: f64, size: f64) -> bool {
    (claimed - found).abs() <= 1e-5 * claimed.abs() + 1e-8 * (1.0 + size.abs())
}

pub fn gradient(f: &dyn Potential) -> Outcome {
    for x in points(f)? {
        let (value, gradient) = evaluate(f, &x)?;
        for (i, &claimed) in gradient.iter().enumerate() {
            let Some((found, _)) = differences(f, &x, i)? else {
                continue;
            };
            require!(
                is_close(claimed, found, value),
                "at {x:?} entry {} is {claimed}; differences give {found}",
                i + 1
            );
        }
    }
    Ok(())
}

pub fn curvature(f: &dyn Potential) -> Outcome {
    // The rows of a loss that is not convex may count as flat where they bend down.
    let may_exceed = f
        .linear_predictor()
        .is_some_and(|predictor| predictor.loss.has_latent_noise());
    for x in points(f)? {
        let curvature = f.curvature(&x).unwrap_or_default();
        let gradient = evaluate(f, &x)?.1;
        require!(
            curvature.len() == x.len(),
            "the curvature has {} entries",
            curvature.len()
        );
        for (i, &claimed) in curvature.iter().enumerate() {
            let Some((_, found)) = differences(f, &x, i)? else {
                continue;
            };
            let close = is_close(claimed, found, gradient[i]) || may_exceed && claimed > found;
            require!(
                close,
                "at {x:?} entry {} is {claimed}; differences give {found}",
                i + 1
            );
        }
    }
    Ok(())
}

/// μ·‖y − x‖² ≤ ⟨∇f(y) − ∇f(x), y − x⟩, and ‖∇f(y) − ∇f(x)‖ ≤ L·‖y − x‖.
pub fn constants(f: &dyn Potential) -> Outcome {
    let most = f.smoothness().unwrap_or(f64::INFINITY);
    let least = f.strong_convexity().unwrap_or(f64::NEG_INFINITY);
    let evaluated = points(f)?
        .into_iter()
        .map(|x| Ok((evaluate(f, &x)?.1, x)))
        .collect::<Result<Vec<_>>>()?;
    for (k, (slope_x, x)) in evaluated.iter().enumerate() {
        for (slope_y, y) in &evaluated[..k] {
            let step = minus(y, x);
            let change = minus(slope_y, slope_x);
            let along = dot(&change, &step) / dot(&step, &step);
            let whole = (dot(&change, &change) / dot(&step, &step)).sqrt();
            require!(
                whole <= most * (1.0 + 1e-9),
                "L is {most}, but the gradient changes at the rate {whole}"
            );
            require!(
                along >= least - 1e-9 * whole,
                "mu is {least}, but the curvature falls to {along}"
            );
        }
    }
    Ok(())
}

/// ∇f(x) = Q·x − b.
pub fn quadratic(f: &dyn Potential) -> Outcome {
    let Some(quadratic) = f.quadratic() else {
        return Ok(());
    };
    require!(
        quadratic.linear.len() == f.dim(),
        "the linear term has {} entries",
        quadratic.linear.len()
    );
    for x in points(f)? {
        let mut claimed: Vec<f64> = quadratic.linear.iter().map(|b| -b).collect();
        match quadratic.hessian {
            Hessian::Matrix(matrix) => matrix.for_each(|i, j, q| claimed[j] += q * x[i]),
            Hessian::Design {
                design,
                weight,
                ridge,
            } => {
                let mut scores = vec![0.0; design.shape().0];
                design.for_each(|i, j, a| scores[i] += a * x[j]);
                design.for_each(|i, j, a| claimed[j] += weight * a * scores[i]);
                (0..x.len()).for_each(|j| claimed[j] += ridge[j] * x[j]);
            }
        }
        let found = evaluate(f, &x)?.1;
        let close = claimed
            .iter()
            .zip(&found)
            .all(|(&a, &b)| is_close(a, b, dot(&found, &found).sqrt()));
        require!(
            close,
            "at {x:?} it gives the gradient {claimed:?}, but f gives {found:?}"
        );
    }
    Ok(())
}
