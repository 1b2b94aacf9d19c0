//! What the projections on balls and simplices share.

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

/// The length of a − b.
#[inline]
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    /// Sums that run side by side, so that none waits for another.
    const SUMS: usize = 8;
    let (a_chunks, a_rest) = a.as_chunks::<SUMS>();
    let (b_chunks, b_rest) = b[..a.len()].as_chunks::<SUMS>();
    let mut sums = [0.0; SUMS];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        (0..SUMS).for_each(|k| sums[k] += (a[k] - b[k]) * (a[k] - b[k]));
    }
    let of_rest = a_rest.iter().zip(b_rest).map(|(a, b)| (a - b) * (a - b));
    let squares: f64 = of_rest.chain(sums).sum();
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
pub fn threshold(entries: impl Iterator<Item = f64> + Clone, total: f64) -> (f64, f64) {
    let largest = entries.clone().fold(
        f64::NEG_INFINITY,
        |most, entry| if entry > most { entry } else { most },
    );
    let mut height = total;
    loop {
        let (mut count, mut depths) = (0.0, 0.0);
        for depth in entries
            .clone()
            .map(|entry| largest - entry)
            .filter(|&depth| depth <= height)
        {
            count += 1.0;
            depths += depth;
        }
        let next = (total + depths) / count;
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
