//! The normal law on an interval, by rejection from an envelope chosen by region (after Robert 1995).

use crate::{Random, Width};

/// Every envelope accepts more than 4 proposals in 10, so only NaN exhausts this.
const MOST_TRIES: usize = 500;

impl Random {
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
        if span * (larger(depth, 0.0) + 1.0) < 1.8 || span == 0.0 {
            let x = wall + inward * self.offset_in_narrow_interval(depth, span);
            return if x.is_nan() {
                x
            } else {
                smaller(larger(x, lower), upper)
            };
        }
        if depth < -0.3 {
            for _ in 0..MOST_TRIES {
                let x = mean + width.sd * self.normal();
                if (lower <= x) & (x <= upper) {
                    return x;
                }
            }
            return f64::NAN;
        }
        // The offset t has density ∝ exp(−depth·t − t²/2) = exp(−(depth + shift)·t)·exp(−(t − shift)²/2).
        // Any shift is exact; this one is close to the best, (√(depth² + 4) − depth)/2.
        let shift = larger(0.9 - 0.25 * depth, 0.2);
        let scale = 1.0 / (depth + shift);
        for _ in 0..MOST_TRIES {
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
        for _ in 0..MOST_TRIES {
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
