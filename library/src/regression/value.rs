//! What a regression is made of.

use super::choices::{Family, Prior};
use super::frame::is_count;
use super::kinds::Kinds;
use super::names::find_name;
use crate::observations::{Observations, take_rows};
use crate::recipe::Recipe;
use csample_api::{Error, Matrix, Params, Result, Value};
use std::sync::Arc;

/// A design and a response.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Data {
    /// A row for each observation, without an intercept.
    pub design: Value,
    /// A number for each observation.
    pub response: Vec<f64>,
    /// The names of the design's columns.
    pub names: Option<Vec<String>>,
    /// For each column, the predictor that it came from, counted from 0. A factor's indicators share one.
    pub sources: Option<Vec<usize>>,
    /// The predictors' names.
    pub predictors: Option<Vec<String>>,
    /// Added to each row's linear predictor.
    pub offset: Option<Vec<f64>>,
    /// A row's noise has variance σ²/weight, or in other families the weight multiplies its loss.
    pub weights: Option<Vec<f64>>,
    /// The number of trials in each row, of which the response counts the successes.
    pub trials: Option<Vec<f64>>,
}

impl Data {
    /// Data whose columns have no names, and are each a predictor.
    pub fn new(design: impl Into<Value>, response: Vec<f64>) -> Self {
        Self {
            design: design.into(),
            response,
            names: None,
            sources: None,
            predictors: None,
            offset: None,
            weights: None,
            trials: None,
        }
    }

    /// Adds the logarithm of each row's exposure to its offset.
    pub fn add_exposure(&mut self, exposure: &[f64]) {
        let offset = self.offset.get_or_insert_with(|| vec![0.0; exposure.len()]);
        for (offset, exposure) in offset.iter_mut().zip(exposure) {
            *offset += exposure.ln();
        }
    }

    pub(super) fn check_rows(&self, rows: usize) -> Result<()> {
        let observations = Observations {
            offset: self.offset.as_deref(),
            weights: self.weights.as_deref(),
        };
        observations.check(rows)?;
        self.trials.iter().try_for_each(|trials| {
            Params::check_vector("trials", trials, rows, "a count", is_count)
        })
    }

    /// The response's values, the lesser first, if it has two.
    pub(super) fn two_values(&self) -> Option<(f64, f64)> {
        let first = *self.response.first()?;
        let other = *self.response.iter().find(|&&y| y != first)?;
        let has_no_third = self.response.iter().all(|&y| y == first || y == other);
        has_no_third.then_some((first.min(other), first.max(other)))
    }

    /// The same likelihood on outcomes of 0 and 1. The larger of two values is 1. With trials, a row becomes one of
    /// successes and one of failures, weighted by their counts.
    #[doc(hidden)]
    pub fn to_binary(&self) -> Result<Self> {
        let mut binary = self.clone();
        let (Some(trials), Some(design)) = (&self.trials, self.matrix()) else {
            if let Some((_, larger)) = self.two_values() {
                binary.response = self
                    .response
                    .iter()
                    .map(|&y| f64::from(y == larger))
                    .collect();
            }
            return Ok(binary);
        };
        let count = design.shape().0;
        self.check_rows(count)?;
        Params::check_vector(
            "response",
            &self.response,
            count,
            "a count of successes",
            is_count,
        )?;
        let mut rows = Vec::new();
        let mut weights = Vec::new();
        binary.response.clear();
        for (i, (&successes, &trials)) in self.response.iter().zip(trials).enumerate() {
            if successes > trials {
                return Err(Error::invalid(
                    "response",
                    format!("entry {} is {successes}, but has {trials} trials", i + 1),
                ));
            }
            for (outcome, times) in [(1.0, successes), (0.0, trials - successes)] {
                if times > 0.0 {
                    rows.push(i);
                    binary.response.push(outcome);
                    weights.push(times * self.weights.as_ref().map_or(1.0, |weights| weights[i]));
                }
            }
        }
        if rows.is_empty() {
            return Err(Error::invalid(
                "trials",
                "are all 0, so there is nothing to fit",
            ));
        }
        binary.design = take_rows(design, &rows, |_| 1.0)?.into();
        binary.offset = self
            .offset
            .as_ref()
            .map(|offset| rows.iter().map(|&i| offset[i]).collect());
        binary.weights = Some(weights);
        binary.trials = None;
        Ok(binary)
    }

