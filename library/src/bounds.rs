//! g on standardised columns: its penalty acts on their coefficients, while its bounds stay in the data's units.

use crate::recipe::Recipe;
use csample_api::{Ability, Error, ErrorKind, Presence, Result, Rgo, Shape};
use csample_sampler::{Registry, Role, has_cone_bounds};
use std::sync::Arc;

/// More parameters than this that all equal the bounds would be a coincidence.
const MAX_CANDIDATES: usize = 4;

/// The recipe of `g`, which was built from `recipe`, with each coordinate's bounds multiplied by its scale.
pub fn scaled(
    recipe: &Recipe,
    g: Arc<dyn Rgo>,
    scales: &[f64],
    registry: &Registry,
) -> Result<Recipe> {
    let Some((lower, upper)) = g
        .bounds()
        .filter(|_| !has_cone_bounds(&*g) && scales.iter().any(|&scale| scale != 1.0))
    else {
        return Ok(Recipe::of_rgo(g));
    };
    let wanted = (times(lower, scales), times(upper, scales));
    if g.has(Ability::Flat) {
        return Ok(Recipe::of_rgo(csample_orthant::indicator(wanted)));
    }
    if recipe.kind == Recipe::PRODUCT {
        let mut blocks = Vec::new();
        for (coordinates, part) in &recipe.blocks {
            let own_scales: Vec<f64> = coordinates.iter().map(|&i| scales[i]).collect();
            let block = part.shared_rgo(registry, coordinates.len())?;
            blocks.push((
                coordinates.clone(),
                scaled(part, block, &own_scales, registry)?,
            ));
        }
        return Ok(Recipe::product(blocks));
    }
    // An oracle cannot be told to move its walls and keep its penalty. But its kind can be asked for another, with
    // those parameters scaled that are seen to hold the bounds, whatever they are called.
    let candidates = parameters_equal_to(recipe, [lower, upper], registry);
    let mut subsets: Vec<usize> = (1..1 << candidates.len()).collect();
    subsets.sort_by_key(|subset| subset.count_ones());
    for subset in subsets {
        let mut params = recipe.params.clone();
        for (_, (name, values)) in candidates
            .iter()
            .enumerate()
            .filter(|(k, _)| subset >> k & 1 == 1)
        {
            params.set(name, times(values, scales));
        }
        if let Ok(moved) = registry.rgo(&recipe.kind, scales.len(), &params)
            && moved.bounds() == Some((&wanted.0, &wanted.1))
        {
            return Ok(Recipe::of_rgo(moved));
        }
    }
    let cause = "cannot keep g's bounds in the data's units: that needs g's `flat` ability, bounds of 0 or infinity, or \
                 parameters that give the bounds of each coordinate; give them as constraints instead";
    Err(Error::new(ErrorKind::Unsupported, cause).at("standardize"))
}

fn times(values: &[f64], scales: &[f64]) -> Vec<f64> {
    values
        .iter()
        .zip(scales)
        .map(|(value, scale)| value * scale)
        .collect()
}

/// The parameters with a number for each coordinate that equal one side's bounds, but for signs.
fn parameters_equal_to(
    recipe: &Recipe,
    sides: [&[f64]; 2],
    registry: &Registry,
) -> Vec<(&'static str, Vec<f64>)> {
    let dim = sides[0].len();
    let parameters = registry
        .find(Role::Rgo, &recipe.kind)
        .map_or(&[][..], |entry| entry.parameters());
    let mut candidates = Vec::new();
    for parameter in parameters
        .iter()
        .filter(|parameter| parameter.shape == Shape::PerCoordinate)
    {
        let values = match (
            recipe.params.vector(parameter.name, dim),
            parameter.presence,
        ) {
            (Ok(given), _) => given,
            (_, Presence::Default(value)) => vec![value; dim],
            _ => continue,
        };
        if sides.iter().any(|side| {
            side.iter()
                .zip(&values)
                .all(|(bound, value)| bound.abs() == value.abs())
        }) {
            candidates.push((parameter.name, values));
        }
    }
    candidates.truncate(MAX_CANDIDATES);
    candidates
}
