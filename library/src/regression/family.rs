//! A regression's family: which it is, and the f that it makes.

use super::choices::{Family, Prior, refuse_ignored};
use super::data::Data;
use super::names::set_pairs;
use super::roles::Roles;
use super::value::Regression;
use crate::model::Model;
use crate::recipe::Recipe;
use csample_api::{Density, Error, Params, Presence, Result, ScalePrior, Shape, Value};
use csample_sampler::{Role, Settable, SettingValue, SigmaPrior};

/// Few enough to discount outliers, and the fewest that leave the errors a skewness.
const DEFAULT_DF: f64 = 4.0;
const MEDIAN: f64 = 0.5;

/// The dispersion is half-t with these degrees of freedom and this scale: level over the usual values, with a tail that lets
/// counts be nearly Poisson's.
const DISPERSION_PRIOR: (f64, f64) = (3.0, 10.0);

fn is_binary(data: &Data) -> bool {
    data.response.iter().all(|&y| y == 0.0 || y == 1.0)
}

impl Regression {
    /// Reads one of the usual families' names, or else a kind's.
    pub(super) fn set_family(&mut self, value: SettingValue<'_>) -> Result<()> {
        let registry = self.registry();
        let kind = match value {
            SettingValue::Text(text) => registry.find(Role::Potential, text).ok(),
            _ => None,
        };
        (self.family, self.other_family) = match (Family::read(value), kind) {
            (Ok(family), _) => (Some(family), None),
            (_, Some(kind)) => (None, Some(kind.name().to_owned())),
            (Err(error), None) => {
                return Err(Error::new(
                    error.kind(),
                    format!("{error}; or name any kind of f that has a design"),
                ));
            }
        };
        Ok(())
    }

    /// The roles as this family needs them read, and whether constant columns are then left out.
    #[doc(hidden)]
    pub fn reading(&self, roles: &Roles) -> (Roles, bool) {
        let mut roles = roles.clone();
        roles.classes = self.family.and_then(Family::classes);
        (
            roles,
            self.intercept || self.family == Some(Family::Ordinal),
        )
    }

    /// What [`model`](Self::model) decides from the data, for the user to see.
    pub fn notes(&self, data: &Data) -> Vec<String> {
        let mut notes = self.notes_on_family(data);
        notes.extend(self.note_on_weights(data));
        notes
    }

    /// The weights scale the likelihood and not the prior, so their unit counts, as it does not in `lm` or glmnet.
    fn note_on_weights(&self, data: &Data) -> Option<String> {
        /// A mean weight within this factor of 1 changes the shrinkage little.
        const USUAL: f64 = 1.5;
        let used = Vec::from_iter(
            data.weights
                .iter()
                .flatten()
                .copied()
                .filter(|&weight| weight > 0.0),
        );
        let mean = used.iter().sum::<f64>() / used.len() as f64;
        (self.prior != Prior::Flat && mean.ln().abs() > USUAL.ln()).then(|| {
            format!(
                "the weights have the mean {mean:.3e}, and their unit changes how far the prior shrinks; \
                 divide them by their mean if only their ratios are meant"
            )
        })
    }

    fn notes_on_family(&self, data: &Data) -> Vec<String> {
        if data.trials.is_some()
            || self.other_family.is_some()
            || data.censored.is_some()
            || self.sigma_prior.is_some()
        {
            return Vec::new();
        }
        if let Some((lesser, larger)) = data.two_values().filter(|_| !is_binary(data)) {
            return Vec::from_iter(match self.family {
                Some(family) => family
                    .is_binary()
                    .then(|| format!("the response is coded {lesser} = 0 and {larger} = 1")),
                None => Some(format!(
                    "the response has the two values {lesser} and {larger}, and the family is gaussian; \
                     --family logistic takes them as 0 and 1"
                )),
            });
        }
        let note = match self.sigma {
            _ if self.family.is_some() || !is_binary(data) => return Vec::new(),
            None => {
                "the response has two values, so the family is logistic; `family` chooses another"
            }
            Some(_) => "the response has two values, but `sigma` makes the family gaussian",
        };
        vec![note.to_owned()]
    }

