//! Exact draws of one group, from exp(−‖x − v‖²/(2λ) − w·‖x‖).

use crate::shrinkage::Shrinkage;
use csample_api::{Random, Width};
use csample_l1::Absolute;
use csample_numeric::separable::Term;

/// Both routes accept more than 3 proposals in 10, so only NaN exhausts this.
pub const MOST_TRIES: usize = 500;
/// Past this value of w·√λ, one of the two factors is flat to rounding wherever the other has mass.
const CRUSHING: f64 = 1e50;

/// The Euclidean length, without overflow or underflow.
#[inline(always)]
pub fn norm(entries: impl Iterator<Item = f64> + Clone) -> f64 {
    let squares: f64 = entries.clone().map(|entry| entry * entry).sum();
    if (1e-280..1e280).contains(&squares) {
        squares.sqrt()
    } else {
        entries.fold(0.0, f64::hypot)
    }
}

pub fn draw(weight: f64, width: &Width, v: &[f64], rng: &mut Random, x: &mut [f64]) {
    if let ([v], [x]) = (v, &mut *x) {
        *x = Absolute(weight).draw(width, *v, f64::NEG_INFINITY, f64::INFINITY, rng);
        return;
    }
    // In standard deviations: the penalty's slope, the length of v, and the length of the mode.
    let (size, length) = (v.len() as f64, norm(v.iter().copied()));
    let (kink, pull) = (weight * width.sd, length * width.inverse_sd);
    let radius = (pull - kink).max(0.0);
    if kink * size.sqrt() <= 1.0 || (radius > 0.0 && (kink * size <= radius || kink > CRUSHING)) {
        return near_the_mode(kink, pull, width, v, length, rng, x);
    }
    // The law depends on a crushed Gaussian factor only through v/λ, so a narrower one may stand in.
    let narrowing = (CRUSHING / kink).min(1.0);
    let kept = Shrinkage::new(size, kink * narrowing, pull * narrowing).draw(rng);
    let (pull_share, sd) = (
        kept * narrowing * narrowing,
        kept.sqrt() * narrowing * width.sd,
    );
    x.iter_mut()
        .zip(v)
        .for_each(|(x, v)| *x = pull_share * v + sd * rng.normal());
}

/// Rejection from the Gaussian at the mode, for a penalty that is nearly linear across that Gaussian.
///
/// The tangent plane of w·‖x‖ at the mode lies below it; the gap between them decides acceptance.
fn near_the_mode(
    kink: f64,
    pull: f64,
    width: &Width,
    v: &[f64],
    length: f64,
    rng: &mut Random,
    x: &mut [f64],
) {
    let (radius, kept) = if pull > kink {
        (pull - kink, 1.0 - kink / pull)
    } else {
        (0.0, 0.0)
    };
    for _ in 0..MOST_TRIES {
        rng.fill_normal(x);
        let squares: f64 = x.iter().map(|noise| noise * noise).sum();
        let along: f64 = if length > 0.0 {
            x.iter().zip(v).map(|(noise, v)| noise * (v / length)).sum()
        } else {
            0.0
        };
        let (forward, sideways) = (radius + along, (squares - along * along).max(0.0));
        let distance = forward.hypot(sideways.sqrt());
        let gap = if radius > 0.0 && forward > 0.0 {
            kink * (sideways / (distance + forward))
        } else {
            kink * distance - kink.min(pull) * forward
        };
        // A crushing slope leaves noise far below the rounding of v − wλ.
        if rng.exponential() >= gap || kink > CRUSHING {
            return x
                .iter_mut()
                .zip(v)
                .for_each(|(x, v)| *x = kept * v + width.sd * *x);
        }
    }
    x.fill(f64::NAN);
}
