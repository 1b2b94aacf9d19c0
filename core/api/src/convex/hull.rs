//! Adaptive rejection (Gilks and Wild 1992), with tangents to h alone: the Gaussian factor stays exact.

use super::law::Law;
use super::term::{ConvexTerm, LARGEST_PRECISE_VALUE, Tangent};
use crate::{Random, Result};

/// By this many tangents, a hull that still rejects is closing in too slowly, and the plateau is cheaper.
const CAPACITY: usize = 12;
/// A flank's envelope accepts more than 7 proposals in 10, so only overflow exhausts this.
const MAX_TRIES: usize = 100;

/// A point, and the tangent that stood for h where it was drawn.
struct Proposal {
    x: f64,
    tangent: Tangent,
}

enum Trial {
    Accepted(f64),
    Rejected(Tangent),
    Overflowed,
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
    // Two tangents settle a kink. That case is common enough to have a hull of its own size, which is faster.
    let second = retreat(law, &first, point)?;
    if !second.is_precise() {
        return Ok(None);
    }
    match Hull::<T, 2>::new(law, first, second)?.trial(rng)? {
        Trial::Accepted(x) => Ok(Some(x)),
        Trial::Rejected(third) => adapt(Hull::new(law, first, second)?, third, rng),
        Trial::Overflowed => Ok(None),
    }
}

/// Goes on adding tangents.
#[inline(never)]
fn adapt<T: ConvexTerm>(
    mut hull: Hull<T, CAPACITY>,
    mut rejected: Tangent,
    rng: &mut Random,
) -> Result<Option<f64>> {
    let law = hull.law;
    let first = hull.tangents[0];
    while hull.insert(retreat(law, &first, rejected)?)? {
        // Where h is curved, tangents at rejected points only halve the distance to the mode.
        if let Some(x) = hull.secant_mode() {
            hull.insert(law.term.tangent(x)?)?;
        }
        match hull.trial(rng)? {
            Trial::Accepted(x) => return Ok(Some(x)),
            Trial::Rejected(point) => rejected = point,
            Trial::Overflowed => break,
        }
    }
    Ok(None)
}

/// The tangent at `far`, or if its value is too large to be precise, one nearer to `first`.
#[inline(always)]
fn retreat<T: ConvexTerm>(law: &Law<T>, first: &Tangent, far: Tangent) -> Result<Tangent> {
    if far.is_precise() || !far.is_finite() {
        return Ok(far);
    }
    // By convexity, this share of the way adds at most that share of the far value.
    let share = 0.5 * LARGEST_PRECISE_VALUE / far.value.abs();
    law.term.tangent(first.x + share * (far.x - first.x))
}

/// A piecewise linear lower bound on h, of up to `N` tangents.
struct Hull<'a, T, const N: usize> {
    law: &'a Law<'a, T>,
    /// Energies are measured from the Gaussian factor's at this point.
    origin: f64,
    /// In order of x.
    tangents: [Tangent; N],
    /// Where each tangent gives way to the next, or to the end of the domain.
    knots: [f64; N],
    count: usize,
}

impl<'a, T: ConvexTerm, const N: usize> Hull<'a, T, N> {
    #[inline(always)]
    fn new(law: &'a Law<'a, T>, first: Tangent, second: Tangent) -> Result<Self> {
        let mut hull = Self {
            law,
            origin: first.x,
            tangents: [first; N],
            knots: [law.term.upper; N],
            count: 2,
        };
        hull.tangents[usize::from(second.x > first.x)] = second;
        hull.set_knot(0)?;
        Ok(hull)
    }

    /// Returns whether the tangent was fit to add, and there was room.
    fn insert(&mut self, tangent: Tangent) -> Result<bool> {
        if self.count == N || !tangent.is_precise() {
            return Ok(false);
        }
        let place = self.tangents[..self.count].partition_point(|other| other.x <= tangent.x);
        self.tangents.copy_within(place..self.count, place + 1);
        self.tangents[place] = tangent;
        self.count += 1;
        for piece in place.saturating_sub(1)..self.count - 1 {
            self.set_knot(piece)?;
        }
        Ok(true)
    }

    /// Finds where a tangent meets the next. Both lie under h everywhere, so any point between them would be valid.
    #[inline(always)]
    fn set_knot(&mut self, piece: usize) -> Result<()> {
        let left = self.tangents[piece];
        let right = self.tangents[piece + 1];
        let distance = self.law.term.gap(&right, &left)? / (right.slope - left.slope);
        // `larger` drops the NaN of parallel lines.
        self.knots[piece] = smaller(larger(left.x + distance, left.x), right.x);
        Ok(())
    }

