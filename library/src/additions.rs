//! What a model adds to f and g, built: names, constraints and penalties.

use crate::lifting::{has_walls, lift};
use crate::model::Model;
use crate::penalty::label;
use crate::rows::{Addition, Rows, entries_of};
use csample_api::{Ability, Error, Matrix, Potential, Result, Rgo};
use csample_sampler::{Problem, Registry, Term};
use std::sync::Arc;

pub struct Additions {
    pub names: Option<Vec<String>>,
    pub rows: Rows,
    pub terms: Vec<Term>,
}

impl Additions {
    /// On the user's `dim` coordinates. A flat penalty is only its bounds, and becomes constraints.
    pub fn new(model: &Model, dim: usize, registry: &Registry) -> Result<Self> {
        let mut rows = Rows {
            params: model.constraints.clone(),
            names: model
                .row_names
                .clone()
                .filter(|_| model.constraints.is_some()),
        };
        let mut terms = Vec::new();
        for (place, penalty) in model.penalties.iter().enumerate() {
            let name = label(place);
            let at_term = |error: Error| error.at(&name);
            let term = penalty
                .build(dim, model.lambda.is_some(), registry)
                .map_err(at_term)?;
            let walls = term.h.bounds().filter(|_| has_walls(&*term.h));
            match (term.h.has(Ability::Flat), walls) {
                (true, None) => {}
                (true, Some((lower, upper))) => {
                    let more = Addition {
                        entries: entries_of(&Matrix::Sparse(
                            term.matrix.to_sparse().map_err(at_term)?,
                        )),
                        cols: dim,
                        lower,
                        upper,
                        name: &name,
                    };
                    rows.append(dim, more)
                        .map_err(|error| error.at("[constraints]"))?;
                }
                (false, Some(_)) if model.standardize => {
                    let cause = "cannot go with a penalty that has bounds; give those as a term of their own";
                    return Err(at_term(Error::invalid("standardize", cause)));
                }
                (false, _) => terms.push(term),
            }
        }
        Ok(Self {
            names: model.names.clone(),
            rows,
            terms,
        })
    }

    /// Whether there is a region beyond g's bounds. Its kernels need f's matrix.
    pub fn has_region(&self) -> bool {
        self.rows.params.is_some() || self.terms.iter().any(|term| has_walls(&*term.h))
    }

    pub fn assemble(mut self, f: Arc<dyn Potential>, g: Arc<dyn Rgo>) -> Result<Problem<'static>> {
        let at_constraints = |error: Error| error.at("[constraints]");
        let needs_lift = !self.terms.is_empty() && (self.has_region() || f.support().is_some());
        let mut problem = Problem::new(f.clone(), g.clone())?;
        if let Some(names) = self.names {
            problem = problem.with_names(names)?;
        }
        let mut matrix = None;
        if needs_lift {
            let lifted = lift(f, g, &std::mem::take(&mut self.terms), &mut self.rows)
                .map_err(at_constraints)?;
            let mut names = problem.names();
            names.extend((1..=lifted.matrix.shape().0).map(|k| format!("(Dx)[{k}]")));
            problem = Problem::new(lifted.f, lifted.g)?.with_names(names)?;
            matrix = Some(lifted.matrix);
        }
        if let Some(constraints) = &self.rows.params {
            problem = problem
                .with_named_constraints(constraints, self.rows.names)
                .map_err(at_constraints)?;
        }
        Ok(match matrix {
            Some(matrix) => problem.with_lift(matrix),
            None => problem.with_terms(self.terms),
        })
    }
}
