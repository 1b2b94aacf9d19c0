//! A model's terms h(D·x).

use crate::recipe::Recipe;
use csample_api::{
    Dense, Error, ErrorKind, Matrix, Operator, Params, Presence, Result, Shape, Sparse, Value,
    domain,
};
use csample_sampler::{Registry, Role, Term};
use std::sync::Arc;

/// A term h(D·x) of the energy, such as a total variation: one of a problem file's `[[penalties]]`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Penalty {
    /// D: a matrix or an operator with a column for each coordinate, without an intercept.
    pub matrix: Value,
    /// h: any g, whose coordinates are D's rows. Labels that it needs and lacks are the operator's own groups of rows.
    pub h: Recipe,
}

impl Penalty {
    /// The term h(matrix·x).
    pub fn new(matrix: impl Into<Value>, h: Recipe) -> Self {
        Self {
            matrix: matrix.into(),
            h,
        }
    }

    /// With `has_unknown_lambda`, h's weight is 1 by default.
    pub(crate) fn build(
        &self,
        dim: usize,
        has_unknown_lambda: bool,
        registry: &Registry,
    ) -> Result<Term> {
        let matrix = self.operator(dim)?;
        let recipe = self.recipe(&*matrix, has_unknown_lambda, registry);
        let rows = matrix.shape().0;
        let h = recipe.shared_rgo(registry, rows)?;
        if h.dim() != rows {
            let cause = format!(
                "`matrix` has {rows} rows, but the penalty takes {} coordinates",
                h.dim()
            );
            return Err(Error::new(ErrorKind::Length, cause));
        }
        domain::check_usable(&*h)?;
        domain::check_flat(&*h)?;
        Ok(Term { matrix, h })
    }

    /// h, with the parameters that it takes by default.
    pub(crate) fn recipe(
        &self,
        matrix: &dyn Operator,
        has_unknown_lambda: bool,
        registry: &Registry,
    ) -> Recipe {
        let mut recipe = self.h.clone();
        if has_unknown_lambda {
            recipe.fill_in_scales(registry, Role::Rgo);
        }
        let parameters = registry
            .find(Role::Rgo, &recipe.kind)
            .map_or(&[][..], |entry| entry.parameters());
        for parameter in parameters {
            let is_needed =
                parameter.shape == Shape::Labels && parameter.presence == Presence::Required;
            if is_needed
                && recipe.params.get(parameter.name).is_none()
                && let Some(groups) = matrix.row_groups()
            {
                let labels: Vec<f64> = groups.into_iter().map(|group| group as f64).collect();
                recipe.params.set(parameter.name, labels);
            }
        }
        recipe
    }

    pub(crate) fn operator(&self, dim: usize) -> Result<Arc<dyn Operator>> {
        let matrix = match &self.matrix {
            Value::Operator(operator) if operator.shape().1 == dim => {
                return Ok(operator.clone().into());
            }
            Value::Vector(row) => Dense::from_rows(1, row.len(), row)?.into(),
            matrix => matrix.clone(),
        };
        Ok(Params::new().with("matrix", matrix).matrix("matrix", dim)?)
    }
}

/// The same term among `dim` coordinates, of which its own begin at `first`.
pub fn placed(term: &Term, first: usize, dim: usize) -> Result<Term> {
    let mut entries = Vec::new();
    Matrix::Sparse(term.matrix.to_sparse()?)
        .for_each(|i, j, entry| entries.push((i, first + j, entry)));
    Ok(Term {
        matrix: Arc::new(Matrix::Sparse(Sparse::from_entries(
            term.h.dim(),
            dim,
            &entries,
        )?)),
        h: term.h.clone(),
    })
}

/// What messages call the penalty at this place, counted from 0.
pub fn label(place: usize) -> String {
    format!("[[penalties]]: term {}", place + 1)
}
