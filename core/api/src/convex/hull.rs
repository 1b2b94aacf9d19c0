//! Adaptive rejection (Gilks and Wild 1992), with tangents to h alone: the Gaussian factor stays exact.

use super::law::Law;
use super::term::{ConvexTerm, Tangent};
use crate::{Random, Result};

/// By this many tangents, a hull that still rejects is closing in too slowly, and the plateau is cheaper.
const CAPACITY: usize = 12;
/// A flank's envelope accepts more than 7 proposals in 10, so only overflow exhausts this.
const MOST_TRIES: usize = 100;

/// A point, and the tangent that stood for h where it was drawn.
struct Proposal {
    x: f64,
    tangent: Tangent,
}

/// A draw from `law`, or `None` if tangents do not soon give one.
#[inline]
pub fn draw<T: ConvexTerm>(law: &Law<T>, rng: &mut Random) -> Result<Option<f64>> {
    let term = &law.term;
    let first = term.tangent(law.start())?;
    if !first.is_precise() {
        return Ok(None);
    }
    let mean = law.tilted_mean(first.slope);
    let x = rng.truncated_normal(mean, law.width, term.lower, term.upper);
    if !x.is_finite() {
        return Ok(None);
    }
    let point = term.tangent(x)?;
    let gap = term.gap(&first, &point)?;
    if rng.exponential() >= gap {
        return Ok(Some(x));
    }
    adapt(law, first, point, rng)
}

/// Goes on after the first rejection.
#[inline(never)]
fn adapt<T: ConvexTerm>(
    law: &Law<T>,
    first: Tangent,
    mut rejected: Tangent,
    rng: &mut Random,
) -> Result<Option<f64>> {
    let mut hull = Hull::new(law, first);
    while hull.insert(rejected)? {
        // Two tangents settle a kink. Where h is curved, new ones only halve the distance to the mode.
        if hull.count > 2
            && let Some(x) = hull.secant_mode()
        {
            hull.insert(law.term.tangent(x)?)?;
        }
        let Some(proposal) = hull.propose(rng) else {
            break;
        };
        let point = law.term.tangent(proposal.x)?;
        let gap = law.term.gap(&proposal.tangent, &point)?;
        if rng.exponential() >= gap {
            return Ok(Some(point.x));
        }
        rejected = point;
    }
    Ok(None)
}

/// A piecewise linear lower bound on h.
struct Hull<'a, T> {
    law: &'a Law<'a, T>,
    /// Energies are measured from the Gaussian factor's at this point.
    origin: f64,
    /// In order of x.
    tangents: [Tangent; CAPACITY],
    /// Tangent i serves between knots i and i + 1.
    knots: [f64; CAPACITY + 1],
    count: usize,
}

impl<'a, T: ConvexTerm> Hull<'a, T> {
    fn new(law: &'a Law<'a, T>, first: Tangent) -> Self {
        let mut knots = [law.term.upper; CAPACITY + 1];
        knots[0] = law.term.lower;
        Self {
            law,
            origin: first.x,
            tangents: [first; CAPACITY],
            knots,
            count: 1,
        }
    }

    /// Returns whether the tangent was fit to add, and there was room.
    fn insert(&mut self, tangent: Tangent) -> Result<bool> {
        if self.count == CAPACITY || !tangent.is_precise() {
            return Ok(false);
        }
        let mut place = self.count;
        while place > 0 && self.tangents[place - 1].x > tangent.x {
            self.tangents[place] = self.tangents[place - 1];
            place -= 1;
        }
        self.tangents[place] = tangent;
        self.count += 1;
        for i in place.max(1)..self.count {
            self.knots[i] = self.crossing(&self.tangents[i - 1], &self.tangents[i])?;
        }
        Ok(true)
    }

    /// Where two neighbours meet. Both lie under h everywhere, so any point between them would be valid.
    fn crossing(&self, left: &Tangent, right: &Tangent) -> Result<f64> {
        let distance = self.law.term.gap(right, left)? / (right.slope - left.slope);
        // `max` drops the NaN of parallel lines.
        Ok((left.x + distance).max(left.x).min(right.x))
    }

