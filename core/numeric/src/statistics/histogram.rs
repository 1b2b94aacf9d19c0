//! Quantiles in fixed memory, from a histogram that widens its bins to hold every value.
//!
//! The bins' width is the least power of two that spans the values, and their edges are its multiples. So the result does
//! not depend on the order in which threads bring the values.

/// A law's range of some eight standard deviations fills at least half of these.
const BINS: usize = 128;
/// The first bins are this share of the first value wide, which is near its rounding.
const FIRST_SHARE: f64 = 1e-14;
const NARROWEST: f64 = 1e-300;

/// The counts of the values so far.
#[derive(Clone)]
pub struct Histogram {
    counts: [u32; BINS],
    inverse_width: f64,
    /// The lower edge of the first bin, in widths.
    first: f64,
    least: f64,
    most: f64,
}

impl Histogram {
    /// Before any value.
    pub const EMPTY: Self = Self {
        counts: [0; BINS],
        inverse_width: f64::INFINITY,
        first: 0.0,
        least: f64::INFINITY,
        most: f64::NEG_INFINITY,
    };

    /// For a finite x.
    #[inline]
    pub fn add(&mut self, x: f64) {
        if (x < self.least) | (x > self.most) {
            self.widen_to(x);
        }
        let bin = &mut self.counts[((x * self.inverse_width).floor() - self.first) as usize];
        *bin = bin.saturating_add(1);
    }

    fn widen_to(&mut self, x: f64) {
        self.least = self.least.min(x);
        self.most = self.most.max(x);
        let size = self.least.abs().max(self.most.abs());
        let narrowest = (FIRST_SHARE * size)
            .max(NARROWEST)
            .max(self.most / BINS as f64 - self.least / BINS as f64);
        let mut inverse_width = self.inverse_width.min((-narrowest.log2().floor()).exp2());
        while (self.most * inverse_width).floor() - (self.least * inverse_width).floor()
            >= BINS as f64
        {
            inverse_width *= 0.5;
        }
        let first = (self.least * inverse_width).floor();
        let shrinkage = inverse_width / self.inverse_width;
        let mut counts = [0_u32; BINS];
        for (k, &count) in self.counts.iter().enumerate().filter(|bin| *bin.1 > 0) {
            let edge = self.first + k as f64;
            // A shrinkage that underflows must still leave a negative edge below zero.
            let moved = (edge * shrinkage)
                .floor()
                .min(if edge < 0.0 { -1.0 } else { f64::MAX });
            let bin = &mut counts[(moved - first) as usize];
            *bin = bin.saturating_add(count);
        }
        self.counts = counts;
        self.inverse_width = inverse_width;
        self.first = first;
    }

    /// The values are taken to be spread evenly within a bin.
    pub fn quantile(&self, share: f64) -> f64 {
        let mut left = share
            * self
                .counts
                .iter()
                .map(|&count| f64::from(count))
                .sum::<f64>();
        for (k, &count) in self.counts.iter().enumerate() {
            let count = f64::from(count);
            if left < count {
                let edge = |k: usize| {
                    ((self.first + k as f64) / self.inverse_width).clamp(self.least, self.most)
                };
                return edge(k) + (edge(k + 1) - edge(k)) * left / count;
            }
            left -= count;
        }
        self.most
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use csample_api::Random;

    #[test]
    fn quantiles_are_near_the_exact_ones_in_any_order_and_at_any_scale() {
        let rng = &mut Random::new(1, 0);
        for (centre, scale) in [
            (0.0, 1.0),
            (1e9, 1e-2),
            (-3e-200, 1e-200),
            (0.0, 1e200),
            (7.0, 0.0),
        ] {
            let mut values: Vec<f64> = (0..20_000).map(|_| centre + scale * rng.normal()).collect();
            values[0] = centre;
            let filled = |values: &[f64]| {
                let mut histogram = Histogram::EMPTY;
                values.iter().for_each(|&x| histogram.add(x));
                [0.05, 0.5, 0.95].map(|share| histogram.quantile(share))
            };
            let found = filled(&values);
            values.sort_by(f64::total_cmp);
            assert_eq!(found, filled(&values));
            for (found, rank) in found.into_iter().zip([1000, 10_000, 19_000]) {
                assert!(
                    (found - values[rank]).abs() <= 0.02 * scale,
                    "{found} {}",
                    values[rank]
                );
            }
        }
    }
}
