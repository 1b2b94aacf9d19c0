//! f, g and what is added to them, on their way from the user's coordinates to the sampler's.

use crate::additions::Additions;
use crate::columns::{Columns, Request};
use crate::model::Model;
use crate::recipe::{Recipe, coefficients_of};
use crate::scales::{Home, Piece};
use crate::widening::Widening;
use crate::{bounds, likelihood, penalty};
use csample_api::{Ability, Classes, Dense, Error, Matrix, Params, Potential, Result, Rgo, Value};
use csample_sampler::spelling::unused_name;
use csample_sampler::{Intercept, Part, Problem, Registry, Units};
use std::sync::Arc;

pub struct Assembly {
    pub f: Arc<dyn Potential>,
    pub g: Arc<dyn Rgo>,
    additions: Additions,
    pieces: Vec<Piece>,
    units: Option<Units>,
    warning: Option<String>,
}

impl Assembly {
    pub fn new(
        f: Arc<dyn Potential>,
        g: Arc<dyn Rgo>,
        additions: Additions,
        pieces: Vec<Piece>,
    ) -> Self {
        Self {
            f,
            g,
            additions,
            pieces,
            units: None,
            warning: None,
        }
    }

    /// Puts in the intercept, standardises the columns, and adds the random effects and the classes. f and g were built
    /// from these recipes.
    pub fn change_columns(
        &mut self,
        model: &Model,
        f_recipe: &Recipe,
        g_recipe: &Recipe,
        has_unit_noise: bool,
        registry: &Registry,
    ) -> Result<()> {
        let f = self.f.clone();
        let dim = coefficients_of(&*f);
        let names = model
            .names
            .clone()
            .unwrap_or_else(|| (1..=dim).map(|i| format!("x[{i}]")).collect());
        if names.len() != dim {
            return Err(Error::length("names", names.len(), dim));
        }
        let covers_intercept = g_recipe.acts_on_intercept();
        let classes = f.categorical();
        let has_cuts = classes
            .as_ref()
            .is_some_and(|classes| classes.kind == Classes::Ordered);
        if has_cuts && model.intercept {
            return Err(Error::invalid(
                "intercept",
                "cannot stand beside the cuts, which take its place; leave it out",
            )
            .at("[f]"));
        }
        let request = Request {
            intercept: model.intercept,
            may_centre: model.intercept && !covers_intercept || has_cuts,
            standardize: model.standardize,
            weights: model.weights.as_deref(),
        };
        let mut widening =
            Widening::new(model, dim + usize::from(model.intercept), classes.as_ref());
        let predictor = f.linear_predictor();
        if predictor.is_some() && classes.is_none() {
            let domain = if covers_intercept {
                csample_orthant::zero(dim).into()
            } else {
                self.g.clone()
            };
            likelihood::audit(f_recipe, &f, &domain, registry)?;
        }
        let of_classes = classes
            .as_ref()
            .map(|classes| (classes.design, classes.ridge));
        let mut changed = || match of_classes.or(predictor
            .as_ref()
            .map(|predictor| (predictor.design, predictor.ridge)))
        {
            Some((design, ridge)) => {
                let mut columns = Columns::new(design, request, &names)?;
                leave_slopes_uncentred(&mut columns, model, &names);
                leave_factors_uncentred(&mut columns, design, &self.pieces);
                let (design, ridge) = widening.with_random_columns(
                    columns.design(design)?,
                    columns.after_intercept(0.0, ridge),
                );
                let f = match (&classes, &predictor) {
                    (None, Some(predictor)) => likelihood::rebuild(
                        design,
                        ridge,
                        predictor.loss.clone(),
                        model.observations(),
                        has_unit_noise,
                    )?,
                    _ => widening.on_classes(design, ridge)?,
                };
                Ok((f, columns))
            }
            None => likelihood::rebuild_by_parameter(f_recipe, dim, request, &names, registry),
        };
        let (f, columns) = changed().map_err(|error| error.at("[f]"))?;
        self.f = f.into();

        let mut units = self.units_of(&columns, covers_intercept);
        self.change_penalties(model, g_recipe, &columns, &units.scales, registry)?;
        let mut names = columns.after_intercept(unused_name("intercept", &names), &names);
        if widening.adds_coordinates() {
            self.g =
                widening.spread_penalties(self.g.clone(), &mut self.pieces, &mut self.additions)?;
            (names, units) = (widening.names(names), widening.units(units));
        }
        self.additions.names = Some(names);
        self.units = (model.standardize || !units.intercepts.is_empty() || classes.is_some())
            .then_some(units);
        Ok(())
    }

    fn units_of(&self, columns: &Columns, covers_intercept: bool) -> Units {
        let intercept = |centres: &Vec<f64>| Intercept {
            place: 0,
            centres: centres.clone(),
            first: usize::from(columns.has_intercept),
            origin: 0.0,
        };
        Units {
            scales: columns.after_intercept(1.0, &columns.scales),
            intercepts: columns.centres.iter().map(intercept).collect(),
            bounds: self
                .g
                .bounds()
                .map(|(lower, upper)| match covers_intercept {
                    true => (lower.to_vec(), upper.to_vec()),
                    false => (
                        columns.after_intercept(f64::NEG_INFINITY, lower),
                        columns.after_intercept(f64::INFINITY, upper),
                    ),
                }),
        }
    }

