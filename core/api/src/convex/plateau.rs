//! An envelope that fits any log-concave law: flat around the mode, with exponential tails (after Devroye 1986).
//!
//! It costs some tens of evaluations to find, whatever the scales of λ, v and h.

use super::law::Law;
use super::prox::{median_double, mode};
use super::term::{ConvexTerm, Tangent};
use crate::{ErrorKind, Random, Result};
use std::ops::RangeInclusive;

/// The plateau ends where the energy has risen by this much. Less leaves heavy tails, and more an empty plateau.
const EDGE_RISE: RangeInclusive<f64> = 0.5..=3.0;
/// The Gaussian factor alone rises by 2 within this many standard deviations of the mode.
const FARTHEST_EDGE: f64 = 2.0;
/// The envelope accepts more than one proposal in five, so a convex term never exhausts this.
const MAX_TRIES: usize = 500;

/// The envelope on one side of the mode.
struct Side {
    /// From the mode to the plateau's edge, with its sign.
    offset: f64,
    /// The energy at the edge, above the mode's. Beyond the edge, the energy lies above the chord that ends there.
    /// It is infinite where nothing lies beyond.
    rise: f64,
}

impl Side {
    /// The tail's mass, as a multiple of the plateau's.
    fn tail(&self) -> f64 {
        (-self.rise).exp() / self.rise
    }

    fn mass(&self) -> f64 {
        self.offset.abs() * (1.0 + self.tail())
    }
}

struct Plateau<'a, T> {
    law: &'a Law<'a, T>,
    mode: Tangent,
}

/// A draw from `law`.
#[cold]
pub fn draw<T: ConvexTerm>(law: &Law<T>, rng: &mut Random) -> Result<f64> {
    let term = &law.term;
    if term.lower == term.upper {
        return Ok(term.lower);
    }
    let mode = mode(law)?;
    let plateau = Plateau { law, mode };
    let left = plateau.side(term.lower)?;
    let right = plateau.side(term.upper)?;
    for _ in 0..MAX_TRIES {
        let goes_left = rng.uniform() * (left.mass() + right.mass()) < left.mass();
        let side = if goes_left { &left } else { &right };
        // The place as a multiple of the offset, and the envelope's energy there.
        let mut place = rng.uniform();
        let mut floor = 0.0;
        if rng.uniform() * (1.0 + side.tail()) > 1.0 {
            floor = side.rise + rng.exponential();
            place = floor / side.rise;
        }
        let x = mode.x + place * side.offset;
        if x == term.clamp(x) && rng.exponential() >= plateau.rise(x)? - floor {
            return Ok(x);
        }
    }
    let cause = format!("gave no draw near {:?}; it may not be convex", mode.x);
    Err(term.error(ErrorKind::Failed, &cause))
}

impl<T: ConvexTerm> Plateau<'_, T> {
    /// The energy at `x`, above the mode's.
    fn rise(&self, x: f64) -> Result<f64> {
        let term = &self.law.term;
        let gap = term.gap(&self.mode, &term.tangent(x)?)?;
        let along_tangent = self.mode.slope * (x - self.mode.x);
        Ok(self.law.quadratic_rise(self.mode.x, x) + along_tangent + gap)
    }

    /// The side that faces `wall`. The distance to its edge can be of any size, so bisect on the exponent.
    fn side(&self, wall: f64) -> Result<Side> {
        let room = wall - self.mode.x;
        let rise_at = |distance: f64| -> Result<f64> {
            let x = self.law.term.clamp(self.mode.x + distance.copysign(room));
            // The Gaussian factor's own rise is a lower bound, which holds where x rounds to the mode.
            let least = 0.5 * (distance * self.law.width.inverse_sd).powi(2);
            Ok(self.rise(x)?.max(least))
        };
        let mut near = 0.0_f64;
        let mut far = room.abs().min(FARTHEST_EDGE * self.law.width.sd);
        let mut rise = rise_at(far)?;
        while rise > *EDGE_RISE.end() && far > (2.0 * near).max(f64::MIN_POSITIVE) {
            let middle = median_double(near, far);
            let middle_rise = rise_at(middle)?;
            if middle_rise < *EDGE_RISE.start() {
                near = middle;
            } else {
                far = middle;
                rise = middle_rise;
            }
        }
        Ok(Side {
            offset: far.copysign(room),
            rise: if far == room.abs() {
                f64::INFINITY
            } else {
                rise
            },
        })
    }
}
