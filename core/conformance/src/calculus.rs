//! An oracle's prox, subgradient and declarations, against each other.

use crate::flat::{is_within_bounds, value};
use crate::outcome::{Outcome, dot, minus, moved, require};
use crate::sampler::varied_lambda;
use csample_api::domain::{check_flat, check_usable, contains, point_near, random_point};
use csample_api::{Ability, Random, Result, Rgo, Width};

pub const SDS: [f64; 5] = [1e-3, 0.1, 0.7, 3.0, 100.0];

pub fn centre(dim: usize, sd: f64, rng: &mut Random) -> Vec<f64> {
    (0..dim).map(|_| (1.0 + sd) * rng.normal()).collect()
}

/// A point of g's domain near `v`.
pub fn feasible(g: &dyn Rgo, sd: f64, v: &[f64], rng: &mut Random) -> Result<Vec<f64>> {
    let mut x = vec![f64::NAN; v.len()];
    if g.has_oracle() {
        return g.draw(sd * sd, v, rng, &mut x).map(|()| x);
    }
    point_near(g, &vec![sd * sd; v.len()], v, rng, &mut x)?;
    let mut share = 1.0;
    while !contains(g, &x)? && share > f64::EPSILON {
        share *= 0.5;
        let inside = random_point(g, rng)?;
        x = moved(&inside, share, &minus(&x, &inside));
    }
    Ok(x)
}

/// Checks g(y) ≥ g(x) + ⟨slope, y − x⟩ at points y near and far.
pub fn supports(g: &dyn Rgo, x: &[f64], slope: &[f64], rng: &mut Random, claim: &str) -> Outcome {
    // Rounding may leave a projection a hair outside its set.
    let mut here = value(g, x)?;
    if here == f64::INFINITY && g.has(Ability::Indicator) {
        here = value(g, &moved(x, 1e-9, &minus(&random_point(g, rng)?, x)))?;
    }
    for sd in [1e-4, 1e-2, 1.0].repeat(8) {
        let y = feasible(g, sd, x, rng)?;
        let there = value(g, &y)?;
        let rise = dot(slope, &minus(&y, x));
        let rounding = 1e-9 * (1.0 + here.abs() + rise.abs());
        require!(
            there - here >= rise - rounding,
            "{claim}, but g falls under its tangent plane at {y:?}"
        );
    }
    Ok(())
}

/// x = prox(v) exactly when (v − x)/λ is a subgradient at x.
pub fn prox(g: &dyn Rgo) -> Outcome {
    let dim = g.dim();
    let rng = &mut Random::new(2, 0);
    for sd in SDS.repeat(40) {
        let lambda = varied_lambda(g, sd * sd);
        let v = centre(dim, sd, rng);
        let mut x = vec![f64::NAN; dim];
        g.prox(&lambda, &v, &mut x)?;
        let claim = format!("prox at lambda = {lambda:?}, v = {v:?} is {x:?}");
        let slope: Vec<f64> = (0..dim).map(|i| (v[i] - x[i]) / lambda[i]).collect();
        supports(g, &x, &slope, rng, &claim)?;
    }
    Ok(())
}

/// A log-concave law of variance at most λ stays near its mode.
pub fn prox_among_draws(g: &dyn Rgo) -> Outcome {
    /// A draw strays this many standard deviations beyond √dim less than once in 10¹³ times.
    const MARGIN: f64 = 8.0;
    let dim = g.dim();
    let rng = &mut Random::new(2, 1);
    for sd in SDS.repeat(40) {
        let lambda = sd * sd;
        let v = centre(dim, sd, rng);
        let mut x = vec![f64::NAN; dim];
        g.prox(&vec![lambda; dim], &v, &mut x)?;
        let gap = minus(&feasible(g, sd, &v, rng)?, &x);
        require!(
            dot(&gap, &gap).sqrt() <= sd * ((dim as f64).sqrt() + MARGIN),
            "prox at lambda = {lambda:?}, v = {v:?} is {x:?}, far from the oracle's draws"
        );
    }
    Ok(())
}

pub fn subgradient(g: &dyn Rgo) -> Outcome {
    let rng = &mut Random::new(3, 0);
    for sd in SDS.repeat(40) {
        let x = feasible(g, sd, &centre(g.dim(), sd, rng), rng)?;
        let mut slope = vec![f64::NAN; g.dim()];
        g.subgradient(&x, &mut slope)?;
        let claim = format!("the subgradient at {x:?} is {slope:?}");
        supports(g, &x, &slope, rng, &claim)?;
    }
    Ok(())
}

/// g(c·x) = cᵏ·g(x), wherever both points are within the bounds.
pub fn homogeneity(g: &dyn Rgo) -> Outcome {
    /// The middle one fits within narrow bounds.
    const FACTORS: [f64; 3] = [0.5, 0.999, 2.0];
    let degree = g.homogeneity().ok_or("it is no longer declared")?;
    let rng = &mut Random::new(7, 0);
    for sd in SDS.repeat(40) {
        let x = feasible(g, sd, &centre(g.dim(), sd, rng), rng)?;
        for factor in FACTORS {
            let y: Vec<f64> = x.iter().map(|x| factor * x).collect();
            if !is_within_bounds(g, &y) {
                continue;
            }
            let claimed = factor.powf(degree) * value(g, &x)?;
            let found = value(g, &y)?;
            require!(
                (found - claimed).abs() <= 1e-9 * (1.0 + claimed.abs()),
                "at {factor} times {x:?} g is {found}, but the degree {degree} implies {claimed}"
            );
        }
    }
    Ok(())
}

