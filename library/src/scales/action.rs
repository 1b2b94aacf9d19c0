//! How a parameter acts on a g, as its values show. So any kind's scale can be unknown, a plugin's too.

use crate::recipe::Recipe;
use csample_api::domain::random_point;
use csample_api::{Ability, Random, Result, Rgo};
use csample_sampler::{Registry, degree_of_penalty};

/// The random points that are tried, each at these sizes.
const POINTS: usize = 2;
const SIZES: [f64; 3] = [0.03, 1.0, 30.0];

/// Enough for a value that is summed in single precision.
const TOLERANCE: f64 = 1e-6;

/// The value to which a parameter is changed from 1.
const CHANGED: f64 = 2.0;

/// So far out that a slope is lost beside a ridge.
const FAR: f64 = 1e100;

/// What a parameter θ does.
#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    /// g becomes g(θᵖ·x), for this p.
    Stretches(f64),
    /// g is Σ slopeⱼ·|xⱼ| + ½·ridgeⱼ·xⱼ², and θ multiplies the slopes, or the ridge.
    WeighsSlopes,
    WeighsRidge,
}

fn is_close(a: f64, b: f64) -> bool {
    (a - b).abs() <= TOLERANCE * (a.abs() + b.abs())
}

/// Whether two functions agree at some points of g's domain.
fn agree(
    g: &dyn Rgo,
    first: impl Fn(&[f64]) -> Result<f64>,
    second: impl Fn(&[f64]) -> Result<f64>,
) -> Result<bool> {
    let rng = &mut Random::new(0, 0);
    for _ in 0..POINTS {
        let point = random_point(g, rng)?;
        for size in SIZES {
            let x = times(size, &point);
            if !is_close(first(&x)?, second(&x)?) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

fn times(factor: f64, x: &[f64]) -> Vec<f64> {
    x.iter().map(|x| factor * x).collect()
}

/// The slopes and the ridge of a g that is an elastic net.
pub fn elastic_weights(g: &dyn Rgo) -> Result<Option<[Vec<f64>; 2]>> {
    if !g.has(Ability::Subgradient) {
        return Ok(None);
    }
    // On the side of 0 that the bounds allow, the slope is slope + ridge·|x|.
    let side = |j: usize| {
        if g.bounds().is_some_and(|(_, upper)| upper[j] <= 0.0) {
            -1.0
        } else {
            1.0
        }
    };
    let sides = Vec::from_iter((0..g.dim()).map(side));
    let (mut near, mut far) = (vec![0.0; g.dim()], vec![0.0; g.dim()]);
    g.subgradient(&times(f64::MIN_POSITIVE, &sides), &mut near)?;
    g.subgradient(&times(FAR, &sides), &mut far)?;

    let significant = |weight: f64| if weight > 1.0 / FAR { weight } else { 0.0 };
    let slopes = Vec::from_iter(near.iter().map(|slope| significant(slope.abs())));
    let ridge = Vec::from_iter(
        far.iter()
            .zip(&slopes)
            .map(|(far, near)| (far.abs() - near) / FAR),
    );
    let rebuilt = |x: &[f64]| {
        Ok((0..x.len())
            .map(|j| (slopes[j] + 0.5 * ridge[j] * x[j].abs()) * x[j].abs())
            .sum())
    };
    Ok(agree(g, |x| g.value(x), rebuilt)?.then_some([slopes, ridge]))
}

/// The action of the parameter `name`, which is 1 in `unit`. `g` is what that builds.
pub fn of_parameter(
    name: &str,
    unit: &Recipe,
    g: &dyn Rgo,
    registry: &Registry,
) -> Result<Option<Action>> {
    if !g.has(Ability::Value) || g.has(Ability::Flat) || g.has(Ability::Indicator) {
        return Ok(None);
    }
    let changed =
        Recipe::new(&unit.kind, unit.params.clone().with(name, CHANGED)).rgo(registry, g.dim())?;
    if changed.bounds() != g.bounds() {
        return Ok(None);
    }
    // A weight, a width, or an inverse width.
    let of_weight = degree_of_penalty(g)?.map(f64::recip);
    for power in of_weight.into_iter().chain([-1.0, 1.0]) {
        if agree(
            g,
            |x| changed.value(x),
            |x| g.value(&times(CHANGED.powf(power), x)),
        )? {
            return Ok(Some(Action::Stretches(power)));
        }
    }
    let Some((before, after)) = elastic_weights(g)?.zip(elastic_weights(&*changed)?) else {
        return Ok(None);
    };
    let grows = |term: usize, factor: f64| {
        before[term]
            .iter()
            .zip(&after[term])
            .all(|(&before, &after)| is_close(factor * before, after))
    };
    Ok(
        match (
            grows(0, CHANGED) && grows(1, 1.0),
            grows(0, 1.0) && grows(1, CHANGED),
        ) {
            (true, false) => Some(Action::WeighsSlopes),
            (false, true) => Some(Action::WeighsRidge),
            _ => None,
        },
    )
}
