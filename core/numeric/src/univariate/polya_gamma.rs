//! The Pólya-Gamma law PG(1, c), which makes the logistic loss a mixture of parabolas (Polson, Scott and Windle 2013).
//!
//! Four times a draw has the density ∝ exp(−z²·x/2)·Σ (−1)ⁿ·aₙ(x), for z = |c|/2. The first term is the envelope, and the
//! partial sums decide (Devroye 2009).

use csample_api::Random;
use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, PI};

/// Where the series changes its form. The terms of both forms fall from the first on there, and little is rejected.
const SEAM: f64 = 0.64;
/// Beyond this z the envelope has no mass past the seam, to rounding.
const FAR: f64 = 15.0;
/// Under a thousandth of the proposals are rejected, and over half of an inner loop's pass, so only NaN exhausts this.
const MAX_TRIES: usize = 500;

fn normal_distribution(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

/// The inverse Gaussian law of mean 1/z and shape 1, below the seam.
fn draw_below_the_seam(z: f64, rng: &mut Random) -> f64 {
    for _ in 0..MAX_TRIES {
        if z * SEAM < 1.0 {
            // 1/√x is a normal's tail, tilted by z.
            let excess = rng.exponential();
            let x = SEAM / (1.0 + SEAM * excess).powi(2);
            if rng.exponential() > 0.5 * (SEAM * excess * excess + z * z * x) {
                return x;
            }
        } else {
            // The two roots of Michael, Schucany and Haas (1976).
            let half = 0.5 * rng.normal().powi(2) / z;
            let ratio = 1.0 + half + (half * (2.0 + half)).sqrt();
            let x = if rng.uniform() * (1.0 + ratio) < ratio {
                ratio.recip()
            } else {
                ratio
            } / z;
            if x < SEAM {
                return x;
            }
        }
    }
    f64::NAN
}

/// Whether a uniform number lies under the density's share of the envelope at x.
fn is_under_the_series(x: f64, uniform: f64) -> bool {
    /// The second term is at most this share of the first.
    const SQUEEZE: f64 = 0.006;
    let decay = if x < SEAM { 2.0 / x } else { 0.5 * PI * PI * x };
    let term = |n: f64| (2.0 * n + 1.0) * (-decay * n * (n + 1.0)).exp();
    // The fourth term is under 10⁻¹⁵, and the fifth under 10⁻²⁶.
    uniform < 1.0 - SQUEEZE || uniform < 1.0 - term(1.0) + term(2.0) - term(3.0)
}

/// An exact draw; or NaN if c is.
pub fn draw(c: f64, rng: &mut Random) -> f64 {
    let z = 0.5 * c.abs();
    let rate = 0.125 * PI * PI + 0.5 * z * z;
    let mut share_above = 0.0;
    if z < FAR {
        let (root, growth) = (SEAM.sqrt(), z.exp());
        let above = FRAC_PI_2 / rate * (-rate * SEAM).exp();
        let below = 2.0
            * (normal_distribution((SEAM * z - 1.0) / root) / growth
                + growth * normal_distribution(-(SEAM * z + 1.0) / root));
        share_above = above / (above + below);
    }
    for _ in 0..MAX_TRIES {
        let x = if rng.uniform() < share_above {
            SEAM + rng.exponential() / rate
        } else {
            draw_below_the_seam(z, rng)
        };
        if is_under_the_series(x, rng.uniform()) {
            return 0.25 * x;
        }
    }
    f64::NAN
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The largest gap from E exp(−t·ω) = cosh(c/2)/cosh(√(c²/4 + t/2)), in standard errors.
    fn worst_z(c: f64, stretch: f64) -> f64 {
        const COUNT: usize = 400_000;
        let rng = &mut Random::new(1, 0);
        let draws = Vec::from_iter((0..COUNT).map(|_| stretch * draw(c, rng)));
        let transform = |t: f64| (0.5 * c).cosh() / (0.25 * c * c + 0.5 * t).sqrt().cosh();
        let z = |t: f64| {
            let mean = draws.iter().map(|draw| (-t * draw).exp()).sum::<f64>() / COUNT as f64;
            (mean - transform(t)).abs()
                / ((transform(2.0 * t) - transform(t).powi(2)) / COUNT as f64).sqrt()
        };
        [0.3, 3.0, 30.0].map(z).into_iter().fold(0.0, f64::max)
    }

    #[test]
    fn draws_have_the_laplace_transform_and_wider_ones_do_not() {
        for c in [0.0, -1.0, 3.0, 3.3, 8.0, 29.0, -200.0] {
            assert!(worst_z(c, 1.0) < 4.0 && worst_z(c, 1.01) > 5.0, "at {c}");
        }
    }
}
