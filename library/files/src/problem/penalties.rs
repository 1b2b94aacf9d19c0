//! The tables `[[penalties]]`: a `matrix`, and the keys of a `[g]` on its rows.

use super::section::Section;
use super::sources::Sources;
use crate::bad;
use csample::{
    Ability, Error, LambdaPrior, Model, Penalty, Recipe, Registry, Result, ScalePrior, Shape, Value,
};

/// One term. `read_h` gets the number of rows.
pub fn read(
    mut section: Section,
    sources: &mut Sources,
    read_h: impl FnOnce(Section, &mut Sources, usize) -> Result<Recipe>,
) -> Result<Penalty> {
    let matrix = section.require("matrix", |value| {
        sources.settled_value(value, Shape::Design, None)
    })?;
    let rows = match (&matrix, matrix.shape()) {
        (_, Some((rows, _))) => rows,
        (Value::Vector(_), _) => 1,
        _ => {
            return Err(Error::invalid(
                "matrix",
                "must be a matrix, or a table such as { differences = 1 }",
            ));
        }
    };
    Ok(Penalty::new(matrix, read_h(section, sources, rows)?))
}

/// A gamma prior on the `lambda` of the only penalty is the model's λ.
pub fn adopt_prior(model: &mut Model, registry: &Registry) -> Result<()> {
    let [term] = &mut model.penalties[..] else {
        return Ok(());
    };
    let prior = match term.h.params.get("lambda") {
        Some(Value::Prior(ScalePrior {
            density,
            name: None,
            scale_penalty: None,
            ..
        })) => LambdaPrior::of_density(*density),
        _ => None,
    };
    let Some(prior) = prior else {
        return Ok(());
    };
    let g = term
        .matrix
        .shape()
        .and_then(|(_, dim)| model.g.rgo(registry, dim).ok());
    if !g.map_or(model.g == Recipe::zero(), |g| g.has(Ability::Flat)) {
        return Ok(());
    }
    if model.lambda.replace(prior).is_some() {
        return Err(bad(
            "a term's `lambda` has a prior, and so has [lambda]; keep one of them",
        ));
    }
    term.h.params.remove("lambda");
    Ok(())
}