    pub(super) fn family_for(&self, data: &Data) -> Result<Family> {
        match self.family {
            Some(family) => Ok(family),
            None if data.trials.is_some() => Ok(Family::Logistic),
            None if data.response.iter().all(|&y| y == data.response[0]) => Err(Error::invalid(
                "response",
                "is the same in every row, so there is nothing to fit; --family overrides this",
            )),
            None if is_binary(data)
                && self.sigma.is_none()
                && self.sigma_prior.is_none()
                && data.censored.is_none() =>
            {
                Ok(Family::Logistic)
            }
            None => Ok(Family::Gaussian),
        }
    }

    /// Refuses a choice that the family would ignore, and a response that it cannot take.
    fn check_family(&self, family: Option<Family>, data: &Data, has_noise: bool) -> Result<()> {
        let is = |wanted: Family| family == Some(wanted);
        let is_binary = family.is_some_and(Family::is_binary);
        let choices = [
            (
                "sigma",
                self.sigma.is_some() || self.sigma_prior.is_some(),
                has_noise,
                "--family gaussian, student-t or quantile",
            ),
            (
                "trials",
                data.trials.is_some(),
                is_binary,
                "--family logistic or probit",
            ),
            (
                "censored",
                data.censored.is_some(),
                is(Family::Gaussian),
                "--family gaussian",
            ),
            (
                "df",
                self.df.is_some(),
                is(Family::StudentT),
                "--family student-t",
            ),
            (
                "quantile",
                self.quantile.is_some(),
                is(Family::Quantile),
                "--family quantile",
            ),
            (
                "dispersion",
                self.dispersion.is_some() || self.dispersion_prior.is_some(),
                is(Family::NegativeBinomial),
                "--family negative-binomial",
            ),
            (
                "family_parameters",
                !self.family_parameters.is_empty(),
                family.is_none(),
                "a family that is a kind of f",
            ),
            (
                "random_sd",
                self.random_sd.is_some(),
                !data.random.is_empty(),
                "--random",
            ),
        ];
        refuse_ignored(&choices)?;
        let are_shares = data.response.iter().all(|y| (0.0..=1.0).contains(y));
        let is_one_value = data.response.iter().all(|&y| y == data.response[0]);
        if is_binary
            && data.trials.is_none()
            && !is_one_value
            && !are_shares
            && data.two_values().is_none()
        {
            let cause = "must be 0 or 1, shares between them, or any two numbers, but has more values; \
                         for counts of successes give --trials, or choose another --family";
            return Err(Error::invalid("response", cause));
        }
        match self.sigma {
            Some(sigma) if !(sigma > 0.0 && sigma.is_finite()) => Err(Error::invalid(
                "sigma",
                format!("is {sigma:?}, but must be positive and finite"),
            )),
            _ => Ok(()),
        }
    }

    /// Another kind's keys for the design, the response and any noise that it lacks, with its other parameters set.
    fn other_keys(
        &self,
        kind: &str,
        params: &mut Params,
    ) -> Result<(&'static str, &'static str, Option<&'static str>)> {
        let registry = self.registry();
        let entry = registry.find(Role::Potential, kind)?;
        set_pairs("family_parameters", &self.family_parameters, params)?;
        let (Some(design), Some(response)) = entry.data_keys() else {
            return Err(Error::invalid(
                "family",
                format!("the kind `{kind}` has no design and response"),
            ));
        };
        let noise = entry.parameters().iter().find(|parameter| {
            parameter.is_scale
                && parameter.shape == Shape::Number
                && parameter.presence == Presence::Required
                && params.get(parameter.name).is_none()
        });
        Ok((design, response, noise.map(|parameter| parameter.name)))
    }

