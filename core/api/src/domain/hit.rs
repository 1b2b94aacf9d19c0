//! Where a step leaves a convex domain, and the normal there, for a g that does not say.

use super::points::contains;
use crate::{Ability, Result, Rgo};

/// A prox with a λ this small beside the step's square is the projection on the domain.
const PROJECTING: f64 = 1e-30;
/// A point is on the edge once its projection moves it by this share of its length.
const ON_THE_EDGE: f64 = 1e-12;
/// Newton's method converges quadratically, but at first only halves a step that grazes the wall.
const MAX_CUTS: usize = 60;
/// Each coordinate moves by this share of its part of the chord, which gives the normal to about six digits.
const NUDGE: f64 = 1e-7;
/// The bracket about a nudged hit starts at this share of the chord, and widens this fast.
const FIRST_BRACKET: f64 = 1e-6;
const WIDENING: f64 = 16.0;
/// A bisection ends at this width, which is that of rounding.
const RESOLUTION: f64 = 1e-15;
const MAX_BISECTIONS: usize = 200;

/// See [`Rgo::first_hit`].
pub fn search_for_hit<G: Rgo + ?Sized>(
    g: &G,
    x: &[f64],
    step: &[f64],
    normal: &mut [f64],
) -> Result<f64> {
    if g.has(Ability::Prox) {
        by_projections(g, x, step, normal)
    } else {
        by_membership(g, x, step, normal)
    }
}

fn move_along(x: &[f64], time: f64, step: &[f64], point: &mut [f64]) {
    for i in 0..x.len() {
        point[i] = x[i] + time * step[i];
    }
}

/// The plane that touches the domain at a point's projection cuts the ray nearer to the hit, and never before it.
fn by_projections<G: Rgo + ?Sized>(
    g: &G,
    x: &[f64],
    step: &[f64],
    normal: &mut [f64],
) -> Result<f64> {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let lambda = vec![(PROJECTING * dot(step, step)).max(f64::MIN_POSITIVE); x.len()];
    let (mut point, mut gap) = (x.to_vec(), x.to_vec());
    let mut time = 1.0;
    for cut in 0..MAX_CUTS {
        move_along(x, time, step, &mut point);
        g.prox(&lambda, &point, &mut gap)?;
        gap.iter_mut()
            .zip(&point)
            .for_each(|(nearest, point)| *nearest = point - *nearest);
        let rounding = ON_THE_EDGE * ON_THE_EDGE * (dot(&point, &point) + dot(step, step));
        let (square, speed) = (dot(&gap, &gap), dot(&gap, step));
        let has_arrived = square <= rounding || speed <= 0.0;
        if cut == 0 || !has_arrived {
            normal.copy_from_slice(&gap);
        }
        if has_arrived {
            break;
        }
        time = (time - square / speed).max(0.0);
    }
    Ok(time)
}

/// The time at which a ray leaves the domain, between one at which it is inside and one at which it is not.
fn bisect(
    mut inside: f64,
    mut outside: f64,
    mut is_inside: impl FnMut(f64) -> Result<bool>,
) -> Result<f64> {
    for _ in 0..MAX_BISECTIONS {
        if outside - inside <= RESOLUTION * outside {
            break;
        }
        let middle = 0.5 * (inside + outside);
        if is_inside(middle)? {
            inside = middle;
        } else {
            outside = middle;
        }
    }
    Ok(inside)
}

/// The normal is the gradient of the domain's gauge about the chord's middle, by differences.
fn by_membership<G: Rgo + ?Sized>(
    g: &G,
    x: &[f64],
    step: &[f64],
    normal: &mut [f64],
) -> Result<f64> {
    let mut point = x.to_vec();
    let mut is_inside = |start: &[f64], time: f64, step: &[f64]| {
        move_along(start, time, step, &mut point);
        contains(g, &point)
    };
    let time = bisect(0.0, 1.0, |time| is_inside(x, time, step))?;
    let mut middle = x.to_vec();
    move_along(x, 0.5 * time, step, &mut middle);
    let mut ray = Vec::from_iter(step.iter().map(|step| 0.5 * time * step));
    for i in 0..x.len() {
        let entry = ray[i];
        // A change in the entry by a share s of itself changes the gauge by s·entry·normal.
        ray[i] = entry * (1.0 + NUDGE);
        let mut reach = FIRST_BRACKET;
        while reach < 1.0
            && (is_inside(&middle, 1.0 + reach, &ray)? || !is_inside(&middle, 1.0 - reach, &ray)?)
        {
            reach *= WIDENING;
        }
        let exit = bisect((1.0 - reach).max(0.0), 1.0 + reach, |time| {
            is_inside(&middle, time, &ray)
        })?;
        normal[i] = if entry == 0.0 {
            0.0
        } else {
            (exit.recip() - 1.0) / (NUDGE * entry)
        };
        ray[i] = entry;
    }
    Ok(time)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Random, set_fn};

    struct Disc;

    impl Rgo for Disc {
        fn dim(&self) -> usize {
            2
        }

        fn has(&self, ability: Ability) -> bool {
            ability == Ability::Prox
        }

        fn prox(&self, _: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
            (0..2).for_each(|i| x[i] = v[i] / v[0].hypot(v[1]).max(1.0));
            Ok(())
        }
    }

    #[test]
    fn both_searches_find_the_edge_of_a_disc_and_its_radius_there() {
        let by_membership = set_fn(2, |x| x[0].hypot(x[1]) <= 1.0);
        let rng = &mut Random::new(1, 0);
        for g in [&Disc as &dyn Rgo, &*by_membership] {
            for _ in 0..200 {
                let x = [0.7 * rng.uniform(), -0.7 * rng.uniform()];
                let angle = 7.0 * rng.uniform();
                let step = [3.0 * angle.cos(), 3.0 * angle.sin()];
                let mut normal = [0.0; 2];
                let time = g.first_hit(&x, &step, &mut normal).unwrap();
                let hit = [x[0] + time * step[0], x[1] + time * step[1]];
                assert!((hit[0].hypot(hit[1]) - 1.0).abs() < 1e-10);
                let length = normal[0].hypot(normal[1]);
                assert!(
                    (0..2).all(|i| (normal[i] / length - hit[i]).abs() < 2e-5),
                    "{normal:?} {hit:?}"
                );
            }
        }
    }
}
