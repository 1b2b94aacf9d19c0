//! Special functions.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

/// ∫₀^∞ exp(−t²/2 − a·t) dt = √(π/2)·erfcx(a/√2), for a ≥ 0.
pub fn mills_ratio(a: f64) -> f64 {
    if a < 8.0 {
        return (0.5 * PI).sqrt() * (0.5 * a * a).exp() * libm::erfc(a * FRAC_1_SQRT_2);
    }
    // Laplace's continued fraction, 1/(a + 1/(a + 2/(a + …))).
    1.0 / (1..=20).rev().fold(a, |tail, k| a + f64::from(k) / tail)
}