    /// The model of the likelihood alone, and the data as it holds them.
    pub(super) fn likelihood(&self, given: &Data) -> Result<(Model, Data)> {
        let family = self
            .other_family
            .is_none()
            .then(|| self.family_for(given))
            .transpose()?;
        let kind = self
            .other_family
            .as_deref()
            .or(family.map(Family::kind))
            .unwrap_or_default();
        let mut f = Params::new();
        let (design, response, noise) = match family {
            Some(family) => ("design", "response", family.has_noise().then_some("sigma")),
            None => self.other_keys(kind, &mut f)?,
        };
        self.check_family(family, given, noise.is_some())?;
        let data = match family {
            Some(family) if family.is_binary() => given.to_binary()?,
            Some(family) if family.classes().is_some() => given.to_classes()?,
            _ => given.clone(),
        };
        f.set(design, data.design.clone());
        f.set(response, data.response.clone());
        data.censored
            .iter()
            .for_each(|sides| f.set("censored", sides.clone()));
        match family {
            Some(Family::StudentT) => f.set("df", self.df.unwrap_or(DEFAULT_DF)),
            Some(Family::Quantile) => f.set("quantile", self.quantile.unwrap_or(MEDIAN)),
            Some(Family::NegativeBinomial) => {
                let prior = self
                    .dispersion_prior
                    .clone()
                    .unwrap_or(ScalePrior::half_t(DISPERSION_PRIOR.0, DISPERSION_PRIOR.1));
                f.set(
                    "dispersion",
                    self.dispersion.map_or(prior.into(), Value::Number),
                );
            }
            _ => {}
        }

        let mut model = Model::new(Recipe::new(kind, f), Recipe::zero());
        noise
            .iter()
            .for_each(|name| self.set_noise(name, &mut model));
        model.offset.clone_from(&data.offset);
        model.weights.clone_from(&data.weights);
        model.names.clone_from(&data.names);
        model.classes = data
            .classes
            .clone()
            .filter(|_| family.and_then(Family::classes).is_some());
        model.warnings.clone_from(&data.warnings);
        model.observed = given.trials.as_ref().map(|_| given.clone());
        model.intercept = self.intercept && family != Some(Family::Ordinal);
        model.standardize = self.standardize;
        model.random.clone_from(&data.random);
        for effect in model.random.iter_mut().filter(|effect| effect.sd.is_none()) {
            effect.sd = self.absolute_random_sd().map(Value::from);
        }
        if data.matrix().is_some_and(|matrix| matrix.shape().1 == 0) {
            if family == Some(Family::Ordinal) {
                return Err(Error::invalid(
                    "predictors",
                    "an ordinal regression needs at least one that varies",
                ));
            }
            model.keep_intercept_alone(design, data.response.len())?;
        }
        Ok((model, data))
    }

    /// The prior of a random effect's sd, which is in the units of the scores whatever σ is.
    #[doc(hidden)]
    pub fn absolute_random_sd(&self) -> Option<ScalePrior> {
        let mut prior = self.random_sd.clone()?;
        prior.scale_penalty = Some(false);
        Some(prior)
    }

    /// Gives f's parameter `name` its value or its prior.
    fn set_noise(&self, name: &str, model: &mut Model) {
        match (
            self.sigma,
            self.sigma_prior
                .clone()
                .unwrap_or(ScalePrior::new(Density::JEFFREYS)),
        ) {
            (Some(sigma), _) => model.f.params.set(name, sigma),
            (
                None,
                ScalePrior {
                    density: Density::InverseGammaOnSquare { shape, scale },
                    name: None,
                    ..
                },
            ) => model.sigma = Some(SigmaPrior::inverse_gamma(shape, scale)),
            (None, mut prior) => {
                prior.scale_penalty = Some(true);
                model.f.params.set(name, prior);
            }
        }
    }
}
