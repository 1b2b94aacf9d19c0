//! Exact draws of one group, from exp(−‖x − v‖²/(2λ) − w·‖x‖).

use crate::shrinkage::Shrinkage;
use csample_api::{Random, Width};
use csample_l1::Absolute;
use csample_numeric::projection::norm;
use csample_numeric::separable::Term;

/// Rejection near the mode accepts more than 3 proposals in 10, so only NaN exhausts this.
const MAX_TRIES: usize = 500;
/// Past this value of w·√λ, one of the two factors is flat to rounding wherever the other has mass.
const CRUSHING: f64 = 1e50;

pub fn draw(weight: f64, width: &Width, v: &[f64], rng: &mut Random, x: &mut [f64]) {
    if let ([v], [x]) = (v, &mut *x) {
        *x = Absolute(weight).draw(width, *v, f64::NEG_INFINITY, f64::INFINITY, rng);
        return;
    }
    // In standard deviations: the penalty's slope, the length of v, and the length of the mode.
    let size = v.len() as f64;
    let length = norm(v.iter().copied());
    let penalty = weight * width.sd;
    let signal = length * width.inverse_sd;
    let radius = (signal - penalty).max(0.0);
    let is_weak = penalty * size.sqrt() <= 1.0;
    let is_far_from_zero = radius > 0.0 && (penalty * size <= radius || penalty > CRUSHING);
    if is_weak || is_far_from_zero {
        return near_the_mode(penalty, signal, width, v, length, rng, x);
    }
    // The law depends on a crushed Gaussian factor only through v/λ, so a narrower one may stand in.
    let narrower_sd = width.sd.min(CRUSHING / weight);
    let narrowing = narrower_sd / width.sd;
    let kept = Shrinkage::new(size, weight * narrower_sd, signal * narrowing).draw(rng);
    let share_of_v = kept * narrowing * narrowing;
    let sd = kept.sqrt() * narrower_sd;
    for (x, v) in x.iter_mut().zip(v) {
        *x = share_of_v * v + sd * rng.normal();
    }
}

/// Rejection from the Gaussian at the mode, for a penalty that is nearly linear across that Gaussian.
///
/// The tangent plane of w·‖x‖ at the mode lies below it; the gap between them decides acceptance.
fn near_the_mode(
    penalty: f64,
    signal: f64,
    width: &Width,
    v: &[f64],
    length: f64,
    rng: &mut Random,
    x: &mut [f64],
) {
    let (radius, kept) = if signal > penalty {
        (signal - penalty, 1.0 - penalty / signal)
    } else {
        (0.0, 0.0)
    };
    for _ in 0..MAX_TRIES {
        rng.fill_normal(x);
        let squares: f64 = x.iter().map(|noise| noise * noise).sum();
        let along: f64 = if length > 0.0 {
            x.iter().zip(v).map(|(noise, v)| noise * (v / length)).sum()
        } else {
            0.0
        };
        let forward = radius + along;
        let sideways = (squares - along * along).max(0.0);
        let distance = forward.hypot(sideways.sqrt());
        let gap = if radius > 0.0 && forward > 0.0 {
            penalty * (sideways / (distance + forward))
        } else {
            penalty * distance - penalty.min(signal) * forward
        };
        // A crushing slope leaves noise far below the rounding of v − wλ.
        if rng.exponential() >= gap || penalty > CRUSHING {
            for (x, v) in x.iter_mut().zip(v) {
                *x = kept * v + width.sd * *x;
            }
            return;
        }
    }
    x.fill(f64::NAN);
}
