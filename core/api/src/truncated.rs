//! The normal law on an interval, by rejection from an envelope chosen by region (after Robert 1995).

use crate::{Random, Width};

/// Every envelope accepts more than 4 proposals in 10, so only NaN exhausts this.
const MAX_TRIES: usize = 500;
/// A uniform envelope accepts most often on an interval shorter than this many of the density's decay lengths.
const NARROW: f64 = 1.8;
/// The plain normal accepts most often once its mean lies this many standard deviations inside the interval.
const WELL_INSIDE: f64 = 0.3;
/// The exponential envelope's best shift is (√(depth² + 4) − depth)/2. A line with a floor spares the root.
const SHIFT_AT_ZERO: f64 = 0.9;
const SHIFT_SLOPE: f64 = 0.25;
const MIN_SHIFT: f64 = 0.2;

impl Random {
    /// [`truncated_normal`](Self::truncated_normal) for a host's arguments; `None` if they give no law.
    #[doc(hidden)]
    #[inline]
    pub fn checked_truncated_normal(
        &mut self,
        mean: f64,
        sd: f64,
        lower: f64,
        upper: f64,
    ) -> Option<f64> {
        let is_a_law = mean.is_finite()
            && sd > 0.0
            && (sd * sd).is_normal()
            && lower <= upper
            && lower < f64::INFINITY
            && upper > f64::NEG_INFINITY;
        is_a_law.then(|| self.truncated_normal(mean, &Width::new(sd * sd), lower, upper))
    }

    /// An exact draw from N(mean, width.sd²) restricted to `lower ≤ x ≤ upper`, at a bounded expected cost.
    ///
    /// Far from the mean the draw is an offset from the nearer bound, so it keeps its precision.
    /// The result is NaN only if `mean` is not finite.
    #[inline(always)]
    pub fn truncated_normal(&mut self, mean: f64, width: &Width, lower: f64, upper: f64) -> f64 {
        // The nearer wall, and how many standard deviations it lies beyond the mean (negative: the mean is inside).
        let (wall, inward) = if lower - mean >= mean - upper {
            (lower, width.sd)
        } else {
            (upper, -width.sd)
        };
        let depth = larger(lower - mean, mean - upper) * width.inverse_sd;
        let span = (upper - lower) * width.inverse_sd;
        if span * (larger(depth, 0.0) + 1.0) < NARROW || span == 0.0 {
            let x = wall + inward * self.offset_in_narrow_interval(depth, span);
            return if x.is_nan() {
                x
            } else {
                smaller(larger(x, lower), upper)
            };
        }
        if depth < -WELL_INSIDE {
            for _ in 0..MAX_TRIES {
                let x = mean + width.sd * self.normal();
                if (lower <= x) & (x <= upper) {
                    return x;
                }
            }
            return f64::NAN;
        }
        // The offset t has density ∝ exp(−depth·t − t²/2) = exp(−(depth + shift)·t)·exp(−(t − shift)²/2).
        // Any shift is exact.
        let shift = larger(SHIFT_AT_ZERO - SHIFT_SLOPE * depth, MIN_SHIFT);
        let scale = 1.0 / (depth + shift);
        for _ in 0..MAX_TRIES {
            let t = scale * self.exponential();
            if (2.0 * self.exponential() >= (t - shift) * (t - shift)) & (t <= span) {
                return smaller(larger(wall + inward * t, lower), upper);
            }
        }
        f64::NAN
    }

    /// A uniform envelope, for an interval across which the density changes little.
    #[inline(never)]
    fn offset_in_narrow_interval(&mut self, depth: f64, span: f64) -> f64 {
        if span == 0.0 {
            return 0.0;
        }
        let peak = larger(-depth, 0.0);
        for _ in 0..MAX_TRIES {
            let t = span * self.uniform();
            if self.exponential() >= (t - peak) * (depth + 0.5 * (t + peak)) {
                return t;
            }
        }
        f64::NAN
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
