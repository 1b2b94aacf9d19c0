//! Exact draws from exp(−(x − v)²/(2λ) − w·|x|) on an interval.
//!
//! Each side of the kink is a truncated normal: of mean v − wλ on the right, and v + wλ on the left.

use csample_api::{Random, Width};
use csample_numeric::univariate::mass::log_mass;

/// Both envelopes accept more than 3 proposals in 10, so only NaN exhausts this.
const MAX_TRIES: usize = 500;
/// A normal envelope accepts more often than an exponential one if the near side's mean lies this many standard
/// deviations inside its half line, or if the penalty's slope is less than this.
const NORMAL_ENVELOPE: f64 = 0.3;
/// The exponential envelope's best shift is (√(near² + 4) − near)/2. Any is exact, so a line with a floor stands in.
const SHIFT_AT_ZERO: f64 = 0.9;
const SHIFT_SLOPE: f64 = 0.25;
const MIN_SHIFT: f64 = 0.2;

#[inline(always)]
pub fn draw(weight: f64, width: &Width, v: f64, lower: f64, upper: f64, rng: &mut Random) -> f64 {
    if lower >= 0.0 {
        return one_side(weight, width, v, lower, upper, rng);
    }
    if upper <= 0.0 {
        return -one_side(weight, width, -v, -upper, -lower, rng);
    }
    let x = whole_line(weight, width, v, rng);
    // A draw that lands inside is a draw from the restricted law, and so is the fallback's.
    if (lower <= x) & (x <= upper) {
        x
    } else {
        by_weighing_the_sides(weight, width, v, lower, upper, rng)
    }
}

/// For 0 ≤ lower, where the penalty is linear.
#[inline(always)]
fn one_side(weight: f64, width: &Width, v: f64, lower: f64, upper: f64, rng: &mut Random) -> f64 {
    let mean = v - weight * width.lambda;
    if mean.is_finite() {
        return rng.truncated_normal(mean, width, lower, upper);
    }
    // wλ overflowed, so the Gaussian factor is flat where the mass is. Any other wide one does as well.
    let narrower = Width::new(1e300 / weight.max(1.0));
    rng.truncated_normal(
        (v / width.lambda - weight) * narrower.lambda,
        &narrower,
        lower,
        upper,
    )
}

/// Rejection by region. In standard deviations, and mirrored so that v ≥ 0, the density of z is
/// exp(−z²/2 − near·z) for z > 0 and exp(−z²/2 + far·z) for z < 0, where near ≤ far.
#[inline(always)]
fn whole_line(weight: f64, width: &Width, v: f64, rng: &mut Random) -> f64 {
    let slope = weight * width.sd;
    let distance = v.abs() * width.inverse_sd;
    let sd = width.sd.copysign(v);
    let near = slope - distance;
    let far = slope + distance;
    if near < -NORMAL_ENVELOPE || slope < NORMAL_ENVELOPE {
        // Propose from the near side's normal, or from the one centred on the kink if that lies further out.
        let centre = if near < 0.0 { -near } else { 0.0 };
        let mean = if near < 0.0 { v - slope * sd } else { 0.0 };
        for _ in 0..MAX_TRIES {
            let noise = rng.normal();
            let z = centre + noise;
            let excess = if z < 0.0 {
                -(far - centre) * z
            } else {
                near.max(0.0) * z
            };
            if rng.exponential() >= excess {
                return mean + sd * noise;
            }
        }
        return f64::NAN;
    }
    // exp(−t²/2 − a·t) ∝ exp(−(a + shift)·t)·exp(−(t − shift)²/2), with one constant on both sides.
    let shift = (SHIFT_AT_ZERO - SHIFT_SLOPE * near).max(MIN_SHIFT);
    let near_scale = 1.0 / (near + shift);
    let far_scale = 1.0 / (far + shift);
    for _ in 0..MAX_TRIES {
        let scale = if rng.uniform() * (near_scale + far_scale) < near_scale {
            near_scale
        } else {
            -far_scale
        };
        let z = scale * rng.exponential();
        if 2.0 * rng.exponential() >= (z.abs() - shift) * (z.abs() - shift) {
            return sd * z;
        }
    }
    f64::NAN
}

/// For lower < 0 < upper: choose a side by its mass, then draw within it.
#[cold]
fn by_weighing_the_sides(
    weight: f64,
    width: &Width,
    v: f64,
    lower: f64,
    upper: f64,
    rng: &mut Random,
) -> f64 {
    let slope = weight * width.sd;
    let distance = v * width.inverse_sd;
    let log_odds = log_mass(slope - distance, upper * width.inverse_sd)
        - log_mass(slope + distance, -lower * width.inverse_sd);
    if rng.uniform() * (1.0 + (-log_odds).exp()) < 1.0 {
        one_side(weight, width, v, 0.0, upper, rng)
    } else {
        -one_side(weight, width, -v, 0.0, -lower, rng)
    }
}
