//! Takes a model apart into its unknown scales, and the parts of its penalties that they act on.

use super::action::{self, Action};
use super::piece::{Home, Piece};
use crate::model::Model;
use crate::penalty::{self, Penalty};
use crate::random::counted_rows;
use crate::recipe::Recipe;
use csample_api::{
    Ability, Density, Error, LossScale, Parameter, Params, Potential, Result, Rgo, RowLoss,
    ScalePrior, Value,
};
use csample_l1::Absolute;
use csample_numeric::separable::Separable;
use csample_sampler::{
    LambdaPrior, Part, Problem, Registry, Role, Several, SigmaPrior, Squares, Unknown,
    degree_of_penalty,
};
use std::sync::Arc;

/// In the checks of its tail, a prior on σ that falls faster than any power counts as falling by this one.
const STEEP_TAIL: f64 = 8.0;

pub struct Split<'a> {
    model: &'a Model,
    registry: &'a Registry,
    /// σ's prior, or one with the same tail.
    pub sigma: Option<SigmaPrior>,
    /// Whether the model has more than σ and λ can describe.
    pub is_needed: bool,
    /// Whether f alone needs that, so that no scale of g can be taken for λ.
    is_needed_by_f: bool,
    several: Several,
    /// λ's place among the unknowns.
    lambda: Option<usize>,
    /// How far the scores vary, for the default priors.
    spread: f64,
    pieces: Vec<Piece>,
}

/// An inverse-gamma prior with the tail and the typical value of this density.
fn with_same_tail(density: Density) -> SigmaPrior {
    if let Density::InverseGammaOnSquare { shape, scale } = density {
        return SigmaPrior::inverse_gamma(shape, scale);
    }
    let shape = 0.5 * density.tail_powers().1.min(STEEP_TAIL);
    SigmaPrior::inverse_gamma(shape, shape * density.typical().powi(2))
}

/// The sd of the responses less their offsets, in the rows that count, if the loss has a noise.
fn spread_of(loss: &dyn RowLoss, model: &Model) -> Option<f64> {
    let locations = loss
        .squares()
        .map(|squares| squares.response())
        .or_else(|| loss.scale()?.locations())?;
    let offset = |row: usize| model.offset.as_ref().map_or(0.0, |offset| offset[row]);
    let values = Vec::from_iter(
        counted_rows(model.weights.as_deref(), locations.len())
            .map(|row| locations[row] - offset(row)),
    );
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let squares: f64 = values.iter().map(|y| (y - mean).powi(2)).sum();
    Some((squares / values.len() as f64).sqrt()).filter(|spread| spread.is_normal())
}

/// Whether the kind, built with another value of this parameter, has the loss that `scale` gives for that value.
fn is_scale_of_loss(
    name: &str,
    scale: &dyn LossScale,
    recipe: &Recipe,
    dim: usize,
    registry: &Registry,
) -> bool {
    const OTHER_VALUE: f64 = 0.6;
    const SCORE: f64 = 0.37;
    const MAX_ROWS: usize = 128;
    const TOLERANCE: f64 = 1e-9;
    let compare = || {
        let f = registry
            .potential(
                &recipe.kind,
                dim,
                &recipe.params.clone().with(name, OTHER_VALUE),
            )
            .ok()?;
        let predictor = f.linear_predictor()?;
        let total = |loss: &dyn RowLoss| {
            loss.total(
                0,
                &mut vec![SCORE; predictor.design.shape().0.min(MAX_ROWS)],
            )
            .ok()
        };
        let (built, declared) = (total(&*predictor.loss)?, total(&*scale.at(OTHER_VALUE))?);
        Some((built - declared).abs() <= TOLERANCE * built.abs())
    };
    compare() == Some(true)
}

fn cannot_be_unknown(name: &str) -> Error {
    Error::invalid(
        name,
        "cannot have a prior: it is no scale whose normaliser is known; give it a value",
    )
}

