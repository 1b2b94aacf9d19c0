//! A regression's choices by name.

use super::choices::{Family, Prior};
use super::value::Regression;
use csample_api::{Result, ScalePrior};
use csample_sampler::{Settable, Setting, SettingValue};

macro_rules! settings {
    ($owner:ty; $($name:ident($value_name:literal: $type:ty) => $field:ident $(= $convert:expr)?, $help:literal;)*) => {
        &[$(Setting::new::<$type>(stringify!($name), $help, $value_name, |owner: &mut $owner, value| {
            settings!(@assign owner, value, $type, $field $(, $convert)?)
        }),)*]
    };
    (@assign $owner:ident, $value:ident, $type:ty, $field:ident, $convert:expr) => {{
        $owner.$field = $convert(<$type>::read($value)?);
        Ok(())
    }};
    // Without a conversion, the name is that of a method which reads the value.
    (@assign $owner:ident, $value:ident, $type:ty, $method:ident) => {
        $owner.$method($value)
    };
}
pub(super) use settings;

impl Regression {
    /// Every choice, under the name of its flag.
    pub const SETTINGS: &[Setting<Self>] = settings! { Regression;
        family("FAMILY": Family) => set_family,
            "The likelihood: one of these, or any kind of f with a design, a plugin's too (default: logistic for a response of 0 and 1, of two words or with trials, else gaussian)";
        family_parameters("A,B,...": Vec<String>) => family_parameters = Vec::from,
            "The parameters of such a kind of f, each as NAME=NUMBER";
        df("X": f64) => df = Some,
            "The degrees of freedom of student-t (default: 4)";
        quantile("X": f64) => quantile = Some,
            "The quantile that the family quantile fits (default: 0.5)";
        dispersion("X": f64) => set_dispersion,
            "The dispersion of negative-binomial: a number, or a prior (default: half-t(3,10))";
        prior("PRIOR": Prior) => set_prior,
            "The coefficients' prior: one of these, or any kind of g, a plugin's too (default: lasso)";
        prior_parameters("A,B,...": Vec<String>) => prior_parameters = Vec::from,
            "The parameters of such a kind, each as NAME=NUMBER";
        lambda("X": f64) => set_lambda,
            "The penalty, or the horseshoe's scale: a number, learn, or a prior such as gamma(2,0.5) or half-t(3,1) (default: learn; 1 for the elastic net)";
        l2("X": f64) => set_l2,
            "The weight of the squares in a ridge or elastic net: a number, learn, or a prior (default: 1); or a number for the horseshoe's slab";
        groups("A,B,...": Vec<String>) => groups = Some,
            "A label for each predictor, for the group lasso (default: each column is a group)";
        unpenalized("A,B,...": Vec<String>) => unpenalized = Vec::from,
            "Predictors that get a flat prior";
        sigma("X": f64) => set_sigma,
            "The noise: a prior, or a number, and lambda and l2 then act on the coefficients themselves (default: jeffreys)";
        random_sd("PRIOR": String) => set_random_sd,
            "The prior of each random effect's sd (default: half-t with 3 degrees of freedom, on the scale of the scores)";
        lower("A,B,...": Vec<String>) => lower = Vec::from,
            "Lower bounds on coefficients in the data's units, each as NAME=NUMBER";
        upper("A,B,...": Vec<String>) => upper = Vec::from,
            "Upper bounds, likewise";
        no_intercept("": bool) => intercept = std::ops::Not::not,
            "Fit no intercept";
        no_standardize("": bool) => standardize = std::ops::Not::not,
            "Let the penalty act on the columns as they are";
    };

    fn set_lambda(&mut self, value: SettingValue<'_>) -> Result<()> {
        (self.lambda, self.lambda_prior) = read_scale(value)?;
        self.learns_lambda = self.lambda.is_none();
        Ok(())
    }

    fn set_l2(&mut self, value: SettingValue<'_>) -> Result<()> {
        (self.l2, self.l2_prior) = read_scale(value)?;
        self.learns_l2 = self.l2.is_none();
        Ok(())
    }

    fn set_sigma(&mut self, value: SettingValue<'_>) -> Result<()> {
        read_scale(value).map(|scale| (self.sigma, self.sigma_prior) = scale)
    }

    fn set_dispersion(&mut self, value: SettingValue<'_>) -> Result<()> {
        read_scale(value).map(|scale| (self.dispersion, self.dispersion_prior) = scale)
    }

    fn set_random_sd(&mut self, value: SettingValue<'_>) -> Result<()> {
        let SettingValue::Text(text) = value else {
            return Err(value.mismatch("a prior, such as half-t(3,1)"));
        };
        self.random_sd = Some(text.parse()?);
        Ok(())
    }

    /// Sets one of the [`SETTINGS`](Self::SETTINGS) by its name.
    pub fn set<'a>(&mut self, name: &str, value: impl Into<SettingValue<'a>>) -> Result<()> {
        Setting::set(Self::SETTINGS, self, name, value.into())
    }
}

/// A scale's value, or its prior; or neither, for the word `learn`.
fn read_scale(value: SettingValue<'_>) -> Result<(Option<f64>, Option<ScalePrior>)> {
    match value {
        SettingValue::Text(text) if text.trim().eq_ignore_ascii_case("learn") => Ok((None, None)),
        SettingValue::Text(text)
            if text.contains('(') || text.trim().eq_ignore_ascii_case("jeffreys") =>
        {
            Ok((None, Some(text.parse()?)))
        }
        SettingValue::Numbers(csample_api::Value::Prior(prior)) => Ok((None, Some(prior))),
        _ => {
            match f64::read(value.clone()) {
                Ok(number) => Ok((Some(number), None)),
                Err(_) => Err(value
                    .mismatch("a number, `learn`, or a prior such as gamma(2,0.5) or half-t(3,1)")),
            }
        }
    }
}