    /// The design's columns, but for those that are named, or that come from a predictor that is named.
    #[doc(hidden)]
    pub fn columns_but(&self, named: &[String]) -> Result<Vec<usize>> {
        let count = self.matrix().map_or(0, |matrix| matrix.shape().1);
        let numbered = || (1..=count).map(|j| format!("x[{j}]")).collect();
        let names = self.names.clone().unwrap_or_else(numbered);
        let mut columns: Vec<usize> = (0..count).collect();
        for name in named {
            let predictor = find_name(
                "column",
                name,
                self.predictors.as_deref().unwrap_or_default(),
            );
            match (predictor, &self.sources) {
                (Ok(source), Some(sources)) => columns.retain(|&j| sources.get(j) != Some(&source)),
                _ => {
                    let found = find_name("predictor", name, &names)
                        .map_err(|error| error.at("unpenalized"))?;
                    columns.retain(|&j| j != found);
                }
            }
        }
        Ok(columns)
    }

    pub(super) fn matrix(&self) -> Option<&Arc<Matrix>> {
        if let Value::Matrix(matrix) = &self.design {
            Some(matrix)
        } else {
            None
        }
    }
}

/// The choices of a Bayesian regression. [`model`](Self::model) applies them to data.
///
/// By default there is a flat intercept, the lasso acts on standardised columns, σ has Jeffreys' prior and scales the
/// penalty, and λ has a gamma prior.
///
/// ```
/// use csample::{Data, Options, Prior, Registry, Regression};
///
/// let data = Data::new([[1.0], [2.0], [3.0], [4.0], [5.0], [6.0]], vec![2.1, 3.9, 6.2, 7.9, 10.1, 12.0]);
/// let mut regression = Regression::new();
/// regression.prior = Prior::Flat;
/// let samples = regression.model(&data)?.build(&Registry::new())?.sample(&Options::new().seed(1))?;
/// assert!((samples.draws.summary().variables[1].median - 1.994).abs() < 0.01);
/// # Ok::<(), csample::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Regression {
    /// The likelihood. By default it is logistic with trials, or for a response of 0 and 1 unless `sigma` is given, and
    /// else Gaussian. For the binary families the response may be any two numbers, of which the larger counts as 1.
    pub family: Option<Family>,
    /// The coefficients' prior.
    pub prior: Prior,
    /// Any other prior, in place of `prior`: a kind of g, or your own g on the penalised columns.
    ///
    /// If it is homogeneous, σ scales it and λ multiplies it, as for the lasso. Otherwise it is used as it is.
    pub other_prior: Option<Recipe>,
    /// That kind's parameters, each as `name=number`.
    pub prior_parameters: Vec<String>,
    pub(super) kinds: Kinds,
    /// A known penalty.
    pub lambda: Option<f64>,
    /// The weight of the squares in a ridge or an elastic net.
    pub l2: Option<f64>,
    /// For the group lasso: a label for each predictor, or for each column. By default each predictor is a group.
    pub groups: Option<Vec<String>>,
    /// The predictor or the column that each of those labels belongs to. Without these they go by position.
    pub group_members: Option<Vec<String>>,
    /// The predictors, or single columns, that get a flat prior. Columns with no names are `x[1]`, `x[2]` and so on.
    pub unpenalized: Vec<String>,
    /// A known noise. `lambda` and `l2` then act on the coefficients themselves.
    pub sigma: Option<f64>,
    /// Whether there is an intercept.
    pub intercept: bool,
    /// Whether the penalty acts on standardised columns.
    pub standardize: bool,
}

impl Default for Regression {
    fn default() -> Self {
        Self::new()
    }
}

impl Regression {
    /// The defaults.
    pub fn new() -> Self {
        Self {
            family: None,
            prior: Prior::Lasso,
            other_prior: None,
            prior_parameters: Vec::new(),
            kinds: Kinds::default(),
            lambda: None,
            l2: None,
            groups: None,
            group_members: None,
            unpenalized: Vec::new(),
            sigma: None,
            intercept: true,
            standardize: true,
        }
    }
}
