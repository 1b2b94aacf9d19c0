//! From a regression's choices to its model.

use super::choices::{Family, Prior};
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
    /// The model of these data.
    pub fn model(&self, data: &Data) -> Result<Model> {
        let family = self.family_for(data)?;
        self.check(family)?;
        let kind = match family {
            Family::Gaussian => "least-squares",
            Family::Logistic => "logistic",
            Family::Probit => "probit",
            Family::Poisson => "poisson",
        };
        let mut f = Params::new()
            .with("design", data.design.clone())
            .with("response", data.response.clone());
        if let Some(sigma) = self.sigma {
            f.set("sigma", sigma);
        }
        let mut model = Model::new(Recipe::new(kind, f), self.penalty(data)?);
        model.names.clone_from(&data.names);
        model.intercept = self.intercept;
        model.standardize = self.standardize;
        model.sigma =
            (family == Family::Gaussian && self.sigma.is_none()).then(SigmaPrior::jeffreys);
        if self.lambda.is_none() && matches!(self.prior, Prior::Lasso | Prior::GroupLasso) {
            let (shape, rate) = if matches!(family, Family::Logistic | Family::Probit) {
                BINARY_LAMBDA_PRIOR
            } else {
                LAMBDA_PRIOR
            };
            model.lambda = Some(LambdaPrior::gamma(shape, rate * self.unit()));
        }
        Ok(model)
    }

    /// What [`model`](Self::model) decides from the data, for the user to see.
    pub fn notes(&self, data: &Data) -> Vec<String> {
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
            None if data.response.iter().all(|&y| y == data.response[0]) => Err(Error::invalid(
                "response",
                "is the same in every row, so there is nothing to fit; --family overrides this",
            )),
            None if is_binary(data) && self.sigma.is_none() => Ok(Family::Logistic),
            None => Ok(Family::Gaussian),
        }
    }

    /// Refuses a choice that would have no effect.
    fn check(&self, family: Family) -> Result<()> {
        let needs = |name: &str, what: &str| Err(Error::invalid(name, format!("needs {what}")));
        if self.sigma.is_some() && family != Family::Gaussian {
            return needs("sigma", "--family gaussian");
        }
        if self.lambda.is_some() && matches!(self.prior, Prior::Ridge | Prior::Flat) {
            return needs("lambda", "a lasso, group-lasso or elastic-net prior");
        }
        if self.l2.is_some() && !matches!(self.prior, Prior::Ridge | Prior::ElasticNet) {
            return needs("l2", "a ridge or elastic-net prior");
        }
        if self.groups.is_some() && self.prior != Prior::GroupLasso {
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

    fn penalty(&self, data: &Data) -> Result<Recipe> {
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
                weight.with("groups", self.group_numbers(data)?),
            ),
            Prior::ElasticNet => elastic_net(self.lambda.unwrap_or(1.0 / self.unit())),
            Prior::Ridge => elastic_net(0.0),
            Prior::Flat => Recipe::zero(),
        })
    }

    /// Each column's group, numbered in order of first appearance.
    fn group_numbers(&self, data: &Data) -> Result<Vec<f64>> {
        let columns = data.matrix().map_or(0, |matrix| matrix.shape().1);
        let sources = data
            .sources
            .clone()
            .unwrap_or_else(|| (0..columns).collect());
        let Some(labels) = &self.groups else {
            return Ok(sources.iter().map(|&source| source as f64).collect());
        };
        let mut numbers = HashMap::new();
        let mut number_of = |label: &String| {
            let next = numbers.len() as f64;
            *numbers.entry(label.trim().to_owned()).or_insert(next)
        };
        let given: Vec<f64> = labels.iter().map(&mut number_of).collect();
        let predictors = sources.iter().max().map_or(0, |last| last + 1);
        match given.len() {
            len if len == columns => Ok(given),
            len if len == predictors => Ok(sources.iter().map(|&source| given[source]).collect()),
            len => Err(Error::length("groups", len, predictors)),
        }
    }
}
