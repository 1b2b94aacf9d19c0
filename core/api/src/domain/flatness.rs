//! A g that is declared flat is replaced by its box, so the claim is checked first.

use super::points::random_point;
use crate::{Ability, Error, ErrorKind, Random, Result, Rgo, Width};

/// A convex function that is level at the corners and within is level throughout. These many corners are tried, at random.
const CORNERS: usize = 8;
/// A side with no bound has its corner this far away.
const FAR: f64 = 1e30;
/// A corner stands this share of the way back towards a point within, so that an open box passes.
const INSET: f64 = 1e-9;
/// Without a value, this many of the oracle's draws at the corners are compared with the box's own.
const DRAWS: usize = 1000;
/// Their standard deviation is this share of the narrowest side, so that a rejection loop still ends.
const WIDTH_SHARE: f64 = 0.2;
/// A right oracle's mean strays this many standard errors less than once in 10⁹ times.
const STRAY: f64 = 7.0;

fn not_flat(finding: &str) -> Error {
    let cause = format!(
        "g is declared `flat`, which means constant on the whole box of its bounds, but {finding}; \
         leave `flat` out, or declare a set by `contains` or `indicator`"
    );
    Error::new(ErrorKind::Invalid, cause)
}

/// Fails if g is declared flat and is found not to be.
pub fn check_flat(g: &dyn Rgo) -> Result<()> {
    if !g.has(Ability::Flat) || g.support().is_some() || g.dim() == 0 {
        return Ok(());
    }
    let unbounded = [f64::NEG_INFINITY, f64::INFINITY].map(|bound| vec![bound; g.dim()]);
    let (lower, upper) = g.bounds().unwrap_or((&unbounded[0], &unbounded[1]));
    let rng = &mut Random::new(0, 5);
    let unit = Width::new(1.0);
    let within =
        Vec::from_iter((0..g.dim()).map(|i| rng.truncated_normal(0.0, &unit, lower[i], upper[i])));
    let corners = (0..CORNERS).map(|corner| {
        // The first two lie on the diagonal, where a wall such as a simplex's is sure to show.
        let is_low = |rng: &mut Random| {
            if corner < 2 {
                corner == 0
            } else {
                rng.uniform() < 0.5
            }
        };
        Vec::from_iter((0..g.dim()).map(|i| if is_low(rng) { lower[i] } else { upper[i] }))
    });
    if !g.has(Ability::Value) {
        let draws = &mut Random::new(0, 6);
        return check_draws(g, corners, (lower, upper), draws);
    }
    let level = g.value(&within)?;
    for corner in corners {
        let inset = |(corner, within): (&f64, &f64)| match corner.is_finite() {
            true => corner + INSET * (within - corner),
            false => within + FAR.copysign(*corner),
        };
        let value = g.value(&Vec::from_iter(corner.iter().zip(&within).map(inset)))?;
        if value != level || !level.is_finite() {
            return Err(not_flat(&format!(
                "its value is {level:?} at one point of it and {value:?} near a corner"
            )));
        }
    }
    Ok(())
}

/// Compares how far the draws lie from their corners, in all coordinates together.
fn check_draws(
    g: &dyn Rgo,
    corners: impl Iterator<Item = Vec<f64>>,
    (lower, upper): (&[f64], &[f64]),
    rng: &mut Random,
) -> Result<()> {
    let sides = lower.iter().zip(upper).map(|(lower, upper)| upper - lower);
    let narrowest = sides.filter(|side| side.is_normal()).reduce(f64::min);
    let width = Width::new(narrowest.map_or(1.0, |side| WIDTH_SHARE * side).powi(2));
    if !(g.has_oracle() && width.lambda.is_normal()) {
        return Ok(());
    }
    let mut x = random_point(g, rng)?;
    let finite = |corner: Vec<f64>| {
        let entry = |(corner, x): (&f64, &f64)| if corner.is_finite() { *corner } else { *x };
        Vec::from_iter(corner.iter().zip(&x).map(entry))
    };
    let corners = Vec::from_iter(corners.map(finite));
    let (mut sum, mut squares) = (0.0, 0.0);
    for v in corners.iter().cycle().take(DRAWS) {
        g.draw(width.lambda, v, rng, &mut x)?;
        let excess = |i: usize| {
            let of_box = rng.truncated_normal(v[i], &width, lower[i], upper[i]);
            ((x[i] - v[i]).abs() - (of_box - v[i]).abs()) / width.sd
        };
        let difference: f64 = (0..x.len()).map(excess).sum();
        sum += difference;
        squares += difference * difference;
    }
    // Under the claim each difference is symmetric about 0, so this ratio has sub-Gaussian tails.
    if sum.abs() > STRAY * squares.sqrt() {
        return Err(not_flat(
            "its oracle's draws near a corner are not those of the box",
        ));
    }
    Ok(())
}
