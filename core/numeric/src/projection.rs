//! What the projections on balls and simplices share.

/// The Euclidean length, without overflow or underflow.
#[inline(always)]
pub fn norm(entries: impl Iterator<Item = f64> + Clone) -> f64 {
    let squares: f64 = entries.clone().map(|entry| entry * entry).sum();
    if (1e-280..1e280).contains(&squares) {
        squares.sqrt()
    } else {
        entries.fold(0.0, f64::hypot)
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
