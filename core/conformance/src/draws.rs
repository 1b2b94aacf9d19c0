//! An oracle's draws, over a grid of λ and v that reaches the extremes.

use crate::line::Line;
use crate::uniformity::departure;
use crate::{Outcome, dot, minus, require};
use csample_api::{Random, Result, Rgo, Width};

const SDS: [f64; 9] = [1e-150, 1e-6, 0.02, 0.2, 0.6, 2.0, 30.0, 1e5, 1e150];
/// Distances of v from g's comfortable region, in standard deviations.
const OFFSETS: [f64; 10] = [0.0, 0.6, -0.9, 1.5, -2.5, 4.0, 40.0, -60.0, 5000.0, -5000.0];
const DRAWS_IN_A_CELL: usize = 1200;

/// Which of the oracle's calls makes the draws.
#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    Whole,
    /// Block by block, each with its own λ.
    Blocks,
    /// A whole draw, then the precisions given it, then a Gaussian draw given them.
    Mixture,
}

fn draw(
    g: &dyn Rgo,
    route: Route,
    lambda: &[f64],
    v: &[f64],
    rng: &mut Random,
) -> Result<Vec<f64>> {
    let mut x = vec![f64::NAN; v.len()];
    let Some(blocks) = g.blocks().filter(|_| route == Route::Blocks) else {
        g.draw(lambda[0], v, rng, &mut x)?;
        if route == Route::Mixture {
            let mut precisions = x.clone();
            g.draw_precisions(&x, rng, &mut precisions)?;
            let variances = precisions
                .iter()
                .map(|precision| 1.0 / (precision + 1.0 / lambda[0]));
            x = variances
                .zip(v)
                .map(|(variance, v)| variance * (v / lambda[0]) + variance.sqrt() * rng.normal())
                .collect();
        }
        return Ok(x);
    };
    for (block, members) in blocks.iter().enumerate() {
        let (width, centre) = (
            Width::new(lambda[members[0]]),
            members.iter().map(|&i| v[i]).collect::<Vec<_>>(),
        );
        let mut drawn = vec![f64::NAN; members.len()];
        if members.len() == 1 && rng.uniform() < 0.5 {
            drawn[0] = g.draw_scalar(block, &width, centre[0], rng)?;
        } else {
            g.draw_block(block, &width, &centre, rng, &mut drawn)?;
        }
        members
            .iter()
            .zip(drawn)
            .for_each(|(&i, drawn)| x[i] = drawn);
    }
    Ok(x)
}

/// λ for each coordinate, varied between blocks.
pub fn varied_lambda(g: &dyn Rgo, lambda: f64) -> Vec<f64> {
    let mut varied = vec![lambda; g.dim()];
    for (block, members) in g
        .blocks()
        .iter()
        .flat_map(|blocks| blocks.iter().enumerate())
    {
        members
            .iter()
            .for_each(|&i| varied[i] *= [0.5, 2.0, 1.0][block % 3]);
    }
    varied
}

/// A point at the edge of what g allows: a kink or a wall, if the origin is one or lies beyond one.
fn landmark(g: &dyn Rgo, rng: &mut Random) -> Result<Vec<f64>> {
    draw(g, Route::Whole, &[1e-300], &vec![0.0; g.dim()], rng)
}

fn check_draw(g: &dyn Rgo, x: &[f64], cell: &str) -> Outcome {
    require!(
        x.iter().all(|x| x.is_finite()),
        "{cell}: the draw {x:?} is not finite"
    );
    if let Some((lower, upper)) = g.bounds() {
        require!(
            (0..x.len()).all(|i| lower[i] <= x[i] && x[i] <= upper[i]),
            "{cell}: the draw {x:?} is out of bounds"
        );
    }
    Ok(())
}

