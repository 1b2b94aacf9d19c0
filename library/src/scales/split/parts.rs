//! The parts of a model's penalties, each with the scales that act on it.

use super::{Split, cannot_be_unknown};
use crate::penalty::{self, Penalty};
use crate::recipe::Recipe;
use crate::scales::action::{self, Action};
use crate::scales::piece::{Home, Piece};
use csample_api::{Ability, Error, Parameter, Params, Result, Rgo, Value};
use csample_l1::Absolute;
use csample_numeric::separable::Separable;
use csample_sampler::{Part, Registry, Role, Squares, degree_of_penalty};
use std::sync::Arc;

impl Split<'_> {
    /// Finds the parts. Returns g and the penalties as the sampler must have them: convex, and at unit scales.
    pub fn take_apart(&mut self, dim: usize) -> Result<(Recipe, Vec<Penalty>)> {
        let model = self.model;
        self.is_needed = true;
        for effect in &model.random {
            let mut sd = effect.sd_or_default(self.spread, model.weights.as_deref());
            if let Value::Prior(prior) = &mut sd {
                prior
                    .name
                    .get_or_insert_with(|| format!("{}_sd", effect.name));
            }
            let recipe = Recipe::new("normal", Params::new().with("sd", sd));
            let levels = Vec::from_iter(0..effect.levels.len());
            self.leaf(&recipe, levels, Home::Random, "[f]: random")
                .map_err(|error| error.at("[f]: random_sd"))?;
        }
        let g = self.tree(&model.g, Vec::from_iter(0..dim), "[g]")?;

        let mut penalties = Vec::new();
        for (place, term) in model.penalties.iter().enumerate() {
            let matrix = term.operator(dim)?;
            let rows = matrix.shape().0;
            let first = self.pieces.len();
            let recipe = self.tree(
                &term.recipe(&*matrix, false, self.registry),
                Vec::from_iter(0..rows),
                &penalty::label(place),
            )?;
            // Each term gets an h of its own, by which its pieces find it.
            let h: Arc<dyn Rgo> = recipe
                .rgo(self.registry, rows)
                .map_err(|error| error.at(penalty::label(place)))?
                .into();
            self.pieces[first..]
                .iter_mut()
                .for_each(|piece| piece.home = Home::Term(h.clone()));
            penalties.push(Penalty::new(term.matrix.clone(), Recipe::of_rgo(h)));
        }
        if self.lambda.is_some_and(|lambda| {
            !self
                .pieces
                .iter()
                .any(|piece| piece.part.powers.iter().any(|power| power.0 == lambda))
        }) {
            return Err(Error::invalid(
                "[lambda]",
                "no coordinate is penalised but by a scale of its own; leave it out",
            ));
        }
        Ok((g, penalties))
    }

    fn tree(&mut self, recipe: &Recipe, coordinates: Vec<usize>, label: &str) -> Result<Recipe> {
        if recipe.kind != Recipe::PRODUCT {
            return self
                .leaf(recipe, coordinates, Home::G, label)
                .map_err(|error| error.at(label));
        }
        let mut blocks = Vec::new();
        for (number, (own, block)) in (1..).zip(&recipe.blocks) {
            let global = own
                .iter()
                .map(|&i| coordinates.get(i).copied().unwrap_or(i))
                .collect();
            blocks.push((
                own.clone(),
                self.tree(block, global, &format!("{label}: block {number}"))?,
            ));
        }
        Ok(Recipe::product(blocks))
    }

    /// Adds the piece of a recipe that is no product, unless it is only a set. Returns what stands for it in the law.
    fn leaf(
        &mut self,
        recipe: &Recipe,
        coordinates: Vec<usize>,
        home: Home,
        label: &str,
    ) -> Result<Recipe> {
        let registry = self.registry;
        let priors = Vec::from_iter(recipe.params.priors());
        let lambda = self
            .lambda
            .filter(|_| priors.is_empty() && !matches!(home, Home::Random));
        let mut unit = recipe.at_unit_priors();
        if lambda.is_some() {
            unit.fill_in_scales(registry, Role::Rgo);
        }
        let h = unit.shared_rgo(registry, coordinates.len())?;
        if priors.is_empty() && (h.has(Ability::Flat) || h.has(Ability::Indicator)) {
            return Ok(unit);
        }
        let mut part = Part {
            label: label.to_owned(),
            term: None,
            coordinates,
            h,
            powers: Vec::new(),
            squares: None,
            rank: 0.0,
            degree: None,
        };
        let mut stand_in = unit.clone();

        let mut of_ridge = Vec::new();
        let mut is_elastic = false;
        for &(name, prior) in &priors {
            let action = action::of_parameter(name, &unit, &*part.h, registry)?
                .ok_or_else(|| cannot_be_unknown(name))?;
            let scale = self.add(name, prior)?;
            is_elastic |= !matches!(action, Action::Stretches(_));
            match action {
                Action::Stretches(power) if priors.len() == 1 => part.powers.push((scale, power)),
                Action::Stretches(_) => return Err(cannot_be_unknown(name)),
                Action::WeighsSlopes => part.powers.push((scale, 1.0)),
                Action::WeighsRidge => of_ridge.push((scale, 1.0)),
            }
        }
        if let Some(lambda) = lambda {
            let cause = "cannot be multiplied by [lambda], since it is not homogeneous on a cone; give its own scale a prior instead";
            let degree =
                degree_of_penalty(&*part.h)?.ok_or_else(|| Error::invalid("kind", cause))?;
            part.powers.push((lambda, degree.recip()));
        }
        let is_exempt = priors
            .iter()
            .any(|(_, prior)| prior.scale_penalty == Some(false));
        if self.sigma.is_some_and(|sigma| sigma.scale_penalty) && !is_exempt {
            part.powers.push((0, -1.0));
            of_ridge.push((0, -2.0));
        }

        let bounds = part
            .h
            .bounds()
            .map(|(lower, upper)| (lower.to_vec(), upper.to_vec()));
        let dim = part.coordinates.len();
        if is_elastic && let Some([slopes, ridge]) = action::elastic_weights(&*part.h)? {
            let bounds = bounds.unwrap_or((vec![f64::NEG_INFINITY; dim], vec![f64::INFINITY; dim]));
            part.h = Arc::new(Separable::new(
                slopes.iter().copied().map(Absolute).collect(),
                bounds,
            ));
            part.squares = Some(Squares {
                slopes,
                ridge,
                powers: of_ridge,
            });
            stand_in = Recipe::of_rgo(part.h.clone());
        } else if part.h.has(Ability::NonConvex) {
            part.h = mixture_without_bounds(&unit, part.h, registry)?;
            stand_in = Recipe::of_rgo(csample_shrinkage::normal(&vec![1.0; dim], bounds));
        }
        self.pieces.push(Piece {
            part,
            recipe: unit,
            home,
        });
        Ok(stand_in)
    }
}

/// A g that is not convex, as the scale mixture that it is apart from its bounds.
fn mixture_without_bounds(
    recipe: &Recipe,
    mut g: Arc<dyn Rgo>,
    registry: &Registry,
) -> Result<Arc<dyn Rgo>> {
    if let Some(mut unbounded) = recipe.by_name().filter(|_| g.bounds().is_some()) {
        unbounded.params.remove(Parameter::LOWER.name);
        unbounded.params.remove(Parameter::UPPER.name);
        g = unbounded.shared_rgo(registry, g.dim())?;
    }
    let mut precisions = vec![0.0; g.dim()];
    if g.has(Ability::ScaleMixture) && g.has(Ability::Value) && g.mixture_centre().is_none() {
        g.draw_precisions(
            &vec![1.0; g.dim()],
            &mut csample_api::Random::new(0, 0),
            &mut precisions,
        )?;
    }
    if precisions.iter().all(|&precision| precision > 0.0) {
        return Ok(g);
    }
    Err(Error::invalid(
        "kind",
        "is not convex, and so must have a `value`, and be a `scale_mixture` about 0 in every coordinate",
    ))
}