    /// One proposal, and its test against h.
    #[inline(always)]
    fn trial(&self, rng: &mut Random) -> Result<Trial> {
        let Some(proposal) = self.propose(rng) else {
            return Ok(Trial::Overflowed);
        };
        let point = self.law.term.tangent(proposal.x)?;
        let gap = self.law.term.gap(&proposal.tangent, &point)?;
        if rng.exponential() >= gap {
            return Ok(Trial::Accepted(point.x));
        }
        Ok(Trial::Rejected(point))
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

    /// A tangent's piece is a truncated Gaussian, which falls from its peak to the left and to the right.
    /// Either flank may be empty.
    #[inline(always)]
    fn flanks(&self, piece: usize) -> [Flank; 2] {
        let width = self.law.width;
        let tangent = &self.tangents[piece];
        let start = match piece {
            0 => self.law.term.lower,
            _ => self.knots[piece - 1],
        };
        let ends = [start, self.knots[piece]];
        let mean = self.law.tilted_mean(tangent.slope);
        let peak = smaller(larger(mean, ends[0]), ends[1]);
        let depth = (peak - mean).abs() * width.inverse_sd;
        let energy = tangent.at(peak) + self.law.quadratic_rise(self.origin, peak);
        // Any shift is exact. This is close to the best one, (√(depth² + 4) − depth)/2.
        let best_shift = larger(0.9 - 0.25 * depth, 0.2);
        ends.map(|end| {
            let span = (end - peak).abs() * width.inverse_sd;
            let shift = smaller(best_shift, 0.5 * span);
            Flank {
                peak,
                span,
                shift,
                scale: 1.0 / (depth + shift),
                energy: energy - 0.5 * shift * shift,
            }
        })
    }

    /// An exact draw from the law with the hull in place of h, unless its numbers overflow.
    #[inline(always)]
    fn propose(&self, rng: &mut Random) -> Option<Proposal> {
        let count = self.count;
        let mut pieces = [[Flank::default(); 2]; N];
        for (piece, flanks) in pieces[..count].iter_mut().enumerate() {
            *flanks = self.flanks(piece);
        }
        let flanks = pieces[..count].as_flattened();
        let least = flanks
            .iter()
            .fold(f64::INFINITY, |least, flank| smaller(flank.energy, least));
        let mut sums = [[0.0; 2]; N];
        let sums = sums[..count].as_flattened_mut();
        let mut total = 0.0;
        for (flank, sum) in flanks.iter().zip(sums.iter_mut()) {
            total += flank.mass(least);
            *sum = total;
        }
        if !total.is_normal() {
            return None;
        }
        for _ in 0..MAX_TRIES {
            let level = total * rng.uniform();
            let index = sums.iter().filter(|&&sum| sum <= level).count();
            let flank = flanks.get(index)?;
            if let Some(t) = flank.attempt(rng) {
                let unit = [-self.law.width.sd, self.law.width.sd][index % 2];
                return Some(Proposal {
                    x: self.law.term.clamp(flank.peak + t * unit),
                    tangent: self.tangents[index / 2],
                });
            }
        }
        None
    }
}

/// The points 0 ≤ t ≤ span standard deviations to one side of a peak, with density ∝ exp(−depth·t − t²/2).
///
/// That is exp(shift²/2 − t/scale)·exp(−(t − shift)²/2), for 1/scale = depth + shift. The first factor is the
/// envelope, whose mass needs no error function, and the second is the chance to accept.
#[derive(Clone, Copy, Default)]
struct Flank {
    peak: f64,
    span: f64,
    shift: f64,
    scale: f64,
    /// The envelope's, at the peak.
    energy: f64,
}

impl Flank {
    /// The envelope's mass, where the energy `level` has density 1.
    #[inline(always)]
    fn mass(&self, level: f64) -> f64 {
        if self.span == 0.0 {
            return 0.0;
        }
        (level - self.energy).exp() * self.scale * self.share()
    }

    /// The share of the exponential law that lies within the span.
    #[inline(always)]
    fn share(&self) -> f64 {
        if self.span == f64::INFINITY {
            return 1.0;
        }
        -(-self.span / self.scale).exp_m1()
    }

    /// A proposal of t, if it is accepted.
    #[inline(always)]
    fn attempt(&self, rng: &mut Random) -> Option<f64> {
        let exponential = if self.span == f64::INFINITY {
            rng.exponential()
        } else {
            -(-self.share() * rng.uniform()).ln_1p()
        };
        let t = exponential * self.scale;
        (2.0 * rng.exponential() >= (t - self.shift).powi(2)).then_some(t)
    }
}

// `f64::max` and `f64::min` cost extra instructions for their handling of NaN.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}