/// g lies below its chords.
pub fn convexity(g: &dyn Rgo) -> Outcome {
    let rng = &mut Random::new(8, 0);
    for sd in SDS.repeat(200) {
        let a = feasible(g, sd, &centre(g.dim(), sd, rng), rng)?;
        let b = feasible(g, sd, &centre(g.dim(), sd, rng), rng)?;
        let share = 0.1 + 0.8 * rng.uniform();
        let between = moved(&a, share, &minus(&b, &a));
        let ends = [value(g, &a)?, value(g, &b)?];
        let chord = (1.0 - share) * ends[0] + share * ends[1];
        let found = value(g, &between)?;
        require!(
            found <= chord + 1e-9 * (1.0 + ends[0].abs() + ends[1].abs()),
            "g is {found} at {between:?}, above its chord from {a:?} to {b:?}"
        );
    }
    Ok(())
}

/// Given x, the mean of exp(−½·Σ τᵢ·(yᵢ² − xᵢ²)) is exp(g(x) − g(y)), about the mixture's centre. It needs no oracle.
pub fn mixture(g: &dyn Rgo) -> Outcome {
    const DRAWS: usize = 50_000;
    /// A right mixture strays this many standard errors about once in 10⁹ times.
    const STRAY: f64 = 6.0;
    let dim = g.dim();
    let rng = &mut Random::new(9, 0);
    let origin = g.mixture_centre().map_or(vec![0.0; dim], <[f64]>::to_vec);
    let mut precisions = vec![0.0; dim];
    for (sd, widening) in [(0.1, 3.0), (0.5, 1.0), (2.0, 0.2)].repeat(3) {
        let near = Vec::from_iter((0..dim).map(|_| sd * rng.normal()));
        let far = Vec::from_iter(
            near.iter()
                .map(|near| near * (1.0 + widening * rng.uniform() / dim as f64)),
        );
        let [x, y] = [&near, &far].map(|offset| moved(&origin, 1.0, offset));
        let growth = Vec::from_iter(
            near.iter()
                .zip(&far)
                .map(|(near, far)| far * far - near * near),
        );
        let expected = (value(g, &x)? - value(g, &y)?).exp();
        let mut mean = 0.0;
        for _ in 0..DRAWS {
            g.draw_precisions(&x, rng, &mut precisions)?;
            mean += (-0.5 * dot(&precisions, &growth)).exp() / DRAWS as f64;
        }
        // Each term lies between 0 and 1, which bounds its variance.
        let error = (expected * (1.0 - expected)).max(0.0).sqrt() / (DRAWS as f64).sqrt();
        require!(
            (mean - expected).abs() <= STRAY * error + 10.0 / DRAWS as f64,
            "the precisions at {x:?} give {y:?} a density {mean:.4} times as high, but g's values give {expected:.4}"
        );
    }
    Ok(())
}

pub fn abilities(g: &dyn Rgo) -> Outcome {
    let dim = g.dim();
    let rng = &mut Random::new(4, 0);
    check_usable(g)?;
    let x = feasible(g, 1.0, &vec![0.0; dim], rng)?;
    let mut out = vec![0.0; dim];
    for &ability in Ability::ALL.iter().filter(|&&ability| g.has(ability)) {
        let outcome = match ability {
            Ability::Value => g.value(&x).map(drop),
            Ability::Prox => g.prox(&vec![1.0; dim], &x, &mut out),
            Ability::Subgradient => g.subgradient(&x, &mut out),
            Ability::ScaleMixture => g.draw_precisions(&x, rng, &mut out),
            _ => Ok(()),
        };
        outcome.map_err(|error| format!("`{}` is declared, but fails: {error}", ability.name()))?;
    }
    if let Some(blocks) = g.blocks() {
        require!(
            blocks.dim() == dim,
            "the blocks cover {} coordinates of {dim}",
            blocks.dim()
        );
        let size = blocks.get(0).len();
        if g.has_oracle() {
            g.draw_block(0, &Width::new(1.0), &x[..size], rng, &mut out[..size])
                .map_err(|error| format!("blocks are declared, but a block draw fails: {error}"))?;
        }
    }
    let unbounded = (vec![f64::NEG_INFINITY; dim], vec![f64::INFINITY; dim]);
    let (lower, upper) = g.bounds().unwrap_or((&unbounded.0, &unbounded.1));
    require!(
        lower.len() == dim && upper.len() == dim,
        "the bounds do not have {dim} entries"
    );
    if !g.has(Ability::Value) {
        return Ok(check_flat(g)?);
    }
    for sd in SDS.repeat(40) {
        let mut y = centre(dim, sd, rng);
        let inside = (0..dim).all(|i| lower[i] <= y[i] && y[i] <= upper[i]);
        require!(
            inside || g.value(&y)? == f64::INFINITY,
            "g is finite at {y:?}, outside its bounds"
        );
        for i in 0..dim {
            y[i] = y[i].max(lower[i]).min(upper[i]);
        }
        require!(
            !g.has(Ability::Flat) || g.support().is_some() || g.value(&y)? == g.value(&x)?,
            "g is declared flat, but varies at {y:?}"
        );
        // For a sum over blocks, swapping one block between two points keeps their total.
        for members in g.blocks().iter().flat_map(|blocks| blocks.iter()) {
            let mut a = x.clone();
            let mut b = feasible(g, sd, &y, rng)?;
            let before = g.value(&a)? + g.value(&b)?;
            for &i in members {
                std::mem::swap(&mut a[i], &mut b[i]);
            }
            let change = g.value(&a)? + g.value(&b)? - before;
            require!(
                change.abs() <= 1e-9 * (1.0 + before.abs()),
                "g is not a sum over its block {members:?}"
            );
        }
    }
    Ok(())
}
