//! What a regression is made of.

use super::choices::{Family, Prior};
use csample_api::{Matrix, Value};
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
}

impl Data {
    /// Data whose columns have no names, and are each a predictor.
    pub fn new(design: impl Into<Value>, response: Vec<f64>) -> Self {
        Self {
            design: design.into(),
            response,
            names: None,
            sources: None,
        }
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
    /// The likelihood. By default it is logistic for a response of 0 and 1, unless `sigma` is given, and else Gaussian.
    pub family: Option<Family>,
    /// The coefficients' prior.
    pub prior: Prior,
    /// A known penalty.
    pub lambda: Option<f64>,
    /// The weight of the squares in a ridge or an elastic net.
    pub l2: Option<f64>,
    /// For the group lasso: a label for each predictor, or for each column. By default each predictor is a group.
    pub groups: Option<Vec<String>>,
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
            lambda: None,
            l2: None,
            groups: None,
            sigma: None,
            intercept: true,
            standardize: true,
        }
    }
}
