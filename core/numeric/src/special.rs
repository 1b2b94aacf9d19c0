//! Special functions.

use std::f64::consts::{EULER_GAMMA, FRAC_1_SQRT_2, PI};

/// ∫₀^∞ exp(−t²/2 − a·t) dt = √(π/2)·erfcx(a/√2), for a ≥ 0.
pub fn mills_ratio(a: f64) -> f64 {
    if a < 8.0 {
        return (0.5 * PI).sqrt() * (0.5 * a * a).exp() * libm::erfc(a * FRAC_1_SQRT_2);
    }
    // Laplace's continued fraction, 1/(a + 1/(a + 2/(a + …))).
    1.0 / (1..=20).rev().fold(a, |tail, k| a + f64::from(k) / tail)
}

/// eᵘ·E₁(u) = ∫₀^∞ exp(−u·t)/(1 + t) dt, for u > 0.
pub fn scaled_exponential_integral(u: f64) -> f64 {
    /// Up to here the series loses at most three digits.
    const SERIES_END: f64 = 3.0;
    /// At the depth n the continued fraction is out by about exp(−4·√(n·u)), which this n·u brings to rounding.
    const DEPTH_TIMES_U: f64 = 72.0;
    if u > SERIES_END {
        let depth = 4 + (DEPTH_TIMES_U / u) as u32;
        let tail = (1..=depth)
            .rev()
            .map(f64::from)
            .fold(0.0, |tail, k| k * k / (u + 2.0 * k + 1.0 - tail));
        return 1.0 / (u + 1.0 - tail);
    }
    // E₁(u) = −γ − log u − Σ (−u)ᵏ/(k·k!).
    let mut sum = -EULER_GAMMA - u.ln();
    let mut term = 1.0;
    for k in (1..).map(f64::from) {
        term *= -u / k;
        sum -= term / k;
        if term.abs() < f64::EPSILON || term.is_nan() {
            break;
        }
    }
    u.exp() * sum
}

/// log Γ(a + n) − log Γ(a), also where a is so large that the two would cancel.
pub fn log_rising_factorial(a: f64, n: f64) -> f64 {
    /// From here Stirling's series with one term is right to rounding.
    const LARGE: f64 = 1e5;
    if a < LARGE {
        return libm::lgamma(a + n) - libm::lgamma(a);
    }
    (a - 0.5) * (n / a).ln_1p() + n * ((a + n).ln() - 1.0) - n / (12.0 * a * (a + n))
}
