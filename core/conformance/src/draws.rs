//! An oracle's draws, over a grid of λ and v that reaches the extremes.

use crate::flat::{is_within_bounds, value};
use crate::line::Line;
use crate::outcome::{Outcome, dot, moved, require};
use crate::sampler::{Route, Sampler, landmark, oblique};
use crate::uniformity::departure;
use csample_api::{Ability, Random, Rgo};

const SDS: [f64; 9] = [1e-150, 1e-6, 0.02, 0.2, 0.6, 2.0, 30.0, 1e5, 1e150];
/// Under a wider Gaussian, the tails of a g that is not convex span more scales than the quadrature can resolve.
const WIDEST_FOR_HEAVY_TAILS: f64 = 30.0;
/// Distances of v from g's comfortable region, in standard deviations.
const OFFSETS: [f64; 10] = [0.0, 0.6, -0.9, 1.5, -2.5, 4.0, 40.0, -60.0, 5000.0, -5000.0];
const DRAWS_IN_A_CELL: usize = 1200;

fn check_draw(g: &dyn Rgo, x: &[f64], cell: &str) -> Outcome {
    require!(
        x.iter().all(|x| x.is_finite()),
        "{cell}: the draw {x:?} is not finite"
    );
    require!(
        is_within_bounds(g, x),
        "{cell}: the draw {x:?} is out of bounds"
    );
    Ok(())
}

pub fn against_quadrature(g: &dyn Rgo, route: Route) -> Outcome {
    let dim = g.dim();
    let rng = &mut Random::new(1, route as u64);
    let origin = landmark(g, rng)?;
    // One direction for each axis, and an oblique one. The draws take them in turn, so all ranks are independent.
    let mut directions: Vec<Vec<f64>> = (0..dim)
        .map(|i| (0..dim).map(|j| f64::from(i == j)).collect())
        .collect();
    directions.push(oblique(dim));
    let mut pooled = Vec::new();
    let widest = if g.has(Ability::NonConvex) {
        WIDEST_FOR_HEAVY_TAILS
    } else {
        f64::INFINITY
    };
    for sd in SDS.into_iter().filter(|&sd| sd <= widest) {
        let mut sampler = Sampler::new(g, route, sd * sd);
        let lambda = sampler.lambda.clone();
        for offset in OFFSETS {
            let v = moved(&origin, offset * sd, &directions[dim]);
            let cell = format!("at lambda = {:.1e}, v = {v:?}", sd * sd);
            let mut ranks = vec![Vec::new(); directions.len()];
            let mut resolved = vec![true; directions.len()];
            for turn in (0..directions.len()).cycle().take(DRAWS_IN_A_CELL) {
                let x = sampler.draw(&v, rng)?;
                check_draw(g, x, &cell)?;
                require!(
                    value(g, x)? < f64::INFINITY,
                    "{cell}: g is not finite at the draw {x:?}"
                );
                let mut line = Line::new(g, &lambda, &v, x, &directions[turn])?;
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
    let dim = g.dim();
    let rng = &mut Random::new(1, 2);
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
        let mut sampler = Sampler::new(g, Route::Whole, sd * sd);
        let mut means = [0.0; 3];
        let mut variances = [0.0; 3];
        for (node, step) in [0.0, 0.5, 1.0].into_iter().enumerate() {
            let v = moved(&origin, (offset + step) * sd, &direction);
            let mut along = Vec::with_capacity(DRAWS);
            for _ in 0..DRAWS {
                let x = sampler.draw(&v, rng)?;
                check_draw(g, x, &cell)?;
                let distance: f64 = (0..dim).map(|i| (x[i] - origin[i]) * direction[i]).sum();
                along.push(distance / sd);
            }
            let mean = along.iter().sum::<f64>() / DRAWS as f64;
            means[node] = mean;
            variances[node] = along.iter().map(|t| (t - mean).powi(2)).sum::<f64>() / DRAWS as f64;
        }
        let shift = means[2] - means[0];
        let variance = (variances[0] + 4.0 * variances[1] + variances[2]) / 6.0;
        let error = ((2.0 * variance + 4.0 * variance * variance) / DRAWS as f64).sqrt();
        let rounding = 1e-14 * dot(&origin, &origin).sqrt() / sd + 1e-9;
        require!(
            (shift - variance).abs() <= 6.5 * error + 0.005 * variance + rounding,
            "{cell}: the mean moves by {shift:.4} where the variance implies {variance:.4}"
        );
    }
    Ok(())
}