    /// The mode, if h's slope is linear between the two tangents that enclose it.
    fn secant_mode(&self) -> Option<f64> {
        let pull = |tangent: &Tangent| self.law.tilted_mean(tangent.slope) - tangent.x;
        self.tangents[..self.count].windows(2).find_map(|pair| {
            let share = pull(&pair[0]) / (pull(&pair[0]) - pull(&pair[1]));
            let x = pair[0].x + share * (pair[1].x - pair[0].x);
            (pair[0].x < x && x < pair[1].x).then_some(x)
        })
    }

    /// Each tangent's piece is a truncated Gaussian, which falls from its peak to the left and to the right.
    /// Those are flanks 2i and 2i + 1, and either may be empty.
    #[inline]
    fn flank(&self, index: usize) -> Option<Flank> {
        let piece = index / 2;
        let mean = self.law.tilted_mean(self.tangents[piece].slope);
        let peak = mean.max(self.knots[piece]).min(self.knots[piece + 1]);
        let length = self.knots[piece + index % 2] - peak;
        if length == 0.0 {
            return None;
        }
        let width = self.law.width;
        let depth = (peak - mean).abs() * width.inverse_sd;
        let span = length.abs() * width.inverse_sd;
        let shift = (1.0 / (1.0 + depth)).min(0.5 * span);
        Some(Flank {
            tangent: self.tangents[piece],
            peak,
            unit: width.sd.copysign(length),
            span,
            shift,
            rate: depth + shift,
        })
    }

    /// An exact draw from the law with the hull in place of h, unless its numbers overflow.
    fn propose(&self, rng: &mut Random) -> Option<Proposal> {
        let flanks = 2 * self.count;
        let mut energies = [0.0; 2 * CAPACITY];
        let mut masses = [0.0; 2 * CAPACITY];
        let mut least = f64::INFINITY;
        for index in 0..flanks {
            if let Some(flank) = self.flank(index) {
                energies[index] = flank.energy() + self.law.quadratic_rise(self.origin, flank.peak);
                masses[index] = flank.share() / flank.rate;
                least = least.min(energies[index]);
            }
        }
        let mut total = 0.0;
        for index in 0..flanks {
            if masses[index] != 0.0 && energies[index] != least {
                masses[index] *= (least - energies[index]).exp();
            }
            total += masses[index];
        }
        if !(total.is_normal() && least.is_finite()) {
            return None;
        }
        for _ in 0..MOST_TRIES {
            let flank = self.flank(choose(&masses[..flanks], total * rng.uniform()))?;
            if let Some(x) = flank.attempt(rng) {
                return Some(Proposal {
                    x: self.law.term.clamp(x),
                    tangent: flank.tangent,
                });
            }
        }
        None
    }
}

/// The index at which the running sum of `masses` passes `level`.
#[inline]
fn choose(masses: &[f64], level: f64) -> usize {
    let mut sum = 0.0;
    let mut index = 0;
    for mass in &masses[..masses.len() - 1] {
        sum += mass;
        index += usize::from(sum <= level);
    }
    index
}

/// The points peak + t·unit for 0 ≤ t ≤ span, with density ∝ exp(−depth·t − t²/2).
///
/// That is exp(shift²/2 − rate·t)·exp(−(t − shift)²/2), for rate = depth + shift. The first factor is the
/// envelope, whose mass needs no error function, and the second is the chance to accept.
struct Flank {
    tangent: Tangent,
    peak: f64,
    unit: f64,
    span: f64,
    shift: f64,
    rate: f64,
}

impl Flank {
    /// The envelope's energy at the peak, without the Gaussian factor's.
    #[inline]
    fn energy(&self) -> f64 {
        self.tangent.at(self.peak) - 0.5 * self.shift * self.shift
    }

    /// The share of the exponential law that lies within the span.
    #[inline]
    fn share(&self) -> f64 {
        if self.span == f64::INFINITY {
            return 1.0;
        }
        -(-self.rate * self.span).exp_m1()
    }

    #[inline]
    fn attempt(&self, rng: &mut Random) -> Option<f64> {
        let exponential = if self.span == f64::INFINITY {
            rng.exponential()
        } else {
            -(-self.share() * rng.uniform()).ln_1p()
        };
        let t = exponential / self.rate;
        let is_accepted = 2.0 * rng.exponential() >= (t - self.shift).powi(2);
        is_accepted.then_some(self.peak + t * self.unit)
    }
}
