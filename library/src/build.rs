//! From a model to its problem. It asks f and g for abilities, and never for their names.

use crate::additions::{Additions, Written};
use crate::assembly::Assembly;
use crate::likelihood;
use crate::model::Model;
use crate::penalty::Penalty;
use crate::recipe::Recipe;
use crate::scales::Split;
use crate::sets;
use csample_api::{Ability, Error, Potential, Result, Rgo, Value};
use csample_operators::size_of_grid;
use csample_sampler::limits::check_dim;
use csample_sampler::{Problem, Registry, Role};
use std::sync::Arc;

impl Model {
    /// Builds f and g. Errors name the part and the parameter.
    pub fn build(&self, registry: &Registry) -> Result<Problem<'static>> {
        let (f_recipe, g_recipe) = self.recipes_with_unit_scales(registry)?;
        let dim = self.find_dim(&f_recipe, registry)?;
        self.check_shape(dim)?;
        let (mut g_recipe, mut g, mut additions) =
            self.build_penalties(g_recipe, &self.unit_penalties(), dim, registry)?;
        let (f_recipe, f) = self.build_f(f_recipe, additions.has_region(), dim, registry)?;

        let mut split = Split::of_f(self, (&f_recipe, &*f), dim, registry)?;
        let is_convex = additions
            .terms
            .iter()
            .map(|term| &term.h)
            .chain([&g])
            .all(|h| !h.has(Ability::NonConvex));
        if split.is_needed || !is_convex {
            let (convex_g, convex_penalties) = split.take_apart(dim)?;
            (g_recipe, g, additions) =
                self.build_penalties(convex_g, &convex_penalties, dim, registry)?;
        }

