//! The tables `[[penalties]]`: a `matrix`, and the keys of a `[g]` on its rows.

use super::extras;
use super::section::Section;
use super::sources::Sources;
use crate::bad;
use csample::{
    Ability, Error, LambdaPrior, Model, Penalty, Recipe, Registry, Result, Shape, Value,
};

/// One term, and the prior that stands in place of its `lambda`, if one does. `read_h` gets the number of rows.
pub fn read(
    mut section: Section,
    sources: &mut Sources,
    read_h: impl FnOnce(Section, &mut Sources, usize) -> Result<Recipe>,
) -> Result<(Penalty, Option<LambdaPrior>)> {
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
    let prior = match section.holds_table("lambda") {
        true => section.take("lambda", |table| {
            Section::new(table).and_then(extras::lambda)
        })?,
        false => None,
    };
    Ok((Penalty::new(matrix, read_h(section, sources, rows)?), prior))
}

/// A prior on one term's λ is the model's, if nothing else is penalised.
pub fn adopt_prior(model: &mut Model, prior: LambdaPrior, registry: &Registry) -> Result<()> {
    if model.lambda.is_some() {
        return Err(bad(
            "a term's `lambda` has a prior, and so has [lambda]; keep one of them",
        ));
    }
    let dim = model.penalties[0].matrix.shape().map(|shape| shape.1);
    let g = dim.and_then(|dim| model.g.rgo(registry, dim).ok());
    let is_flat = g.map_or(model.g == Recipe::zero(), |g| g.has(Ability::Flat));
    if model.penalties.len() > 1 || !is_flat {
        return Err(bad(
            "the prior's normaliser is not known when one penalty's `lambda` varies beside another penalty; \
             give it a value, or give [lambda] for one factor on them all",
        ));
    }
    model.lambda = Some(prior);
    Ok(())
}
