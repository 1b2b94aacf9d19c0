//! The tables `[sigma]`, `[lambda]` and `[constraints]`.

use super::section::{Section, flag, number, text};
use super::sources::Sources;
use crate::bad;
use csample::{LambdaPrior, Params, Result, Shape, SigmaPrior};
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

pub fn sigma(mut section: Section) -> Result<SigmaPrior> {
    let mut sigma = match prior(&mut section, &["jeffreys", "inverse-gamma"])?.as_str() {
        "jeffreys" => SigmaPrior::jeffreys(),
        _ => SigmaPrior::inverse_gamma(
            section.require("shape", number)?,
            section.require("scale", number)?,
        ),
    };
    sigma.scale_penalty = section.take("scale_penalty", flag)?.unwrap_or(true);
    section.finish().map(|()| sigma)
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

/// The constraints, and the names of their rows.
pub fn constraints(
    mut section: Section,
    sources: &mut Sources,
) -> Result<(Params, Option<Vec<String>>)> {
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
    let names = section.take("names", |names| sources.names(names))?;
    section.finish().map(|()| (params, names))
}