    /// Moves g, the constraints and the terms to the changed columns. `scales` has the intercept's too.
    fn change_penalties(
        &mut self,
        model: &Model,
        recipe: &Recipe,
        columns: &Columns,
        scales: &[f64],
        registry: &Registry,
    ) -> Result<()> {
        let (g, dim) = (self.g.clone(), columns.scales.len());
        if model.standardize
            && g.bounds().is_none()
            && !g.has(Ability::Value)
            && !g.has(Ability::Flat)
        {
            let warning = "g declares neither `bounds` nor `value`, so any walls that it has act on the coefficients of \
                           the standardised columns, and not in the data's units";
            self.warning = Some(warning.to_owned());
        }
        let recipe = if recipe.acts_on_intercept() {
            bounds::scaled(&recipe.clone().after_intercept(dim), g, scales, registry)?
        } else if model.intercept {
            bounds::scaled(recipe, g, &columns.scales, registry)?.after_intercept(dim)
        } else {
            bounds::scaled(recipe, g, &columns.scales, registry)?
        };
        self.g = recipe.shared_rgo(registry, scales.len())?;
        for Piece { part, recipe, .. } in self
            .pieces
            .iter_mut()
            .filter(|piece| matches!(piece.home, Home::G))
        {
            for i in part.coordinates.iter_mut().filter(|_| model.intercept) {
                *i = if *i == Recipe::INTERCEPT { 0 } else { *i + 1 };
            }
            let own_scales = Vec::from_iter(part.coordinates.iter().map(|&i| scales[i]));
            part.h = bounds::scaled(recipe, part.h.clone(), &own_scales, registry)?
                .shared_rgo(registry, own_scales.len())?;
        }

        if let Some(constraints) = &mut self.additions.rows.params {
            *constraints =
                on_columns(constraints, columns, dim).map_err(|error| error.at("[constraints]"))?;
        }
        for term in &mut self.additions.terms {
            // A set stays in the data's units, as constraints do.
            if term.h.has(Ability::Indicator) {
                term.matrix =
                    Arc::new(columns.constraints(&Matrix::Sparse(term.matrix.to_sparse()?))?);
            } else if model.intercept {
                *term = penalty::placed(term, 1, dim + 1)?;
            }
        }
        Ok(())
    }

    /// The problem without its priors, and the parts in its coordinates.
    pub fn finish(self) -> Result<(Problem<'static>, Vec<Part>)> {
        let is_lifted = self.additions.needs_lift(&*self.f);
        let mut parts = Vec::new();
        for Piece { part, home, .. } in self.pieces {
            let Home::Term(h) = home else {
                parts.push(part);
                continue;
            };
            // A lifted term's rows are coordinates, after x and the terms before it.
            let mut first = self.f.dim();
            for (place, term) in self.additions.terms.iter().enumerate() {
                if Arc::ptr_eq(&term.h, &h) {
                    let shift = if is_lifted { first } else { 0 };
                    let coordinates = part.coordinates.iter().map(|row| row + shift).collect();
                    parts.push(Part {
                        term: (!is_lifted).then_some(place),
                        coordinates,
                        ..part.clone()
                    });
                }
                first += term.h.dim();
            }
        }
        let problem = self.additions.assemble(self.f, self.g)?;
        let problem = self.units.into_iter().fold(problem, Problem::with_units);
        Ok((
            self.warning
                .into_iter()
                .fold(problem, Problem::with_warning),
            parts,
        ))
    }
}

/// A column whose slope varies by level stays the sum of those levels' columns, so that the two can shift together.
fn leave_slopes_uncentred(columns: &mut Columns, model: &Model, names: &[String]) {
    let varies = |name: &String| {
        model
            .random
            .iter()
            .any(|effect| effect.predictor.as_ref() == Some(name))
    };
    for (centre, _) in columns
        .centres
        .iter_mut()
        .flatten()
        .zip(names)
        .filter(|(_, name)| varies(name))
    {
        *centre = 0.0;
    }
}

/// Columns that are a factor's indicators stay so, since their levels can then be integrated out one by one.
fn leave_factors_uncentred(columns: &mut Columns, design: &Matrix, pieces: &[Piece]) {
    let Some(centres) = &mut columns.centres else {
        return;
    };
    for piece in pieces.iter().filter(|piece| matches!(piece.home, Home::G)) {
        let own = &piece.part.coordinates;
        let mut entries = 0;
        let has_an_entry_for_a_row = own.len() > 1
            && own.iter().all(|&j| {
                j != Recipe::INTERCEPT && {
                    design.for_each_in_column(j, |_, entry| entries += usize::from(entry != 0.0));
                    entries <= design.shape().0
                }
            });
        own.iter()
            .filter(|_| has_an_entry_for_a_row)
            .for_each(|&j| centres[j] = 0.0);
    }
}

/// Constraints on `dim` predictors, as constraints on the changed coordinates.
fn on_columns(constraints: &Params, columns: &Columns, dim: usize) -> Result<Params> {
    let mut changed = constraints.clone();
    if let Some(Value::Vector(row)) = constraints.get("matrix") {
        changed.set("matrix", Dense::from_rows(1, row.len(), row)?);
    }
    let matrix = columns.constraints(&*changed.matrix("matrix", dim)?)?;
    Ok(changed.with("matrix", matrix))
}
