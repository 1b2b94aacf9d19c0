//! From a regression's choices to its model.

use super::choices::{Family, Prior};
use super::names::{NameIndex, quoted};
use super::value::{Data, Regression};
use crate::model::Model;
use crate::recipe::Recipe;
use csample_api::{Error, Params, Result};
use csample_sampler::{LambdaPrior, SigmaPrior};
use std::collections::HashMap;

/// λ ~ gamma(shape, rate) on standardised columns: broad about 4, so that a typical coefficient is a quarter of σ.
const LAMBDA_PRIOR: (f64, f64) = (2.0, 0.5);
/// The binary families' larger shape keeps variances finite on separable data.
const BINARY_LAMBDA_PRIOR: (f64, f64) = (4.0, 2.0);

fn is_binary(data: &Data) -> bool {
    data.response.iter().all(|&y| y == 0.0 || y == 1.0)
}

impl Regression {
    /// The model of these data. A design of no columns gives that of the intercept alone.
    pub fn model(&self, data: &Data) -> Result<Model> {
        let family = self.family_for(data)?;
        self.check(family, data)?;
        let binary = family.is_binary().then(|| data.to_binary()).transpose()?;
        let data = binary.as_ref().unwrap_or(data);
        let penalised = data.columns_but(&self.unpenalized)?;
        let mut f = Params::new()
            .with("design", data.design.clone())
            .with("response", data.response.clone());
        if let Some(sigma) = self.sigma {
            f.set("sigma", sigma);
        }
        let cols = data.matrix().map(|matrix| matrix.shape().1);
        let is_penalised = cols.is_none() || !penalised.is_empty();
        let other = self
            .other_prior
            .as_ref()
            .filter(|_| is_penalised)
            .map(|given| {
                let count = cols.map_or(data.design.shape().map_or(0, |shape| shape.1), |_| {
                    penalised.len()
                });
                self.other_prior(given, count, || self.group_numbers(data, &penalised))
            });
        let other = other.transpose()?;
        let penalty = || {
            other.as_ref().map_or_else(
                || self.penalty(data, &penalised),
                |other| Ok(other.recipe.clone()),
            )
        };
        let g = match cols {
            _ if !is_penalised => Recipe::zero(),
            Some(cols)
                if penalised.len() < cols && (self.prior != Prior::Flat || other.is_some()) =>
            {
                Recipe::product(vec![(penalised.clone(), penalty()?)])
            }
            _ => penalty()?,
        };
        let mut model = Model::new(Recipe::new(family.kind(), f), g);
        model.offset.clone_from(&data.offset);
        model.weights.clone_from(&data.weights);
        model.names.clone_from(&data.names);
        model.intercept = self.intercept;
        model.standardize = self.standardize;
        model.sigma =
            (family == Family::Gaussian && self.sigma.is_none()).then(SigmaPrior::jeffreys);
        let is_scalable = other.as_ref().map(|other| other.is_scalable);
        if let Some(sigma) = &mut model.sigma {
            sigma.scale_penalty &= is_scalable != Some(false);
        }
        if is_penalised
            && self.lambda.is_none()
            && is_scalable.unwrap_or(matches!(self.prior, Prior::Lasso | Prior::GroupLasso))
        {
            let (shape, rate) = if family.is_binary() {
                BINARY_LAMBDA_PRIOR
            } else {
                LAMBDA_PRIOR
            };
            model.lambda = Some(LambdaPrior::gamma(shape, rate * self.unit()));
        }
        if cols == Some(0) {
            model.keep_intercept_alone("design", data.response.len())?;
        }
        Ok(model)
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
        if data.trials.is_some() {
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

    fn family_for(&self, data: &Data) -> Result<Family> {
        match self.family {
            Some(family) => Ok(family),
            None if data.trials.is_some() => Ok(Family::Logistic),
            None if data.response.iter().all(|&y| y == data.response[0]) => Err(Error::invalid(
                "response",
                "is the same in every row, so there is nothing to fit; --family overrides this",
            )),
            None if is_binary(data) && self.sigma.is_none() => Ok(Family::Logistic),
            None => Ok(Family::Gaussian),
        }
    }

    /// Refuses a choice that would have no effect.
    fn check(&self, family: Family, data: &Data) -> Result<()> {
        let needs = |name: &str, what: &str| Err(Error::invalid(name, format!("needs {what}")));
        if self.sigma.is_some() && family != Family::Gaussian {
            return needs("sigma", "--family gaussian");
        }
        if data.trials.is_some() && !family.is_binary() {
            return needs("trials", "--family logistic or probit");
        }
        let is_one_value = data.response.iter().all(|&y| y == data.response[0]);
        if family.is_binary()
            && data.trials.is_none()
            && !is_one_value
            && data.two_values().is_none()
        {
            let cause = "must be 0 or 1, or any two numbers, but has more values; \
                         for counts of successes give --trials, or choose another --family";
            return Err(Error::invalid("response", cause));
        }
        let is_usual = self.other_prior.is_none();
        if !self.prior_parameters.is_empty() && is_usual {
            return needs("prior_parameters", "a prior that is a kind of g");
        }
        if self.lambda.is_some() && is_usual && matches!(self.prior, Prior::Ridge | Prior::Flat) {
            return needs("lambda", "a lasso, group-lasso or elastic-net prior");
        }
        if self.l2.is_some()
            && !(is_usual && matches!(self.prior, Prior::Ridge | Prior::ElasticNet))
        {
            return needs("l2", "a ridge or elastic-net prior");
        }
        if self.groups.is_some() && is_usual && self.prior != Prior::GroupLasso {
            return needs("groups", "--prior group-lasso");
        }
        match self.sigma {
            Some(sigma) if !(sigma > 0.0 && sigma.is_finite()) => Err(Error::invalid(
                "sigma",
                format!("is {sigma:?}, but must be positive and finite"),
            )),
            _ => Ok(()),
        }
    }

    /// The default weights are for β/σ, also when σ is known and no prior scales them.
    fn unit(&self) -> f64 {
        self.sigma.unwrap_or(1.0)
    }

    fn penalty(&self, data: &Data, columns: &[usize]) -> Result<Recipe> {
        let weight = self
            .lambda
            .into_iter()
            .fold(Params::new(), |params, lambda| {
                params.with("lambda", lambda)
            });
        let elastic_net = |l1: f64| {
            let l2 = self.l2.unwrap_or(self.unit().powi(-2));
            Recipe::new("elastic-net", Params::new().with("l1", l1).with("l2", l2))
        };
        Ok(match self.prior {
            Prior::Lasso => Recipe::new("l1", weight),
            Prior::GroupLasso => Recipe::new(
                "group-lasso",
                weight.with("groups", self.group_numbers(data, columns)?),
            ),
            Prior::ElasticNet => elastic_net(self.lambda.unwrap_or(1.0 / self.unit())),
            Prior::Ridge => elastic_net(0.0),
            Prior::Flat => Recipe::zero(),
        })
    }

    /// The group of each of the `penalised` columns, numbered in order of first appearance.
    fn group_numbers(&self, data: &Data, penalised: &[usize]) -> Result<Vec<f64>> {
        let columns = data.matrix().map_or(0, |matrix| matrix.shape().1);
        let sources = data
            .sources
            .clone()
            .unwrap_or_else(|| (0..columns).collect());
        if sources.len() != columns {
            return Err(Error::length("sources", sources.len(), columns));
        }
        let Some(labels) = &self.groups else {
            return Ok(penalised.iter().map(|&j| sources[j] as f64).collect());
        };
        let mut numbers = HashMap::new();
        let mut number_of = |label: &String| {
            let next = numbers.len() as f64;
            *numbers.entry(label.trim().to_owned()).or_insert(next)
        };
        let given: Vec<f64> = labels.iter().map(&mut number_of).collect();
        if let Some(members) = &self.group_members {
            if members.len() != given.len() {
                return Err(Error::length("groups", given.len(), members.len()));
            }
            let places = places_by_name(members, data, &sources, penalised)
                .map_err(|error| error.at("groups"))?;
            return Ok(places.into_iter().map(|place| given[place]).collect());
        }
        let counted = sources.iter().max().map_or(0, |last| last + 1);
        let predictors = data
            .predictors
            .as_ref()
            .map_or(counted, |names| names.len().max(counted));
        match given.len() {
            len if len == predictors => Ok(penalised.iter().map(|&j| given[sources[j]]).collect()),
            len if len == columns => Ok(penalised.iter().map(|&j| given[j]).collect()),
            len => Err(Error::length("groups", len, predictors)),
        }
    }
}

/// For each of the `penalised` columns, the place among `members` of its own name, or else of its predictor's.
fn places_by_name(
    members: &[String],
    data: &Data,
    sources: &[usize],
    penalised: &[usize],
) -> Result<Vec<usize>> {
    let Some(columns) = &data.names else {
        return Err(Error::invalid(
            "names",
            "are given, but the design's columns have none; give a list",
        ));
    };
    let predictors = data.predictors.as_ref().unwrap_or(columns);
    let index = NameIndex::new(members);
    let place = |&j: &usize| {
        let predictor = &predictors[sources[j]];
        let lacking = |_| {
            Error::invalid(
                &quoted(predictor),
                "is a predictor, but is not given one group",
            )
        };
        index
            .find_only(&columns[j])
            .or_else(|_| index.find_only(predictor))
            .map_err(lacking)
    };
    penalised.iter().map(place).collect()
}
