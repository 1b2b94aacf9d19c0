//! What a g says of its domain: that it is an indicator, where steps leave it, and its equalities.

use crate::calculus::{SDS, centre, feasible};
use crate::outcome::{Outcome, dot, minus, moved, require};
use csample_api::domain::contains;
use csample_api::{Random, Rgo};

/// A hit is on the edge, and a normal touches it, to within this share of the step.
const TOLERANCE: f64 = 1e-5;

pub fn indicator(g: &dyn Rgo) -> Outcome {
    let rng = &mut Random::new(10, 0);
    for sd in SDS.repeat(40) {
        let v = centre(g.dim(), sd, rng);
        for x in [feasible(g, sd, &v, rng)?, v] {
            let value = g.value(&x)?;
            require!(
                value == 0.0 || value == f64::INFINITY,
                "its value at {x:?} is {value}, and neither 0 nor infinite"
            );
        }
    }
    Ok(())
}

pub fn support(g: &dyn Rgo) -> Outcome {
    let flat = g.support().ok_or("it is no longer declared")?;
    flat.check(g.dim())?;
    let rng = &mut Random::new(11, 0);
    for sd in SDS.repeat(40) {
        let x = feasible(g, sd, &centre(g.dim(), sd, rng), rng)?;
        let mut misses = flat.levels.to_vec();
        flat.matrix
            .for_each(|row, i, entry| misses[row] -= entry * x[i]);
        let size = 1.0 + dot(&x, &x).sqrt();
        require!(
            misses.iter().all(|miss| miss.abs() <= TOLERANCE * size),
            "g is finite at {x:?}, off its support"
        );
    }
    Ok(())
}

/// The point just before a hit is inside, the one just after is not, and the domain lies behind the normal's plane.
pub fn first_hit(g: &dyn Rgo) -> Outcome {
    let dim = g.dim();
    let rng = &mut Random::new(12, 0);
    let mut hits = 0;
    for sd in [0.3, 1.0, 30.0].repeat(100) {
        let a = feasible(g, sd, &centre(dim, sd, rng), rng)?;
        let b = feasible(g, sd, &centre(dim, sd, rng), rng)?;
        let x = moved(&a, 0.5, &minus(&b, &a));
        let mut end = moved(&x, 3.0, &centre(dim, sd, rng));
        if let Some((lower, upper)) = g.bounds() {
            (0..dim).for_each(|i| end[i] = end[i].clamp(lower[i], upper[i]));
        }
        if contains(g, &end)? {
            continue;
        }
        hits += 1;
        let step = minus(&end, &x);
        let mut normal = vec![f64::NAN; dim];
        let time = g.first_hit(&x, &step, &mut normal)?;
        let claim = format!(
            "from {x:?} by the step {step:?}, the time is {time} and the normal {normal:?}"
        );
        let is_inside = |share: f64| contains(g, &moved(&x, share * time, &step));
        require!(
            is_inside(1.0 - TOLERANCE)? && !is_inside(1.0 + TOLERANCE)?,
            "{claim}, but the edge is elsewhere"
        );
        require!(
            dot(&normal, &step) > 0.0,
            "{claim}, which does not point outwards"
        );
        // No point just beyond the plane may be inside.
        let hit = moved(&x, time, &step);
        let length = time * dot(&step, &step).sqrt();
        for _ in 0..10 {
            let mut aside = Vec::from_iter((0..dim).map(|_| 0.01 * length * rng.normal()));
            aside = moved(
                &aside,
                -dot(&aside, &normal) / dot(&normal, &normal),
                &normal,
            );
            let beyond = moved(
                &moved(&hit, 1.0, &aside),
                TOLERANCE * length / dot(&normal, &normal).sqrt(),
                &normal,
            );
            require!(
                !contains(g, &beyond)?,
                "{claim}, but the domain passes that plane at {beyond:?}"
            );
        }
    }
    require!(hits > 0, "no step was seen to leave g's domain");
    Ok(())
}