pub fn against_quadrature(g: &dyn Rgo, route: Route) -> Outcome {
    let (dim, rng) = (g.dim(), &mut Random::new(1, route as u64));
    let origin = landmark(g, rng)?;
    // One direction for each axis, and an oblique one. The draws take them in turn, so all ranks are independent.
    let mut directions: Vec<Vec<f64>> = (0..dim)
        .map(|i| (0..dim).map(|j| f64::from(i == j)).collect())
        .collect();
    directions.push((0..dim).map(|i| 1.0 - 0.3 * (i % 3) as f64).collect());
    let mut pooled = Vec::new();
    for sd in SDS {
        let lambda = if route == Route::Blocks {
            varied_lambda(g, sd * sd)
        } else {
            vec![sd * sd; dim]
        };
        for offset in OFFSETS {
            let v: Vec<f64> = origin
                .iter()
                .zip(&directions[dim])
                .map(|(o, d)| o + offset * sd * d)
                .collect();
            let cell = format!("at lambda = {:.1e}, v = {v:?}", sd * sd);
            let mut ranks = vec![Vec::new(); directions.len()];
            let mut resolved = vec![true; directions.len()];
            for turn in (0..directions.len()).cycle().take(DRAWS_IN_A_CELL) {
                let x = draw(g, route, &lambda, &v, rng)?;
                check_draw(g, &x, &cell)?;
                require!(
                    g.value(&x)? < f64::INFINITY,
                    "{cell}: g is not finite at the draw {x:?}"
                );
                let mut line = Line::new(g, &lambda, &v, &x, &directions[turn])?;
                let (rank, length) = line.rank()?;
                // An oracle that works about another origin rounds so small a step away.
                let is_rounded = sd < 1e-100
                    && (0..dim).any(|i| {
                        directions[turn][i] != 0.0 && !(1e-300..1e-100).contains(&x[i].abs())
                    });
                resolved[turn] &= line.is_resolved(length) && !is_rounded;
                ranks[turn].push(rank);
            }
            for (turn, mut ranks) in ranks
                .into_iter()
                .enumerate()
                .filter(|(turn, _)| resolved[*turn])
            {
                if let Some(finding) = departure(&mut ranks) {
                    return Err(format!("{cell}, along {:?}: {finding}", directions[turn]).into());
                }
                pooled.append(&mut ranks);
            }
        }
    }
    departure(&mut pooled).map_or(Ok(()), |finding| {
        Err(format!("over the whole grid: {finding}").into())
    })
}

/// Without g's value: moving v by δ tilts the law by exp(⟨δ, x⟩/λ), whatever g is.
///
/// So the mean moves by the covariance times δ/λ, averaged along the way; Simpson's rule averages it.
pub fn against_each_other(g: &dyn Rgo) -> Outcome {
    const DRAWS: usize = 20_000;
    let (dim, rng) = (g.dim(), &mut Random::new(1, 2));
    let origin = landmark(g, rng)?;
    let direction = vec![(dim as f64).sqrt().recip(); dim];
    for (sd, offset) in SDS
        .into_iter()
        .flat_map(|sd| OFFSETS.map(|offset| (sd, offset)))
    {
        let cell = format!(
            "at lambda = {:.1e}, {offset} standard deviations out",
            sd * sd
        );
        let mut moments = Vec::new();
        for step in [0.0, 0.5, 1.0] {
            let v: Vec<f64> = origin
                .iter()
                .zip(&direction)
                .map(|(o, d)| o + (offset + step) * sd * d)
                .collect();
            let mut along = Vec::with_capacity(DRAWS);
            for _ in 0..DRAWS {
                let x = draw(g, Route::Whole, &[sd * sd], &v, rng)?;
                check_draw(g, &x, &cell)?;
                along.push(dot(&minus(&x, &origin), &direction) / sd);
            }
            let mean = along.iter().sum::<f64>() / DRAWS as f64;
            moments.push((
                mean,
                along.iter().map(|t| (t - mean).powi(2)).sum::<f64>() / DRAWS as f64,
            ));
        }
        let (moved, variance) = (
            moments[2].0 - moments[0].0,
            (moments[0].1 + 4.0 * moments[1].1 + moments[2].1) / 6.0,
        );
        let error = ((2.0 * variance + 4.0 * variance * variance) / DRAWS as f64).sqrt();
        let rounding = 1e-14 * dot(&origin, &origin).sqrt() / sd + 1e-9;
        require!(
            (moved - variance).abs() <= 6.5 * error + 0.005 * variance + rounding,
            "{cell}: the mean moves by {moved:.4} where the variance implies {variance:.4}"
        );
    }
    Ok(())
}
