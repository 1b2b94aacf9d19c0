//! The check for an improper law that needs only values and gradients.
//!
//! A chain on an improper law drifts off along a valley in which the energy does not rise. So follow the way that it
//! went, ever further, and step back down to the valley's floor each time. On a proper law that soon fails.

use crate::law::{Context, Law, interval, preview};
use crate::mode::{Anchor, approach_from, descend};
use csample_api::{Ability, Error, ErrorKind, Random, Result};

/// Each stride multiplies the distance by this, of which a descent may take back half.
const STRIDE: f64 = 4.0;
/// The iterations that lead back to the floor, and their tolerance in standard deviations.
const DESCENT_ITERATIONS: usize = 60;
const DESCENT_TOLERANCE: f64 = 0.1;
/// The energy may rise by this, and by the logarithm of the distance: a density of 1/distance has infinite mass too.
const ALLOWED_RISE: f64 = 2.0;
/// A valley has no end if it is this many standard deviations long, which is near what rounding can tell,
const ENDLESS_LENGTH: f64 = 1e12;
/// and this many times the distance that the chain went.
const ENDLESS_GROWTH: f64 = 1e4;
/// Each stride at least doubles the distance.
const MAX_STRIDES: usize = 200;
/// If g does not hold a point back, half of the oracle's draws about it lie beyond it.
const ORACLE_TRIES: usize = 20;

/// Fails if the energy never rises along the way from the anchor through `reached`.
pub fn check(
    anchor: &Anchor,
    reached: &[f64],
    rng: &mut Random,
    cx: &mut Context<'_>,
) -> Result<()> {
    match follow(anchor, reached, rng, cx) {
        Ok(Some(end)) => {
            let cause = format!(
                "the law is improper: its density does not fall off on the way out to x = {}; add a penalty, a prior or bounds",
                preview(&end)
            );
            Err(Error::new(ErrorKind::Invalid, cause))
        }
        // f need not give numbers where the law has no mass.
        Err(error) if error.kind() != ErrorKind::NotFinite => Err(error),
        _ => Ok(()),
    }
}

/// The far end of the valley, if it has no end.
fn follow(
    anchor: &Anchor,
    reached: &[f64],
    rng: &mut Random,
    cx: &mut Context<'_>,
) -> Result<Option<Vec<f64>>> {
    let law = cx.law;
    let distance = |x: &[f64]| {
        let standardised = (0..x.len()).map(|i| (x[i] - anchor.x[i]) / anchor.variances[i].sqrt());
        standardised.fold(0.0, f64::hypot)
    };
    let mut point = Anchor {
        x: reached.to_vec(),
        ..anchor.clone()
    };
    let first_distance = distance(reached);
    let first_energy = energy(law, &mut point)?;
    for _ in 0..MAX_STRIDES {
        let before = point.x.clone();
        for (x, origin) in point.x.iter_mut().zip(&anchor.x) {
            *x = origin + STRIDE * (*x - origin);
        }
        law.clamp(&mut point.x);
        // A guarded f is not evaluated on a wall, so a coordinate that has reached one stays where it was.
        for (i, x) in point.x.iter_mut().enumerate().filter(|_| law.is_guarded()) {
            if <[f64; 2]>::from(interval(law.g, i)).contains(x) {
                *x = before[i];
            }
        }
        if !g_lets_pass(law, &before, &point.x, rng)? {
            return Ok(None);
        }
        let ceiling = first_energy + ALLOWED_RISE + (distance(&point.x) / first_distance).ln();
        let mut now = energy(law, &mut point)?;
        if now.is_finite() && now > ceiling && law.g.has(Ability::Prox) {
            if law.terms.is_empty() {
                descend(&mut point, DESCENT_TOLERANCE, DESCENT_ITERATIONS, cx)?;
            } else {
                point = approach_from(point, cx)?;
            }
            now = energy(law, &mut point)?;
        }
        let length = distance(&point.x);
        let is_inside = law.constraints.is_none_or(|constraints| {
            constraints.contains(&point.x) && constraints.is_level(&point.x)
        });
        if !(is_inside && now <= ceiling && length > 0.5 * STRIDE * distance(&before)) {
            return Ok(None);
        }
        if length > ENDLESS_LENGTH.max(ENDLESS_GROWTH * first_distance) {
            return Ok(Some(point.x));
        }
    }
    Ok(None)
}

/// Brings the point's gradient up to date.
fn energy(law: Law<'_>, point: &mut Anchor) -> Result<f64> {
    law.energy(&point.x, &mut point.gradient)
}

/// For a g with no value: whether its oracle's draws get as far as `to`, coming from a point of its domain.
fn g_lets_pass(law: Law<'_>, from: &[f64], to: &[f64], rng: &mut Random) -> Result<bool> {
    if law.g.has(Ability::Value) || law.g.has(Ability::Flat) {
        return Ok(true);
    }
    let stride: Vec<f64> = to.iter().zip(from).map(|(to, from)| to - from).collect();
    let lambda: f64 = stride.iter().map(|step| step * step).sum();
    if !lambda.is_normal() {
        return Ok(false);
    }
    let mut x = to.to_vec();
    for _ in 0..ORACLE_TRIES {
        law.draw(lambda, to, rng, &mut x)?;
        if (0..x.len())
            .map(|i| (x[i] - to[i]) * stride[i])
            .sum::<f64>()
            > 0.0
        {
            return Ok(true);
        }
    }
    Ok(false)
}
