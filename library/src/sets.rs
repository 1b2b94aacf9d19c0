//! Under `standardize`, g's sets stay in the data's units, as its bounds do. So each becomes a term on its own coordinates.

use crate::additions::Additions;
use crate::recipe::Recipe;
use csample_api::domain::{check_flat, has_curved_walls};
use csample_api::{Ability, Error, ErrorKind, Matrix, Result, Rgo, Sparse};
use csample_sampler::{Registry, Term};
use std::sync::Arc;

/// Moves the sets of `g`, which was built from `recipe` for `dim` predictors. Returns what is left, if any was moved.
pub fn move_to_terms(
    recipe: &Recipe,
    g: &Arc<dyn Rgo>,
    dim: usize,
    additions: &mut Additions,
    registry: &Registry,
) -> Result<Option<Recipe>> {
    let at_g = |error: Error| error.at("[g]");
    check_flat(&**g).map_err(at_g)?;
    if !is_more_than_a_box(&**g).map_err(at_g)? {
        return Ok(None);
    }
    let mut terms = Vec::new();
    let rest = split(recipe, &Vec::from_iter(0..dim), dim, &mut terms, registry).map_err(at_g)?;
    for term in terms {
        additions.add(term, "[g]", true)?;
    }
    Ok(Some(rest))
}

fn is_more_than_a_box(g: &dyn Rgo) -> Result<bool> {
    Ok(g.support().is_some() || has_curved_walls(g)?)
}

fn split(
    recipe: &Recipe,
    coordinates: &[usize],
    dim: usize,
    terms: &mut Vec<Term>,
    registry: &Registry,
) -> Result<Recipe> {
    if recipe.kind == Recipe::PRODUCT {
        let mut blocks = Vec::new();
        for (own, part) in &recipe.blocks {
            let global = Vec::from_iter(
                own.iter()
                    .map(|&i| coordinates.get(i).copied().unwrap_or(i)),
            );
            blocks.push((own.clone(), split(part, &global, dim, terms, registry)?));
        }
        return Ok(Recipe::product(blocks));
    }
    let h = recipe.shared_rgo(registry, coordinates.len())?;
    if !is_more_than_a_box(&*h)? {
        return Ok(recipe.clone());
    }
    if !(h.has(Ability::Indicator) || h.has(Ability::Flat))
        || coordinates.contains(&Recipe::INTERCEPT)
    {
        let cause = "cannot keep g's walls in the data's units: that needs g to declare that it is an `indicator`, and to leave \
                     the intercept out; or give the walls as constraints, or turn standardize off";
        return Err(Error::new(ErrorKind::Unsupported, cause).at("standardize"));
    }
    let entries = Vec::from_iter(
        coordinates
            .iter()
            .enumerate()
            .map(|(row, &i)| (row, i, 1.0)),
    );
    let matrix = Matrix::Sparse(Sparse::from_entries(coordinates.len(), dim, &entries)?);
    terms.push(Term {
        matrix: Arc::new(matrix),
        h,
    });
    Ok(Recipe::zero())
}
