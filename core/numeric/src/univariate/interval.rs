//! The standard normal law on one interval, however far out or narrow.

use super::mass::log_mass;

/// log √(2π).
pub const LOG_ROOT_TAU: f64 = 0.918_938_533_204_672_8;
/// An end beyond this cuts off nothing that a double holds.
const BEYOND: f64 = 38.0;
/// Past this depth the variance is under 10⁻⁶, and its formula would cancel.
const DEEP: f64 = 1e3;
/// From the exponential law's quantile, Newton's method needs two or three steps.
const NEWTON_STEPS: usize = 8;

/// It is mirrored if need be, so that it runs up from its nearer end.
pub struct Interval {
    is_mirrored: bool,
    depth: f64,
    span: f64,
    /// See [`log_mass`].
    log_mass: f64,
}

impl Interval {
    /// `span` is b − a before rounding, and is positive.
    pub fn new(a: f64, b: f64, span: f64) -> Self {
        let is_mirrored = -a > b;
        let depth = if is_mirrored { -b } else { a }.max(-BEYOND);
        Self {
            is_mirrored,
            depth,
            span,
            log_mass: log_mass(depth, span),
        }
    }

    /// The log of its mass.
    pub fn log_probability(&self) -> f64 {
        self.log_mass - 0.5 * self.depth * self.depth - LOG_ROOT_TAU
    }

    /// By how much the log density falls from the nearer end to this far beyond it.
    fn fall(&self, excess: f64) -> f64 {
        excess * (0.5 * excess + self.depth)
    }

    fn mirrored_mean(&self) -> f64 {
        -(-self.fall(self.span)).exp_m1() * (-self.log_mass).exp()
    }

    /// The law's mean.
    pub fn mean(&self) -> f64 {
        if self.is_mirrored {
            -self.mirrored_mean()
        } else {
            self.mirrored_mean()
        }
    }

    /// 1 less the law's variance.
    pub fn deficit(&self) -> f64 {
        if self.depth > DEEP {
            return 1.0;
        }
        let mean = self.mirrored_mean();
        let of_far_end = self.span.min(f64::MAX) * (-self.fall(self.span) - self.log_mass).exp();
        (mean * (mean - self.depth) + of_far_end).clamp(0.0, 1.0)
    }

    /// The quantile u of an interval that is far out or narrow: whether it is measured from b, and its offset from that end.
    pub fn quantile(&self, u: f64) -> (bool, f64) {
        let u = if self.is_mirrored { 1.0 - u } else { u };
        let rise = self.depth * self.span;
        let mut excess = match rise.abs() > f64::EPSILON {
            true => -(u * (-rise).exp_m1()).ln_1p() / self.depth,
            false => u * self.span,
        };
        let mass = self.log_mass.exp();
        for _ in 0..NEWTON_STEPS {
            let surplus = log_mass(self.depth, excess).exp() - u * mass;
            if surplus.abs() <= 64.0 * f64::EPSILON * mass {
                break;
            }
            excess = (excess - surplus * self.fall(excess).exp())
                .max(0.5 * excess)
                .min(self.span);
        }
        (
            self.is_mirrored,
            if self.is_mirrored { -excess } else { excess },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_and_moments_agree_with_the_midpoint_rule() {
        const NODES: u32 = 200_000;
        for (depth, span) in [
            (27.0, 1.0),
            (300.0, 0.1),
            (1e8, 3e-7),
            (-1e-5, 1e-4),
            (20.0, 1e-30),
            (0.0, 9e-4),
        ] {
            let interval = Interval::new(depth, depth + span, span);
            let integral = |end: f64, power: i32| {
                let nodes = (0..NODES).map(|k| end * (f64::from(k) + 0.5) / f64::from(NODES));
                end * nodes
                    .map(|t| t.powi(power) * (-t * (0.5 * t + depth)).exp())
                    .sum::<f64>()
            };
            for u in [1e-6, 0.3, 0.999] {
                assert!(
                    (integral(interval.quantile(u).1, 0) / integral(span, 0) - u).abs() < 1e-8 * u
                );
            }
            let [mean, square] = [1, 2].map(|power| integral(span, power) / integral(span, 0));
            assert!((interval.mean() - depth - mean).abs() < 1e-9 * (1.0 + depth));
            assert!((interval.deficit() - 1.0 + square - mean * mean).abs() < 1e-8);
        }
    }
}