        let has_noise = split.sigma.is_some();
        let mut assembly = Assembly::new(f, g, additions, split.take_parts());
        if self.intercept
            || self.standardize
            || !self.random.is_empty()
            || assembly.f.categorical().is_some()
        {
            assembly.change_columns(self, &f_recipe, &g_recipe, has_noise, registry)?;
        } else if let Some(predictor) = assembly.f.linear_predictor().filter(|predictor| {
            has_noise || predictor.loss.scale().is_some() || self.observations().given().is_some()
        }) {
            likelihood::audit(&f_recipe, &assembly.f, &assembly.g, registry)?;
            assembly.f = likelihood::rebuild(
                predictor.design.clone(),
                predictor.ridge.to_vec(),
                predictor.loss,
                self.observations(),
                has_noise,
            )?
            .into();
        }
        let (problem, parts) = assembly.finish()?;
        let problem = self
            .warnings
            .iter()
            .cloned()
            .fold(split.give_priors(problem, parts)?, Problem::with_warning);
        // What lies behind an operator may change, and a chain must then build on it again.
        Ok(match self.has_operators() {
            true => problem.with_origin((self.clone(), registry.clone())),
            false => problem,
        })
    }

    fn unit_penalties(&self) -> Vec<Penalty> {
        self.penalties
            .iter()
            .map(|term| Penalty::new(term.matrix.clone(), term.h.at_unit_priors()))
            .collect()
    }

    /// g with its recipe, and what is added to it. Each is built as the user wrote it, so that messages count entries as the user does.
    fn build_penalties(
        &self,
        mut g_recipe: Recipe,
        penalties: &[Penalty],
        dim: usize,
        registry: &Registry,
    ) -> Result<(Recipe, Arc<dyn Rgo>, Additions)> {
        let mut additions = self.additions_with(penalties, dim, registry)?;
        let mut g = self
            .build_g(&g_recipe, dim, registry)
            .map_err(|error| error.at("[g]"))?;
        if self.standardize
            && let Some(rest) = sets::move_to_terms(&g_recipe, &g, dim, &mut additions, registry)?
        {
            g = self.build_g(&rest, dim, registry)?;
            g_recipe = rest;
        }
        additions.meet(&*g).map_err(|error| error.at("[g]"))?;
        Ok((g_recipe, g, additions))
    }

    /// f with its recipe, whose operators are written out if the model needs the matrix.
    fn build_f(
        &self,
        recipe: Recipe,
        has_region: bool,
        dim: usize,
        registry: &Registry,
    ) -> Result<(Recipe, Arc<dyn Potential>)> {
        let build = |recipe: Recipe| Ok((recipe.shared_potential(registry, dim)?, recipe));
        let checked = || {
            let (mut f, mut recipe) = build(if has_region || !self.keeps_design() {
                recipe.with_matrices()?
            } else {
                recipe
            })?;
            if f.implicit_predictor()
                .is_some_and(|predictor| predictor.loss.scale().is_some())
            {
                (f, recipe) = build(recipe.with_matrices()?)?;
            }
            if let Some(key) = self
                .observations()
                .given()
                .or(self.random.first().map(|_| "random"))
            {
                let design = f
                    .categorical()
                    .map(|classes| classes.design)
                    .or(f.linear_predictor().map(|predictor| predictor.design));
                let rows = design
                    .ok_or_else(|| Error::invalid(key, "needs f's `linear_predictor` ability"))?
                    .shape()
                    .0;
                self.observations().check(rows)?;
                self.random
                    .iter()
                    .try_for_each(|effect| effect.check(rows))?;
            }
            Ok((recipe, f))
        };
        checked().map_err(|error: Error| error.at("[f]"))
    }

    /// g and then each penalty's h, as they are built, with their numbers of coordinates.
    #[doc(hidden)]
    pub fn parts_of_g(&self, registry: &Registry) -> Result<Vec<(Recipe, usize)>> {
        let (f, g) = self.recipes_with_unit_scales(registry)?;
        let dim = self.find_dim(&f, registry)?;
        let mut parts = vec![(g, dim)];
        for term in &self.unit_penalties() {
            let matrix = term.operator(dim)?;
            parts.push((
                term.recipe(&*matrix, self.lambda.is_some(), registry),
                matrix.shape().0,
            ));
        }
        Ok(parts)
    }

    pub(crate) fn additions(&self, dim: usize, registry: &Registry) -> Result<Additions> {
        self.additions_with(&self.penalties, dim, registry)
    }

    fn additions_with(
        &self,
        penalties: &[Penalty],
        dim: usize,
        registry: &Registry,
    ) -> Result<Additions> {
        let written = Written {
            names: &self.names,
            constraints: &self.constraints,
            row_names: &self.row_names,
            penalties,
            has_unknown_lambda: self.lambda.is_some(),
            standardize: self.standardize,
        };
        Additions::new(written, dim, registry)
    }

    fn check_shape(&self, dim: usize) -> Result<()> {
        match self.shape.as_deref().map(size_of_grid).transpose()? {
            Some(pixels) if pixels != dim => {
                let cause = format!("has {pixels} pixels, but the problem has {dim} coordinates");
                Err(Error::invalid("shape", cause))
            }
            _ => Ok(()),
        }
    }

    /// A prior takes the place of f's noise, and multiplies g's weight.
    fn recipes_with_unit_scales(&self, registry: &Registry) -> Result<(Recipe, Recipe)> {
        let mut f = self.f.at_unit_priors();
        let mut g = self.g.at_unit_priors();
        if self.sigma.is_some() {
            let mut scales = f.scale_parameters(registry, Role::Potential).into_iter();
            if let Some(name) = scales.find(|name| f.params.get(name).is_some()) {
                return Err(
                    Error::invalid(name, "cannot be given together with a prior on it").at("[f]"),
                );
            }
            f.fill_in_scales(registry, Role::Potential);
        }
        if self.lambda.is_some() {
            g.fill_in_scales(registry, Role::Rgo);
        }
        Ok((f, g))
    }

    fn find_dim(&self, f: &Recipe, registry: &Registry) -> Result<usize> {
        if !f.is_built() {
            registry
                .find(Role::Potential, &f.kind)
                .map_err(|error| error.at("[f]"))?;
        }
        let implied = f
            .implied_dim(registry, Role::Potential)
            .or_else(|| self.g.implied_dim(registry, Role::Rgo));
        let constrained = match self
            .constraints
            .as_ref()
            .and_then(|constraints| constraints.get("matrix"))
        {
            Some(Value::Vector(row)) => Some(row.len()),
            matrix => matrix.and_then(Value::shape).map(|shape| shape.1),
        };
        let penalised = self
            .penalties
            .iter()
            .find_map(|penalty| penalty.matrix.shape())
            .map(|shape| shape.1);
        let pixels = self.shape.as_deref().map(size_of_grid).transpose()?;
        if let Some((dim, implied)) = self
            .dim
            .zip(implied)
            .filter(|(dim, implied)| dim != implied)
        {
            return Err(Error::invalid(
                "dim",
                format!("is {dim}, but the parameters have {implied} coordinates"),
            ));
        }
        if let Some(dim) = self
            .dim
            .or(implied)
            .or(constrained)
            .or(pixels)
            .or(penalised)
            .or(self.names.as_ref().map(Vec::len))
        {
            return check_dim(dim).map(|()| dim);
        }
        // A missing parameter is the likelier cause, and the better message.
        f.potential(registry, 1).map_err(|error| error.at("[f]"))?;
        Err(Error::invalid(
            "dim",
            "is needed, since no vector or matrix gives the number of coordinates",
        ))
    }

    /// g on the predictors; or if it acts on the intercept too, on all coordinates.
    fn build_g(&self, recipe: &Recipe, dim: usize, registry: &Registry) -> Result<Arc<dyn Rgo>> {
        match (recipe.acts_on_intercept(), self.intercept) {
            (false, _) => recipe.shared_rgo(registry, dim),
            (true, true) => recipe
                .clone()
                .after_intercept(dim)
                .shared_rgo(registry, dim + 1),
            (true, false) => Err(Error::invalid(
                "coordinates",
                "lists the intercept, but the model has none",
            )),
        }
    }
}
