//! What a model adds to f and g, built: names, constraints and penalties.

use crate::lifting::{has_walls, lift, needs_coordinates};
use crate::penalty::{Penalty, label};
use crate::rows::{Addition, Rows, entries_of};
use csample_api::domain::{check_convex, declares_walls, has_curved_walls};
use csample_api::{Ability, Error, ErrorKind, Matrix, Params, Potential, Result, Rgo};
use csample_sampler::{Problem, Registry, Term};
use std::sync::Arc;

pub struct Additions {
    pub names: Option<Vec<String>>,
    pub rows: Rows,
    pub terms: Vec<Term>,
    /// Whether some term must be lifted.
    is_lifted: bool,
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
        let mut additions = Self {
            names: model.names.clone(),
            rows: Rows {
                params: model.constraints.clone(),
                names: model
                    .row_names
                    .clone()
                    .filter(|_| model.constraints.is_some()),
            },
            terms: Vec::new(),
            is_lifted: false,
        };
        for (place, penalty) in model.penalties.iter().enumerate() {
            let name = label(place);
            let term = penalty
                .build(dim, model.has_unknown_lambda, registry)
                .map_err(|error| error.at(&name))?;
            additions.add(term, &name, model.standardize)?;
        }
        Ok(additions)
    }

    /// Adds a term that messages call `name`.
    pub fn add(&mut self, term: Term, name: &str, standardize: bool) -> Result<()> {
        let at_term = |error: Error| error.at(name);
        if term.h.has(Ability::Flat) {
            return self.add_rows(&term, name);
        }
        if needs_coordinates(&*term.h).map_err(at_term)? {
            self.is_lifted = true;
            let is_walled = has_walls(&*term.h)
                || term.h.support().is_some()
                || has_curved_walls(&*term.h).map_err(at_term)?;
            if standardize && is_walled && !term.h.has(Ability::Indicator) {
                let cause = "cannot go with a penalty that has bounds or other walls; give those as a term of their own, \
                             which is `flat` or an `indicator`";
                return Err(at_term(Error::invalid("standardize", cause)));
            }
        }
        self.terms.push(term);
        Ok(())
    }

    /// A flat term's bounds on D·x, and its equalities.
    fn add_rows(&mut self, term: &Term, name: &str) -> Result<()> {
        let bounds = term.h.bounds().filter(|_| has_walls(&*term.h));
        if bounds.is_none() && term.h.support().is_none() {
            return Ok(());
        }
        let matrix = Matrix::Sparse(term.matrix.to_sparse().map_err(|error| error.at(name))?);
        let cols = matrix.shape().1;
        let mut append = |entries, (lower, upper)| {
            let more = Addition {
                entries,
                cols,
                lower,
                upper,
                name,
            };
            self.rows
                .append(cols, more)
                .map_err(|error| error.at("[constraints]"))
        };
        if let Some(bounds) = bounds {
            append(entries_of(&matrix), bounds)?;
        }
        if let Some(flat) = term.h.support() {
            let mut entries = Vec::new();
            for k in 0..flat.levels.len() {
                let weights = Vec::from_iter((0..term.h.dim()).map(|i| flat.matrix.get(k, i)));
                let mut row = vec![0.0; cols];
                term.matrix.multiply_transposed(&weights, &mut row)?;
                entries.extend(
                    row.into_iter()
                        .enumerate()
                        .map(|(j, entry)| (k, j, entry))
                        .filter(|entry| entry.2 != 0.0),
                );
            }
            append(entries, (flat.levels, flat.levels))?;
        }
        Ok(())
    }

    /// Takes g into account: beside its own curved walls or equalities, terms are lifted too.
    pub fn meet(&mut self, g: &dyn Rgo) -> Result<()> {
        self.is_lifted |= declares_walls(g)
            || g.support().is_some()
            || !self.terms.is_empty() && has_curved_walls(g)?;
        Ok(())
    }

    /// Whether there is a region beyond g's bounds. Its kernels need f's matrix.
    pub fn has_region(&self) -> bool {
        self.rows.params.is_some() || self.is_lifted
    }

    pub fn needs_lift(&self, f: &dyn Potential) -> bool {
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
        self.terms
            .iter()
            .try_for_each(|term| check_convex(&*term.h))?;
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
