//! The mode of one coordinate's law, to the last bit.

use super::law::Law;
use super::term::{ConvexTerm, Tangent};
use crate::{ErrorKind, Result};

/// Every other step halves the 2⁶⁴ doubles, and three more may be spent at and beside zero.
const MAX_STEPS: usize = 2 * (64 + 3);

/// The tangent at the mode, which is the fixed point of x ↦ v − λ·h′(x).
///
/// That map decreases, so the mode lies between any point and its image. Steps to the image, which are exact where
/// h is linear, alternate with bisection.
pub fn mode<T: ConvexTerm>(law: &Law<T>) -> Result<Tangent> {
    let term = &law.term;
    let mut low = term.clamp(f64::MIN);
    let mut high = term.clamp(f64::MAX);
    let mut last_finite = finite_tangent(law)?;
    let mut point = last_finite;
    for step in 0..MAX_STEPS {
        let mut image = None;
        if point.is_finite() {
            term.gap(&last_finite, &point)?;
            last_finite = point;
            let target = law.tilted_mean(point.slope).max(low).min(high);
            if target == point.x {
                return Ok(point);
            }
            low = target.min(point.x);
            high = target.max(point.x);
            image = Some(target);
        } else if point.x < last_finite.x {
            low = point.x;
        } else {
            high = point.x;
        }
        if low.next_up() >= high {
            break;
        }
        let image = image.filter(|_| step % 2 == 0);
        point = term.tangent(image.unwrap_or_else(|| split(low, high)))?;
    }
    // Of two neighbours, the rounder number is the likelier place of a kink.
    let mut ends = [low, high];
    ends.sort_unstable_by_key(|end| end.to_bits() % 2);
    for end in ends {
        let point = term.tangent(end)?;
        if point.is_finite() {
            return Ok(point);
        }
    }
    Ok(last_finite)
}

/// A tangent anywhere. The value at the start may overflow, or round onto a barrier.
fn finite_tangent<T: ConvexTerm>(law: &Law<T>) -> Result<Tangent> {
    let term = &law.term;
    let start = law.start();
    let middle = term.clamp(f64::MIN).midpoint(term.clamp(f64::MAX));
    let places = [
        start,
        start.next_up(),
        start.next_down(),
        0.0,
        term.lower + 1.0,
        term.upper - 1.0,
        middle,
    ];
    for place in places {
        let tangent = term.tangent(term.clamp(place))?;
        if tangent.is_finite() {
            return Ok(tangent);
        }
    }
    let cause =
        format!("is infinite at {start:?} and wherever else it was tried; narrow its domain");
    Err(term.error(ErrorKind::NotFinite, &cause))
}

/// A double between two that are not neighbours. Zero and its neighbours come first, since most kinks are there.
fn split(low: f64, high: f64) -> f64 {
    if low < 0.0 && high > 0.0 {
        0.0
    } else if low == 0.0 {
        low.next_up()
    } else if high == 0.0 {
        high.next_down()
    } else {
        median_double(low, high)
    }
}

/// The middle one of the doubles between two of one sign: near their geometric mean if they are far apart.
pub fn median_double(a: f64, b: f64) -> f64 {
    f64::from_bits(a.to_bits().midpoint(b.to_bits()))
}
