//! Starts for a law with curved walls, which no linear program can see.

use super::anchor::Anchor;
use super::interior::RETREATS;
use super::multipliers;
use crate::base::cost::SECOND;
use crate::law::{Context, Law};
use csample_api::domain::random_point;
use csample_api::{ErrorKind, Result, potential_fn};
use csample_numeric::vector::axpy;

/// The mean of this many points of a convex set lies well within it. They come in opposite pairs.
const POINTS: usize = 6;
/// A projection on the region is found to this share of the points' spread, within this much work.
const TOLERANCE: f64 = 1e-7;
const PROJECTION_WORK: f64 = 0.3 * SECOND;

/// After this many halvings a way is as short as rounding.
const HALVINGS: usize = 50;

/// The first point of positive density on the way from `from` to `goal`.
pub fn retreat(law: Law<'_>, from: &[f64], goal: &[f64]) -> Result<Option<Vec<f64>>> {
    // The first share is 0, which may be on a wall.
    for share in &RETREATS[1..] {
        let mut x = Vec::from_iter(
            from.iter()
                .zip(goal)
                .map(|(from, goal)| from + share * (goal - from)),
        );
        law.constraints
            .inspect(|constraints| constraints.settle(&mut x));
        match law.check_position(&x) {
            Ok(()) => return Ok(Some(x)),
            Err(error) if matches!(error.kind(), ErrorKind::Invalid | ErrorKind::NotFinite) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(None)
}

fn mean(points: &[Vec<f64>]) -> Vec<f64> {
    let mut mean = vec![0.0; points[0].len()];
    points
        .iter()
        .for_each(|point| axpy((points.len() as f64).recip(), point, &mut mean));
    mean
}

/// A point well within g's domain and the constraints, if one is found at which the density is positive.
pub fn interior_point(cx: &mut Context<'_>) -> Result<Option<Vec<f64>>> {
    let law = cx.law;
    let points = match (0..POINTS)
        .map(|_| random_point(law.g, cx.rng))
        .collect::<Result<Vec<_>>>()
    {
        Err(error) if error.kind() == ErrorKind::Unsupported => return Ok(None),
        points => points?,
    };
    let centre = mean(&points);
    let Some(constraints) = law.constraints else {
        return retreat(law, &centre, &points[0]);
    };
    if !law.has_proxes() {
        return retreat(law, &centre, &constraints.inside);
    }
    let spread = |i: usize| {
        points
            .iter()
            .map(|point| (point[i] - centre[i]).abs())
            .fold(0.0, f64::max)
    };
    let scale = (0..law.dim())
        .map(spread)
        .filter(|spread| spread.is_normal())
        .fold(1.0, f64::min);
    let edge = project(&centre, scale, cx)?;
    let mut projections = Vec::new();
    for _ in 0..POINTS / 2 {
        let mut step = Vec::from_iter(edge.iter().map(|_| scale * cx.rng.normal()));
        law.project_direction(&mut step);
        for side in [1.0, -1.0] {
            let mut target = edge.clone();
            axpy(side, &step, &mut target);
            projections.push(project(&target, scale, cx)?);
        }
    }
    retreat(law, &mean(&projections), &constraints.inside)
}

/// A point on the way from the anchor to an [`interior_point`]. It is at most half way, and where the energy has risen by
/// no more than a typical point's does, which is about 1 for each coordinate.
pub fn off_corners(anchor: &Anchor, cx: &mut Context<'_>) -> Result<Vec<f64>> {
    let law = cx.law;
    let Some(inner) = interior_point(cx)? else {
        return Ok(anchor.x.clone());
    };
    let mut gradient = anchor.gradient.clone();
    let ceiling = law.energy(&anchor.x, &mut gradient)? + law.dim() as f64;
    let mut x = inner;
    for _ in 0..HALVINGS {
        x = mean(&[x, anchor.x.clone()]);
        if law.energy(&x, &mut gradient)? <= ceiling {
            return Ok(x);
        }
    }
    Ok(anchor.x.clone())
}

/// The prox of g within the constraints, at the width `scale`.
fn project(target: &[f64], scale: f64, cx: &mut Context<'_>) -> Result<Vec<f64>> {
    let distance = potential_fn(target.len(), |x, gradient| {
        (0..x.len()).for_each(|i| gradient[i] = (x[i] - target[i]) / scale / scale);
        (0..x.len())
            .map(|i| 0.5 * (x[i] - target[i]) * gradient[i])
            .sum()
    });
    let anchor = Anchor {
        x: target.to_vec(),
        gradient: vec![0.0; target.len()],
        variances: vec![scale * scale; target.len()],
    };
    let law = Law {
        constraints: cx.law.constraints,
        ..Law::new(&*distance, cx.law.g)
    };
    cx.with_law(law, |cx| {
        Ok(multipliers::minimise(&anchor, TOLERANCE, PROJECTION_WORK, cx)?.x)
    })
}
