//! A model's unknown scales, and the priors that its problem gets for them. `parts` finds what they act on.

mod parts;

use super::piece::Piece;
use crate::model::Model;
use crate::random::counted_rows;
use crate::recipe::Recipe;
use csample_api::{Density, Error, LossScale, Potential, Result, RowLoss, ScalePrior};
use csample_sampler::{
    LambdaPrior, Part, Problem, Registry, Role, Several, SigmaPrior, Unknown, degree_of_penalty,
};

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
        let prior = LambdaPrior::of_density(unknown.density).filter(|_| is_weight)?;
        Some((prior, &unknown.name))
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
