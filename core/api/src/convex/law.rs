//! The law of one coordinate.

use super::term::{ConvexTerm, Term};
use crate::Width;

/// The density ∝ exp(−(x − v)²/(2λ) − h(x)). Its energy is the exponent's negative.
pub struct Law<'a, T> {
    pub term: Term<'a, T>,
    pub v: f64,
    pub width: &'a Width,
}

impl<T: ConvexTerm> Law<'_, T> {
    /// The mean of the Gaussian that results if h is a line of this slope.
    #[inline]
    pub fn tilted_mean(&self, slope: f64) -> f64 {
        self.v - self.width.lambda * slope
    }

    /// How much (x − v)²/(2λ) rises between two points, with no difference of large squares.
    #[inline]
    pub fn quadratic_rise(&self, from: f64, to: f64) -> f64 {
        let step = (to - from) * self.width.inverse_sd;
        step * ((from - self.v) * self.width.inverse_sd + 0.5 * step)
    }

    /// A typical point of the Gaussian factor on the domain. It keeps off the ends, where a barrier is infinite.
    #[inline]
    pub fn start(&self) -> f64 {
        let Term { lower, upper, .. } = self.term;
        let outside = (lower - self.v).max(self.v - upper);
        if outside < -self.width.sd {
            return self.v;
        }
        let tail_width = self.width.lambda / (self.width.sd + outside.max(0.0));
        let margin = tail_width.min(0.5 * (upper - lower));
        self.term
            .clamp(self.v.max(lower + margin).min(upper - margin))
    }
}
