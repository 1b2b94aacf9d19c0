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

/// Up to here the series for E₁ loses at most three digits, and needs this many terms. A small u needs fewer.
const SERIES_END: f64 = 3.0;
const SERIES_TERMS: usize = 28;
const SHORT_SERIES: (f64, usize) = (0.25, 12);

/// 1/(k·k!), from k = 1.
const SERIES: [f64; SERIES_TERMS] = {
    let mut coefficients = [0.0; SERIES_TERMS];
    let mut factorial = 1.0;
    let mut k = 1;
    while k <= SERIES_TERMS {
        factorial *= k as f64;
        coefficients[k - 1] = 1.0 / (k as f64 * factorial);
        k += 1;
    }
    coefficients
};

/// The logarithm of eᵘ·E₁(u) = ∫₀^∞ exp(−u·t)/(1 + t) dt, for u > 0.
pub fn log_scaled_exponential_integral(u: f64) -> f64 {
    /// At the depth n the continued fraction is out by about exp(−4·√(n·u)), which this n·u brings to rounding.
    const DEPTH_TIMES_U: f64 = 72.0;
    /// From here its first term is enough.
    const FAR: f64 = 1e8;
    if u <= SERIES_END {
        // E₁(u) = −γ − log u − Σ (−u)ᵏ/(k·k!).
        let terms = if u < SHORT_SERIES.0 {
            SHORT_SERIES.1
        } else {
            SERIES_TERMS
        };
        let sum = SERIES[..terms]
            .iter()
            .rev()
            .fold(0.0, |sum, coefficient| u * (coefficient - sum));
        return u + (sum - EULER_GAMMA - u.ln()).ln();
    }
    // 1/(u + 1 − 1²/(u + 3 − 2²/(u + 5 − …))), with each tail kept as a fraction.
    let depth = if u < FAR {
        4 + (DEPTH_TIMES_U / u) as u32
    } else {
        0
    };
    let next =
        |(above, below): (f64, f64), k: f64| (k * k * below, (u + 2.0 * k + 1.0) * below - above);
    let (above, below) = (1..=depth).rev().map(f64::from).fold((0.0, 1.0), next);
    -(u + 1.0 - above / below).ln()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exponential_integral_matches_quadrature() {
        for u in [1e-9, 1e-3, 0.24, 0.26, 1.0, 2.99, 3.01, 10.0, 1e3, 9e7, 2e8] {
            // The trapezoid rule in log t converges faster than any power.
            let step = 0.05;
            let integrand = |t: f64| t * (-u * t).exp() / (1.0 + t);
            let sum: f64 = (-1400..800)
                .map(|k| step * integrand((step * f64::from(k)).exp()))
                .sum();
            assert!(
                (log_scaled_exponential_integral(u) - sum.ln()).abs() < 1e-12,
                "{u}"
            );
        }
    }

    #[test]
    fn a_rising_factorial_is_its_product() {
        for a in [0.01, 3.0, 9e4, 2e5, 1e15] {
            let sum: f64 = (0..70).map(|k| (a + f64::from(k)).ln()).sum();
            assert!((log_rising_factorial(a, 70.0) - sum).abs() < 1e-9, "{a}");
        }
    }
}
