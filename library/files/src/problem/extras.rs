//! The tables `[sigma]`, `[lambda]` and `[constraints]`, and a scale's prior.

use super::section::{Section, flag, number, text};
use super::sources::Sources;
use crate::bad;
use csample::{
    Density, Error, LambdaPrior, Model, Params, Registry, Result, Role, ScalePrior, Shape,
    SigmaPrior,
};
use csample_sampler::spelling::unknown;

/// The table's `prior`, which must be one of these.
fn prior(section: &mut Section, known: &[&str]) -> Result<String> {
    let check = |name: String| {
        if known.contains(&name.as_str()) {
            Ok(name)
        } else {
            Err(bad(unknown("prior", &name, known.iter().copied())))
        }
    };
    section.require("prior", |value| check(text(value)?.to_lowercase()))
}

/// The density that a table's `prior` names, which must be one of these words.
fn density(section: &mut Section, known: &[&str]) -> Result<Density> {
    let mut word = prior(section, known)?;
    let Some((_, keys)) = Density::WORDS.into_iter().find(|known| known.0 == word) else {
        return Ok(Density::JEFFREYS);
    };
    let numbers = [
        section.require(keys[0], number)?,
        section.require(keys[1], number)?,
    ];
    if word == "gamma" && section.take("squared", flag)? == Some(true) {
        word += "-on-square";
    }
    Density::of_word(&word, numbers).ok_or_else(|| bad("is no prior"))
}

/// A table that stands in place of a scale, or of `[sigma]`.
pub fn scale_prior(mut section: Section) -> Result<ScalePrior> {
    let mut prior = ScalePrior::new(density(
        &mut section,
        &["gamma", "half-t", "inverse-gamma", "jeffreys"],
    )?);
    prior.name = section.take("name", text)?;
    if prior.name.as_deref() == Some("") {
        return Err(Error::invalid("name", "is empty"));
    }
    prior.scale_penalty = section.take("scale_penalty", flag)?;
    section.finish().map(|()| prior)
}

/// Gives the model the prior of `[sigma]`, which scales the penalties by default.
pub fn set_sigma(model: &mut Model, mut prior: ScalePrior, registry: &Registry) -> Result<()> {
    let scale_penalty = *prior.scale_penalty.get_or_insert(true);
    if let (Density::InverseGammaOnSquare { shape, scale }, None) = (prior.density, &prior.name) {
        model
            .sigma
            .insert(SigmaPrior::inverse_gamma(shape, scale))
            .scale_penalty = scale_penalty;
        return Ok(());
    }
    match model.f.scale_parameters(registry, Role::Potential)[..] {
        [name] if model.f.params.get(name).is_none() => model.f.params.set(name, prior),
        [name] => {
            return Err(
                Error::invalid(name, "cannot be given together with a prior on it").at("[f]"),
            );
        }
        _ => {
            return Err(Error::invalid(
                "[sigma]",
                "needs an f that has a noise, as least-squares has",
            ));
        }
    }
    Ok(())
}

pub fn lambda(mut section: Section) -> Result<LambdaPrior> {
    prior(&mut section, &["gamma"])?;
    let mut lambda = LambdaPrior::gamma(
        section.require("shape", number)?,
        section.require("rate", number)?,
    );
    lambda.squared = section.take("squared", flag)?.unwrap_or(false);
    section.finish().map(|()| lambda)
}

/// Gives the model its constraints.
pub fn constraints(mut section: Section, sources: &mut Sources, model: &mut Model) -> Result<()> {
    let mut params = Params::new().with(
        "matrix",
        section.require("matrix", |value| {
            sources.settled_value(value, Shape::Design, None)
        })?,
    );
    for name in ["lower", "upper"] {
        section
            .take(name, |value| sources.value(value, Shape::List, None))?
            .into_iter()
            .for_each(|value| params.set(name, value));
    }
    model.constraints = Some(params);
    model.row_names = section.take("names", |names| sources.names(names))?;
    model.truncates_prior = section.take("truncate_prior", flag)?.unwrap_or(false);
    section.finish()
}
