//! The mass of a normal law on an interval, in logs and without cancellation.

use crate::special::mills_ratio;
use std::f64::consts::{FRAC_1_SQRT_2, PI};

/// Where the exponent varies by less than this, the closed forms would cancel.
const NEARLY_CONSTANT: f64 = 0.01;

/// log ∫₀^span exp(−t²/2 − depth·t) dt, for span > 0.
pub fn log_mass(depth: f64, span: f64) -> f64 {
    if span * (depth.abs() + span) < NEARLY_CONSTANT {
        // The integrand is nearly constant: three Gauss-Legendre nodes reach rounding error.
        let at = |node: f64| (-(span * node) * (0.5 * span * node + depth)).exp();
        let offset = 0.15_f64.sqrt();
        return (span * (8.0 * at(0.5) + 5.0 * (at(0.5 - offset) + at(0.5 + offset))) / 18.0).ln();
    }
    let exponent = span * (0.5 * span + depth);
    if depth >= 0.0 {
        return (mills_ratio(depth) - (-exponent).exp() * mills_ratio(depth + span)).ln();
    }
    if -depth >= span {
        // The integrand rises all the way: mirror it.
        return -exponent + log_mass(-depth - span, span);
    }
    let share = libm::erf(-depth * FRAC_1_SQRT_2) + libm::erf((span + depth) * FRAC_1_SQRT_2);
    0.5 * depth * depth + ((0.5 * PI).sqrt() * share).ln()
}

/// log ∫ exp(−(s − a)²/2) ds over |s| ≤ w, for a ≥ 0; and its derivative in w. `depth` is a − w.
///
/// Where the depth is positive, the logarithm leaves out its term −depth²/2, which the caller can form without cancellation.
pub fn log_centred_mass(depth: f64, w: f64) -> (f64, f64) {
    let far_end = 1.0 + (-2.0 * w * (depth + w)).exp();
    if depth < -1.0 {
        let share =
            libm::erf(-depth * FRAC_1_SQRT_2) + libm::erf((2.0 * w + depth) * FRAC_1_SQRT_2);
        let mass = (0.5 * PI).sqrt() * share;
        return (mass.ln(), (-0.5 * depth * depth).exp() * far_end / mass);
    }
    let log = log_mass(depth, 2.0 * w);
    (log - 0.5 * depth.min(0.0).powi(2), far_end * (-log).exp())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_simpsons_rule_in_every_region() {
        for depth in [-30.0, -3.0, -0.2, 0.0, 0.4, 7.9, 8.1, 40.0] {
            for span in [1e-9, 1e-3, 0.05, 1.0, 6.0] {
                let step = span / 40_000.0;
                let at = |k: f64| (-(k * step) * (0.5 * k * step + depth)).exp();
                let sum: f64 = (0..40_000)
                    .map(f64::from)
                    .map(|k| at(k) + 4.0 * at(k + 0.5) + at(k + 1.0))
                    .sum();
                let error = log_mass(depth, span) - (sum * step / 6.0).ln();
                assert!(
                    error.abs() < 1e-10,
                    "depth {depth}, span {span}: off by {error}"
                );
            }
        }
        assert!((log_mass(1e200, f64::INFINITY) + 1e200_f64.ln()).abs() < 1e-12);
    }
}
