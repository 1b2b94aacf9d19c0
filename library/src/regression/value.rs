//! The choices of a regression.

use super::choices::{Family, Prior};
use super::kinds::Kinds;
use crate::recipe::Recipe;
use csample_api::ScalePrior;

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
    /// Any other family, in place of `family`: the name of a kind of f that has a design and a response.
    pub other_family: Option<String>,
    /// That kind's other parameters, each as `name=number`.
    pub family_parameters: Vec<String>,
    /// The coefficients' prior.
    pub prior: Prior,
    /// Any other prior, in place of `prior`: a kind of g, or your own g on the penalised columns.
    ///
    /// If it is homogeneous, σ scales it and λ multiplies it, as for the lasso. Otherwise it is used as it is.
    pub other_prior: Option<Recipe>,
    /// That kind's parameters, each as `name=number`.
    pub prior_parameters: Vec<String>,
    pub(super) kinds: Kinds,
    /// A known penalty; for the horseshoe, its global scale.
    pub lambda: Option<f64>,
    /// Makes that unknown even in an elastic net.
    pub learns_lambda: bool,
    /// Its prior, in place of the default.
    pub lambda_prior: Option<ScalePrior>,
    /// The weight of the squares in a ridge or an elastic net.
    pub l2: Option<f64>,
    /// Makes that unknown.
    pub learns_l2: bool,
    /// Its prior, in place of the default.
    pub l2_prior: Option<ScalePrior>,
    /// For the group lasso: a label for each predictor, or for each column. By default each predictor is a group.
    pub groups: Option<Vec<String>>,
    /// The predictor or the column that each of those labels belongs to. Without these they go by position.
    pub group_members: Option<Vec<String>>,
    /// The predictors, or single columns, that get a flat prior. Columns with no names are `x[1]`, `x[2]` and so on.
    pub unpenalized: Vec<String>,
    /// A known noise. `lambda` and `l2` then act on the coefficients themselves.
    pub sigma: Option<f64>,
    /// The prior of an unknown noise, in place of Jeffreys'.
    pub sigma_prior: Option<ScalePrior>,
    /// The degrees of freedom of Student's errors; by default 4.
    pub df: Option<f64>,
    /// The quantile of a quantile regression; by default the median.
    pub quantile: Option<f64>,
    /// A known dispersion of negative binomial counts.
    pub dispersion: Option<f64>,
    /// The prior of an unknown one, in place of the default.
    pub dispersion_prior: Option<ScalePrior>,
    /// The prior of the sd of each random effect that has none of its own.
    pub random_sd: Option<ScalePrior>,
    /// Bounds on coefficients in the data's units, each as `name=number`.
    pub lower: Vec<String>,
    /// See `lower`.
    pub upper: Vec<String>,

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
            other_family: None,
            family_parameters: Vec::new(),
            learns_lambda: false,
            lambda_prior: None,
            learns_l2: false,
            l2_prior: None,
            sigma_prior: None,
            df: None,
            quantile: None,
            dispersion: None,
            dispersion_prior: None,
            random_sd: None,
            lower: Vec::new(),
            upper: Vec::new(),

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
