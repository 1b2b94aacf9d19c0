//! The rows of a regression.

use super::column::Column;
use super::frame::is_count;
use super::names::find_name;
use crate::observations::{Observations, take_rows};
use crate::random::RandomEffect;
use csample_api::{Error, Matrix, Params, Result, Value};
use std::sync::Arc;

/// A response of more distinct numbers than this, which mostly occur once or twice, is a measurement.
const MAX_NUMBERED_CLASSES: usize = 10;

/// A design and a response.
#[derive(Clone, Debug, PartialEq)]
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
    /// −1 where the true value is below the response, 1 where it is above, and otherwise 0.
    pub censored: Option<Vec<f64>>,
    /// The random effects.
    pub random: Vec<RandomEffect>,
    /// The names of the classes that the response numbers from 0, if it does.
    pub classes: Option<Vec<String>>,
    /// Doubts about how they were read, which a fit passes on.
    #[doc(hidden)]
    pub warnings: Vec<String>,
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
            censored: None,
            random: Vec::new(),
            classes: None,
            warnings: Vec::new(),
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
        self.random
            .iter()
            .try_for_each(|effect| effect.check_rows(rows))?;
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
        binary.random = self
            .random
            .iter()
            .map(|effect| effect.on_rows(&rows))
            .collect();
        binary.weights = Some(weights);
        binary.trials = None;
        Ok(binary)
    }

    /// The same data, with a response whose distinct values are numbered from 0 in rising order.
    #[doc(hidden)]
    pub fn to_classes(&self) -> Result<Self> {
        if self.classes.is_some() {
            return Ok(self.clone());
        }
        Params::check_vector(
            "response",
            &self.response,
            self.response.len(),
            "finite",
            f64::is_finite,
        )?;
        let (names, codes) = Column::Numbers(self.response.clone()).into_levels();
        if names.len() > MAX_NUMBERED_CLASSES && 2 * names.len() > codes.len() {
            let cause = format!(
                "has {} distinct values in {} rows, which are no classes; choose another family",
                names.len(),
                codes.len()
            );
            return Err(Error::invalid("response", cause));
        }
        Ok(Self {
            response: codes.into_iter().map(f64::from).collect(),
            classes: Some(names),
            ..self.clone()
        })
    }

    /// The design's columns, but for those that are named, or that come from a predictor that is named.
    #[doc(hidden)]
    pub fn columns_but(&self, named: &[String]) -> Result<Vec<usize>> {
        self.columns_without(named)
            .map_err(|error| error.at("unpenalized"))
    }

    pub(super) fn columns_without(&self, named: &[String]) -> Result<Vec<usize>> {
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
                    let found = find_name("predictor", name, &names)?;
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
