//! The walls that g has besides its bounds and its support. They are called curved, though some are made of planes.

use super::points::{contains, random_point};
use crate::{Ability, ErrorKind, Random, Result, Rgo};

/// Unless the domain is the whole space, a random line leaves it at one end. Bounds may hide that, so several are tried.
const LINES: usize = 3;
const FAR: f64 = 1e30;
/// They narrow the logarithm of the distance to the edge, down to about a part in 10⁹.
const BISECTIONS: usize = 36;
/// A value that passes this before it is infinite has overflowed, and met no wall.
const OVERFLOW: f64 = 1e100;
/// A far point goes this share of the way to a bound, where a barrier would be infinite.
const SHORT_OF_BOUNDS: f64 = 0.99;

/// Whether g says that it has such walls.
pub fn declares_walls(g: &dyn Rgo) -> bool {
    !g.has(Ability::Flat) && (g.has(Ability::Indicator) || g.has(Ability::FirstHit))
}

/// Whether g has such walls, as it declares or as its values show.
pub fn has_curved_walls(g: &dyn Rgo) -> Result<bool> {
    let has_none = g.has(Ability::Flat) || g.has(Ability::ScaleMixture) || !g.has(Ability::Value);
    if declares_walls(g) || has_none {
        return Ok(declares_walls(g));
    }
    let rng = &mut Random::new(0, 3);
    let x = match random_point(g, rng) {
        Err(error) if error.kind() == ErrorKind::Unsupported => return Ok(true),
        x => x?,
    };
    // A second point keeps the line on the support.
    for _ in 0..LINES {
        let direction = match g.support() {
            Some(_) => Vec::from_iter(random_point(g, rng)?.iter().zip(&x).map(|(y, x)| y - x)),
            None => Vec::from_iter(x.iter().map(|_| rng.normal())),
        };
        if meets_wall(g, &x, &direction, 1.0)? || meets_wall(g, &x, &direction, -1.0)? {
            return Ok(true);
        }
    }
    Ok(false)
}

fn meets_wall(g: &dyn Rgo, x: &[f64], direction: &[f64], side: f64) -> Result<bool> {
    let point = |distance: f64| {
        let mut steps = Vec::from_iter(direction.iter().map(|entry| side * distance * entry));
        let mut kept = 1.0_f64;
        if let Some((lower, upper)) = g.bounds() {
            for (i, step) in steps.iter_mut().enumerate() {
                let within = step
                    .max(SHORT_OF_BOUNDS * (lower[i] - x[i]))
                    .min(SHORT_OF_BOUNDS * (upper[i] - x[i]));
                match g.support() {
                    Some(_) => kept = kept.min(within / *step),
                    None => *step = within,
                }
            }
        }
        Vec::from_iter(x.iter().zip(steps).map(|(x, step)| x + kept * step))
    };
    let is_infinite = |distance: f64| match g.value(&point(distance)) {
        Err(error) if error.kind() == ErrorKind::NotFinite => Ok(false),
        value => Ok(value? == f64::INFINITY),
    };
    if !is_infinite(FAR)? {
        return Ok(false);
    }
    let (mut inside, mut outside) = (FAR.recip(), FAR);
    for _ in 0..BISECTIONS {
        let middle = (inside * outside).sqrt();
        if contains(g, &point(middle))? {
            inside = middle;
        } else {
            outside = middle;
        }
    }
    let edge = point(inside);
    Ok(contains(g, &edge)? && g.value(&edge)? < OVERFLOW)
}

/// Whether scaling x leaves g's curved walls as they are.
pub fn is_cone(g: &dyn Rgo) -> Result<bool> {
    if !has_curved_walls(g)? {
        return Ok(true);
    }
    let rng = &mut Random::new(0, 4);
    for _ in 0..LINES {
        let x = match random_point(g, rng) {
            Err(error) if error.kind() == ErrorKind::Unsupported => return Ok(false),
            x => x?,
        };
        for factor in [FAR, FAR.recip()] {
            if !contains(g, &Vec::from_iter(x.iter().map(|x| factor * x)))? {
                return Ok(false);
            }
        }
        // A ray that leaves the domain must be outside it from the start.
        let ray = Vec::from_iter(x.iter().map(|_| rng.normal()));
        let at = |factor: f64| contains(g, &Vec::from_iter(ray.iter().map(|entry| factor * entry)));
        if at(FAR)? != at(FAR.recip())? || at(-FAR)? != at(-FAR.recip())? {
            return Ok(false);
        }
    }
    Ok(true)
}
