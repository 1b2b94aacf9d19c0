//! What a model adds to f and g, built: names, constraints and penalties.

use crate::lifting::{has_walls, lift};

use crate::penalty::{Penalty, label};
use crate::rows::{Addition, Rows, entries_of};
use csample_api::{Ability, Error, ErrorKind, Matrix, Params, Potential, Result, Rgo};
use csample_sampler::{Problem, Registry, Term};
use std::sync::Arc;

pub struct Additions {
    pub names: Option<Vec<String>>,
    pub rows: Rows,
    pub terms: Vec<Term>,
}

/// The same, as a model has them.
#[derive(Clone, Copy)]
pub struct Written<'a> {
    pub names: &'a Option<Vec<String>>,
    pub constraints: &'a Option<Params>,
    pub row_names: &'a Option<Vec<String>>,
    pub penalties: &'a [Penalty],
    pub has_unknown_lambda: bool,
    pub standardize: bool,
}

impl Additions {
    /// On the user's `dim` coordinates. A flat penalty is only its bounds, and becomes constraints.
    pub fn new(model: Written<'_>, dim: usize, registry: &Registry) -> Result<Self> {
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
                .build(dim, model.has_unknown_lambda, registry)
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

    fn needs_lift(&self, f: &dyn Potential) -> bool {
        !self.terms.is_empty() && (self.has_region() || f.support().is_some())
    }

    pub fn assemble(mut self, f: Arc<dyn Potential>, g: Arc<dyn Rgo>) -> Result<Problem<'static>> {
        if !self.needs_lift(&*f) {
            return self.beside(f, g);
        }
        let mut problem = Problem::new(f.clone(), g.clone())?;
        if let Some(names) = self.names.take() {
            problem = problem.with_names(names)?;
        }
        let lifted = lift(f, g, &std::mem::take(&mut self.terms), &mut self.rows)
            .map_err(|error| error.at("[constraints]"))?;
        let images = (1..=lifted.matrix.shape().0).map(|k| format!("(Dx)[{k}]"));
        self.names = Some(problem.names().into_iter().chain(images).collect());
        Ok(self.beside(lifted.f, lifted.g)?.with_lift(lifted.matrix))
    }

    /// The problem of f and g as they are. Fails if the terms need further coordinates.
    pub fn beside<'a>(
        self,
        f: Arc<dyn Potential + 'a>,
        g: Arc<dyn Rgo + 'a>,
    ) -> Result<Problem<'a>> {
        if self.needs_lift(&*f) {
            let cause = "a running chain cannot gain both a region and penalties; build it anew";
            return Err(Error::new(ErrorKind::Unsupported, cause));
        }
        let mut problem = Problem::new(f, g)?;
        if let Some(names) = self.names {
            problem = problem.with_names(names)?;
        }
        if let Some(constraints) = &self.rows.params {
            problem = problem
                .with_named_constraints(constraints, self.rows.names)
                .map_err(|error| error.at("[constraints]"))?;
        }
        Ok(problem.with_terms(self.terms))
    }
}
