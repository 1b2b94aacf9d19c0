//! A regression's prior that is none of the usual ones: any kind of g, or a host's own.

use super::choices::Prior;
use super::kinds::Kinds;
use super::names::set_pairs;
use super::value::Regression;
use crate::recipe::Recipe;
use csample_api::{Error, Params, Result, Shape};
use csample_sampler::{Registry, Role, Settable, SettingValue, degree_of_penalty};

/// Such a prior, for some columns.
pub struct OtherPrior {
    pub recipe: Recipe,
    /// Whether it is homogeneous, so that σ and an unknown λ can scale it.
    pub is_scalable: bool,
}

impl Regression {
    /// Lets `prior` name any kind of g in this registry, and not only the linked ones.
    pub fn use_registry(&mut self, registry: &Registry) {
        self.kinds = Kinds(Some(registry.clone()));
    }

    /// The registry in which it finds its kinds.
    #[doc(hidden)]
    pub fn registry(&self) -> Registry {
        self.kinds.0.clone().unwrap_or_default()
    }

    /// Reads one of the usual priors' names, or else a kind's.
    pub(super) fn set_prior(&mut self, value: SettingValue<'_>) -> Result<()> {
        let kind = match value {
            SettingValue::Text(text) => self
                .registry()
                .find(Role::Rgo, &text.replace('_', "-"))
                .map(|entry| entry.name().to_owned())
                .ok(),
            _ => None,
        };
        match (Prior::read(value), kind) {
            (Ok(prior), _) => (self.prior, self.other_prior) = (prior, None),
            (_, Some(kind)) => self.other_prior = Some(Recipe::new(&kind, Params::new())),
            (Err(error), None) => {
                return Err(Error::new(
                    error.kind(),
                    format!("{error}; or name any kind of g"),
                ));
            }
        }
        Ok(())
    }

    /// `groups` gives the label of each of the `count` penalised columns.
    pub(super) fn other_prior(
        &self,
        given: &Recipe,
        count: usize,
        groups: impl Fn() -> Result<Vec<f64>>,
    ) -> Result<OtherPrior> {
        let registry = &self.registry();
        let mut recipe = given.clone();
        if !recipe.is_built() {
            self.add_parameters(&mut recipe, groups, registry)?;
        } else if !self.prior_parameters.is_empty() || self.groups.is_some() {
            return Err(Error::invalid(
                "prior",
                "is built already, and so takes no `groups` or `prior_parameters`",
            ));
        }
        let has_weight =
            !given.is_built() && !recipe.scale_parameters(registry, Role::Rgo).is_empty();
        let mut at_unit_scale = recipe.clone();
        at_unit_scale.fill_in_scales(registry, Role::Rgo);
        let g = at_unit_scale
            .rgo(registry, count)
            .map_err(|error| error.at("prior"))?;
        if g.dim() != count {
            let cause = format!(
                "has {} coordinates, but the design has {count} penalised columns",
                g.dim()
            );
            return Err(Error::invalid("prior", cause));
        }
        let degree = degree_of_penalty(&*g).map_err(|error| error.at("prior"))?;
        match (self.lambda.filter(|_| !has_weight), degree) {
            (Some(lambda), Some(degree)) => {
                let weighted = csample_combinators::scaled(g, lambda.powf(-degree.recip()));
                recipe = Recipe::of_rgo(
                    weighted
                        .map_err(|_| Error::invalid("lambda", "must be positive and finite"))?,
                );
            }
            (Some(_), None) => {
                return Err(Error::invalid(
                    "lambda",
                    "needs a prior that has a weight, or is homogeneous",
                ));
            }
            (None, _) => {}
        }
        Ok(OtherPrior {
            recipe,
            is_scalable: degree.is_some(),
        })
    }

    fn add_parameters(
        &self,
        recipe: &mut Recipe,
        groups: impl Fn() -> Result<Vec<f64>>,
        registry: &Registry,
    ) -> Result<()> {
        set_pairs(
            "prior_parameters",
            &self.prior_parameters,
            &mut recipe.params,
        )?;
        let parameters = registry.find(Role::Rgo, &recipe.kind)?.parameters();
        if self.groups.is_some()
            && !parameters
                .iter()
                .any(|parameter| parameter.shape == Shape::Labels)
        {
            return Err(Error::invalid("groups", "needs a prior that takes groups"));
        }
        let absent = Vec::from_iter(
            parameters
                .iter()
                .filter(|parameter| recipe.params.get(parameter.name).is_none()),
        );
        if self.lambda.is_some()
            && parameters.iter().any(|given| given.is_scale)
            && !absent.iter().any(|absent| absent.is_scale)
        {
            return Err(Error::invalid(
                "lambda",
                "is among the `prior_parameters` too; give it once",
            ));
        }
        for parameter in absent {
            match self.lambda {
                _ if parameter.shape == Shape::Labels => {
                    recipe.params.set(parameter.name, groups()?)
                }
                Some(lambda) if parameter.is_scale => recipe.params.set(parameter.name, lambda),
                _ => {}
            }
        }
        Ok(())
    }
}
