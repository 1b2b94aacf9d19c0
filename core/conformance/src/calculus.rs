//! An oracle's prox, subgradient and declarations, against each other.

use crate::draws::varied_lambda;
use crate::{Outcome, dot, minus, require};
use csample_api::{Ability, Random, Result, Rgo, Width};

const SDS: [f64; 5] = [1e-3, 0.1, 0.7, 3.0, 100.0];

fn centre(dim: usize, sd: f64, rng: &mut Random) -> Vec<f64> {
    (0..dim).map(|_| (1.0 + sd) * rng.normal()).collect()
}

/// A point of g's domain near `v`.
fn feasible(g: &dyn Rgo, sd: f64, v: &[f64], rng: &mut Random) -> Result<Vec<f64>> {
    let mut x = vec![f64::NAN; v.len()];
    g.draw(sd * sd, v, rng, &mut x).map(|()| x)
}

/// Checks g(y) ≥ g(x) + ⟨slope, y − x⟩ at points y near and far.
fn supports(g: &dyn Rgo, x: &[f64], slope: &[f64], rng: &mut Random, claim: &str) -> Outcome {
    for sd in [1e-4, 1e-2, 1.0].repeat(8) {
        let y = feasible(g, sd, x, rng)?;
        let (here, there, rise) = (g.value(x)?, g.value(&y)?, dot(slope, &minus(&y, x)));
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
    let (dim, rng) = (g.dim(), &mut Random::new(2, 0));
    for sd in SDS.repeat(40) {
        let (lambda, v, mut x) = (
            varied_lambda(g, sd * sd),
            centre(dim, sd, rng),
            vec![f64::NAN; dim],
        );
        g.prox(&lambda, &v, &mut x)?;
        let claim = format!("prox at lambda = {lambda:?}, v = {v:?} is {x:?}");
        if g.has(Ability::Value) {
            let slope: Vec<f64> = minus(&v, &x)
                .iter()
                .zip(&lambda)
                .map(|(gap, lambda)| gap / lambda)
                .collect();
            supports(g, &x, &slope, rng, &claim)?;
        }
        // A log-concave law of variance at most λ stays near its mode.
        g.prox(&vec![sd * sd; dim], &v, &mut x)?;
        let gap = minus(&feasible(g, sd, &v, rng)?, &x);
        require!(
            dot(&gap, &gap).sqrt() <= sd * ((dim as f64).sqrt() + 8.0),
            "{claim}, far from the oracle's draws"
        );
    }
    Ok(())
}

pub fn subgradient(g: &dyn Rgo) -> Outcome {
    let (dim, rng) = (g.dim(), &mut Random::new(3, 0));
    for sd in SDS.repeat(40) {
        let (x, mut slope) = (
            feasible(g, sd, &centre(dim, sd, rng), rng)?,
            vec![f64::NAN; dim],
        );
        g.subgradient(&x, &mut slope)?;
        supports(
            g,
            &x,
            &slope,
            rng,
            &format!("the subgradient at {x:?} is {slope:?}"),
        )?;
    }
    Ok(())
}

pub fn abilities(g: &dyn Rgo) -> Outcome {
    let (dim, rng) = (g.dim(), &mut Random::new(4, 0));
    let (x, mut out) = (feasible(g, 1.0, &vec![0.0; dim], rng)?, vec![0.0; dim]);
    for (ability, outcome) in [
        (
            Ability::Value,
            g.has(Ability::Value).then(|| g.value(&x).map(drop)),
        ),
        (
            Ability::Prox,
            g.has(Ability::Prox)
                .then(|| g.prox(&vec![1.0; dim], &x, &mut out)),
        ),
        (
            Ability::Subgradient,
            g.has(Ability::Subgradient)
                .then(|| g.subgradient(&x, &mut out)),
        ),
    ] {
        outcome
            .transpose()
            .map_err(|error| format!("`{}` is declared, but fails: {error}", ability.name()))?;
    }
    if let Some(blocks) = g.blocks() {
        require!(
            blocks.dim() == dim,
            "the blocks cover {} coordinates of {dim}",
            blocks.dim()
        );
        let size = blocks.get(0).len();
        g.draw_block(0, &Width::new(1.0), &x[..size], rng, &mut out[..size])
            .map_err(|error| format!("blocks are declared, but a block draw fails: {error}"))?;
    }
    let unbounded = (vec![f64::NEG_INFINITY; dim], vec![f64::INFINITY; dim]);
    let (lower, upper) = g.bounds().unwrap_or((&unbounded.0, &unbounded.1));
    require!(
        lower.len() == dim && upper.len() == dim,
        "the bounds do not have {dim} entries"
    );
    if !g.has(Ability::Value) {
        return Ok(());
    }
    for sd in SDS.repeat(40) {
        let mut y = centre(dim, sd, rng);
        let inside = (0..dim).all(|i| lower[i] <= y[i] && y[i] <= upper[i]);
        require!(
            inside || g.value(&y)? == f64::INFINITY,
            "g is finite at {y:?}, outside its bounds"
        );
        (0..dim).for_each(|i| y[i] = y[i].max(lower[i]).min(upper[i]));
        require!(
            !g.has(Ability::Flat) || g.value(&y)? == g.value(&x)?,
            "g is declared flat, but varies at {y:?}"
        );
        // For a sum over blocks, swapping one block between two points keeps their total.
        for members in g.blocks().iter().flat_map(|blocks| blocks.iter()) {
            let (mut a, mut b) = (x.clone(), feasible(g, sd, &y, rng)?);
            let before = g.value(&a)? + g.value(&b)?;
            members
                .iter()
                .for_each(|&i| std::mem::swap(&mut a[i], &mut b[i]));
            let change = g.value(&a)? + g.value(&b)? - before;
            require!(
                change.abs() <= 1e-9 * (1.0 + before.abs()),
                "g is not a sum over its block {members:?}"
            );
        }
    }
    Ok(())
}
