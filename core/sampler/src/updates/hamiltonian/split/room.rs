//! A first guess at the curvature that stands in for curved walls, from the lengths of a few chords.
//!
//! Along a standard normal direction, a chord through the middle of a ball lasts for twice a coordinate's standard deviation.

use crate::law::{Context, Law};
use crate::mode::{Anchor, off_corners};
use csample_api::{Random, Result};
use csample_numeric::vector::axpy;

/// The chords that are measured, of which the median counts.
const CHORDS: usize = 5;
/// A wall is sought at these distances in turn, in the anchor's standard deviations.
const REACHES: [f64; 4] = [1.0, 1e3, 1e6, 1e12];

/// Adds it for each coordinate that a wall was seen to hold, or that nothing else does.
pub fn add_curvatures(curvatures: &mut [f64], anchor: &Anchor, cx: &mut Context<'_>) -> Result<()> {
    let law = cx.law;
    let rng = &mut Random::new(0, 7);
    let mut direction = || {
        let mut direction = Vec::from_iter(
            anchor
                .variances
                .iter()
                .map(|variance| variance.sqrt() * rng.normal()),
        );
        law.project_direction(&mut direction);
        direction
    };
    let mut normal = anchor.x.clone();

    // The anchor may be in a corner or beside a wall, where chords are short. The middle of the normal's own chord is not.
    let mut middle = off_corners(anchor, cx)?;
    let outward = direction();
    if let Some(time) = exit(law, &middle, &outward, &mut normal)? {
        let mut inward = Vec::from_iter(
            normal
                .iter()
                .zip(&anchor.variances)
                .map(|(normal, variance)| -normal * variance),
        );
        law.project_direction(&mut inward);
        axpy(0.5 * time, &outward, &mut middle);
        let length = inward
            .iter()
            .zip(&anchor.variances)
            .map(|(entry, variance)| entry / variance.sqrt())
            .fold(0.0, f64::hypot);
        inward
            .iter_mut()
            .for_each(|entry| *entry /= length.max(f64::MIN_POSITIVE));
        let across = exit(law, &middle, &inward, &mut normal)?;
        let mut deeper = middle.clone();
        axpy(
            across.map_or((law.dim() as f64).sqrt(), |time| 0.5 * time),
            &inward,
            &mut deeper,
        );
        law.clamp(&mut deeper);
        if law.g_allows(&deeper)? {
            middle = deeper;
        }
    }

    let mut is_held = vec![false; law.dim()];
    let mut durations = Vec::new();
    for _ in 0..CHORDS {
        let mut direction = direction();
        let mut times = Vec::new();
        for _ in 0..2 {
            direction.iter_mut().for_each(|entry| *entry = -*entry);
            let time = exit(law, &middle, &direction, &mut normal)?;
            is_held
                .iter_mut()
                .zip(&normal)
                .for_each(|(is_held, &normal)| *is_held |= time.is_some() && normal != 0.0);
            times.extend(time);
        }
        // A chord that is open at one end, as in a cone, counts for twice its other part.
        durations.push(match times[..] {
            [one, other] => one + other,
            [one] => 2.0 * one,
            _ => f64::INFINITY,
        });
    }
    durations.sort_by(f64::total_cmp);
    let sd = Some(0.5 * durations[CHORDS / 2]).filter(|sd| (sd * sd).is_normal());
    let of_f = law.curvature(&anchor.x);
    for i in 0..law.dim() {
        let is_loose = curvatures[i] == 0.0 && of_f.as_ref().is_some_and(|of_f| of_f[i] == 0.0);
        if is_loose || is_held[i] && sd.is_some() {
            curvatures[i] += 1.0 / (sd.unwrap_or(1.0).powi(2) * anchor.variances[i]);
        }
    }
    Ok(())
}

/// The time at which a ray meets a curved wall, if it does. It bends along any bound that it reaches first.
fn exit(law: Law<'_>, x: &[f64], direction: &[f64], normal: &mut [f64]) -> Result<Option<f64>> {
    for reach in REACHES {
        let mut step = x.to_vec();
        axpy(reach, direction, &mut step);
        law.clamp(&mut step);
        if !law.g_allows(&step)? {
            axpy(-1.0, x, &mut step);
            let share = law.g.first_hit(x, &step, normal)?;
            return Ok(share.is_finite().then(|| reach * share.clamp(0.0, 1.0)));
        }
    }
    Ok(None)
}