impl<'a> Split<'a> {
    /// Finds σ, λ and the scales of f, which `recipe` built at unit ones.
    pub fn of_f(
        model: &'a Model,
        (recipe, f): (&Recipe, &dyn Potential),
        dim: usize,
        registry: &'a Registry,
    ) -> Result<Self> {
        let loss = f
            .linear_predictor()
            .map(|predictor| predictor.loss)
            .or_else(|| Some(f.implicit_predictor()?.loss));
        let scale = loss.as_deref().and_then(RowLoss::scale);
        let mut split = Self {
            model,
            registry,
            sigma: model.sigma,
            is_needed: false,
            is_needed_by_f: loss.as_deref().is_some_and(|loss| loss.has_latent_noise())
                || model.truncates_prior,
            several: Several {
                is_truncated: model.truncates_prior,
                ..Several::default()
            },
            lambda: None,
            spread: loss
                .as_deref()
                .and_then(|loss| spread_of(loss, model))
                .unwrap_or(1.0),
            pieces: Vec::new(),
        };
        let is_of_loss = |name: &str| {
            scale.is_some_and(|scale| is_scale_of_loss(name, scale, recipe, dim, registry))
        };
        let has_noise = |name: &str| match scale {
            Some(scale) => is_of_loss(name) && scale.locations().is_some(),
            None => {
                loss.as_deref().and_then(RowLoss::squares).is_some()
                    && model
                        .f
                        .scale_parameters(registry, Role::Potential)
                        .contains(&name)
            }
        };
        let (noises, others): (Vec<_>, Vec<_>) = model
            .f
            .params
            .priors()
            .partition(|(name, _)| has_noise(name));

        if let Some(prior) = model.sigma {
            split.push(
                "sigma",
                Density::InverseGammaOnSquare {
                    shape: prior.shape,
                    scale: prior.scale,
                },
            );
        } else if let [(name, prior)] = noises[..] {
            if prior.density != Density::JEFFREYS {
                prior
                    .density
                    .check()
                    .map_err(|error| error.at(name).at("[f]"))?;
            }
            let sigma = split.sigma.insert(with_same_tail(prior.density));
            sigma.scale_penalty = prior.scale_penalty.unwrap_or(false);
            split.push(prior.name.as_deref().unwrap_or("sigma"), prior.density);
            split.is_needed_by_f = true;
        }
        if split.sigma.is_some() && scale.is_some_and(|scale| scale.locations().is_some()) {
            split.several.of_loss = Some(0);
        }
        if let Some(LambdaPrior {
            shape,
            rate,
            squared,
            ..
        }) = model.lambda
        {
            let density = if squared {
                Density::GammaOnSquare { shape, rate }
            } else {
                Density::Gamma { shape, rate }
            };
            density.check().map_err(|error| error.at("[lambda]"))?;
            split.lambda = Some(split.push("lambda", density));
        }
        for (name, prior) in others {
            if !is_of_loss(name) {
                return Err(cannot_be_unknown(name).at("[f]"));
            }
            split.several.of_loss = Some(split.add(name, prior).map_err(|error| error.at("[f]"))?);
        }
        split.is_needed_by_f |= split.several.of_loss.is_some();
        split.is_needed = split.is_needed_by_f
            || !model.random.is_empty()
            || model.count_unknowns() > split.several.unknowns.len();
        Ok(split)
    }

    fn push(&mut self, name: &str, density: Density) -> usize {
        self.several.unknowns.push(Unknown {
            name: name.to_owned(),
            density,
        });
        self.several.unknowns.len() - 1
    }

    /// A parameter's scale, and its place.
    fn add(&mut self, name: &str, prior: &ScalePrior) -> Result<usize> {
        prior.density.check().map_err(|error| error.at(name))?;
        Ok(self.push(prior.name.as_deref().unwrap_or(name), prior.density))
    }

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

    pub fn take_parts(&mut self) -> Vec<Piece> {
        std::mem::take(&mut self.pieces)
    }

    /// The prior on λ and its name, if the one scale beside σ is the weight of all that is penalised. The kernels for σ and
    /// λ then serve, and they are the fastest.
    fn as_lambda(&self, parts: &[Part]) -> Option<(LambdaPrior, &str)> {
        let first = usize::from(self.sigma.is_some());
        let ([part], [unknown], false) =
            (parts, &self.several.unknowns[first..], self.is_needed_by_f)
        else {
            return None;
        };
        let degree = degree_of_penalty(&*part.h).ok()??;
        let of_sigma = self
            .sigma
            .filter(|sigma| sigma.scale_penalty)
            .map(|_| (0, -1.0));
        let is_weight = part.squares.is_none()
            && part
                .powers
                .iter()
                .copied()
                .eq([(first, degree.recip())].into_iter().chain(of_sigma));
        match unknown.density {
            Density::Gamma { shape, rate } if is_weight => {
                Some((LambdaPrior::gamma(shape, rate), &unknown.name))
            }
            Density::GammaOnSquare { shape, rate } if is_weight => {
                Some((LambdaPrior::gamma_on_square(shape, rate), &unknown.name))
            }
            _ => None,
        }
    }

    /// `parts` are in the problem's own coordinates.
    pub fn give_priors(
        mut self,
        problem: Problem<'static>,
        parts: Vec<Part>,
    ) -> Result<Problem<'static>> {
        if !self.is_needed {
            return match (self.sigma, self.model.lambda) {
                (None, None) => Ok(problem),
                (sigma, lambda) => problem.with_priors(sigma, lambda),
            };
        }
        // They refuse walls that are no cone even on other coordinates.
        if let Some((lambda, name)) = self.as_lambda(&parts)
            && let Ok(plain) = problem.clone().with_priors(self.sigma, Some(lambda))
        {
            return Ok(plain.with_lambda_name(name.to_owned()));
        }
        self.several.parts = parts;
        problem.with_several(self.sigma, self.several)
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
