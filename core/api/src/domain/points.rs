//! Random points of g's domain, whether or not g has an oracle.

use crate::{Ability, Error, ErrorKind, Random, Result, Rgo, Width};

/// The projections of this many pairs of opposite points have a mean that is off every wall.
const PAIRS: usize = 3;
/// A point goes at least this share of the way from the edge to that mean.
const LEAST_DEPTH: f64 = 0.1;
/// Without a prox, a point is sought this often, at each of these variances in turn.
const TRIES: usize = 200;
const VARIANCES: [f64; 5] = [1.0, 1e-2, 1e-6, 1e2, 1e-12];

/// Whether g's value is finite at `x`. One that is no number is not.
pub fn contains<G: Rgo + ?Sized>(g: &G, x: &[f64]) -> Result<bool> {
    match g.value(x) {
        Err(error) if error.kind() == ErrorKind::NotFinite => Ok(false),
        value => Ok(value? < f64::INFINITY),
    }
}

/// Writes a point about √λ from `v`, for a g with no oracle. It is in g's domain if g has a prox, and otherwise may not be.
///
/// `lambda` has an entry for each coordinate, as the prox takes them.
pub fn point_near(
    g: &dyn Rgo,
    lambda: &[f64],
    v: &[f64],
    rng: &mut Random,
    x: &mut [f64],
) -> Result<()> {
    for i in 0..x.len() {
        let (lower, upper) = g
            .bounds()
            .map_or((f64::NEG_INFINITY, f64::INFINITY), |(lower, upper)| {
                (lower[i], upper[i])
            });
        x[i] = rng.truncated_normal(v[i], &Width::new(lambda[i]), lower, upper);
    }
    if contains(g, x)? || !g.has(Ability::Prox) {
        return Ok(());
    }
    let mut edge = x.to_vec();
    g.prox(lambda, x, &mut edge)?;
    let mut mean = vec![0.0; x.len()];
    for _ in 0..PAIRS {
        let step = Vec::from_iter(lambda.iter().map(|lambda| lambda.sqrt() * rng.normal()));
        for side in [1.0, -1.0] {
            let moved = Vec::from_iter(
                edge.iter()
                    .zip(&step)
                    .map(|(edge, step)| edge + side * step),
            );
            g.prox(lambda, &moved, x)?;
            mean.iter_mut()
                .zip(&*x)
                .for_each(|(mean, x)| *mean += x / (2 * PAIRS) as f64);
        }
    }
    let depth = LEAST_DEPTH + (1.0 - LEAST_DEPTH) * rng.uniform();
    for i in 0..x.len() {
        x[i] = edge[i] + depth * (mean[i] - edge[i]);
    }
    if !contains(g, x)? {
        x.copy_from_slice(&edge);
    }
    Ok(())
}

/// A point of g's domain at random, with no coordinate on a kink.
pub fn random_point(g: &dyn Rgo, rng: &mut Random) -> Result<Vec<f64>> {
    let origin = vec![0.0; g.dim()];
    let mut x = origin.clone();
    if g.has_oracle() {
        return g.draw(1.0, &origin, rng, &mut x).map(|()| x);
    }
    for variance in VARIANCES.into_iter().cycle().take(TRIES) {
        point_near(g, &vec![variance; g.dim()], &origin, rng, &mut x)?;
        if contains(g, &x)? {
            return Ok(x);
        }
    }
    let cause =
        "found no point of g's domain near the origin; give g its `prox`, or a set its projection";
    Err(Error::new(ErrorKind::Unsupported, cause))
}

/// Fails unless g has an oracle, or what takes its place.
pub fn check_usable(g: &dyn Rgo) -> Result<()> {
    let is_guided = [Ability::Subgradient, Ability::Prox, Ability::Indicator]
        .into_iter()
        .any(|ability| g.has(ability));
    if g.has_oracle() || g.has(Ability::Value) && is_guided {
        return Ok(());
    }
    let cause = "a g with no oracle needs its `value` with a `subgradient` or a `prox`; a set needs `contains` or `project`";
    Err(Error::new(ErrorKind::Unsupported, cause))
}

/// Fails for a g that declares that it is not convex. Only a model can take one apart into normals and their scales.
pub fn check_convex(g: &dyn Rgo) -> Result<()> {
    if !g.has(Ability::NonConvex) {
        return Ok(());
    }
    Err(Error::new(
        ErrorKind::Unsupported,
        "g is not convex, so it can serve only in a model that is built anew",
    ))
}
