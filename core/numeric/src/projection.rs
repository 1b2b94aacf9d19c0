//! What the projections on balls and simplices share.

use crate::vector::{LINE, Lanes, padded, registers};
use crate::with_scratch;
use pulp::{Arch, Simd};

/// A sum of squares in this range has lost nothing to overflow or underflow.
const SAFE_SQUARES: std::ops::Range<f64> = 1e-280..1e280;

/// The Euclidean length, without overflow or underflow.
#[inline(always)]
pub fn norm(entries: impl Iterator<Item = f64> + Clone) -> f64 {
    let squares: f64 = entries.clone().map(|entry| entry * entry).sum();
    if SAFE_SQUARES.contains(&squares) {
        squares.sqrt()
    } else {
        entries.fold(0.0, f64::hypot)
    }
}

/// For whole lines.
#[pulp::with_simd(squared_distance = Arch::new())]
#[inline(always)]
fn squared_distance_with<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let mut sum = Lanes::splat(simd, 0.0);
    for at in registers::<S>(a.len()) {
        let gap = Lanes::load(simd, a, at) - Lanes::load(simd, b, at);
        sum = gap.mul_add(gap, sum);
    }
    sum.sum()
}

/// The length of a − b.
#[inline]
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    let (a_chunks, a_rest) = a.as_chunks::<LINE>();
    let (b_chunks, b_rest) = b[..a.len()].as_chunks::<LINE>();
    let of_lines = squared_distance(a_chunks.as_flattened(), b_chunks.as_flattened());
    let of_rest = a_rest.iter().zip(b_rest).map(|(a, b)| (a - b) * (a - b));
    let squares: f64 = of_lines + of_rest.sum::<f64>();
    if SAFE_SQUARES.contains(&squares) {
        squares.sqrt()
    } else {
        norm(a.iter().zip(b).map(|(a, b)| a - b))
    }
}

/// The θ at which Σ max(uᵢ − θ, 0) = total, as the largest entry and its height above θ (Michelot 1986).
///
/// Each round takes the entries that are still above θ, so θ only rises. Heights keep their digits beside large entries.
#[inline]
pub fn threshold(entries: impl ExactSizeIterator<Item = f64>, total: f64) -> (f64, f64) {
    with_scratch(padded(entries.len()), |padded| {
        padded.fill(f64::NEG_INFINITY);
        padded
            .iter_mut()
            .zip(entries)
            .for_each(|(slot, entry)| *slot = entry);
        threshold_of_padded(padded, total)
    })
}

#[pulp::with_simd(threshold_of_padded = Arch::new())]
#[inline(always)]
fn threshold_with<S: Simd>(simd: S, entries: &[f64], total: f64) -> (f64, f64) {
    let (zero, one) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0));
    let mut most = Lanes::splat(simd, f64::NEG_INFINITY);
    for at in registers::<S>(entries.len()) {
        let entry = Lanes::load(simd, entries, at);
        most = most.if_under(entry, entry, most);
    }
    let largest = -(zero - most).least();
    let mut height = total;
    loop {
        let (mut count, mut depths, limit) = (zero, zero, Lanes::splat(simd, height.next_up()));
        for at in registers::<S>(entries.len()) {
            let depth = Lanes::splat(simd, largest) - Lanes::load(simd, entries, at);
            count = count + depth.if_under(limit, one, zero);
            depths = depths + depth.if_under(limit, depth, zero);
        }
        let next = (total + depths.sum()) / count.sum();
        if next < height {
            height = next;
        } else {
            return (largest, height);
        }
    }
}

/// Shrinks `x` towards `centre`, by ever larger shares, until rounding no longer leaves it outside a set.
pub fn shrink_inside(
    x: &mut [f64],
    centre: impl Fn(usize) -> f64,
    contains: impl Fn(&[f64]) -> bool,
) {
    let mut share = f64::EPSILON;
    while share <= 1.0 && !contains(x) {
        for (i, x) in x.iter_mut().enumerate() {
            *x = centre(i) + (1.0 - share) * (*x - centre(i));
        }
        share *= 2.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use csample_api::Random;

    #[test]
    fn the_excess_over_the_threshold_is_the_total() {
        let rng = &mut Random::new(1, 0);
        for len in 1..40 {
            let entries = Vec::from_iter((0..len).map(|_| 3.0 * rng.normal()));
            let total = 20.0 * rng.uniform();
            let (largest, height) = threshold(entries.iter().copied(), total);
            let excess: f64 = entries
                .iter()
                .map(|entry| (entry - largest + height).max(0.0))
                .sum();
            assert!((excess - total).abs() < 1e-12);
        }
    }
}
